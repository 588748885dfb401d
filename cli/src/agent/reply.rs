//! From the client's types to the messages of a reply.

use std::{borrow::Cow, iter, time::Duration};

use blindgrep_client::{
    Caveat, Changes, Cost, Entry, Error, Explanation, Gaps, Growth, Hit, Line, Mention, Name,
    Place, Stats, Store, Strand,
};
use blindgrep_proto::agent::latest as api;
use prost::Message;
use tonic::{Code, Response, Status, codegen::BoxStream};

/// Well below the 4 MiB that gRPC libraries accept by default.
pub const MESSAGE_BYTES: usize = 1 << 20;

pub type Streamed<T> = Result<Response<BoxStream<T>>, Status>;

/// Streams `items` in batches, of which there is at least one. `wrap` is told which is the last.
pub fn batched<Item: Message + 'static, Reply: 'static>(
    items: impl Iterator<Item = Item> + Send + 'static,
    wrap: impl Fn(Vec<Item>, bool) -> Reply + Send + 'static,
) -> Streamed<Reply> {
    let (mut items, mut is_last) = (items.peekable(), false);
    stream(iter::from_fn(move || {
        if is_last {
            return None;
        }
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while let Some(item) =
            items.next_if(|it| bytes == 0 || bytes + it.encoded_len() <= MESSAGE_BYTES)
        {
            bytes += item.encoded_len();
            batch.push(item);
        }
        is_last = items.peek().is_none();
        Some(wrap(batch, is_last))
    }))
}

pub fn stream<Reply: 'static>(
    replies: impl Iterator<Item = Reply> + Send + 'static,
) -> Streamed<Reply> {
    Ok(Response::new(Box::pin(tokio_stream::iter(replies.map(Ok)))))
}

pub fn name(name: &Name) -> api::Name {
    let text = String::from_utf8_lossy(name.as_bytes());
    let exact = match text {
        Cow::Borrowed(_) => Vec::new(),
        Cow::Owned(_) => name.as_bytes().to_vec(),
    };
    let text = text.into_owned();
    api::Name { text, exact }
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

pub fn stats(stats: &Stats) -> api::Stats {
    api::Stats {
        rounds: stats.rounds() as u64,
        bytes_up: stats.bytes_up(),
        bytes_down: stats.bytes_down(),
        server_ms: millis(stats.server_time),
        client_ms: millis(stats.client_time),
    }
}

pub fn caveat(caveat: Caveat) -> api::Caveat {
    use api::caveat::{Kind, Revealed, Unsettled};
    let kind = match caveat {
        Caveat::Unsettled {
            unread_pages,
            has_unlocated,
            ..
        } => Some(Kind::Unsettled(Unsettled {
            unread_pages,
            has_unlocated,
        })),
        Caveat::Revealed { class, .. } => Some(Kind::Revealed(Revealed {
            result_class: class,
        })),
        _ => None,
    };
    let message = caveat.to_string();
    api::Caveat { message, kind }
}

pub fn hit(hit: Hit) -> api::Hit {
    let strand = match hit.strand {
        None => api::Strand::Unspecified,
        Some(Strand::Forward) => api::Strand::Forward,
        Some(Strand::Reverse) => api::Strand::Reverse,
    };
    api::Hit {
        doc: Some(name(&hit.doc)),
        offset: hit.offset,
        length: hit.len,
        line: hit.line.as_deref().map(line),
        page: hit.page.unwrap_or(0),
        slide: slide(hit.place.as_ref()),
        row: row(hit.place),
        strand: strand.into(),
        pattern: hit.pattern as u32,
        distance: hit.distance,
        column: hit.column.unwrap_or(0),
        matched: hit.matched.unwrap_or_default(),
        before: hit.before.iter().map(line).collect(),
        after: hit.after.iter().map(line).collect(),
    }
}

fn slide(place: Option<&Place>) -> u32 {
    match place {
        Some(&Place::Slide(slide)) => slide,
        _ => 0,
    }
}

fn row(place: Option<Place>) -> Option<api::Row> {
    match place? {
        Place::Row { sheet, row } => Some(api::Row { sheet, number: row }),
        _ => None,
    }
}

pub fn gaps(gaps: Gaps) -> api::Gaps {
    api::Gaps {
        unsearchable: gaps.unsearchable,
        partly_searchable: gaps.partly_searchable,
    }
}

fn line(line: &Line) -> api::Line {
    api::Line {
        number: line.number,
        offset: line.offset,
        text: line.text.clone(),
        cut_before: line.cut_before,
        cut_after: line.cut_after,
    }
}

pub fn tally((doc, count): (Name, u64)) -> api::Tally {
    let doc = Some(name(&doc));
    api::Tally { doc, count }
}

pub fn mention(mention: Mention) -> api::Mention {
    api::Mention {
        entry: mention.entry,
        doc: Some(name(&mention.doc)),
        offset: mention.offset,
        line: mention.line,
        page: mention.page.unwrap_or(0),
        slide: slide(mention.place.as_ref()),
        row: row(mention.place),
    }
}

pub fn explanation(plan: &Explanation) -> api::ExplainResponse {
    let cost = |cost: &Cost| api::Cost {
        rounds: cost.rounds,
        lookups: cost.lookups,
        bytes_up: cost.bytes_up,
        bytes_down: cost.bytes_down,
        compute_ms: millis(cost.time),
    };
    api::ExplainResponse {
        terms: plan.terms as u64,
        length_class: plan.length_class as u64,
        result_class: plan.result_class,
        scans: plan.scans,
        strict: plan.is_strict,
        may_grow: plan.growth != Growth::Never,
        cost: Some(cost(&plan.cost)),
        scan_cost: Some(cost(&plan.scan_cost)),
    }
}

pub fn entry(entry: Entry) -> api::Entry {
    api::Entry {
        modified: entry.attributes.map(crate::listing::seconds),
        mode: entry.attributes.map(|it| it.mode()),
        doc: Some(name(&entry.name)),
        size: entry.size,
        searchable: entry.searchable,
        gap: entry.gap.unwrap_or_default(),
    }
}

pub fn added(changes: &Changes) -> api::AddResponse {
    let notices = changes.notices.iter().map(|(doc, notice)| api::Notice {
        doc: Some(name(doc)),
        message: notice.to_string(),
    });
    api::AddResponse {
        added: changes.added.len() as u64,
        updated: changes.updated.len() as u64,
        unchanged: changes.unchanged,
        notices: notices.collect(),
        displaced: changes.displaced.iter().map(name).collect(),
        stats: Some(stats(&changes.stats)),
    }
}

pub fn summary(store: &Store, status: blindgrep_client::Status) -> api::StatusResponse {
    api::StatusResponse {
        store: store.to_string(),
        member: status.member,
        role: status.role.to_string(),
        documents: status.documents,
        unsearchable: status.unsearchable,
        bytes: status.bytes,
        index: status.index.to_string(),
        layout: status.layout.to_string(),
        loose: status.is_loose,
        strict: status.is_strict,
        needs_compacting: status.needs_compacting,
    }
}

pub fn status(error: Error) -> Status {
    Status::new(crate::local::code(&error), error.to_string())
}

pub fn crashed<E>(_: E) -> Status {
    Status::new(Code::Internal, "the call crashed: this is a bug")
}
