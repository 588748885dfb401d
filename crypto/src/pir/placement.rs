//! Which block to ask of each [pile](super::piles), so that all the wanted ones arrive.
//!
//! For scattered blocks this is the batch code of Angel, Chen, Laine and Setty: every block lies in
//! one pile of each way, and cuckoo hashing gives each wanted block a pile of its own.

use zeroize::Zeroizing;

use super::{MAX_WIDTH, Piles};
use crate::secret::random_bytes;

/// For each pile, the number of the block that is asked of it.
pub type Placement = Zeroizing<Vec<u32>>;

const NONE: u32 = u32::MAX;

fn random_below(bound: u32) -> u32 {
    (u64::from_le_bytes(random_bytes()) % u64::from(bound)) as u32
}

impl Piles {
    /// Fills one way that is dealt in order with the run from block `first` on, or else with any run.
    pub fn place_run(&self, first: Option<u32>) -> Placement {
        let (width, filler) = (self.width(), random_below(self.blocks()));
        let first = first.unwrap_or(filler).min(self.blocks() - width);
        let block_of = |pile| first + (pile + width - first % width) % width;
        Zeroizing::new((0..width).map(block_of).collect())
    }

    /// Fills `ways` shuffled ways with up to `room` `wanted` blocks, which may repeat, and with
    /// others. `None` if they do not fit. See [`width_for`](super::width_for).
    pub fn place(&self, ways: u32, room: u32, wanted: &[u32]) -> Option<Placement> {
        let (width, blocks) = (self.width(), self.padded(wanted, room));
        let mut placement = Zeroizing::new(vec![0; (ways * width) as usize]);
        let mut choices = Zeroizing::new(vec![0; blocks.len() * ways as usize]);
        for way in 0..ways {
            // Piles that are not needed are asked for their blocks of one whole lap.
            let spare = random_below(self.blocks() / width) * width;
            let mut next = 0;
            for (block, pile) in self.deal(way, 0..self.blocks()) {
                if block.wrapping_sub(spare) < width {
                    placement[pile as usize] = block;
                }
                if blocks.get(next) == Some(&block) {
                    choices[next * ways as usize + way as usize] = pile;
                    next += 1;
                }
            }
        }
        let holders = assign(&choices, ways as usize, placement.len())?;
        for (asked, &holder) in placement.iter_mut().zip(holders.iter()) {
            *asked = blocks.get(holder as usize).copied().unwrap_or(*asked);
        }
        Some(placement)
    }

    /// `room` different blocks, ascending, so that the work does not show how many are wanted.
    fn padded(&self, wanted: &[u32], room: u32) -> Zeroizing<Vec<u32>> {
        let mut is_chosen = Zeroizing::new(vec![false; self.blocks() as usize]);
        assert!(wanted.len() <= room as usize, "a block has no room");
        // Drawn one by one, since a run would be easier to place than scattered blocks are.
        let mut fillers = Zeroizing::new(Vec::from_iter(0..self.blocks()));
        for place in 0..room.min(self.blocks()) {
            let other = place + random_below(self.blocks() - place);
            fillers.swap(place as usize, other as usize);
        }
        let mut count = 0;
        for &block in wanted.iter().chain(fillers.iter()) {
            if count == room {
                break;
            }
            count += u32::from(!std::mem::replace(&mut is_chosen[block as usize], true));
        }
        // Sized in advance, because growing would leave unwiped copies behind.
        let mut blocks = Zeroizing::new(Vec::with_capacity(count as usize));
        blocks.extend((0..self.blocks()).filter(|&block| is_chosen[block as usize]));
        blocks
    }
}

