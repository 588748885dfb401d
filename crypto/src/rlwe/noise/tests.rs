//! Noise that is measured with the secret, against the derivation.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::pir::{MAX_BLOCK_BITS, MAX_PARTS, MAX_WIDTH, PART_PAGES, Piles, PirClient};
use crate::rlwe::kernel::{CHUNKS, Kernel};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::params::{COLUMNS, LEAVES_PER_BIT, PAGE_BYTES, WIDE_BITS, leaf_coefficient};
use crate::rlwe::sample::Sampler;
use crate::rlwe::{
    Gathered, Part, Partial, PileLookup, RlweClient, RlweServer, Selection, narrow, page, scan,
    wide, wire,
};
use crate::secret::SecretKey;

const LAST_PAGE: u32 = MAX_PARTS as u32 * PART_PAGES - 1;

fn key(byte: u8) -> SecretKey {
    SecretKey::from_slice(&[byte; 32]).unwrap()
}

fn largest(block_bits: u32) -> Layout {
    Layout::new(PAGE_BYTES, &[LAST_PAGE + 1], block_bits).unwrap()
}

fn expected(layout: &Layout) -> Model {
    Model {
        shape: Shape::of(layout),
        surprise: 0.0,
    }
}

fn select(client: &RlweClient, layout: &Layout, page: u32) -> Selection {
    let query = client.encrypt(Shape::of(layout), page, &[3; 32], &key(4));
    let server = RlweServer::new(&client.evaluation_key()).unwrap();
    server.expand(layout, &query).unwrap()
}

/// The product of the secret and a polynomial with coefficients below 2^30 in magnitude.
fn times_secret(client: &RlweClient, poly: impl IntoIterator<Item = i64>) -> Vec<i64> {
    let product = client.times_secret(poly.into_iter().map(wide::from_signed).collect());
    product.iter().map(|&value| wide::centred(value)).collect()
}

/// The noise of coefficients that encrypt `message`, padded with zeros.
fn sum_noise(client: &RlweClient, sum: Ciphertext<u32>, message: &[i64]) -> Vec<i64> {
    let pads = times_secret(client, sum[0].iter().copied().map(i64::from));
    let noise = (0..N).map(|i| i64::from(sum[1][i]) - pads[i] - message.get(i).unwrap_or(&0));
    noise
        .map(|value| narrow::centred(value.rem_euclid(NARROW.into()) as u32).into())
        .collect()
}

fn operand_noise(client: &RlweClient, operand: &Ciphertext<i32>, message: &[i64]) -> Vec<i64> {
    let to_sum = |poly: &Poly<i32>| poly.iter().map(|&x| narrow::reduce(x.into())).collect();
    let mut sum: Ciphertext<u32> = operand.each_ref().map(to_sum);
    (sum.iter_mut()).for_each(|poly| Kernel::current().inverse(poly));
    sum_noise(client, sum, message)
}

#[track_caller]
fn assert_variance(stage: &str, noise: &[i64], expected: f64, tolerance: f64) {
    let squares = noise.iter().map(|&value| (value as f64).powi(2));
    let ratio = squares.sum::<f64>() / noise.len() as f64 / expected;
    println!(
        "{stage}: 2^{:.2} derived, {ratio:.3} times that measured",
        expected.log2()
    );
    assert!(
        (ratio - 1.0).abs() < tolerance,
        "{stage}: {ratio} times the derived variance"
    );
}

#[test]
fn no_layout_fails_more_than_once_in_2_to_the_40() {
    let tables = (0..=LAST_PAGE.ilog2() + 1).map(|bits| vec![1 << bits]);
    for tables in tables.chain([vec![1; MAX_PARTS]]) {
        for block_bits in 0..=MAX_BLOCK_BITS {
            let bound = failure_log2(&Layout::new(PAGE_BYTES, &tables, block_bits).unwrap());
            assert!(
                bound <= -40.0,
                "2^{bound} for {} pages, {block_bits} block bits",
                tables[0]
            );
        }
    }
    for block_bits in [0, MAX_BLOCK_BITS] {
        println!(
            "{block_bits} block bits: 2^{:.1}",
            failure_log2(&largest(block_bits))
        );
    }
}

