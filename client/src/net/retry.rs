//! Sending a call again after a passing fault: a lost connection, a proxy's 502, a shed call.
//!
//! Every route is safe to repeat. Reads change nothing, a part can be stored only once, and the
//! server recognises a commit that it has made. Each repeat is signed anew, since a proof is good
//! for one use.
//!
//! Whether and when a call is repeated follows from the transport alone, and the repeat carries the
//! same ciphertexts. Nothing is decided by what an answer decrypts to, so a server that provokes
//! repeats learns nothing of the pattern.

use std::{thread, time::Duration};

use super::Remote;
use crate::{Error, Result};

/// Together they outlast the restart of a server behind a proxy.
const PAUSES_MS: [u64; 7] = [10, 100, 400, 1000, 2000, 4000, 4000];

/// How many of them are spent on an address that has not answered yet, or has stopped listening.
const PAUSES_FOR_A_DEAD_ADDRESS: usize = 3;

/// A fault that took this long to show is not a passing one: the server has waited for it already.
const LONG_WAIT: Duration = Duration::from_secs(60);

/// What a connection has done so far.
#[derive(Default, Clone, Copy)]
pub(super) struct History {
    pub is_alive: bool,
    pub last_wait: Duration,
}

impl Remote {
    pub(super) fn with_retries<T>(&self, mut call: impl FnMut() -> Result<T>) -> Result<T> {
        for (repeats, pause) in PAUSES_MS.into_iter().enumerate() {
            match call() {
                Err(error) if self.may_pass(&error, repeats) => {
                    thread::sleep(Duration::from_millis(pause));
                }
                outcome => return outcome,
            }
        }
        call()
    }

    pub(super) fn may_pass(&self, error: &Error, repeats: usize) -> bool {
        let history = self.history();
        history.last_wait < LONG_WAIT
            && match error {
                Error::Unavailable(_) => true,
                Error::Unreachable { .. } => {
                    history.is_alive || repeats < PAUSES_FOR_A_DEAD_ADDRESS
                }
                _ => false,
            }
    }
}
