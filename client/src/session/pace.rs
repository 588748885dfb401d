//! Hides how long the client thinks between two rounds.

use std::{
    hint, thread,
    time::{Duration, Instant},
};

/// Sleeping is less exact than this.
const SPIN: Duration = Duration::from_millis(2);

/// The time allowed for work on the pages of one round.
pub(crate) struct Pace {
    started: Instant,
    allowance: Duration,
}

impl Pace {
    pub fn after(pages: u64) -> Self {
        Self {
            started: Instant::now(),
            allowance: Duration::from_micros(500 + 50 * pages),
        }
    }

    /// The same allowance, from now.
    pub fn again(&self) -> Self {
        Self {
            started: Instant::now(),
            allowance: self.allowance,
        }
    }

    pub fn lengthened(mut self) -> Self {
        self.allowance = 4 * self.allowance + Duration::from_millis(2);
        self
    }

    /// Waits out the allowance. Work that overran it waits for the next doubling.
    pub fn wait(mut self) {
        while self.allowance < self.started.elapsed() {
            self.allowance *= 2;
        }
        let left = || self.allowance.saturating_sub(self.started.elapsed());
        thread::sleep(left().saturating_sub(SPIN));
        while !left().is_zero() {
            hint::spin_loop();
        }
    }
}
