//! Reading a collection other than by searching it.

mod export;
mod get;
mod inspect;

pub use export::Exported;
pub use get::Download;
pub use inspect::{Checked, Entry, Status, Storage};
