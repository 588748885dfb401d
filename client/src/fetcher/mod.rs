//! The page fetchers. A new one is a folder here that implements [`Fetcher`], and a line in
//! [`open`].

mod lookups;
mod shuffled;

use lookups::Lookups;
pub(crate) use lookups::Method;
pub use shuffled::Reads;
use shuffled::Shuffled;

use crate::{
    Result,
    device::Device,
    net::Remote,
    session::{Fetcher, Reader},
    snapshot::Snapshot,
};

/// Reads `snapshot` privately. Unless the server has just said that it `is_current`, the first
/// session finds that out.
pub(crate) fn open<'a>(
    device: &'a Device,
    remote: &'a Remote,
    snapshot: &'a Snapshot,
    method: Method,
    is_current: bool,
) -> Reader<'a> {
    let lookups = Lookups::new(device, remote, &snapshot.view.head, method, is_current);
    let fetcher: Box<dyn Fetcher> = match snapshot.has_shuffled_segments() {
        true => Box::new(Shuffled::new(lookups, remote, snapshot)),
        false => Box::new(lookups),
    };
    Reader::new(fetcher, &device.events)
}

/// How much of the shuffled segments of the current `snapshot` has been read.
pub(crate) fn reads(device: &Device, remote: &Remote, snapshot: &Snapshot) -> Result<Reads> {
    let lookups = Lookups::new(device, remote, &snapshot.view.head, Method::Rlwe, true);
    Shuffled::new(lookups, remote, snapshot).reads()
}
