//! Checking a head's signatures, and that it follows the last one seen.

use std::collections::{BTreeSet, HashMap};

use blindgrep_crypto::{
    identity::PublicIdentity,
    signature::{self, Purpose},
};
use blindgrep_proto::{FORMAT, v1};
use bytes::Bytes;
use prost::Message;

use super::{Hash, Mark, Nodes, link::Link, records::public_identity};
use crate::{Error, Result, Role, Tampering};

/// A head whose every part is signed by someone whom its first admin set entitles.
///
/// Whether that first set, the [`genesis`](Self::genesis), is the right one is the caller's check.
pub(crate) struct VerifiedHead {
    raw: v1::Head,
    first_set: v1::AdminSet,
    collection_id: [u8; 16],
    set_hashes: Vec<Hash>,
    admins: Vec<Bytes>,
    roster: v1::Roster,
    members: Vec<(PublicIdentity, Role)>,
    manifest: v1::Manifest,
    pub roster_link: Link,
    pub(super) manifest_link: Link,
    /// For each segment of the manifest, the audiences that it is listed under.
    audiences: HashMap<Bytes, BTreeSet<u32>>,
}

/// Enough of a head to recognise the later member lists of its admins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Membership {
    /// The hash of the last admin set. Without it, a former admin could sign any descent.
    pub admin_set: Hash,
    pub roster: Mark,
}

/// Decodes a signed message if `entitled` accepts its signer.
fn open<M: Message + Default>(
    signed: Option<&v1::Signed>,
    purpose: Purpose,
    what: &'static str,
    entitled: impl FnOnce(&[u8]) -> bool,
) -> Result<(M, Hash)> {
    let signed = signed
        .filter(|it| signature::verify(&it.signer, purpose, &it.body, &it.signature).is_ok())
        .filter(|it| entitled(&it.signer))
        .ok_or(Tampering::Unsigned(what))?;
    let message = M::decode(signed.body.clone()).map_err(Error::malformed(what))?;
    Ok((message, blake3::hash(&signed.body)))
}

fn require(holds: bool, otherwise: Tampering) -> Result<()> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn require_format(format: u32) -> Result<()> {
    match format {
        0 => Err(Tampering::Malformed("format version").into()),
        1..=FORMAT => Ok(()),
        newer => Err(Error::NewerFormat(newer)),
    }
}

/// Returns the first set, the last one's admins, and the hash of each.
fn verify_admin_sets(sets: &[v1::Signed]) -> Result<(v1::AdminSet, Vec<Bytes>, Vec<Hash>)> {
    const WHAT: &str = "list of admins";
    let (first, hash): (v1::AdminSet, _) = open(sets.first(), Purpose::AdminSet, WHAT, |_| true)?;
    require(first.admins == [&sets[0].signer], Tampering::Unsigned(WHAT))?;
    require_format(first.format)?;
    let (mut admins, mut hashes) = (first.admins.clone(), vec![hash]);
    for signed in &sets[1..] {
        let (set, hash): (v1::AdminSet, _) = open(Some(signed), Purpose::AdminSet, WHAT, |key| {
            admins.iter().any(|admin| admin == key)
        })?;
        require_format(set.format)?;
        let linked = hashes.last().is_some_and(|last| *last == *set.previous);
        require(linked, Tampering::Unsigned(WHAT))?;
        admins = set.admins;
        hashes.push(hash);
    }
    Ok((first, admins, hashes))
}

/// What follows a roster or a manifest in its signed body.
fn supplement(signed: Option<&v1::Signed>, what: &'static str) -> Result<v1::Supplement> {
    let body = signed.map(|it| it.body.clone()).unwrap_or_default();
    v1::Supplement::decode(body).map_err(Error::malformed(what))
}

fn audiences_by_segment(
    manifest: &v1::Manifest,
    listed: &[v1::Audience],
) -> Result<HashMap<Bytes, BTreeSet<u32>>> {
    let ids = manifest.segments.iter().map(|segment| segment.id.clone());
    let mut audiences: HashMap<_, _> = ids.map(|id| (id, BTreeSet::new())).collect();
    let are_distinct = audiences.len() == manifest.segments.len();
    require(are_distinct, Tampering::Malformed("manifest"))?;
    for audience in listed {
        for id in &audience.segments {
            audiences.get_mut(id).map(|it| it.insert(audience.number));
        }
    }
    Ok(audiences)
}

