//! A keyed permutation of `0..size` that stays secure when every point is seen.
//!
//! It is Morris and Rogaway's sometimes-recurse shuffle (Eurocrypt 2014) over swap-or-not. Enough
//! swap-or-not rounds put the upper half of the deck in a uniform order. The lower half is then
//! shuffled again in the same way, so a point goes through two levels on average. With AES-256
//! taken as a random function, the result is within 2^-64 of a uniform permutation.

use aes_gcm::aes::{
    Aes256, Block,
    cipher::{BlockCipherEncrypt, KeyInit},
};
use rayon::prelude::*;
use zeroize::{Zeroize, Zeroizing};

use crate::secret::SecretKey;

/// Each of at most 32 levels is within 2^-69 of uniform.
const LEVEL_SECURITY_BITS: u32 = 69;

/// The coin flips that one AES block gives.
const COINS: u32 = 128;

/// In place of a block of coins, this asks for a round's constant.
const CONSTANT: u32 = u32::MAX;

/// A permutation. Applying it to a few points takes a time that barely grows with its size.
pub struct Permutation {
    cipher: Aes256,
    size: u32,
}

/// The swap-or-not rounds for a deck of `size`.
///
/// The paper bounds the upper half's distance from uniform by `2 N^1.5 / (r + 2) * p^(r/2 + 1)`,
/// where `p = (N + ceil(N/2)) / 2N`. A bit of that costs `2 / -log2(p)` rounds: less than 5 from a
/// size of 64 on, and less than 8 below. Whole numbers give every machine the same count.
fn rounds(size: u32) -> u32 {
    let bits = LEVEL_SECURITY_BITS + 1 + (3 * (size.ilog2() + 1)).div_ceil(2);
    bits * if size < 64 { 8 } else { 5 }
}

fn input(size: u32, round: u32, part: u32) -> Block {
    (u128::from(size) | u128::from(round) << 32 | u128::from(part) << 64)
        .to_le_bytes()
        .into()
}

/// The card that `card` may swap with: their sum is the round's constant, modulo the size.
fn partner(card: u32, constant: u32, size: u32) -> u32 {
    let (difference, is_negative) = constant.overflowing_sub(card);
    difference.wrapping_add(size & u32::from(is_negative).wrapping_neg())
}

/// `card` or its partner, as the coin of the larger of them says. `coins` is that card's block.
fn swap_or_not(card: u32, partner: u32, coins: &Block) -> u32 {
    let coin = card.max(partner) % COINS;
    let swaps = u32::from(coins[coin as usize / 8] >> (coin % 8)) & 1;
    card ^ ((card ^ partner) & swaps.wrapping_neg())
}

impl Permutation {
    /// The permutation of `0..size` that `key` gives. The key must serve nothing else.
    pub fn new(key: &SecretKey, size: u32) -> Self {
        let cipher = Aes256::new(key.expose().into());
        Self { cipher, size }
    }

    /// Replaces each point with its image.
    ///
    /// # Panics
    ///
    /// If a point is not below the size.
    pub fn apply(&self, points: &mut [u32]) {
        assert!(
            points.iter().all(|&point| point < self.size),
            "a point is out of range"
        );
        let mut deck = Zeroizing::new(Vec::with_capacity(points.len()));
        let mut size = self.size;
        while size > 1 {
            deck.clear();
            deck.extend(points.iter().filter(|&&point| point < size));
            if deck.is_empty() {
                break;
            }
            self.mix(size, &mut deck);
            let lower = points.iter_mut().filter(|point| **point < size);
            lower
                .zip(deck.iter())
                .for_each(|(point, &card)| *point = card);
            size /= 2;
        }
    }

    /// For each image, in order, the point that has it.
    pub fn inverse(&self) -> Zeroizing<Vec<u32>> {
        let mut images = Zeroizing::new(Vec::from_iter(0..self.size));
        let share = images
            .len()
            .div_ceil(rayon::current_num_threads())
            .max(1 << 12);
        images.par_chunks_mut(share).for_each(|it| self.apply(it));
        let mut points = Zeroizing::new(vec![0; images.len()]);
        for (point, &image) in (0..).zip(images.iter()) {
            points[image as usize] = point;
        }
        points
    }

