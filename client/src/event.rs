//! News of long work, for progress bars and notices.

use std::{sync::Arc, time::Duration};

/// What a [`Client`](crate::Client) reports while it works, from any thread.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// A stage has advanced.
    #[non_exhaustive]
    Progress {
        /// The stage.
        stage: Stage,
        /// The work done, in the stage's own unit.
        done: u64,
        /// The work in all.
        total: u64,
    },
    /// A slow search is about to start, and should take about this long.
    Estimate(Duration),
    /// Something failed that does not stop the work.
    Warning(String),
}

/// A stage of long work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading files, in bytes.
    Reading,
    /// Building and uploading a segment, in tables.
    Indexing,
    /// Downloading tables, in bytes.
    Downloading,
    /// Waiting for one round of a slow scheme.
    Searching,
}

/// Where events go.
#[derive(Clone, Default)]
pub(crate) struct Events(pub Option<Arc<dyn Fn(Event) + Send + Sync>>);

impl Events {
    pub fn send(&self, event: Event) {
        if let Some(listener) = &self.0 {
            listener(event);
        }
    }

    pub fn progress(&self, stage: Stage, done: u64, total: u64) {
        self.send(Event::Progress { stage, done, total });
    }
}
