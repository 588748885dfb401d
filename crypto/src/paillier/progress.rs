//! Counts the server's work and tells the watcher.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::pir::{PirError, Watcher};

/// Units between two reports from a task: a few milliseconds.
const REPORT_EVERY: u64 = 1 << 21;

/// The units of work in one multiplication: its 64-bit words, squared.
pub(super) fn multiplication_units(modulus_bytes: usize) -> u64 {
    (modulus_bytes as u64 / 8).pow(2)
}

/// The progress of one call, shared by its tasks.
pub(super) struct Progress<'a> {
    watcher: &'a dyn Watcher,
    done: AtomicU64,
    total: u64,
    /// One refusal stops every task, even if the watcher does not repeat it.
    refusal: OnceLock<PirError>,
}

impl<'a> Progress<'a> {
    pub fn new(watcher: &'a dyn Watcher, total: u64) -> Self {
        Self {
            watcher,
            done: AtomicU64::new(0),
            total,
            refusal: OnceLock::new(),
        }
    }

    pub fn advance(&self, units: u64) -> Result<(), PirError> {
        if let Some(refusal) = self.refusal.get() {
            return Err(refusal.clone());
        }
        // The total is an average over random pages, which the real count may pass.
        let done = (self.done.fetch_add(units, Ordering::Relaxed) + units).min(self.total);
        let verdict = self.watcher.report(done, self.total);
        verdict.map_err(|refusal| self.refusal.get_or_init(|| refusal).clone())
    }

    pub fn finish(self) -> Result<(), PirError> {
        self.advance(self.total)
    }
}

/// One task's work since its last report.
pub(super) struct Meter<'a> {
    progress: &'a Progress<'a>,
    unreported: u64,
}

impl<'a> Meter<'a> {
    pub fn new(progress: &'a Progress<'a>) -> Self {
        Self {
            progress,
            unreported: 0,
        }
    }

    pub fn add(&mut self, units: u64) -> Result<(), PirError> {
        self.unreported += units;
        if self.unreported >= REPORT_EVERY {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<(), PirError> {
        self.progress.advance(std::mem::take(&mut self.unreported))
    }
}
