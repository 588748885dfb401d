//! Checking a head's signatures, and that it follows the last one seen.

use std::collections::HashSet;

use blindgrep_crypto::{
    identity::PublicIdentity,
    seal::TAG_BYTES,
    signature::{self, Purpose},
};
use blindgrep_proto::{FORMAT, MAX_PAGE_BYTES, v1};
use prost::Message;

use super::{Hash, records::public_identity};
use crate::{Error, Result, Role, Tampering};

/// A head whose every part is signed by someone whom its first admin set entitles.
///
/// Whether that first set, the [`genesis`](Self::genesis), is the right one is the caller's check.
pub(crate) struct VerifiedHead {
    raw: v1::Head,
    first_set: v1::AdminSet,
    collection_id: [u8; 16],
    set_hashes: Vec<Hash>,
    admins: Vec<bytes::Bytes>,
    roster: v1::Roster,
    members: Vec<(PublicIdentity, Role)>,
    manifest: v1::Manifest,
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
fn verify_admin_sets(sets: &[v1::Signed]) -> Result<(v1::AdminSet, Vec<bytes::Bytes>, Vec<Hash>)> {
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

fn is_well_formed(manifest: &v1::Manifest) -> bool {
    let page_sizes = TAG_BYTES as u32 + 48..=MAX_PAGE_BYTES;
    let mut ids = HashSet::new();
    manifest.segments.iter().all(|segment| {
        ids.insert(&segment.id)
            && (segment.tables.iter()).all(|it| it.pages > 0 && page_sizes.contains(&it.page_bytes))
    })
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

        let (manifest, _): (v1::Manifest, _) = open(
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
        require(is_well_formed(&manifest), Tampering::Malformed("manifest"))?;

        Ok(Self {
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

    /// Checks that this head is `earlier`, or comes after it.
    pub fn check_follows(&self, earlier: &Self) -> Result<()> {
        require(
            self.genesis() == earlier.genesis(),
            Tampering::OtherCollection,
        )?;
        // The roster is checked by itself, or a removed writer could sign on top of an old one.
        let follows = self.set_hashes.starts_with(&earlier.set_hashes)
            && (self.roster.version > earlier.roster.version || self.roster == earlier.roster)
            && (self.generation() > earlier.generation() || self.manifest == earlier.manifest);
        require(follows, Tampering::Rollback)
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

    pub(super) fn admins(&self) -> &[bytes::Bytes] {
        &self.admins
    }

    pub(super) fn roster(&self) -> &v1::Roster {
        &self.roster
    }

    pub(super) fn members(&self) -> &[(PublicIdentity, Role)] {
        &self.members
    }
}
