//! Ring-LWE lookups return the pages that a plain index would.

use std::sync::{Arc, LazyLock, Mutex};

use blindgrep_crypto::pir::{
    Layout, PART_PAGES, PartBytes, PirClient, PirError, PirServer, Unwatched, Watcher,
};
use blindgrep_crypto::rlwe::{
    Kernel, PAGE_BYTES, Part, Partial, PreparedPart, RlweClient, RlweServer, answer_len, query_len,
    scan,
};
use blindgrep_crypto::secret::SecretKey;
use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};

fn pair(byte: u8) -> (RlweClient, RlweServer) {
    let client = RlweClient::new(&SecretKey::from_slice(&[byte; 32]).expect("32 bytes"));
    let server = RlweServer::new(&client.evaluation_key()).expect("the key is well formed");
    (client, server)
}

static PAIR: LazyLock<(RlweClient, RlweServer)> = LazyLock::new(|| pair(1));

fn random_parts(layout: &Layout) -> Vec<PartBytes> {
    let mut rng = StdRng::seed_from_u64(7);
    let parts = layout.part_pages().iter().map(|&pages| {
        let mut bytes = vec![0; pages as usize * layout.page_bytes()];
        rng.fill_bytes(&mut bytes);
        Arc::new(bytes) as PartBytes
    });
    parts.collect()
}

fn bytes(part: &PartBytes) -> &[u8] {
    (**part).as_ref()
}

fn stored<'a>(layout: &Layout, part: &'a PartBytes) -> Part<'a> {
    Part::Stored {
        page_bytes: layout.page_bytes(),
        pages: bytes(part),
    }
}

#[track_caller]
fn assert_block(
    client: &RlweClient,
    layout: &Layout,
    parts: &[PartBytes],
    page: u32,
    answer: &[u8],
) {
    assert_eq!(answer.len(), answer_len(layout));
    let block = client
        .decode(layout, answer)
        .expect("the answer has the right length");
    assert_eq!(block.len(), layout.block_pages() * layout.page_bytes());
    let mut blocks = bytes(&parts[(page / PART_PAGES) as usize]).chunks(block.len());
    let expected = blocks.nth((page % PART_PAGES) as usize >> layout.block_bits());
    assert!(
        block.starts_with(expected.expect("the page exists")),
        "page {page} of {layout:?}"
    );
}

/// Looks up both ends of every table, and one page between.
fn round_trip(page_bytes: usize, tables: &[u32], block_bits: u32) -> Result<(), PirError> {
    let (client, server) = &*PAIR;
    let layout = Layout::new(page_bytes, tables, block_bits)?;
    let parts = random_parts(&layout);
    let mut rng = StdRng::seed_from_u64(tables[0].into());
    let mut pages = Vec::new();
    for (&start, &len) in layout.table_starts().iter().zip(tables) {
        pages.extend([start, start + rng.random_range(0..len), start + len - 1]);
    }
    pages.dedup();
    let queries = pages.iter().map(|&page| client.query(&layout, page));
    let queries = queries.collect::<Result<Vec<_>, _>>()?;
    assert!(
        queries
            .iter()
            .all(|query| query.len() == query_len(&layout))
    );
    let queries: Vec<_> = queries.iter().map(Vec::as_slice).collect();
    let answers = server.answer(&layout, &queries, &parts, &Unwatched)?;
    assert_eq!(answers.len(), pages.len());
    for (&page, answer) in pages.iter().zip(&answers) {
        assert_block(client, &layout, &parts, page, answer);
    }
    Ok(())
}

#[test]
fn tiny_and_ragged_tables() {
    for pages in [1, 2, 31, 32, 33, 513, 1057] {
        round_trip(PAGE_BYTES, &[pages], 0).unwrap();
    }
}

#[test]
fn short_pages() {
    for page_bytes in [1, 255, 257, PAGE_BYTES - 1] {
        round_trip(page_bytes, &[70], 1).unwrap();
    }
}

#[test]
fn blocks_of_every_size() {
    for block_bits in 0..=5 {
        round_trip(PAGE_BYTES, &[101], block_bits).unwrap();
        round_trip(PAGE_BYTES, &[37, 3, 64], block_bits).unwrap();
    }
}

#[test]
fn tables_of_several_parts() {
    round_trip(PAGE_BYTES, &[4096], 0).unwrap();
    round_trip(PAGE_BYTES, &[2 * 4096 + 1], 0).unwrap();
    round_trip(PAGE_BYTES, &[5, 4097, 40], 3).unwrap();
}

#[test]
fn many_stacked_tables_and_more_queries_than_one_pass() {
    round_trip(PAGE_BYTES, &[3, 1, 40, 2, 9, 33, 1, 7, 5, 64, 2], 0).unwrap();
}

