//! Members, groups and access lists.

mod groups;
mod invitation;
mod lists;
mod members;
mod model;
mod role;

pub use groups::Group;
pub use invitation::Invitation;
pub(crate) use lists::Access;
pub use members::Member;
pub(crate) use model::{Person, Team};
pub use role::Role;
