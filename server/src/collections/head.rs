//! The clear fields of a head, and the rules for replacing it.
//!
//! Clients verify heads for themselves. The server checks them so that a member cannot exceed
//! their role, and so that a faulty client cannot lock everyone out.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use blindgrep_crypto::{
    pir::{MAX_PARTS, PART_PAGES},
    signature::{self, Purpose},
};
use blindgrep_proto::{
    FORMAT, MAX_HEAD_BYTES, MAX_PAGE_BYTES,
    v1::{self, Role},
};
use bytes::Bytes;
use prost::Message;

use super::{
    audiences::Audiences,
    history::Link,
    part::{PartId, SegmentId, segment_id},
};
use crate::error::{Outcome, Refusal, at_most, require};

/// Only a change of members may use the end of a head, so that no writer can leave it no room.
const ROOM_FOR_MEMBERS: usize = 1 << 20;

/// A head, decoded as far as the server can.
#[derive(Debug, Clone)]
pub struct Head {
    pub message: v1::Head,
    /// That of the manifest, which is written last.
    pub format: u32,
    pub generation: u64,
    pub roles: HashMap<Bytes, Role>,
    pub segments: HashMap<SegmentId, BTreeMap<u32, v1::Table>>,
    /// The hash of the first admin set, to which proofs are bound.
    pub genesis: blake3::Hash,
    pub audiences: Audiences,
    pub is_shuffled: bool,
    roster: v1::Roster,
    roster_link: Link,
    manifest_link: Link,
}

impl Head {
    /// Decodes a head and checks its form, but no signature.
    pub fn parse(message: v1::Head) -> Outcome<Self> {
        at_most(message.encoded_len(), MAX_HEAD_BYTES, "bytes in a head")?;
        let (Some(signed_roster), Some(signed_manifest)) = (&message.roster, &message.manifest)
        else {
            return Err(Refusal::Invalid("the head lacks a roster or a manifest"));
        };
        let roster: v1::Roster = decode(signed_roster)?;
        let manifest: v1::Manifest = decode(signed_manifest)?;
        require_format(roster.format)?;
        require_format(manifest.format)?;
        require(
            manifest.roster == hash(signed_roster),
            "the manifest names another roster",
        )?;
        let first_set = message.admin_sets.first();
        let first_set = first_set.ok_or(Refusal::Invalid("the head has no admin set"))?;
        let of_roster: v1::Supplement = decode(signed_roster)?;
        let of_manifest: v1::Supplement = decode(signed_manifest)?;
        require(
            of_manifest.ancestry.is_none() || manifest.format > 1,
            "a manifest of format 1 cannot be chained",
        )?;
        Ok(Self {
            genesis: blake3::hash(&first_set.body),
            audiences: Audiences::parse(&of_roster, &of_manifest)?,
            is_shuffled: of_manifest.is_shuffled,
            roster_link: Link::new(signed_roster, roster.version, of_roster.ancestry),
            manifest_link: Link::new(signed_manifest, manifest.generation, of_manifest.ancestry),
            format: manifest.format,
            generation: manifest.generation,
            roles: roles(&roster)?,
            segments: segments(&manifest)?,
            roster,
            message,
        })
    }

    /// Checks that `caller` may start a collection with this head.
    pub fn check_first(&self, caller: &[u8]) -> Outcome<()> {
        require(
            self.generation == 1 && self.segments.is_empty(),
            "a collection starts at generation 1, without segments",
        )?;
        require(
            self.roles.get(caller) == Some(&Role::Admin),
            "a collection's creator must be an admin of it",
        )?;
        self.check_manifest(caller)?;
        self.roster_link.check_first()?;
        self.manifest_link.check_first()?;
        self.check_membership(0)
    }

    /// Checks that `caller`, a writer or an admin of `old`, may replace it with this head.
    ///
    /// Returns the nodes of history that this head is the first to name.
    pub fn check_successor(&self, old: &Self, caller: &[u8]) -> Outcome<Vec<Bytes>> {
        // First, since a writer who lost a race may differ from `old` in any way.
        if self.generation <= old.generation {
            return Err(Refusal::Outrun);
        }
        require(
            self.generation - 1 == old.generation,
            "the manifest skips a generation",
        )?;
        require(
            self.format >= old.format,
            "the collection has a later format, which needs a newer blindgrep",
        )?;
        self.check_manifest(caller)?;
        let mut nodes = self.manifest_link.check_follows(&old.manifest_link)?;
        let (sets, old_sets) = (&self.message.admin_sets, &old.message.admin_sets);
        if self.message.roster != old.message.roster || sets != old_sets {
            if old.roles.get(caller) != Some(&Role::Admin) {
                return Err(Refusal::Forbidden("only an admin may change the members"));
            }
            require(sets.starts_with(old_sets), "admin sets may only be added")?;
            require(
                self.roster.version > old.roster.version,
                "a changed roster needs a higher version",
            )?;
            self.check_membership(old_sets.len())?;
            nodes.extend(self.roster_link.check_follows(&old.roster_link)?);
        } else {
            let limit = MAX_HEAD_BYTES - ROOM_FOR_MEMBERS;
            at_most(self.message.encoded_len(), limit, "bytes in a head")?;
        }
        let same_shape = |(id, tables)| old.segments.get(id).is_none_or(|old| old == tables);
        require(
            self.segments.iter().all(same_shape),
            "a segment's tables cannot change",
        )?;
        (self.audiences).check_follows(&old.audiences, self.segments.keys())?;
        if self.is_chained() {
            self.audiences.check_new(self.segments_beyond(old))?;
        }
        Ok(nodes)
    }

