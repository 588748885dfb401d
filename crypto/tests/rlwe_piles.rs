//! Lookups in piles return any run and any set of blocks.

use std::sync::LazyLock;

use blindgrep_crypto::pir::{Layout, PART_PAGES, Piles, PirClient, width_for};
use blindgrep_crypto::rlwe::{Gathered, Kernel, PAGE_BYTES, PileLookup, RlweClient, RlweServer};
use blindgrep_crypto::secret::SecretKey;
use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};

static CLIENT: LazyLock<RlweClient> =
    LazyLock::new(|| RlweClient::new(&SecretKey::from_slice(&[1; 32]).expect("32 bytes")));

fn server() -> RlweServer {
    RlweServer::new(&CLIENT.evaluation_key()).expect("the key is well formed")
}

struct Stack {
    layout: Layout,
    parts: Vec<Vec<u8>>,
}

impl Stack {
    fn new(page_bytes: usize, tables: &[u32], block_bits: u32, rng: &mut StdRng) -> Self {
        let layout = Layout::new(page_bytes, tables, block_bits).expect("the layout is valid");
        let part = |&pages: &u32| {
            let mut bytes = vec![0; pages as usize * page_bytes];
            rng.fill_bytes(&mut bytes);
            bytes
        };
        let parts = layout.part_pages().iter().map(part).collect();
        Self { layout, parts }
    }

    /// Up to three ragged tables, which hold at least `blocks` blocks.
    fn random(blocks: u32, rng: &mut StdRng) -> Self {
        let block_bits = rng.random_range(0..=5);
        let mut tables =
            Vec::from_iter((0..rng.random_range(1..=3)).map(|_| rng.random_range(1..200)));
        let longest = rng.random_range(..tables.len());
        tables[longest] += blocks << block_bits;
        Self::new(rng.random_range(1..=PAGE_BYTES), &tables, block_bits, rng)
    }

    fn queries(piles: &Piles, placement: &[u32]) -> Vec<Vec<u8>> {
        let query = |&block| CLIENT.query(piles.layout(), piles.page_in_pile(block));
        let queries = placement.iter().map(query).collect::<Result<_, _>>();
        queries.expect("each block is in its pile")
    }

    /// Answers the queries in groups that do not line up with the ways.
    fn answers(&self, server: &RlweServer, piles: &Piles, queries: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let (layout, mut answers) = (piles.layout(), Vec::new());
        for queries in queries.chunks(7) {
            let numbers = answers.len() as u32..(answers.len() + queries.len()) as u32;
            let gather = |part| {
                let mut gathered = Gathered::new(piles, numbers.clone(), part);
                for source in gathered.sources() {
                    (gathered.add(source, &self.parts[source])).expect("the part is whole");
                }
                gathered
            };
            let parts: Vec<_> = (0..layout.part_pages().len()).map(gather).collect();
            for (place, query) in queries.iter().enumerate() {
                let mut lookup = PileLookup::new(server, piles, query).expect("it is sound");
                parts.iter().for_each(|part| lookup.scan(part, place));
                answers.push(lookup.finish().expect("every part is there"));
            }
        }
        answers
    }

    #[track_caller]
    fn check(&self, piles: &Piles, placement: &[u32], answers: &[Vec<u8>]) {
        assert_eq!(answers.len(), placement.len());
        for (&block, answer) in placement.iter().zip(answers) {
            let decoded = (CLIENT.decode(piles.layout(), answer)).expect("the length is right");
            let page = piles.page_in_stack(block) as usize;
            let (part, page) = (page / PART_PAGES as usize, page % PART_PAGES as usize);
            let expected = &self.parts[part][page * self.layout.page_bytes()..];
            let len = expected.len().min(decoded.len());
            assert!(
                decoded[..len] == expected[..len],
                "block {block} of {piles:?}"
            );
        }
    }

    #[track_caller]
    fn fetch(&self, server: &RlweServer, piles: &Piles, placement: &[u32]) {
        let answers = self.answers(server, piles, &Self::queries(piles, placement));
        self.check(piles, placement, &answers);
    }
}

#[test]
fn any_run_arrives() {
    let (server, mut rng) = (server(), StdRng::seed_from_u64(1));
    for case in 0..9 {
        let width = rng.random_range(1..10);
        let stack = Stack::random(width, &mut rng);
        let piles = Piles::new(&stack.layout, width, None).unwrap();
        let first = [0, rng.random_range(0..piles.blocks()), piles.blocks() - 1][case % 3];
        let placement = piles.place_run(Some(first));
        assert!((first..piles.blocks().min(first + width)).all(|it| placement.contains(&it)));
        stack.fetch(&server, &piles, &placement);
    }
}

#[test]
fn any_set_arrives() {
    let (server, mut rng) = (server(), StdRng::seed_from_u64(2));
    for _ in 0..4 {
        let room = rng.random_range(1..20);
        let width = width_for(4, room).unwrap();
        let stack = Stack::random(width.max(room), &mut rng);
        let piles = Piles::new(&stack.layout, width, Some(rng.random())).unwrap();
        let wanted = Vec::from_iter((0..room).map(|_| rng.random_range(0..piles.blocks())));
        let placement = piles.place(4, room, &wanted).unwrap();
        assert!(wanted.iter().all(|it| placement.contains(it)));
        stack.fetch(&server, &piles, &placement);
    }
}

#[test]
fn piles_of_several_parts_hold_every_lap() {
    let (server, mut rng) = (server(), StdRng::seed_from_u64(3));
    let stack = Stack::new(3, &[PART_PAGES + 5, PART_PAGES + 70], 2, &mut rng);
    let piles = Piles::new(&stack.layout, 2, None).unwrap();
    assert_eq!(piles.layout().part_pages(), [PART_PAGES, 40]);
    // Across the end of a table, across the end of the piles' first parts, and the last.
    for first in [1025, 2047, piles.blocks() - 1] {
        stack.fetch(&server, &piles, &piles.place_run(Some(first)));
    }
}

#[test]
fn every_kernel_gives_the_same_bytes() {
    let mut rng = StdRng::seed_from_u64(4);
    let stack = Stack::new(PAGE_BYTES, &[900, 333], 0, &mut rng);
    for (width, seed) in [(2, None), (5, Some([5; 32]))] {
        let piles = Piles::new(&stack.layout, width, seed).unwrap();
        let placement = piles.place(2, 2, &[17, 1200]).unwrap();
        let (queries, mut all) = (Stack::queries(&piles, &placement), Vec::new());
        for kernel in Kernel::available().into_iter().rev() {
            kernel.select();
            all.push(stack.answers(&server(), &piles, &queries));
        }
        stack.check(&piles, &placement, &all[0]);
        assert!(all.iter().all(|answers| *answers == all[0]));
    }
}

#[test]
fn a_part_of_the_wrong_length_is_refused() {
    let piles = Piles::new(&Layout::new(4, &[10], 0).unwrap(), 3, None).unwrap();
    let mut gathered = Gathered::new(&piles, 0..3, 0);
    assert!(gathered.add(0, &[0; 39]).is_err() && gathered.add(1, &[0; 40]).is_err());
}