#[test]
fn selectors_and_bits_have_the_derived_noise() {
    let (client, layout) = (RlweClient::new(&key(1)), largest(0));
    let selection = select(&client, &layout, LAST_PAGE);
    let model = expected(&layout);

    let selectors = (0..COLUMNS).flat_map(|column| {
        let chunks = || (0..CHUNKS).map(|chunk| selection.selectors.chunk(chunk)[column]);
        let selector = [0, 1].map(|half| chunks().flat_map(|lanes| lanes[half]).collect());
        let message = if column == COLUMNS - 1 {
            PLAIN_STEP.into()
        } else {
            0
        };
        operand_noise(&client, &selector, &[message])
    });
    assert_variance(
        "selectors",
        &selectors.collect::<Vec<_>>(),
        model.selector(),
        0.05,
    );

    let (mut mask_noise, mut body_noise) = (Vec::new(), Vec::new());
    for bit in &selection.bits {
        let (mask_rows, body_rows) = bit.rows.split_at(LEAVES_PER_BIT);
        let weight = |digit| 1 << FOLD_GADGETS[0].shift(digit);
        for (digit, row) in mask_rows.iter().enumerate() {
            let message = times_secret(&client, [-weight(digit)]);
            mask_noise.extend(sum_noise(&client, row.clone(), &message));
        }
        for (digit, row) in body_rows.iter().enumerate() {
            body_noise.extend(sum_noise(&client, row.clone(), &[weight(digit)]));
        }
    }
    assert_variance("mask rows", &mask_noise, model.bit_rows()[0], 0.1);
    assert_variance("body rows", &body_noise, model.bit_rows()[1], 0.05);
}

/// The message that stands for a page.
fn scaled(page: &[u8]) -> Vec<i64> {
    let mut plain = Poly::default();
    page::to_coefficients(page, &mut plain);
    let scaled = |&residue: &u32| i64::from(narrow::centred(residue)) * i64::from(PLAIN_STEP);
    plain.iter().map(scaled).collect()
}

/// Looks up the last block of a layout of full parts, and checks the noise of its first page after
/// the fold of the rows and in the answer.
fn check_last_block(layout: &Layout) {
    let client = RlweClient::new(&key(2));
    let model = expected(layout);
    let selection = select(&client, layout, model.shape.parts as u32 * PART_PAGES - 1);
    let mut pages = vec![0; PART_PAGES as usize * PAGE_BYTES];
    StdRng::seed_from_u64(1).fill_bytes(&mut pages);
    let block = &pages[pages.len() - layout.block_pages() * PAGE_BYTES..];
    let message = scaled(&block[..PAGE_BYTES]);

    let part = Part::Stored {
        page_bytes: PAGE_BYTES,
        pages: &pages,
    };
    let last = scan(part, &[&selection]).unwrap().remove(0);
    let variance = model.scan() + model.shape.row_bits() as f64 * model.halving();
    assert_variance(
        "partial",
        &sum_noise(&client, last.0[0].clone(), &message),
        variance,
        0.15,
    );

    // A halving adds the same noise whatever the ciphertext that it discards.
    let discarded = Partial(vec![Ciphertext::default(); layout.block_pages()]);
    let mut partials = vec![discarded; model.shape.parts - 1];
    partials.push(last);
    let answer = selection.finish(partials).unwrap();
    assert_eq!(*client.decode(layout, &answer).unwrap(), block);

    let phase = client.answer_phase(&answer[..answer.len() / layout.block_pages()]);
    let noise = phase.iter().zip(message).map(|(&phase, message)| {
        let phase = (phase % (1 << ANSWER_BITS[0])) as f64 * answer_step(0);
        narrow::centred((phase as i64 - message).rem_euclid(NARROW.into()) as u32).into()
    });
    let variance = model.before_body_rounding() + uniform(answer_step(1));
    assert_variance("answer", &noise.collect::<Vec<_>>(), variance, 0.15);
}

#[test]
fn the_deepest_fold_has_the_derived_noise() {
    check_last_block(&largest(0));
}

#[test]
fn the_largest_block_has_the_derived_noise() {
    check_last_block(&Layout::new(PAGE_BYTES, &[4 * PART_PAGES], MAX_BLOCK_BITS).unwrap());
}

