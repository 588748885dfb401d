//! The read logs of shuffled segments: one log for each, and one immutable object for each entry.
//!
//! Two devices that both believed they had the same place would draw their reads apart, and the
//! store would see which pages both wanted. So a place is taken only by a conditional create. That
//! condition says nothing once a log is being deleted, which happens only after the head has
//! dropped its segment. Hence whoever calls these methods looks at the head afterwards.

use blindgrep_proto::{
    MAX_LOG_ENTRY_BYTES,
    v1::{self, log_tail::Outcome as Fate},
};
use bytes::Bytes;

use super::{
    Collections, Snapshot,
    part::{SegmentId, segment_id},
};
use crate::{
    error::{Outcome, Refusal, at_most, require},
    storage::{Listed, Span, format},
    tasks::lock,
};

/// The most entries in the tails of one reply, and their most bytes.
const MAX_TAIL_ENTRIES: usize = 4096;
pub const MAX_TAIL_BYTES: usize = 8 << 20;

/// The most entries of a log that are asked for at once, and so the most asked for in vain.
const WIDEST_WINDOW: u64 = 128;

/// Far beyond any log, and far from overflow.
const MAX_PLACE: u64 = 1 << 48;

/// An entry that a caller offers. Without content, it only says from where on to read.
#[derive(Clone)]
pub struct Offer {
    pub segment: SegmentId,
    place: u64,
    sealed: Bytes,
    previous: Option<blake3::Hash>,
}

impl Offer {
    pub fn parse(entry: &v1::LogEntry) -> Outcome<Self> {
        let bytes = entry.sealed.len();
        at_most(bytes, MAX_LOG_ENTRY_BYTES, "bytes in an entry of a log")?;
        require(entry.place < MAX_PLACE, "no log has so many entries")?;
        let previous = blake3::Hash::from_slice(&entry.previous).ok();
        require(
            entry.previous.is_empty() || (previous.is_some() && entry.place > 0),
            "the previous entry is named by 32 bytes, and the first entry has none",
        )?;
        Ok(Self {
            segment: segment_id(&entry.segment)?,
            place: entry.place,
            sealed: entry.sealed.clone(),
            previous,
        })
    }
}

/// The folder that holds a folder for each of a collection's logs.
fn root(collection: &str) -> String {
    format!("collections/{collection}/reads")
}

/// The folder of one log, whose entries are named by their places.
pub fn folder(collection: &str, segment: &SegmentId) -> String {
    format!("{}/{}", root(collection), hex::encode(segment))
}

fn key(collection: &str, segment: &SegmentId, place: u64) -> String {
    format!("{}/{place}", folder(collection, segment))
}

/// What the entry at `key` holds.
fn content(key: &str, object: &Bytes) -> Outcome<Bytes> {
    match format::LOG_ENTRY.body(key, object)? {
        body if (1..=MAX_LOG_ENTRY_BYTES).contains(&body.len()) => Ok(object.slice_ref(body)),
        _ => Err(Refusal::Damaged(key.to_owned())),
    }
}

impl Collections {
    /// Tries to store one entry. If its place is taken, [`Self::tails`] tells by what.
    pub fn append(&self, collection: &Snapshot, offer: &Offer) -> Outcome<Fate> {
        let name = &collection.name;
        if let Some(expected) = offer.previous {
            let (key, mut object) = (key(name, &offer.segment, offer.place - 1), Vec::new());
            if !self.storage.read(&key, &mut object)?
                || blake3::hash(&content(&key, &object.into())?) != expected
            {
                return Ok(Fate::Diverged);
            }
        }
        if offer.sealed.is_empty() {
            return Ok(Fate::NotAppended);
        }
        // Logs are long, so an embedded server spares its caller the listing.
        if !self.is_embedded {
            let bytes = (format::HEADER_BYTES + offer.sealed.len()) as u64;
            (self.log_quota).charge(name, bytes, || self.list_logs(name))?;
        }
        let pieces = [format::LOG_ENTRY.header().into(), offer.sealed.clone()];
        let turn = self.turn(&folder(name, &offer.segment));
        let _turn = lock(&turn);
        let key = key(name, &offer.segment, offer.place);
        Ok(match self.storage.create(&key, &pieces)? {
            true => Fate::Appended,
            false => Fate::NotAppended,
        })
    }

