//! Ring-LWE messages that are malformed, or well formed but arbitrary.

use std::sync::{Arc, LazyLock};

use blindgrep_crypto::pir::{Layout, PartBytes, PirClient, PirError, PirServer, Unwatched};
use blindgrep_crypto::rlwe::{
    PAGE_BYTES, Part, Partial, PreparedPart, RlweClient, RlweServer, Selection, answer_len,
    query_len, scan,
};
use blindgrep_crypto::secret::SecretKey;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

const WIDE: u64 = (1 << 50) - 16_383;
const NARROW: u64 = (1 << 30) - 49_151;

fn client(byte: u8) -> RlweClient {
    RlweClient::new(&SecretKey::from_slice(&[byte; 32]).expect("32 bytes"))
}

static KEY: LazyLock<Vec<u8>> = LazyLock::new(|| client(1).evaluation_key());
static SERVER: LazyLock<RlweServer> =
    LazyLock::new(|| RlweServer::new(&KEY).expect("the key is well formed"));

fn layout(page_bytes: usize, tables: &[u32], block_bits: u32) -> Layout {
    Layout::new(page_bytes, tables, block_bits).expect("the layout is valid")
}

fn select(layout: &Layout) -> Result<Selection, PirError> {
    SERVER.expand(layout, &client(1).query(layout, 0)?)
}

/// What to send in place of a message.
#[derive(Debug, Clone)]
struct Forgery {
    /// One byte throughout, or else random bytes.
    fill: Option<u8>,
    seed: u64,
    length_error: isize,
}

impl Forgery {
    fn bytes(&self, len: usize) -> Vec<u8> {
        let mut bytes = vec![self.fill.unwrap_or(0); len.saturating_add_signed(self.length_error)];
        if self.fill.is_none() {
            StdRng::seed_from_u64(self.seed).fill_bytes(&mut bytes);
        }
        bytes
    }
}

fn forgeries() -> impl Strategy<Value = Forgery> {
    let fill = proptest::option::of(prop_oneof![Just(0), Just(0xff), any::<u8>()]);
    let length_error = prop_oneof![6 => Just(0), 1 => -9isize..9, 1 => Just(isize::MIN)];
    (fill, any::<u64>(), length_error).prop_map(|(fill, seed, length_error)| Forgery {
        fill,
        seed,
        length_error,
    })
}

fn layouts() -> impl Strategy<Value = Layout> {
    (
        1..=PAGE_BYTES,
        proptest::collection::vec(1..70u32, 1..4),
        0..=5u32,
    )
        .prop_map(|(page_bytes, tables, block_bits)| layout(page_bytes, &tables, block_bits))
}

/// Runs a query to its end, and checks that it is refused as malformed or answered in full.
fn serve(server: &RlweServer, layout: &Layout, query: &[u8]) -> bool {
    let part = |&pages| Arc::new(vec![0xc0u8; pages as usize * layout.page_bytes()]) as PartBytes;
    let parts: Vec<_> = layout.part_pages().iter().map(part).collect();
    let outcome = server.answer(layout, &[query], &parts, &Unwatched);
    match &outcome {
        Ok(answers) => assert_eq!(answers[0].len(), answer_len(layout)),
        Err(error) => assert_eq!(*error, PirError::Malformed("query")),
    }
    outcome.is_ok()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_key_is_refused_or_usable(forgery in forgeries(), layout in layouts()) {
        let key = [&KEY[..1], &forgery.bytes(KEY.len() - 1)].concat();
        match RlweServer::new(&key) {
            Ok(server) => {
                prop_assert_eq!(key.len(), KEY.len());
                prop_assert!(serve(&server, &layout, &client(1).query(&layout, 0)?));
            }
            Err(error) => prop_assert_eq!(error, PirError::Malformed("evaluation key")),
        }
    }

    #[test]
    fn any_query_is_refused_or_answered(forgery in forgeries(), layout in layouts()) {
        let mut query = forgery.bytes(query_len(&layout));
        // Without this, the padding would stop most queries before the arithmetic.
        if let Some(last) = query.last_mut() {
            *last &= 0b11;
        }
        let answered = serve(&SERVER, &layout, &query);
        prop_assert!(!answered || query.len() == query_len(&layout));
    }

    #[test]
    fn any_partial_is_refused_or_canonical(forgery in forgeries(), layout in layouts()) {
        let bytes = forgery.bytes(Partial::encoded_len(&layout));
        match Partial::from_bytes(&layout, &bytes) {
            Ok(partial) => {
                prop_assert_eq!(partial.to_bytes(), bytes);
                let answer = select(&layout)?.finish(vec![partial; layout.part_pages().len()])?;
                prop_assert_eq!(answer.len(), answer_len(&layout));
            }
            Err(error) => prop_assert_eq!(error, PirError::Malformed("partial answer")),
        }
    }

    #[test]
    fn only_its_length_decides_whether_an_answer_decodes(forgery in forgeries(), layout in layouts(), secret: u8) {
        let outcome = client(secret).decode(&layout, &forgery.bytes(answer_len(&layout)));
        let expected = match forgery.length_error {
            0 => Ok(layout.block_pages() * layout.page_bytes()),
            _ => Err(PirError::Malformed("answer")),
        };
        prop_assert_eq!(outcome.map(|pages| pages.len()), expected);
    }
}

