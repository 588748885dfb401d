//! Members, groups and access lists.

mod disband;
mod groups;
mod invitation;
mod keys;
mod lists;
mod members;

pub(crate) use disband::delete_group;
pub use groups::Group;
pub(crate) use groups::{
    add_to_group, create_group, create_isolated_group, groups, remove_from_group,
};
pub use invitation::Invitation;
pub(crate) use keys::{admit_successor, replace_member_key, succeed};
pub(crate) use lists::{access_list, set_access_list};
pub use members::Member;
pub(crate) use members::{add_member, members, remove_member};
