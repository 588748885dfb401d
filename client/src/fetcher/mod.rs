//! The page fetchers. A new one is a folder here that implements [`Fetcher`], and a line in
//! [`open`].

mod lookups;

use lookups::Lookups;
pub(crate) use lookups::Method;

use crate::{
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
    let head = &snapshot.view.head;
    let fetcher: Box<dyn Fetcher> =
        Box::new(Lookups::new(device, remote, head, method, is_current));
    Reader::new(fetcher, &device.events)
}
