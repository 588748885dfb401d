//! What a writer with a modified client may have done to the sections of a manifest.

use std::collections::{BTreeMap, HashMap};

use blindgrep_crypto::{seal::TAG_BYTES, secret::SecretKey};
use blindgrep_proto::{MAX_PAGE_BYTES, v1};

use super::{EVERYONE_NAME, SectionRecord, SegmentRecord, View};
use crate::{Result, Tampering};

fn is_well_formed(segment: &v1::Segment, record: &SegmentRecord) -> bool {
    let page_sizes = TAG_BYTES as u32 + 48..=MAX_PAGE_BYTES;
    SecretKey::from_slice(&record.key).is_some()
        && (segment.tables.iter()).all(|it| it.pages > 0 && page_sizes.contains(&it.page_bytes))
}

impl View {
    /// Checks that this member can open all of their sections, and that each segment in them is
    /// listed once, and for the audience that it was written for.
    pub fn require_sound(&self) -> Result<()> {
        let signer = || {
            let key = self.head.raw().manifest.as_ref().map(|it| &it.signer[..]);
            let person = (self.team.people.iter()).find(|it| key == Some(&it.keys.signing));
            person.map(|it| it.name.clone()).unwrap_or_default()
        };
        if let Some(&audience) = self.withheld.first() {
            let audience = self.team.name_of(audience).unwrap_or(EVERYONE_NAME);
            let (audience, signer) = (audience.to_owned(), signer());
            return Err(Tampering::KeysWithheld { audience, signer }.into());
        }
        let mut is_sound = self.sieve();
        for (&audience, section) in &self.sections {
            if !section.segments.iter().all(|it| is_sound(audience, it)) {
                return Err(Tampering::FalseEntry { signer: signer() }.into());
            }
        }
        Ok(())
    }

    /// The sections without the entries that [`require_sound`](Self::require_sound) refuses.
    pub(super) fn sound_sections(&self) -> BTreeMap<u32, SectionRecord> {
        let (mut sections, mut is_sound) = (self.sections.clone(), self.sieve());
        // Groups go first. Anyone can claim their segments for everyone, but has no key to them.
        for (&audience, section) in sections.iter_mut().rev() {
            section.segments.retain(|it| is_sound(audience, it));
        }
        sections
    }

    /// Accepts the first well-formed entry for each segment, among those of its own audience.
    fn sieve(&self) -> impl FnMut(u32, &SegmentRecord) -> bool {
        let segments = self.head.manifest().segments.iter();
        let mut unclaimed: HashMap<_, _> = segments.map(|it| (&it.id[..], it)).collect();
        move |audience, record| {
            let id = &record.id[..];
            unclaimed
                .get(id)
                .is_some_and(|it| is_well_formed(it, record))
                && self.head.audiences_of(id).contains(&audience)
                && unclaimed.remove(id).is_some()
        }
    }
}
