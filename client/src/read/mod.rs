//! Reading a collection other than by searching it.

mod export;
mod get;
mod inspect;
mod part;

pub use export::Exported;
pub(crate) use export::export;
pub use get::Download;
pub(crate) use get::{get, text};
pub use inspect::{Checked, Entry, Status, Storage};
pub(crate) use inspect::{check, list, list_under, status};
