//! The head of a collection: verifying it, opening it as one member, and writing the next one.

mod access;
mod draft;
mod envelope;
mod link;
mod lost;
mod records;
mod settings;
mod soundness;
mod sources;
mod stamps;
mod team;
mod verify;
mod view;

pub(crate) use access::Access;
pub(crate) use blake3::Hash;
pub(crate) use draft::Draft;
pub(crate) use envelope::is_wrapped_for;
pub(crate) use link::{Mark, Nodes};
pub use lost::LostRemoval;
pub(crate) use records::{
    EVERYONE, GroupRecord, ListRecord, MemberRecord, Names, SectionRecord, SegmentRecord,
};
pub(crate) use settings::Settings;
pub(crate) use sources::{FolderRecord, SourceRecord};
pub(crate) use stamps::{KeptFolder, Stamp};
pub(crate) use team::{EVERYONE_NAME, Person, Team};
pub(crate) use verify::{Membership, VerifiedHead};
pub(crate) use view::View;