/// For each pile, the item that it holds or [`NONE`]. Each item has `ways` of the `choices`.
///
/// A new item takes the shortest chain of moves that ends in an empty pile. So this fails only
/// if there is no assignment at all.
fn assign(choices: &[u32], ways: usize, piles: usize) -> Option<Zeroizing<Vec<u32>>> {
    let blank = || Zeroizing::new(vec![NONE; piles]);
    let (mut holders, mut reached_by, mut reached_from) = (blank(), blank(), blank());
    let mut queue = Zeroizing::new(Vec::with_capacity(piles));
    for item in 0..(choices.len() / ways) as u32 {
        let (mut mover, mut pile) = (item, NONE);
        queue.clear();
        for next in 0.. {
            for &choice in &choices[mover as usize * ways..][..ways] {
                if std::mem::replace(&mut reached_by[choice as usize], item) != item {
                    reached_from[choice as usize] = pile;
                    queue.push(choice);
                }
            }
            pile = *queue.get(next)?;
            mover = holders[pile as usize];
            if mover == NONE {
                break;
            }
        }
        while pile != NONE {
            let from = reached_from[pile as usize];
            holders[pile as usize] = holders.get(from as usize).copied().unwrap_or(item);
            pile = from;
        }
    }
    Some(holders)
}

