//! Keeps a parser's panic from ending, or cluttering, the whole run.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::thread;

use super::FileNotice;

const DEEP_STACK_BYTES: usize = 64 << 20;

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `parse`, giving `None` if it panics. Panics elsewhere are reported as before.
pub(super) fn catch_panic<T>(parse: impl FnOnce() -> T) -> Option<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                report(info);
            }
        }));
    });
    let outer = CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(parse));
    CATCHING.set(outer);
    result.ok()
}

/// Runs a recursive parser on a stack of its own. Overflow cannot be caught, and the stacks of
/// worker threads are small. Only the pages that the parser touches take memory.
pub(super) fn with_deep_stack<T: Send>(
    parse: impl FnOnce() -> Result<T, FileNotice> + Send,
) -> Result<T, FileNotice> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(DEEP_STACK_BYTES);
        let parser = builder.spawn_scoped(scope, || catch_panic(parse));
        let result = parser.ok().and_then(|parser| parser.join().ok()?);
        result.unwrap_or(Err(FileNotice::ReaderFailed))
    })
}