    /// The reply to each offer: its fate and, if it was not appended, the log from its place on.
    ///
    /// All logs are read together, in windows that double, since no listing tells their ends.
    pub fn tails(&self, collection: &str, offers: &[(Offer, Fate)]) -> Outcome<Vec<v1::LogTail>> {
        let tail = |&(_, fate): &(Offer, Fate)| v1::LogTail {
            outcome: fate.into(),
            entries: Vec::new(),
        };
        let mut tails: Vec<_> = offers.iter().map(tail).collect();
        let mut is_open: Vec<_> = offers.iter().map(|it| it.1 == Fate::NotAppended).collect();
        let (mut entries, mut bytes, mut is_full) = (0, 0, false);
        let mut window = 0..2;
        while !is_full && is_open.contains(&true) {
            let logs = (0..offers.len()).filter(|&log| is_open[log]);
            let wanted = logs.flat_map(|log| window.clone().map(move |step| (log, step)));
            let wanted: Vec<_> = wanted.collect();
            let span = |&(log, step): &(usize, u64)| {
                let offer = &offers[log].0;
                Span::whole(key(collection, &offer.segment, offer.place + step))
            };
            let spans: Vec<_> = wanted.iter().map(span).collect();
            self.storage.read_many(&spans, &mut |index, object| {
                let (log, step) = wanted[index];
                let object = object.filter(|_| is_open[log]);
                let object = object.map(|it| content(&spans[index].key, &it));
                match object.transpose()? {
                    None => is_open[log] = false,
                    // An earlier call stored it, and its reply was lost.
                    Some(entry) if step == 0 && entry == offers[log].0.sealed => {
                        tails[log].set_outcome(Fate::Appended);
                        is_open[log] = false;
                    }
                    Some(entry) => {
                        (entries, bytes) = (entries + 1, bytes + entry.len());
                        is_full = entries > MAX_TAIL_ENTRIES || bytes > MAX_TAIL_BYTES;
                        tails[log].entries.extend((!is_full).then_some(entry));
                    }
                }
                // The first window settles every offer's fate, so it is always read to its end.
                Ok(window.start == 0 || (!is_full && is_open.contains(&true)))
            })?;
            window = window.end..window.end + WIDEST_WINDOW.min(window.end + 2);
        }
        Ok(tails)
    }

    /// Every entry of the logs of a collection's segments.
    fn list_logs(&self, collection: &str) -> Outcome<Vec<Listed>> {
        let mut entries = Vec::new();
        for segment in self.logged_segments(collection)? {
            entries.extend(self.storage.list(&folder(collection, &segment), "")?);
        }
        Ok(entries)
    }

    /// Deletes the logs of the segments that the head no longer names.
    pub fn delete_dead_logs(&self, collection: &str) -> Outcome<()> {
        let mut segments = self.logged_segments(collection)?;
        if !segments.is_empty() {
            // Read after the listing, so that it names every live segment that had a log by then.
            let now = self.current(collection)?;
            segments.retain(|segment| !now.head.segments.contains_key(segment));
        }
        let mut folders = segments.iter().map(|segment| folder(collection, segment));
        folders.try_for_each(|folder| self.storage.delete_folder(&folder))
    }

    fn logged_segments(&self, collection: &str) -> Outcome<Vec<SegmentId>> {
        let names = self.storage.folders(&root(collection))?.into_iter();
        let segments = names.filter_map(|name| hex::FromHex::from_hex(name).ok());
        Ok(segments.collect())
    }
}
