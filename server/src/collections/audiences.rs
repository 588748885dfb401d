//! Which members may ask for which segments.
//!
//! Keys keep an isolated group's documents from outsiders. This also keeps them from those who
//! have left the group, and still hold its earlier keys.

use std::collections::{BTreeSet, HashMap, HashSet};

use blindgrep_proto::v1;
use bytes::Bytes;

use super::part::{SegmentId, segment_id};
use crate::error::{Outcome, require};

const EVERYONE: u32 = 0;

#[derive(Debug, Clone)]
pub struct Audiences {
    /// The members of each isolated group. A roster of format 1 does not say.
    members: Option<HashSet<(u32, Bytes)>>,
    /// A manifest of format 1 does not say, and a segment from one may have several candidates.
    of_segments: HashMap<SegmentId, BTreeSet<u32>>,
}

impl Audiences {
    pub fn parse(roster: &v1::Supplement, manifest: &v1::Supplement) -> Outcome<Self> {
        let members = (roster.audiences.iter())
            .flat_map(|group| group.members.iter().map(|key| (group.number, key.clone())));
        let mut of_segments = HashMap::<_, BTreeSet<_>>::new();
        for audience in &manifest.audiences {
            for id in &audience.segments {
                let audiences = of_segments.entry(segment_id(id)?).or_default();
                audiences.insert(audience.number);
            }
        }
        Ok(Self {
            members: roster.ancestry.is_some().then(|| members.collect()),
            of_segments,
        })
    }

    /// Checks that none of `segments` has gained an audience since `old`.
    pub fn check_follows<'a>(
        &self,
        old: &Self,
        mut segments: impl Iterator<Item = &'a SegmentId>,
    ) -> Outcome<()> {
        let is_kept = |id| match (old.of_segments.get(id), self.of_segments.get(id)) {
            (Some(before), now) => now.is_some_and(|now| now.is_subset(before)),
            (None, _) => true,
        };
        require(segments.all(is_kept), "a segment's audience cannot change")
    }

    pub fn check_new<'a>(&self, mut segments: impl Iterator<Item = &'a SegmentId>) -> Outcome<()> {
        let has_one = |id| self.of_segments.get(id).is_some_and(|it| it.len() == 1);
        require(
            segments.all(has_one),
            "a new segment needs exactly one audience",
        )
    }

    /// Whether `member`, who is on the roster, may ask for the tables of `segment`.
    pub fn admits(&self, member: &[u8], segment: &SegmentId) -> bool {
        let (Some(members), Some(audiences)) = (&self.members, self.of_segments.get(segment))
        else {
            return true;
        };
        let is_in = |&number: &u32| members.contains(&(number, Bytes::copy_from_slice(member)));
        audiences.contains(&EVERYONE) || audiences.iter().any(is_in)
    }
}