impl VerifiedHead {
    pub fn verify(raw: v1::Head) -> Result<Self> {
        let (first_set, admins, set_hashes) = verify_admin_sets(&raw.admin_sets)?;
        let collection_id =
            (first_set.collection_id[..].try_into()).map_err(Error::malformed("identifier"))?;

        let (roster, roster_hash): (v1::Roster, _) =
            open(raw.roster.as_ref(), Purpose::Roster, "member list", |key| {
                admins.iter().any(|admin| admin == key)
            })?;
        require_format(roster.format)?;
        let linked = (set_hashes.last()).is_some_and(|last| *last == *roster.admin_set);
        require(linked, Tampering::Unsigned("member list"))?;
        let members: Vec<_> = (roster.members.iter())
            .map(|member| public_identity(member).zip(Role::from_wire(member.role())))
            .collect::<Option<_>>()
            .ok_or(Tampering::Malformed("member list"))?;

        let (manifest, manifest_hash): (v1::Manifest, _) = open(
            raw.manifest.as_ref(),
            Purpose::Manifest,
            "manifest",
            |key| {
                (members.iter())
                    .any(|(member, role)| member.signing == key && *role >= Role::Writer)
            },
        )?;
        require_format(manifest.format)?;
        require(
            roster_hash == *manifest.roster,
            Tampering::Unsigned("manifest"),
        )?;

        let of_roster = supplement(raw.roster.as_ref(), "member list")?;
        let of_manifest = supplement(raw.manifest.as_ref(), "manifest")?;
        Ok(Self {
            audiences: audiences_by_segment(&manifest, &of_manifest.audiences)?,
            roster_link: Link::new(roster.version, roster_hash, of_roster.ancestry),
            manifest_link: Link::new(manifest.generation, manifest_hash, of_manifest.ancestry),
            raw,
            first_set,
            collection_id,
            set_hashes,
            admins,
            roster,
            members,
            manifest,
        })
    }

    /// Checks that this head is `earlier`, or descends from it.
    pub fn check_follows(&self, earlier: &Self, nodes: Nodes) -> Result<()> {
        require(
            self.genesis() == earlier.genesis(),
            Tampering::OtherCollection,
        )?;
        // Rosters have a chain of their own, which only admins sign. Otherwise a removed writer
        // could claim any descent for a manifest on top of a roster that still lists them.
        let follows = self.members_follow(&earlier.membership(), nodes)?
            && (self.manifest_link).follows(&earlier.manifest_link.mark, nodes)?;
        require(follows, Tampering::Rollback)
    }

    pub fn membership(&self) -> Membership {
        Membership {
            admin_set: self.set_hashes[self.set_hashes.len() - 1],
            roster: self.roster_link.mark,
        }
    }

    /// Whether the admins and the roster are `earlier`'s, or descend from them.
    pub fn members_follow(&self, earlier: &Membership, nodes: Nodes) -> Result<bool> {
        Ok(self.set_hashes.contains(&earlier.admin_set)
            && self.roster_link.follows(&earlier.roster, nodes)?)
    }

    /// Whether the collection has left format 1.
    pub fn is_chained(&self) -> bool {
        self.manifest_link.mark.is_chained
    }

    /// The hash of the first admin set. It names the collection and its owner.
    pub fn genesis(&self) -> &Hash {
        &self.set_hashes[0]
    }

    pub fn is_owned_by(&self, identity: &PublicIdentity) -> bool {
        self.first_set.admins[0] == identity.signing[..]
    }

    /// The name under which the collection was created.
    pub fn name(&self) -> &str {
        &self.first_set.name
    }

    pub fn collection_id(&self) -> &[u8; 16] {
        &self.collection_id
    }

    pub fn generation(&self) -> u64 {
        self.manifest.generation
    }

    pub fn raw(&self) -> &v1::Head {
        &self.raw
    }

    pub fn manifest(&self) -> &v1::Manifest {
        &self.manifest
    }

    /// The envelope of one audience's section.
    pub fn section(&self, audience: u32) -> Option<&v1::Envelope> {
        let mut sections = self.manifest.sections.iter();
        sections
            .find(|it| it.audience == audience)?
            .content
            .as_ref()
    }

    /// The audiences that `segment` may belong to: one, but for a segment of format 1.
    pub fn audiences_of(&self, segment: &[u8]) -> BTreeSet<u32> {
        match self.audiences.get(segment) {
            Some(listed) if !listed.is_empty() => listed.clone(),
            _ => self
                .manifest
                .sections
                .iter()
                .map(|it| it.audience)
                .collect(),
        }
    }

    /// The audiences of the segments, just as the manifest lists them.
    pub(super) fn listed_audiences(&self) -> Result<Vec<v1::Audience>> {
        Ok(supplement(self.raw.manifest.as_ref(), "manifest")?.audiences)
    }

    pub(super) fn admins(&self) -> &[Bytes] {
        &self.admins
    }

    pub(super) fn roster(&self) -> &v1::Roster {
        &self.roster
    }

    pub fn members(&self) -> &[(PublicIdentity, Role)] {
        &self.members
    }
}