#[test]
fn residues_must_be_below_their_modulus() {
    let layout = layout(8, &[1], 0);
    // All values are zero but the first, which follows `header`.
    let message = |header: &[u8], len: usize, first: u64| {
        let mut bytes = [header, &first.to_le_bytes()].concat();
        bytes.resize(len, 0);
        bytes
    };
    for (below, accepted) in [(1, true), (0, false)] {
        let key = message(&KEY[..33], KEY.len(), WIDE - below);
        assert_eq!(RlweServer::new(&key).is_ok(), accepted);
        let query = message(&[0; 32], query_len(&layout), WIDE - below);
        assert_eq!(serve(&SERVER, &layout, &query), accepted);
        let partial = message(&[], Partial::encoded_len(&layout), NARROW - below);
        assert_eq!(Partial::from_bytes(&layout, &partial).is_ok(), accepted);
    }
}

#[test]
fn padding_bits_and_unknown_key_versions_are_refused() {
    // Seventeen values of 50 bits leave six bits of padding.
    let layout = layout(8, &[33], 0);
    let mut query = client(1).query(&layout, 0).unwrap();
    *query.last_mut().unwrap() |= 0b100;
    assert!(!serve(&SERVER, &layout, &query));
    assert!(RlweServer::new(&[&[2], &KEY[1..]].concat()).is_err());
    assert!(RlweServer::new(&[]).is_err());
}

fn is_layout_error<T>(outcome: Result<T, PirError>) -> bool {
    matches!(outcome, Err(PirError::Layout(_)))
}

#[test]
fn oversized_and_absent_pages_are_refused() {
    let oversized = layout(PAGE_BYTES + 1, &[1], 0);
    assert!(is_layout_error(client(1).query(&oversized, 0)));
    assert!(is_layout_error(
        client(1).decode(&oversized, &vec![0; answer_len(&oversized)])
    ));
    assert!(is_layout_error(
        SERVER.expand(&oversized, &vec![0; query_len(&oversized)])
    ));

    let stacked = layout(8, &[4097, 3], 0);
    for page in [0, 4096, 4097, 8191, 8192, 8194, 8195, 12_288, u32::MAX] {
        assert_eq!(
            is_layout_error(client(1).query(&stacked, page)),
            !stacked.contains(page)
        );
    }
}

#[test]
fn parts_must_be_whole_and_fit_the_selection() {
    let layout = layout(8, &[32], 0);
    let selection = select(&layout).unwrap();
    let scan_of = |part| scan(part, &[&selection]);
    let zeros = vec![0; 8 * 4097];
    for (page_bytes, len) in [(0, 0), (8, 0), (8, 9), (8, 8 * 4097), (1793, 1793)] {
        let pages = &zeros[..len];
        assert!(is_layout_error(PreparedPart::new(page_bytes, pages)));
        assert!(is_layout_error(scan_of(Part::Stored { page_bytes, pages })));
    }
    for (page_bytes, len) in [(4, 8), (8, 8 * 33)] {
        let pages = &zeros[..len];
        let prepared = PreparedPart::new(page_bytes, pages).unwrap();
        assert!(is_layout_error(scan(
            Part::Prepared(&prepared),
            &[&selection]
        )));
        assert!(is_layout_error(scan_of(Part::Stored { page_bytes, pages })));
    }
    let short: Vec<PartBytes> = vec![Arc::new(vec![0u8; 8 * 31])];
    let query = client(1).query(&layout, 0).unwrap();
    assert!(is_layout_error(SERVER.answer(
        &layout,
        &[&query],
        &short,
        &Unwatched
    )));
}

#[test]
fn partials_must_match_the_selection() {
    let partial = |block_bits| {
        let layout = layout(8, &[1], block_bits);
        Partial::from_bytes(&layout, &vec![0; Partial::encoded_len(&layout)]).unwrap()
    };
    let selection = select(&layout(8, &[1, 1], 0)).unwrap();
    for partials in [
        vec![],
        vec![partial(0)],
        vec![partial(0); 3],
        vec![partial(0), partial(1)],
    ] {
        assert!(matches!(
            selection.finish(partials),
            Err(PirError::Malformed(_))
        ));
    }
}