    /// One level's rounds.
    fn mix(&self, size: u32, cards: &mut [u32]) {
        let mut constants = Vec::from_iter((0..rounds(size)).map(|it| input(size, it, CONSTANT)));
        self.cipher.encrypt_blocks(&mut constants);
        // Many cards share a round's coins, and few cards get just their own.
        let parts = size.div_ceil(COINS);
        let shares_coins = cards.len() >= parts as usize;
        let mut coins = Vec::with_capacity(cards.len().min(parts as usize));
        for (round, constant) in (0..).zip(&constants) {
            let constant = (u128::from_le_bytes(constant.0) % u128::from(size)) as u32;
            let part_of = |card: u32| card.max(partner(card, constant, size)) / COINS;
            coins.clear();
            match shares_coins {
                true => coins.extend((0..parts).map(|part| input(size, round, part))),
                false => coins.extend(cards.iter().map(|&card| input(size, round, part_of(card)))),
            }
            self.cipher.encrypt_blocks(&mut coins);
            for (at, card) in cards.iter_mut().enumerate() {
                let block = if shares_coins {
                    part_of(*card) as usize
                } else {
                    at
                };
                *card = swap_or_not(*card, partner(*card, constant, size), &coins[block]);
            }
        }
        for block in constants.iter_mut().chain(&mut coins) {
            block.0.zeroize();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    fn keyed(seed: u32, size: u32) -> Permutation {
        let key = blake3::hash(&seed.to_le_bytes());
        Permutation::new(&SecretKey::from_slice(key.as_bytes()).unwrap(), size)
    }

    #[test]
    fn single_points_and_whole_tables_agree() {
        for size in [1, 2, 3, 5, 64, 127, 128, 129, 1000, 9001] {
            let permutation = keyed(size, size);
            let inverse = permutation.inverse();
            let mut sorted = inverse.to_vec();
            sorted.sort_unstable();
            assert!(sorted.into_iter().eq(0..size));
            for image in (0..size).step_by(size as usize / 20 + 1) {
                let mut point = [inverse[image as usize]];
                permutation.apply(&mut point);
                assert_eq!(point, [image], "{size}");
            }
        }
    }

    /// The values come from a separate implementation of the paper's figure, one card at a time.
    #[test]
    fn the_order_is_pinned() {
        let key = SecretKey::from_slice(&Vec::from_iter(0..32)).unwrap();
        let images = |size, mut points: Vec<u32>| {
            Permutation::new(&key, size).apply(&mut points);
            points
        };
        assert_eq!(images(7, (0..7).collect()), [6, 3, 5, 0, 4, 1, 2]);
        assert_eq!(
            images(3_000_001, vec![0, 1, 1234, 3_000_000]),
            [1_988_748, 1_443_165, 2_609_183, 1_651_075]
        );
    }

    #[test]
    fn the_rounds_meet_the_papers_bound() {
        let around_powers = (6..32).flat_map(|bits| [-1, 0, 1].map(|it| (1i64 << bits) + it));
        for size in (2..5000).chain(around_powers.map(|it| it as u32)) {
            let (n, r) = (f64::from(size), f64::from(rounds(size)));
            let p = (n + (n / 2.0).ceil()) / (2.0 * n);
            let log_distance = 1.0 + 1.5 * n.log2() - (r + 2.0).log2() + (r / 2.0 + 1.0) * p.log2();
            assert!(log_distance < -f64::from(LEVEL_SECURITY_BITS), "{size}");
        }
    }

    #[test]
    fn every_order_of_four_is_equally_likely() {
        let mut counts = HashMap::<_, f64>::new();
        for seed in 0..2400 {
            *counts.entry(keyed(seed, 4).inverse().to_vec()).or_default() += 1.0;
        }
        let chi_square: f64 = counts.values().map(|it| (it - 100.0).powi(2) / 100.0).sum();
        // With 23 degrees of freedom, this is passed 999 times in 1,000.
        assert!(counts.len() == 24 && chi_square < 49.7, "{chi_square}");
    }
}
