//! The first game again, on a collection with an edited, a removed and a hidden document.
//!
//! The index then holds hits that the client must drop, and that must not show either.

use std::path::Path;

use anyhow::{Result, ensure};
use blindgrep_client::{AddOptions, Collection, Limit, Name, Query};
use rand::rngs::StdRng;

use super::{
    Lab,
    finding::Experiment,
    games::{self, Trials},
    product::{Product, query},
    view::View,
};

/// The most text in each of the three documents.
const DOCUMENT_BYTES: usize = 256 << 10;

/// Asks for a pattern, and gives the number of hits.
type Ask = fn(&Collection, &str) -> blindgrep_client::Result<usize>;

/// Each with whether it must find a frequent letter. A strict search may stop short of any hit.
const WAYS: [(&str, bool, Ask); 6] = [
    ("lived-in, search", true, |collection, pattern| {
        Ok(collection.search(&query(pattern, false))?.hits.len())
    }),
    ("lived-in, count", true, |collection, pattern| {
        Ok(collection.count(&Query::literal(pattern))?.count as usize)
    }),
    ("lived-in, --strict -s", false, |collection, pattern| {
        strictly(collection, Query::literal(pattern).match_case(true))
    }),
    ("lived-in, --strict -w", false, |collection, pattern| {
        strictly(collection, Query::literal(pattern).whole_words(true))
    }),
    ("lived-in, --strict -g", false, |collection, pattern| {
        strictly(collection, Query::literal(pattern).globs(["kept"]))
    }),
    ("lived-in, --strict -E", false, |collection, pattern| {
        strictly(collection, Query::regex(format!(r"{pattern}\w+")))
    }),
];

fn strictly(collection: &Collection, query: Query) -> blindgrep_client::Result<usize> {
    let query = query.limit(Limit::Lines(10)).strict(true);
    Ok(collection.search(&query)?.hits.len())
}

/// Indexes the corpus with four documents made of its text, and then changes three of those.
fn live_in(corpus: &Path, lab: &Lab) -> Result<Product> {
    let mut product = Product::start(corpus, lab.product.index, lab.product.layout)?;
    let (text, options) = (&lab.control.text, AddOptions::default());
    let text = text[..text.floor_char_boundary(DOCUMENT_BYTES.min(text.len() / 4))].to_owned();
    let (collection, lasting) = (&product.collection, ["hidden", "kept"].map(Name::from));
    collection.put_all(lasting.iter().map(|name| (name, text.as_bytes())), &options)?;
    collection.create_group("others")?;
    collection.set_access_list(&lasting[0], &["others".to_owned()])?;
    product.rewrite = Box::new(move |collection| {
        let names @ [edited, removed] = &["edited", "removed"].map(Name::from);
        collection.put_all(names.iter().map(|name| (name, text.as_bytes())), &options)?;
        // In a small segment of their own they would be scanned on the device, which proves nothing.
        collection.compact()?;
        collection.put(edited, format!("{text}\nan edit\n").as_bytes(), &options)?;
        collection.remove(std::slice::from_ref(removed)).map(drop)
    });
    product.renew()?;
    Ok(product)
}

pub fn run(
    lab: &Lab,
    corpus: &Path,
    with_timing: bool,
    random: &mut StdRng,
) -> Result<Vec<Experiment>> {
    let product = live_in(corpus, lab)?;
    let patterns = games::patterns(&lab.control.text, product.index, random)?;
    let control = Trials::play(&lab.control, &patterns, lab.control_trials(), random)?;
    let mut experiments = Vec::new();
    for (group, is_exact, ask) in WAYS {
        let watch = |is_frequent: bool| -> Result<View> {
            let pattern = &patterns[usize::from(is_frequent)];
            let (view, hits) = product.watch_while(|collection| ask(collection, pattern))?;
            ensure!(
                (hits > 0) == is_frequent || (hits == 0 && !is_exact),
                "{group}: {pattern:?} gave {hits} hits"
            );
            Ok(view)
        };
        // The last way may have left too few pages unread for this one.
        watch(false)?;
        let trials = Trials::of(watch, lab.trials, random)?;
        experiments.extend(games::guess_the_pattern(
            group,
            [&trials, &control],
            with_timing,
        ));
    }
    Ok(experiments)
}