    /// Whether the manifest names its ancestors. Its clients also bind their proofs.
    pub fn is_chained(&self) -> bool {
        self.manifest_link.is_chained()
    }

    /// The segment and the shape of the table that `id` names.
    pub fn table(&self, id: &v1::TableId) -> Outcome<(SegmentId, v1::Table)> {
        let segment = segment_id(&id.segment)?;
        let tables = self.segments.get(&segment).ok_or(Refusal::NoTable)?;
        Ok((segment, *tables.get(&id.number).ok_or(Refusal::NoTable)?))
    }

    /// The segments that `other` does not have.
    pub fn segments_beyond<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a SegmentId> {
        let segments = self.segments.keys();
        segments.filter(|&segment| !other.segments.contains_key(segment))
    }

    /// Tells this head from every other.
    pub fn digest(&self) -> Vec<u8> {
        blake3::hash(&self.message.encode_to_vec())
            .as_bytes()
            .to_vec()
    }

    /// Every part of `segment`.
    pub fn parts(&self, collection: &Arc<str>, segment: SegmentId) -> impl Iterator<Item = PartId> {
        let tables = self.segments.get(&segment).into_iter().flatten();
        tables.flat_map(move |(_, &table)| PartId::all(collection, segment, table))
    }

    fn check_manifest(&self, caller: &[u8]) -> Outcome<()> {
        let manifest = self.message.manifest.as_ref();
        require(
            manifest.is_some_and(|it| it.signer == caller && is_signed(it, Purpose::Manifest)),
            "the manifest is not signed by the caller",
        )
    }

    /// Checks the roster, and the admin sets after the first `trusted`.
    fn check_membership(&self, trusted: usize) -> Outcome<()> {
        let mut last: Option<(Vec<u8>, v1::AdminSet)> = None;
        let sets = self.message.admin_sets.iter().enumerate();
        for (index, signed) in sets.skip(trusted.saturating_sub(1)) {
            let set: v1::AdminSet = decode(signed)?;
            require_format(set.format)?;
            let follows = last.is_none_or(|(hash, previous)| {
                set.previous == hash && previous.admins.contains(&signed.signer)
            });
            require(
                follows && (index < trusted || is_signed(signed, Purpose::AdminSet)),
                "an admin set is not signed by an admin of the set before it",
            )?;
            last = Some((hash(signed), set));
        }
        let (hash, set) = last.ok_or(Refusal::Invalid("the head has no admin set"))?;
        let by_admin = |it| is_signed(it, Purpose::Roster) && set.admins.contains(&it.signer);
        require(
            self.roster.admin_set == hash && self.message.roster.as_ref().is_some_and(by_admin),
            "the roster is not signed by an admin of the last admin set",
        )?;
        require(
            self.roles.values().any(|&role| role == Role::Admin),
            "a collection needs at least one admin",
        )
    }
}

/// Checks the bounds of a table's number, page size and part count.
pub fn check_table(number: u32, page_bytes: u32, parts: usize) -> Outcome<()> {
    require(number < 256, "a table's number must be below 256")?;
    require(page_bytes > 0 && parts > 0, "a table cannot be empty")?;
    at_most(
        page_bytes as usize,
        MAX_PAGE_BYTES as usize,
        "bytes in a page",
    )?;
    at_most(parts, MAX_PARTS, "parts in a table")
}

fn roles(roster: &v1::Roster) -> Outcome<HashMap<Bytes, Role>> {
    let mut roles = HashMap::new();
    for member in &roster.members {
        require(
            member.signing_key.len() == 32 && member.role() != Role::Unspecified,
            "a member lacks a key or a role",
        )?;
        let earlier = roles.insert(member.signing_key.clone(), member.role());
        require(earlier.is_none(), "the roster lists a member twice")?;
    }
    Ok(roles)
}

fn segments(manifest: &v1::Manifest) -> Outcome<HashMap<SegmentId, BTreeMap<u32, v1::Table>>> {
    let mut segments = HashMap::new();
    for segment in &manifest.segments {
        let mut tables = BTreeMap::new();
        for &table in &segment.tables {
            let parts = table.pages.div_ceil(PART_PAGES) as usize;
            check_table(table.number, table.page_bytes, parts)?;
            let earlier = tables.insert(table.number, table);
            require(earlier.is_none(), "a segment lists a table twice")?;
        }
        let earlier = segments.insert(segment_id(&segment.id)?, tables);
        require(earlier.is_none(), "the manifest lists a segment twice")?;
    }
    Ok(segments)
}

fn decode<M: Message + Default>(signed: &v1::Signed) -> Outcome<M> {
    M::decode(signed.body.clone()).map_err(|_| Refusal::Invalid("the head does not decode"))
}

fn require_format(format: u32) -> Outcome<()> {
    require(
        (1..=FORMAT).contains(&format),
        "the head has a format that this server does not know",
    )
}

fn hash(signed: &v1::Signed) -> Vec<u8> {
    blake3::hash(&signed.body).as_bytes().to_vec()
}

fn is_signed(signed: &v1::Signed, purpose: Purpose) -> bool {
    signature::verify(&signed.signer, purpose, &signed.body, &signed.signature).is_ok()
}