/// A width at which three or four shuffled `ways` fail to take `room` blocks at most once in 2^40
/// tries, if there is one.
///
/// It is a formula, fitted to the bound in the tests, because searches price classes that are
/// secret: its time must not grow with the room.
pub fn width_for(ways: u32, room: u32) -> Option<u32> {
    let (factor, slope, spare) = match ways {
        3 => (18.4, 0.521, 14.0),
        4 => (5.0, 0.2962, 4.0),
        _ => return None,
    };
    let (h, k) = (f64::from(ways), f64::from(room));
    // Few blocks fail when `ways + 1` of them have the same piles, and many when they crowd all.
    let (for_few, for_many) = (factor * k.powf((h + 1.0) / (h * h)), slope * k + spare);
    (room <= MAX_WIDTH).then_some(for_few.max(for_many).ceil() as u32)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::LN_2;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::pir::Layout;

    fn shuffled(pages: u32, width: u32, rng: &mut StdRng) -> Piles {
        let stack = Layout::new(8, &[pages], 0).unwrap();
        Piles::new(&stack, width, Some(rng.random())).unwrap()
    }

    /// A bound on the chance that there is no placement.
    ///
    /// By Hall's theorem, some `t` of the `k` blocks then have all their choices among `t - 1` of the `m`
    /// piles. Given blocks and piles do so with chance at most `((t - 1) / m)^(ways * t)`: it is
    /// highest if the piles are spread evenly over the ways, and blocks of one lap, which never share
    /// a pile, only lower it. The bound adds that up over all `t`, blocks and piles.
    fn failure_log2(ways: u32, width: u32, room: u32) -> f64 {
        if room > ways * width {
            return 0.0;
        }
        let (ways, k, m) = (f64::from(ways), f64::from(room), f64::from(ways * width));
        let (mut ln_choices, mut sum) = (k.ln(), 0.0);
        for t in (2..=room).map(f64::from) {
            ln_choices += ((k - t + 1.0) / t * (m - t + 2.0) / (t - 1.0)).ln();
            // A block's choices are different piles.
            if t > ways {
                sum += (ln_choices + ways * t * ((t - 1.0) / m).ln()).exp();
            }
        }
        sum.ln() / LN_2
    }

    /// The values come from the same sum in exact fractions.
    #[test]
    fn the_bound_has_its_exact_value() {
        for (ways, width, room, exact) in [
            (3, 100, 40, -41.1003),
            (4, 52, 160, -51.1221),
            (3, 345, 640, -40.9006),
        ] {
            assert!((failure_log2(ways, width, room) - exact).abs() < 1e-3);
        }
    }

    #[test]
    fn every_class_has_a_width_that_meets_the_bound() {
        for (ways, room) in [10, 40, 160, 640, 2560, 10_240]
            .map(|it| [(3, it), (4, it)])
            .concat()
        {
            let width = width_for(ways, room).unwrap();
            println!("{room} blocks in {ways} ways: {} piles", ways * width);
            assert!(failure_log2(ways, width, room) <= -40.0);
            assert!(failure_log2(ways, width * 9 / 10, room) > -40.0);
        }
        assert_eq!(width_for(3, u32::MAX), None);
    }

    #[test]
    fn the_formula_meets_the_bound_between_the_classes_too() {
        let large = (1200..MAX_WIDTH).step_by(997).chain([40_960, MAX_WIDTH]);
        for room in (1..1200).chain(large) {
            for ways in [3, 4] {
                let failure = failure_log2(ways, width_for(ways, room).unwrap(), room);
                assert!(failure <= -40.0, "{room} in {ways} ways: {failure}");
            }
        }
        assert_eq!([2, 5].map(|ways| width_for(ways, 40)), [None; 2]);
    }

    #[test]
    fn fillers_are_scattered_and_take_all_the_room() {
        let piles = shuffled(100_000, 50, &mut StdRng::seed_from_u64(4));
        let blocks = piles.padded(&[7, 7, 99_999], 160);
        assert!(blocks.len() == 160 && blocks.contains(&7) && blocks.contains(&99_999));
        let neighbours = blocks.windows(2).filter(|it| it[0] + 1 == it[1]);
        assert!(neighbours.count() < 20);
        let few = shuffled(5, 2, &mut StdRng::seed_from_u64(4));
        assert_eq!(*few.padded(&[3], 8), [0, 1, 2, 3, 4]);
    }

    #[test]
    fn crowded_placements_fail_less_often_than_the_bound_says() {
        const TRIES: usize = 4000;
        let mut rng = StdRng::seed_from_u64(1);
        // One block from each lap is the worst case.
        for (ways, width, room) in [(3, 2, 4), (3, 3, 6), (2, 6, 4)] {
            let wanted = Vec::from_iter((0..room).map(|lap| lap * width));
            let mut place = || shuffled(room * width, width, &mut rng).place(ways, room, &wanted);
            let failures = (0..TRIES).filter(|_| place().is_none()).count();
            let bound = failure_log2(ways, width, room).exp2() * TRIES as f64;
            assert!(
                failures > 0 && (failures as f64) < bound,
                "{failures} of {bound}"
            );
        }
    }

    #[test]
    fn every_wanted_block_is_asked_of_a_pile_that_holds_it() {
        let mut rng = StdRng::seed_from_u64(2);
        for case in 0..200 {
            let (ways, room) = (rng.random_range(3..=4), rng.random_range(1..300));
            let pages = rng.random_range(300..3000);
            let piles = shuffled(pages, width_for(ways, room).unwrap(), &mut rng);
            // Runs, blocks at one place in their laps, and any at all.
            let step = [1, piles.width(), rng.random_range(0..pages)][case % 3];
            let wanted = (0..rng.random_range(0..=room)).map(|it| it * step % pages);
            let wanted: Vec<_> = wanted.collect();
            let placement = piles.place(ways, room, &wanted).unwrap();
            assert!(wanted.iter().all(|block| placement.contains(block)));
            let dealt = (0..ways).flat_map(|way| piles.deal(way, 0..pages));
            let asked = dealt.filter(|&(block, pile)| placement[pile as usize] == block);
            assert_eq!(asked.count() as u32, ways * piles.width());
        }
    }

    #[test]
    fn an_assignment_is_found_whenever_there_is_one() {
        let mut rng = StdRng::seed_from_u64(3);
        for _ in 0..500 {
            let choices = [(); 6].map(|()| [rng.random_range(0..4), rng.random_range(4..8)]);
            let is_possible = (0..1 << 6).any(|ways: usize| {
                let taken = (0..6).fold(0u8, |taken, it| taken | 1 << choices[it][ways >> it & 1]);
                taken.count_ones() == 6
            });
            assert_eq!(assign(choices.as_flattened(), 2, 8).is_some(), is_possible);
        }
    }
}
