//! The head of a collection: verifying it, opening it as one member, and writing the next one.

mod draft;
mod envelope;
mod records;
mod verify;
mod view;

pub(crate) use blake3::Hash;
pub(crate) use draft::Draft;
pub(crate) use envelope::is_wrapped_for;
pub(crate) use records::{
    EVERYONE, GroupRecord, ListRecord, MemberRecord, Names, SectionRecord, SegmentRecord,
};
pub(crate) use verify::VerifiedHead;
pub(crate) use view::View;