/// A pile is a table of any length, and its selectors may be few.
#[test]
fn no_pile_fails_more_than_once_in_2_to_the_40() {
    let stack = |block_bits| Layout::new(PAGE_BYTES, &[40 * PART_PAGES + 1], block_bits).unwrap();
    for stack in [stack(0), stack(MAX_BLOCK_BITS), largest(0), largest(3)] {
        let widths = (1..200).chain((200..=MAX_WIDTH).step_by(37));
        for piles in widths.filter_map(|width| Piles::new(&stack, width, None).ok()) {
            assert!(failure_log2(piles.layout()) <= -40.0, "{}", piles.width());
        }
    }
}

#[test]
fn piles_have_the_derived_noise() {
    let client = RlweClient::new(&key(2));
    let server = RlweServer::new(&client.evaluation_key()).unwrap();
    let mut pages = vec![0; PART_PAGES as usize * PAGE_BYTES];
    StdRng::seed_from_u64(2).fill_bytes(&mut pages);
    for (block_bits, width, seed) in [(0, 32, Some([1; 32])), (0, 4, Some([2; 32])), (5, 2, None)] {
        let stack = Layout::new(PAGE_BYTES, &[PART_PAGES], block_bits).unwrap();
        let piles = Piles::new(&stack, width, seed).unwrap();
        let mut gathered = Gathered::new(&piles, 0..1, 0);
        gathered.add(0, &pages).unwrap();
        // The last lap sets every bit, which is the worst case.
        let last = piles.deal(0, 0..piles.blocks()).filter(|it| it.1 == 0);
        let (block, model) = (last.last().unwrap().0, expected(piles.layout()));
        let page = piles.page_in_pile(block);
        let query = client.encrypt(model.shape, page, &[3; 32], &key(4));
        let mut lookup = PileLookup::new(&server, &piles, &query).unwrap();
        lookup.scan(&gathered, 0);
        let page = &pages[piles.page_in_stack(block) as usize * PAGE_BYTES..][..PAGE_BYTES];
        let noise = sum_noise(&client, lookup.partials[0].0[0].clone(), &scaled(page));
        assert_variance("pile", &noise, model.folded(), 0.15);
    }
}

#[test]
fn queries_carry_fresh_noise() {
    let (client, layout) = (RlweClient::new(&key(1)), largest(0));
    let noise_of_query = |_| -> Vec<i64> {
        let query = client.query(&layout, 0).unwrap();
        let (seed, body) = query.split_first_chunk().unwrap();
        let pads = client.times_secret(Sampler::public(seed).mask());
        let values = Shape::of(&layout)
            .leaves()
            .zip(wire::unpack(body, WIDE_BITS));
        // Only the first leaf of a query for page 0 holds a message.
        let phases = values
            .skip(1)
            .map(|(leaf, value)| wide::sub(value, pads[leaf_coefficient(leaf)]));
        phases.map(wide::centred).collect()
    };
    let noises: Vec<_> = (0..100).map(noise_of_query).collect();
    assert!(noises[1..].iter().all(|noise| *noise != noises[0]));
    // The tolerance is nine standard errors.
    assert_variance("queries", &noises.concat(), FRESH_VARIANCE, 0.1);
}

#[test]
fn every_row_of_the_key_carries_its_own_noise() {
    let client = RlweClient::new(&key(1));
    let bytes = client.evaluation_key();
    let (seed, bodies) = bytes[1..].split_first_chunk().unwrap();
    let mut masks = Sampler::public(seed);
    let mut seen = std::collections::HashSet::new();
    for body in bodies.chunks(wire::packed_len(N, WIDE_BITS)) {
        let pads = client.times_secret(masks.mask());
        let phases = wire::unpack(body, WIDE_BITS).zip(pads.iter());
        // No weight is below 2^5, so five bits of the phase show the noise alone, nearly always whole.
        let low_bits = phases.map(|(body, &pad)| wide::centred(wide::sub(body, pad)) << 59 >> 59);
        let noise: Vec<_> = low_bits.collect();
        assert_variance("key", &noise, FRESH_VARIANCE, 0.15);
        assert!(seen.insert(noise));
    }
    assert_eq!(seen.len(), 69);
}
