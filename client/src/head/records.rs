//! The messages inside a head's envelopes. Only clients ever see them.

use std::{collections::BTreeMap, fmt};

use blindgrep_crypto::identity::PublicIdentity;
use blindgrep_proto::v1;
use prost::Message;
use zeroize::Zeroize;

/// The audience of all members.
pub(crate) const EVERYONE: u32 = 0;

/// Who is who. Members and groups share one series of ids, and an id is never used again.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Names {
    #[prost(uint32, tag = "1")]
    pub last_id: u32,
    /// In the order of the roster's members.
    #[prost(message, repeated, tag = "2")]
    pub members: Vec<MemberRecord>,
    #[prost(message, repeated, tag = "3")]
    pub groups: Vec<GroupRecord>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct MemberRecord {
    #[prost(uint32, tag = "1")]
    pub id: u32,
    #[prost(string, tag = "2")]
    pub name: String,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct GroupRecord {
    #[prost(uint32, tag = "1")]
    pub id: u32,
    #[prost(string, tag = "2")]
    pub name: String,
    /// An isolated group's id is also an audience.
    #[prost(bool, tag = "3")]
    pub isolated: bool,
    #[prost(uint32, repeated, tag = "4")]
    pub members: Vec<u32>,
}

/// What one audience knows of its segments.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct SectionRecord {
    #[prost(message, repeated, tag = "1")]
    pub segments: Vec<SegmentRecord>,
    /// For an isolated group, the wrapping keys that a key holder has admitted. It is kept in
    /// here so that an admin outside the group cannot obtain the keys by editing the roster.
    #[prost(bytes, repeated, tag = "2")]
    pub admitted: Vec<Vec<u8>>,
    /// Only in the section of everyone.
    #[prost(message, optional, tag = "7")]
    pub settings: Option<super::Settings>,
    /// Only in the section of everyone: the lists that stay with folders.
    #[prost(message, repeated, tag = "8")]
    pub folders: Vec<super::FolderRecord>,
    /// Only in the section of everyone: the audiences whose folders of format 1 are among `folders`.
    #[prost(uint32, repeated, tag = "9")]
    pub surveyed: Vec<u32>,
    #[prost(message, repeated, tag = "25")]
    pub kept_folders: Vec<super::KeptFolder>,
}

/// A segment's key, and what has happened to its files since it was written.
#[derive(Clone, PartialEq, Message)]
#[prost(skip_debug)]
pub(crate) struct SegmentRecord {
    #[prost(bytes, tag = "1")]
    pub id: Vec<u8>,
    #[prost(bytes, tag = "2")]
    pub key: Vec<u8>,
    /// Places in the catalogue.
    #[prost(uint32, repeated, tag = "3")]
    pub removed: Vec<u32>,
    /// Access lists that replace the catalogue's, by place.
    #[prost(btree_map = "uint32, message", tag = "4")]
    pub lists: BTreeMap<u32, ListRecord>,
    /// The number of its kind of index.
    #[prost(uint32, tag = "5")]
    pub index: u32,
    /// The number of its layout.
    #[prost(uint32, tag = "6")]
    pub layout: u32,
    /// The number of the folding that its index holds.
    #[prost(uint32, tag = "7")]
    pub folding: u32,
    /// Sources that replace the catalogue's.
    #[prost(message, repeated, tag = "10")]
    pub moved: Vec<super::sources::MovedRecord>,
    /// Times and modes that replace the catalogue's, by place.
    #[prost(btree_map = "uint32, message", tag = "25")]
    pub stamps: BTreeMap<u32, super::Stamp>,
}

impl Drop for SegmentRecord {
    fn drop(&mut self) {
        self.key.zeroize();
    }
}

impl fmt::Debug for SegmentRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SegmentRecord(..)")
    }
}

/// The ids of the members and groups who may read a file, ascending. None means its whole audience.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub(crate) struct ListRecord {
    #[prost(uint32, repeated, tag = "1")]
    pub allowed: Vec<u32>,
}

/// The keys of a roster's member, if they have the right lengths.
pub(super) fn public_identity(member: &v1::Member) -> Option<PublicIdentity> {
    Some(PublicIdentity {
        signing: member.signing_key[..].try_into().ok()?,
        wrapping: member.wrapping_key[..].try_into().ok()?,
    })
}
