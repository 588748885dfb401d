//! Heads and tables, with only the fields that a server reads.

use blindgrep_crypto::{
    pir::{Layout, PART_PAGES},
    secret::random_bytes,
    signature::Purpose,
};
use blindgrep_proto::{
    FORMAT,
    v1::{self, Role},
};
use bytes::Bytes;
use prost::Message;

use super::Member;

/// The one table of a segment, full of random bytes.
#[derive(Clone)]
pub struct Table {
    pub id: v1::TableId,
    pub page_bytes: u32,
    pub pages: u32,
    pub bytes: Bytes,
}

impl Table {
    pub fn new(page_bytes: u32, pages: u32) -> Self {
        Self::named(random_bytes(), page_bytes, pages)
    }

    pub fn named(segment: [u8; 16], page_bytes: u32, pages: u32) -> Self {
        let mut bytes = vec![0; (page_bytes * pages) as usize];
        let mut hasher = blake3::Hasher::new();
        hasher.update(&segment).finalize_xof().fill(&mut bytes);
        Self {
            id: v1::TableId {
                segment: segment.to_vec().into(),
                number: 0,
            },
            page_bytes,
            pages,
            bytes: bytes.into(),
        }
    }

    pub fn layout(&self, block_bits: u32) -> Layout {
        Layout::new(self.page_bytes as usize, &[self.pages], block_bits).unwrap()
    }

    pub fn page(&self, page: u32) -> &[u8] {
        &self.bytes[(page * self.page_bytes) as usize..][..self.page_bytes as usize]
    }

    pub fn parts(&self) -> Vec<v1::UploadRequest> {
        let parts = self.bytes.chunks((PART_PAGES * self.page_bytes) as usize);
        let request = |(pages, part)| v1::UploadRequest {
            proof: None,
            table: Some(self.id.clone()),
            part,
            page_bytes: self.page_bytes,
            pages: self.bytes.slice_ref(pages),
        };
        parts.zip(0..).map(request).collect()
    }
}

/// The next head of a collection.
#[derive(Clone)]
pub struct Draft {
    pub generation: u64,
    pub segments: Vec<v1::Segment>,
    owner: Member,
    admin_set: v1::Signed,
    roster: v1::Roster,
}

impl Draft {
    pub fn new(owner: &Member) -> Self {
        let admins = v1::AdminSet {
            format: FORMAT,
            admins: vec![owner.key()],
            collection_id: random_bytes::<16>().to_vec().into(),
            ..Default::default()
        };
        let admin_set = signed(owner, Purpose::AdminSet, &admins);
        let mut draft = Self {
            generation: 0,
            segments: Vec::new(),
            owner: owner.clone(),
            roster: v1::Roster {
                format: FORMAT,
                admin_set: hash(&admin_set),
                ..Default::default()
            },
            admin_set,
        };
        draft.set_role(owner, Some(Role::Admin));
        draft
    }

    pub fn set_role(&mut self, member: &Member, role: Option<Role>) -> &mut Self {
        self.roster.version += 1;
        let members = &mut self.roster.members;
        members.retain(|other| other.signing_key != member.key());
        members.extend(role.map(|role| v1::Member {
            signing_key: member.key(),
            role: role.into(),
            ..Default::default()
        }));
        self
    }

    pub fn push(&mut self, table: &Table) -> &mut Self {
        self.segments.push(v1::Segment {
            id: table.id.segment.clone(),
            tables: vec![v1::Table {
                number: 0,
                page_bytes: table.page_bytes,
                pages: table.pages,
            }],
        });
        self
    }

    /// Catches up with the segments that others have committed.
    pub fn follow(&mut self, head: v1::Head) {
        let manifest = v1::Manifest::decode(head.manifest.unwrap().body).unwrap();
        (self.generation, self.segments) = (manifest.generation, manifest.segments);
    }

    /// The head one generation on, as `writer` would sign it.
    pub fn next(&self, writer: &Member) -> v1::Head {
        let roster = signed(&self.owner, Purpose::Roster, &self.roster);
        let manifest = v1::Manifest {
            format: FORMAT,
            roster: hash(&roster),
            generation: self.generation + 1,
            segments: self.segments.clone(),
            sections: Vec::new(),
        };
        v1::Head {
            admin_sets: vec![self.admin_set.clone()],
            roster: Some(roster),
            manifest: Some(signed(writer, Purpose::Manifest, &manifest)),
        }
    }
}

fn signed(signer: &Member, purpose: Purpose, message: &impl Message) -> v1::Signed {
    let body = message.encode_to_vec();
    v1::Signed {
        signer: signer.key(),
        signature: signer.identity.sign(purpose, &body).to_vec().into(),
        body: body.into(),
    }
}

fn hash(signed: &v1::Signed) -> Bytes {
    blake3::hash(&signed.body).as_bytes().to_vec().into()
}
