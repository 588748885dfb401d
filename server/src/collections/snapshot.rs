//! The one mutable object of a collection: its head, and the segments lately discarded.

use std::{collections::BTreeMap, sync::Arc};

use blindgrep_proto::v1::{self, Role};
use prost::Message;

use super::{
    head::Head,
    part::{SegmentId, segment_id},
};
use crate::{
    error::{Outcome, Refusal},
    storage::{Version, format},
};

/// How many commits are recognised when they are repeated.
const RECENT_HEADS: usize = 32;

/// Segments that no upload or commit may name, each with the second when it was discarded.
pub type Tombstones = BTreeMap<SegmentId, u64>;

/// A collection at one moment.
#[derive(Debug, Clone)]
pub struct Snapshot {
    pub name: Arc<str>,
    pub head: Head,
    pub tombstones: Tombstones,
    /// The digests of the last few heads, newest first.
    pub recent: Vec<Vec<u8>>,
    pub version: Version,
    /// Whether it is being destroyed. Its head then has no segments.
    pub is_doomed: bool,
}

/// Follows the header and its own BLAKE3 hash.
#[derive(Message)]
struct Stored {
    #[prost(message, optional, tag = "1")]
    head: Option<v1::Head>,
    #[prost(message, repeated, tag = "2")]
    tombstones: Vec<Tombstone>,
    #[prost(bytes = "vec", repeated, tag = "3")]
    recent: Vec<Vec<u8>>,
    #[prost(bool, tag = "4")]
    is_doomed: bool,
}

#[derive(Message)]
struct Tombstone {
    #[prost(bytes = "vec", tag = "1")]
    segment: Vec<u8>,
    #[prost(uint64, tag = "2")]
    time: u64,
}

/// The object's name in its collection's folder.
pub const NAME: &str = "head";

/// The object's key in storage.
pub fn key(collection: &str) -> String {
    format!("collections/{collection}/{NAME}")
}

pub fn encode(head: &Head, tombstones: &Tombstones, earlier: &[Vec<u8>]) -> Vec<u8> {
    let mut recent = [&[head.digest()], earlier].concat();
    recent.dedup();
    recent.truncate(RECENT_HEADS);
    let tombstone = |(segment, &time): (&SegmentId, _)| Tombstone {
        segment: segment.to_vec(),
        time,
    };
    let stored = Stored {
        head: Some(head.message.clone()),
        tombstones: tombstones.iter().map(tombstone).collect(),
        recent,
        is_doomed: false,
    };
    framed(&stored, head.format)
}

/// The object of a collection that is being destroyed. A server of format 1 refuses it.
pub fn encode_doomed(head: &Head) -> Vec<u8> {
    let stored = Stored {
        head: Some(head.message.clone()),
        is_doomed: true,
        ..Stored::default()
    };
    framed(&stored, blindgrep_proto::FORMAT)
}

fn framed(stored: &Stored, version: u32) -> Vec<u8> {
    let body = stored.encode_to_vec();
    let checksum = blake3::hash(&body);
    // A server that is too old for the head then says so, and does not take it for damage.
    let header = format::HEAD.header_of(version);
    [&header[..], checksum.as_bytes(), &body].concat()
}

impl Snapshot {
    /// Checks that `member` has at least the role `needed`.
    pub fn require(&self, member: &[u8], needed: Role) -> Outcome<()> {
        let role = *self.head.roles.get(member).ok_or(Refusal::Stranger)?;
        if self.is_doomed {
            return Err(Refusal::Forbidden(blindgrep_proto::BEING_DESTROYED));
        }
        let too_low = Refusal::Forbidden("a reader cannot change the collection");
        (role >= needed).then_some(()).ok_or(too_low)
    }

    pub fn decode(name: &str, object: &[u8], version: Version) -> Outcome<Self> {
        let key = key(name);
        let body = format::HEAD.body(&key, object)?;
        let decode = || {
            let (checksum, body) = body.split_first_chunk::<32>()?;
            (blake3::hash(body) == *checksum).then_some(())?;
            let stored = Stored::decode(body).ok()?;
            let tombstone = |it: &Tombstone| Some((segment_id(&it.segment).ok()?, it.time));
            let tombstones = stored.tombstones.iter().map(tombstone);
            let mut head = Head::parse(stored.head?).ok()?;
            head.segments.retain(|_, _| !stored.is_doomed);
            Some(Self {
                name: name.into(),
                is_doomed: stored.is_doomed,
                tombstones: tombstones.collect::<Option<_>>()?,
                head,
                recent: stored.recent,
                version,
            })
        };
        decode().ok_or(Refusal::Damaged(key))
    }
}
