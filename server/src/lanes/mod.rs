//! Where one node computes answers: a lane for ring-LWE, and a background lane for the schemes that
//! may take minutes.

mod background;
mod batch;
mod cache;
mod passes;
mod piles;
mod pool;
mod rlwe;

pub use self::{
    background::BackgroundLane,
    batch::{Batch, Dealt, Progress, Stack},
    cache::PartCache,
    rlwe::{GROUPS_AHEAD, RlweLane},
};
