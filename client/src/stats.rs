//! What an operation cost, which is also what the server saw of it.

use std::{iter::Sum, time::Duration};

/// The traffic and time of one operation.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Stats {
    /// Every call to the server, in order. Each is one round trip.
    pub calls: Vec<Call>,
    /// The server's computing time, as it reports it.
    pub server_time: Duration,
    /// The time not spent waiting for the server.
    pub client_time: Duration,
}

/// One call to the server.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// The gRPC route, such as `Lookup`.
    pub route: &'static str,
    /// The encrypted lookups that it held, or the positions that it read.
    pub lookups: usize,
    /// Bytes of messages sent.
    pub bytes_up: u64,
    /// Bytes of messages received.
    pub bytes_down: u64,
}

impl Stats {
    /// The number of round trips.
    pub fn rounds(&self) -> usize {
        self.calls.len()
    }

    /// Bytes sent in all.
    pub fn bytes_up(&self) -> u64 {
        self.calls.iter().map(|call| call.bytes_up).sum()
    }

    /// Bytes received in all.
    pub fn bytes_down(&self) -> u64 {
        self.calls.iter().map(|call| call.bytes_down).sum()
    }
}

/// What an operation is expected to take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// Round trips.
    pub rounds: u64,
    /// Encrypted lookups, or reads in the shuffled layout.
    pub lookups: u64,
    /// Bytes sent.
    pub bytes_up: u64,
    /// Bytes received.
    pub bytes_down: u64,
    /// Computing time, roughly.
    pub time: Duration,
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |sum, cost| Self {
            rounds: sum.rounds + cost.rounds,
            lookups: sum.lookups.saturating_add(cost.lookups),
            bytes_up: sum.bytes_up.saturating_add(cost.bytes_up),
            bytes_down: sum.bytes_down.saturating_add(cost.bytes_down),
            time: sum.time.saturating_add(cost.time),
        })
    }
}