#[test]
fn one_pass_serves_different_clients_and_block_sizes() {
    let other = pair(2);
    let lookups = [(&*PAIR, 0, 4099), (&other, 4, 4095), (&other, 0, 77)].map(
        |((client, server), block_bits, page)| {
            let layout = Layout::new(PAGE_BYTES, &[4096 + 45], block_bits).unwrap();
            let selection = server
                .expand(&layout, &client.query(&layout, page).unwrap())
                .unwrap();
            (client, layout, page, selection)
        },
    );
    let selections = lookups.each_ref().map(|lookup| &lookup.3);
    let parts = random_parts(&lookups[0].1);
    let drawn = parts.iter().map(|part| {
        let prepared = PreparedPart::new(PAGE_BYTES, bytes(part)).unwrap();
        assert_eq!(
            prepared.memory_bytes(),
            PreparedPart::memory_for(bytes(part).len() / PAGE_BYTES)
        );
        assert!(scan(Part::Prepared(&prepared), &[]).unwrap().is_empty());
        scan(Part::Prepared(&prepared), &selections).unwrap()
    });
    let drawn: Vec<_> = drawn.collect();
    for (index, (client, layout, page, selection)) in lookups.iter().enumerate() {
        let local: Vec<_> = drawn
            .iter()
            .map(|partials| partials[index].clone())
            .collect();
        let shipped = local
            .iter()
            .map(|partial| Partial::from_bytes(layout, &partial.to_bytes()).unwrap());
        let answer = selection.finish(shipped.collect()).unwrap();
        assert_block(client, layout, &parts, *page, &answer);
        assert_eq!(answer, selection.finish(local).unwrap());
    }
}

/// The partial answers of the current kernel, from each form of the part and in passes of each size.
fn partials_of_every_pass(layout: &Layout, page: u32, query: &[u8]) -> Vec<Vec<u8>> {
    // Made anew, so that this kernel transforms the keys too.
    let ((client, server), parts) = (&pair(1), random_parts(layout));
    let selection = server.expand(layout, query).expect("the query is sound");
    let prepared = PreparedPart::new(layout.page_bytes(), bytes(&parts[0])).expect("whole pages");
    let (stored, mut all) = (stored(layout, &parts[0]), Vec::new());
    // A stored part is scanned in one way for a few queries, and in another for more.
    for (part, queries) in [
        (Part::Prepared(&prepared), 1),
        (stored, 1),
        (stored, 3),
        (stored, 4),
    ] {
        let mut drawn = scan(part, &vec![&selection; queries]).expect("the layout fits");
        all.extend(drawn.iter().map(Partial::to_bytes));
        let answer = selection.finish(drawn.split_off(queries - 1));
        assert_block(client, layout, &parts, page, &answer.expect("one part"));
    }
    all
}

#[test]
fn every_kernel_and_form_of_part_gives_the_same_bytes() {
    for (page_bytes, pages) in [(PAGE_BYTES, PART_PAGES), (PAGE_BYTES, 197), (300, 33)] {
        let (layout, page) = (Layout::new(page_bytes, &[pages], 0).unwrap(), pages - 2);
        let query = PAIR.0.query(&layout, page).unwrap();
        let mut partials = Vec::new();
        for kernel in Kernel::available().into_iter().rev() {
            kernel.select();
            assert_eq!(Kernel::current(), kernel);
            partials.extend(partials_of_every_pass(&layout, page, &query));
        }
        assert!(partials.iter().all(|partial| *partial == partials[0]));
    }
}

struct StopAfter {
    reports: Mutex<Vec<(u64, u64)>>,
    limit: usize,
}

impl Watcher for StopAfter {
    fn report(&self, done: u64, total: u64) -> Result<(), PirError> {
        let mut reports = self.reports.lock().expect("no holder panics");
        reports.push((done, total));
        if reports.len() < self.limit {
            Ok(())
        } else {
            Err(PirError::Stopped)
        }
    }
}

#[test]
fn a_watcher_sees_progress_and_can_stop_the_work() {
    let (client, server) = &*PAIR;
    let layout = Layout::new(8, &[1, 1], 0).unwrap();
    let query = client.query(&layout, 0).unwrap();
    let run = |limit| {
        let watcher = StopAfter {
            reports: Mutex::default(),
            limit,
        };
        let outcome = server.answer(&layout, &[&query], &random_parts(&layout), &watcher);
        (outcome.err(), watcher.reports.into_inner().unwrap())
    };
    assert_eq!(run(9), (None, vec![(1, 4), (2, 4), (3, 4), (4, 4)]));
    assert_eq!(run(2), (Some(PirError::Stopped), vec![(1, 4), (2, 4)]));
}
