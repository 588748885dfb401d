//! Results in the form that the page shows. `page/api.js` describes each field.

use std::collections::{BTreeMap, HashSet};

use blindgrep_client::{
    Caveat, Hit, Line, Matching, Mention, Name, Results, Stats, Strand, escape_controls,
};
use serde::Serialize;

/// More than anyone reads, and little enough for a browser.
const MAX_HITS: usize = 50_000;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Named {
    id: String,
    name: String,
    file_name: String,
}

#[derive(Default, Serialize)]
pub struct Answer {
    documents: Vec<Group>,
    entries: Vec<Entry>,
    more: bool,
    omitted: usize,
    seen: Seen,
    caveat: Option<Remark>,
    gaps: Option<String>,
}

#[derive(Serialize)]
struct Remark {
    unsettled: bool,
    text: String,
}

#[derive(Serialize)]
struct Group {
    #[serde(flatten)]
    named: Named,
    count: u64,
    rows: Vec<Row>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    place: String,
    offset: u64,
    text: String,
    cut_before: bool,
    cut_after: bool,
    spans: Vec<[u64; 2]>,
    distance: Option<u32>,
    /// Lines are left out between the context before and this.
    apart: bool,
}

#[derive(Serialize)]
struct Entry {
    text: String,
    lines: Vec<u64>,
}

#[derive(Default, Serialize)]
pub struct Seen {
    calls: Vec<Call>,
}

#[derive(Serialize)]
struct Call {
    route: &'static str,
    lookups: usize,
    up: u64,
    down: u64,
}

impl Named {
    pub fn new(doc: &Name) -> Self {
        let name = doc.to_string();
        Self {
            id: hex::encode(doc.as_bytes()),
            file_name: name.rsplit('/').next().unwrap_or_default().to_owned(),
            name,
        }
    }
}

impl Answer {
    pub fn hits(results: &Results) -> Self {
        let shown = &results.hits[..results.hits.len().min(MAX_HITS)];
        let documents = shown.chunk_by(|a, b| a.doc == b.doc).map(|hits| Group {
            named: Named::new(&hits[0].doc),
            count: hits.iter().filter(|hit| hit.len > 0).count() as u64,
            rows: rows(hits),
        });
        Self {
            documents: documents.collect(),
            more: results.more,
            omitted: results.hits.len() - shown.len(),
            seen: Seen::new(&results.stats),
            caveat: results.caveat.map(Remark::new),
            gaps: results.gaps.summary(),
            ..Self::default()
        }
    }

    pub fn ranking(matching: &Matching) -> Self {
        let documents = matching.documents.iter().map(|(doc, count)| Group {
            named: Named::new(doc),
            count: *count,
            rows: Vec::new(),
        });
        Self {
            documents: documents.collect(),
            seen: Seen::new(&matching.stats),
            caveat: matching.caveat.map(Remark::new),
            gaps: matching.gaps.summary(),
            ..Self::default()
        }
    }

    pub fn mentions(mentions: &[Mention], stats: &Stats) -> Self {
        let mut lines = BTreeMap::<&str, Vec<u64>>::new();
        for mention in mentions {
            lines.entry(&mention.entry).or_default().push(mention.line);
        }
        let entries = lines.into_iter().map(|(entry, mut lines)| {
            lines.dedup();
            let text = entry.to_owned();
            Entry { text, lines }
        });
        Self {
            entries: entries.collect(),
            seen: Seen::new(stats),
            ..Self::default()
        }
    }
}

/// The lines of one document's hits and of their context, each once and in order.
fn rows(hits: &[Hit]) -> Vec<Row> {
    let mut lines: Vec<(&Line, &[Hit])> = Vec::new();
    for together in hits.chunk_by(|a, b| a.line == b.line) {
        lines.extend(together[0].line.as_deref().map(|line| (line, together)));
    }
    let mut numbers: HashSet<u64> = lines.iter().map(|(line, _)| line.number).collect();
    let context = hits
        .iter()
        .flat_map(|hit| hit.before.iter().chain(&*hit.after));
    let has_context = context.clone().next().is_some();
    let context = context.filter(|line| numbers.insert(line.number));
    lines.extend(context.map(|line| (line, &[][..])));
    lines.sort_by_key(|(line, _)| line.offset);

    let has_pages = hits[0].place.is_some();
    let mut earlier = None;
    let rows = lines.into_iter().map(|(line, hits)| {
        let follows = earlier
            .replace(line.number)
            .is_none_or(|it| it + 1 >= line.number);
        let matched = hits.iter().filter(|hit| hit.len > 0);
        Row {
            place: place(line, hits.first(), has_pages),
            offset: line.offset,
            text: line.text.clone(),
            cut_before: line.cut_before,
            cut_after: line.cut_after,
            spans: matched
                .map(|hit| [hit.offset, hit.offset + hit.len])
                .collect(),
            distance: hits.iter().filter_map(|hit| hit.distance).min(),
            apart: has_context && !follows,
        }
    });
    rows.collect()
}

/// Line numbers mean nothing to the reader of a sequence, a PDF, slides or sheets.
fn place(line: &Line, hit: Option<&Hit>, has_pages: bool) -> String {
    match hit {
        Some(hit) if hit.strand == Some(Strand::Reverse) => format!("{} (-)", hit.offset),
        Some(hit) if hit.strand.is_some() => hit.offset.to_string(),
        Some(Hit {
            page: Some(page), ..
        }) => format!("p. {page}"),
        Some(Hit {
            place: Some(place), ..
        }) => escape_controls(&place.to_string()),
        _ if has_pages => String::new(),
        _ => line.number.to_string(),
    }
}

impl Remark {
    fn new(caveat: Caveat) -> Self {
        Self {
            unsettled: matches!(caveat, Caveat::Unsettled { .. }),
            text: caveat.to_string(),
        }
    }
}

impl Seen {
    pub fn new(stats: &Stats) -> Self {
        let calls = stats.calls.iter().map(|call| Call {
            route: call.route,
            lookups: call.lookups,
            up: call.bytes_up,
            down: call.bytes_down,
        });
        Self {
            calls: calls.collect(),
        }
    }
}
