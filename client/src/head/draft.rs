//! The next head, while it is being edited.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use blindgrep_crypto::{
    identity::{Identity, PublicIdentity},
    secret::random_bytes,
    signature::Purpose,
};
use blindgrep_proto::{FORMAT, MAX_HEAD_BYTES, v1};
use bytes::Bytes;
use prost::Message;

use super::{
    EVERYONE, MemberRecord, Names, SectionRecord, SegmentRecord, Settings, Team, VerifiedHead,
    View,
    envelope::{self, Content},
    link::Link,
};
use crate::{Result, Role};

pub(crate) struct Draft {
    pub team: Team,
    /// The sections that the writer can open. The others are carried over as they are.
    pub sections: BTreeMap<u32, SectionRecord>,
    segments: Vec<v1::Segment>,
    /// The member that it adds is an existing one under their next key.
    pub adds_stand_in: bool,
}

/// A manifest, but for its place in the chain.
struct Contents {
    segments: Vec<v1::Segment>,
    sections: Vec<v1::Section>,
    audiences: Vec<v1::Audience>,
    is_shuffled: bool,
}

impl Contents {
    fn sign(self, head: &mut v1::Head, by: &Identity, (generation, ancestry): (u64, v1::Ancestry)) {
        let manifest = v1::Manifest {
            format: FORMAT,
            roster: hash_of(head.roster.as_ref()),
            generation,
            segments: self.segments,
            sections: self.sections,
        };
        let body = with_supplement(&manifest, ancestry, self.audiences, self.is_shuffled);
        head.manifest = Some(sign(by, Purpose::Manifest, body));
    }
}

fn sign(identity: &Identity, purpose: Purpose, body: Vec<u8>) -> v1::Signed {
    v1::Signed {
        signer: Bytes::copy_from_slice(&identity.public().signing),
        signature: Bytes::copy_from_slice(&identity.sign(purpose, &body)),
        body: body.into(),
    }
}

fn with_supplement(
    message: &impl Message,
    ancestry: v1::Ancestry,
    audiences: Vec<v1::Audience>,
    is_shuffled: bool,
) -> Vec<u8> {
    let supplement = v1::Supplement {
        ancestry: Some(ancestry),
        audiences,
        is_shuffled,
    };
    [message.encode_to_vec(), supplement.encode_to_vec()].concat()
}

fn hash_of(signed: Option<&v1::Signed>) -> Bytes {
    signed.map_or_else(Bytes::new, |signed| {
        Bytes::copy_from_slice(blake3::hash(&signed.body).as_bytes())
    })
}

impl Draft {
    /// The first head of a new collection.
    pub fn first_head(
        owner: &Identity,
        owner_name: &str,
        name: &str,
        settings: Settings,
    ) -> Result<v1::Head> {
        let mut draft = Self {
            team: Team::default(),
            sections: BTreeMap::from([(EVERYONE, SectionRecord::default())]),
            segments: Vec::new(),
            adds_stand_in: false,
        };
        *draft.settings_mut() = settings;
        (draft.team).add_person(owner_name, *owner.public(), Role::Admin)?;
        let collection = random_bytes::<16>();
        let mut head = v1::Head::default();
        draft.sign_admins(&mut head, owner, &collection, name);
        draft.sign_roster(&mut head, owner, &collection, Link::first())?;
        (draft.seal(&collection, None)?).sign(&mut head, owner, Link::first());
        Ok(head)
    }

    /// Leaves out what a dishonest writer has entered, so that removing them also mends that.
    pub fn new(view: &View) -> Self {
        Self {
            team: view.team.clone(),
            sections: view.sound_sections(),
            segments: view.head.manifest().segments.clone(),
            adds_stand_in: false,
        }
    }

    pub fn changes_nothing_in(&self, view: &View) -> bool {
        self.team == view.team && self.sections == view.sections
    }

