//! What this machine is, and how fast it reads memory.

use std::{fs, hint::black_box};

use anyhow::{Context, Result};
use blindgrep_crypto::rlwe::Kernel;
use memmap2::MmapMut;
use rayon::prelude::*;

use super::timed;
use crate::units::Unit;

/// Well beyond any cache, and about a 59 MB table in transformed form.
const BUFFER_BYTES: usize = 256 << 20;

/// A line of a file under `/proc`.
fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    Some(
        fields
            .find(|field| field.0.trim() == name)?
            .1
            .trim()
            .to_owned(),
    )
}

pub fn memory_field(path: &str, name: &str) -> Option<u64> {
    Some(
        field(path, name)?
            .strip_suffix(" kB")?
            .parse::<u64>()
            .ok()?
            << 10,
    )
}

/// The memory of the machine, or of its cgroup if that is less.
fn memory() -> Result<u64> {
    let total = memory_field("/proc/meminfo", "MemTotal").context("there is no /proc/meminfo")?;
    let limit = fs::read_to_string("/sys/fs/cgroup/memory.max").unwrap_or_default();
    Ok(total.min(limit.trim().parse().unwrap_or(u64::MAX)))
}

pub fn describe() -> String {
    let about = |name| field("/proc/cpuinfo", name);
    // Virtual machines give one name to several generations.
    let generation = about("cpu family").zip(about("model"));
    let generation = generation.map(|(family, model)| format!(" (family {family}, model {model})"));
    format!(
        "{}{}, {} cores, {}, {} of memory{}",
        about("model name").unwrap_or(std::env::consts::ARCH.into()),
        generation.unwrap_or_default(),
        rayon::current_num_threads(),
        Kernel::current().name(),
        memory().map_or("an unknown amount".into(), |it| Unit::Bytes.show(it as f64)),
        if cfg!(debug_assertions) {
            ", UNOPTIMISED BUILD"
        } else {
            ""
        },
    )
}

/// Runs `work` with one thread for all its parallel parts.
pub fn on_one_core<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()?
        .install(work)
}

/// Confines the programs that `start` starts to one core. The numbers go round this process's cores.
#[cfg(target_os = "linux")]
pub fn pinned<T>(number: usize, start: impl FnOnce() -> Result<T>) -> Result<T> {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

    let (allowed, mut chosen) = (sched_getaffinity(None)?, CpuSet::new());
    let cores = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core));
    chosen.set(cores.cycle().nth(number).context("there is no core")?);
    // A program inherits the cores of the thread that starts it.
    sched_setaffinity(None, &chosen)?;
    let started = start();
    sched_setaffinity(None, &allowed)?;
    started
}

#[cfg(not(target_os = "linux"))]
pub fn pinned<T>(_number: usize, start: impl FnOnce() -> Result<T>) -> Result<T> {
    start()
}

/// A buffer on huge pages, like the server's tables.
pub struct Bandwidth(MmapMut);

impl Bandwidth {
    pub fn new() -> Result<Self> {
        let mut map = MmapMut::map_anon(BUFFER_BYTES)?;
        // Only advice: small pages work too.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        map.fill(1);
        Ok(Self(map))
    }

    /// Bytes a second on the current `rayon` pool, by the best of several ways to read.
    pub fn measure(&self) -> f64 {
        let words: &[u64] = bytemuck::cast_slice(black_box(&self.0));
        let shares = || words.par_chunks(words.len().div_ceil(rayon::current_num_threads()));
        let ways = [sum_streams::<1>, sum_streams::<4>, sum_streams::<8>];
        let seconds = ways.map(|sum| timed(|| shares().map(sum).sum::<u64>()).1);
        BUFFER_BYTES as f64 / seconds.into_iter().fold(f64::INFINITY, f64::min)
    }
}

/// Reads `STREAMS` runs in step, which keeps more loads in flight than one run can.
fn sum_streams<const STREAMS: usize>(words: &[u64]) -> u64 {
    let lines = words.as_chunks::<32>().0;
    let length = lines.len() / STREAMS;
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            let mut sums = [0u64; 32];
            for index in 0..length {
                for stream in 0..STREAMS {
                    for (sum, word) in sums.iter_mut().zip(&lines[stream * length + index]) {
                        *sum ^= word;
                    }
                }
            }
            sums.into_iter().fold(0, |all, sum| all ^ sum)
        },
    )
}
