//! Running two jobs side by side.

use std::{panic, thread};

use crate::Result;

/// Runs both at once. They wait on the network, so they stay off `rayon`'s threads.
pub(crate) fn both<T>(
    side: impl FnOnce() -> Result<()> + Send,
    main: impl FnOnce() -> Result<T>,
) -> Result<T> {
    thread::scope(|scope| {
        let side = scope.spawn(side);
        let result = main();
        (side.join()).unwrap_or_else(|cause| panic::resume_unwind(cause))?;
        result
    })
}