    /// The head that follows `view`'s.
    pub fn next_head(&self, view: &View, identity: &Identity) -> Result<v1::Head> {
        let (current, mut head) = (&view.head, view.head.raw().clone());
        let collection = current.collection_id();
        let upgrades_roster = view.me.role == Role::Admin && !current.roster_link.mark.is_chained;
        if self.team != view.team || upgrades_roster {
            if self.admins() != current.admins() {
                self.sign_admins(&mut head, identity, collection, current.name());
            }
            self.sign_roster(&mut head, identity, collection, current.roster_link.next())?;
        }
        let link = current.manifest_link.next();
        (self.seal(collection, Some(current))?).sign(&mut head, identity, link.clone());
        // A writer can fill a manifest with what grows when it is sealed anew. As it stands it
        // fits, and tells a removed member nothing new.
        if head.encoded_len() > MAX_HEAD_BYTES && self.hands_out_no_keys(view) {
            let unchanged = Contents {
                segments: current.manifest().segments.clone(),
                sections: current.manifest().sections.clone(),
                audiences: current.listed_audiences()?,
                is_shuffled: self.has_shuffled_segments(),
            };
            unchanged.sign(&mut head, identity, link);
        }
        Ok(head)
    }

    /// Whether only the team changes, and nobody joins it.
    fn hands_out_no_keys(&self, view: &View) -> bool {
        self.team != view.team
            && self.team.last_id == view.team.last_id
            && self.sections == view.sound_sections()
            && self.segments == view.head.manifest().segments
    }

    /// Returns `None` unless the writer can open `audience`'s section.
    pub fn add_segment(
        &mut self,
        audience: u32,
        segment: v1::Segment,
        record: SegmentRecord,
    ) -> Option<()> {
        self.sections.get_mut(&audience)?.segments.push(record);
        self.segments.push(segment);
        Some(())
    }

    pub fn drop_segment(&mut self, id: &[u8]) {
        self.segments.retain(|segment| segment.id != id);
        for section in self.sections.values_mut() {
            section.segments.retain(|record| record.id != id);
        }
    }

    pub fn segment_mut(&mut self, id: &[u8]) -> Option<&mut SegmentRecord> {
        (self.sections.values_mut())
            .flat_map(|section| &mut section.segments)
            .find(|record| record.id == id)
    }

    fn admins(&self) -> Vec<Bytes> {
        let admins = (self.team.people.iter()).filter(|person| person.role == Role::Admin);
        admins
            .map(|admin| Bytes::copy_from_slice(&admin.keys.signing))
            .collect()
    }

    fn sign_admins(&self, head: &mut v1::Head, by: &Identity, collection: &[u8; 16], name: &str) {
        let set = v1::AdminSet {
            format: FORMAT,
            collection_id: Bytes::copy_from_slice(collection),
            name: name.to_owned(),
            previous: hash_of(head.admin_sets.last()),
            admins: self.admins(),
        };
        head.admin_sets
            .push(sign(by, Purpose::AdminSet, set.encode_to_vec()));
    }

    fn sign_roster(
        &self,
        head: &mut v1::Head,
        by: &Identity,
        collection: &[u8; 16],
        (version, ancestry): (u64, v1::Ancestry),
    ) -> Result<()> {
        let people = &self.team.people;
        let names = Names {
            last_id: self.team.last_id,
            members: (people.iter())
                .map(|person| MemberRecord {
                    id: person.id,
                    name: person.name.clone(),
                })
                .collect(),
            groups: self.team.groups.clone(),
        };
        let members = people.iter().map(|person| v1::Member {
            signing_key: Bytes::copy_from_slice(&person.keys.signing),
            wrapping_key: Bytes::copy_from_slice(&person.keys.wrapping),
            role: person.role.to_wire().into(),
        });
        let everyone = people.iter().map(|person| &person.keys);
        let roster = v1::Roster {
            format: FORMAT,
            admin_set: hash_of(head.admin_sets.last()),
            version,
            members: members.collect(),
            names: Some(envelope::seal(
                collection,
                Content::Names,
                &names,
                everyone,
            )?),
        };
        let body = with_supplement(&roster, ancestry, self.members_by_audience(), false);
        head.roster = Some(sign(by, Purpose::Roster, body));
        Ok(())
    }

    fn members_by_audience(&self) -> Vec<v1::Audience> {
        let isolated = self.team.groups.iter().filter(|group| group.isolated);
        let audiences = isolated.map(|group| v1::Audience {
            number: group.id,
            members: (self.team.people.iter())
                .filter(|person| group.members.contains(&person.id))
                .map(|person| Bytes::copy_from_slice(&person.keys.signing))
                .collect(),
            segments: Vec::new(),
        });
        audiences.collect()
    }

    fn segments_by_audience(&self, current: &VerifiedHead) -> Vec<v1::Audience> {
        let entries = self.sections.iter().flat_map(|(&audience, section)| {
            (section.segments.iter()).map(move |record| (&record.id[..], audience))
        });
        let known: HashMap<&[u8], u32> = entries.collect();
        let mut listed = BTreeMap::<u32, Vec<Bytes>>::new();
        for v1::Segment { id, .. } in &self.segments {
            let audiences = match known.get(&id[..]) {
                Some(&audience) => BTreeSet::from([audience]),
                // It is in none of the sections that are open here, which rules those out.
                None => {
                    let (open, closed): (BTreeSet<_>, _) = (current.audiences_of(id).into_iter())
                        .filter(|&it| self.team.has_audience(it))
                        .partition(|it| self.sections.contains_key(it));
                    if closed.is_empty() { open } else { closed }
                }
            };
            for audience in audiences {
                listed.entry(audience).or_default().push(id.clone());
            }
        }
        let audiences = listed.into_iter().map(|(number, segments)| v1::Audience {
            number,
            members: Vec::new(),
            segments,
        });
        audiences.collect()
    }

    /// Leaves out the sections and segments that belong to no audience, which nobody can open.
    fn seal(&self, collection: &[u8; 16], current: Option<&VerifiedHead>) -> Result<Contents> {
        let earlier = current.iter().flat_map(|it| &it.manifest().sections);
        let mut taken: BTreeSet<u32> = self.sections.keys().copied().collect();
        let closed =
            earlier.filter(|it| self.team.has_audience(it.audience) && taken.insert(it.audience));
        let mut sections: Vec<v1::Section> = closed.cloned().collect();
        for (&audience, section) in &self.sections {
            let recipients = self.recipients(audience, section);
            let mut section = section.clone();
            (section.admitted).retain(|key| recipients.iter().any(|it| it.wrapping == key[..]));
            let content = Content::Section { audience };
            let content = envelope::seal(collection, content, &section, recipients.into_iter())?;
            sections.push(v1::Section {
                audience,
                content: Some(content),
            });
        }
        sections.sort_by_key(|section| section.audience);
        let audiences = current.map_or_else(Vec::new, |it| self.segments_by_audience(it));
        let listed: HashSet<&Bytes> = audiences.iter().flat_map(|it| &it.segments).collect();
        let segments = self.segments.iter().filter(|it| listed.contains(&it.id));
        Ok(Contents {
            segments: segments.cloned().collect(),
            sections,
            audiences,
            is_shuffled: self.has_shuffled_segments(),
        })
    }

    fn recipients(&self, audience: u32, section: &SectionRecord) -> Vec<&PublicIdentity> {
        let people = self.team.people.iter().filter(|person| {
            let admitted = || (section.admitted.iter()).any(|key| key[..] == person.keys.wrapping);
            audience == EVERYONE || (self.team.is_in(person.id, audience) && admitted())
        });
        people.map(|person| &person.keys).collect()
    }
}
