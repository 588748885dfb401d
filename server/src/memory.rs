//! How much memory the server may use, and for what.

use std::{fs, path::Path};

use sysinfo::{MemoryRefreshKind, System};

use crate::config::Reach;

/// Assumed where the system does not say.
const FALLBACK_BYTES: u64 = 4 << 30;

/// What the default budget leaves to the system, if that is between a quarter and a half.
const SPARE_BYTES: u64 = 4 << 30;

/// Lets a few uploads run together under any budget.
const LEAST_MESSAGE_BYTES: usize = 64 << 20;

/// The memory budget, divided among its uses. All are in bytes.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    pub total: usize,
    /// Evaluation keys.
    pub keys: usize,
    /// Expanded queries and their partial answers.
    pub queries: usize,
    /// Parts as read from storage.
    pub buffers: usize,
    /// Requests as they arrive, and again as much for downloads.
    pub messages: usize,
    /// Parts in NTT form.
    pub parts: usize,
}

impl Budget {
    /// Divides `total`, or else a share of the memory that this process can have.
    pub fn new(total: Option<u64>, reach: Reach) -> Self {
        let total =
            total.unwrap_or_else(|| default_share(available(machine(), Path::new("/")), reach));
        let total = usize::try_from(total).unwrap_or(usize::MAX);
        let keys = (total / 16).min(512 << 20);
        let queries = (total / 4).min(1 << 30);
        let buffers = (total / 8).min(256 << 20);
        // Messages in transit, stacks and the allocator's slack.
        let other = (total / 8).min(1 << 30);
        Self {
            total,
            keys,
            queries,
            buffers,
            messages: (other / 2).max(LEAST_MESSAGE_BYTES),
            parts: total - keys - queries - buffers - other,
        }
    }
}

/// An embedded server shares its machine with a user's other programs, so it stays at half.
fn default_share(available: u64, reach: Reach) -> u64 {
    let (half, most) = (available / 2, available - available / 4);
    match reach {
        Reach::Process => half,
        Reach::Loopback | Reach::Network => available.saturating_sub(SPARE_BYTES).clamp(half, most),
    }
}

/// The machine's memory, if the system says.
fn machine() -> Option<u64> {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

/// The least of the `machine`'s memory and the limits of this process's cgroup and its ancestors.
fn available(machine: Option<u64>, root: &Path) -> u64 {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let mut least = machine.unwrap_or(FALLBACK_BYTES);
    for line in read(Path::new("proc/self/cgroup")).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(&Path::new(mount).join(group).join(file));
            least = least.min(limit.trim().parse().unwrap_or(u64::MAX));
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_share_grows_from_a_half_to_three_quarters() {
        let shares = |reach| [2, 8, 12, 16, 64].map(|gib| default_share(gib << 30, reach) >> 30);
        assert_eq!(shares(Reach::Network), [1, 4, 8, 12, 48]);
        assert_eq!(shares(Reach::Process), [1, 4, 6, 8, 32]);
    }

    #[test]
    fn the_system_says_how_much_memory_there_is() {
        assert!(machine().unwrap() > 64 << 20);
    }

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        assert_eq!(available(None, root.path()), FALLBACK_BYTES);
        write("proc/self/cgroup", "4:memory:/old\n0::/a/b\n");
        write("sys/fs/cgroup/a/b/memory.max", "max\n");
        assert_eq!(available(Some(8000 << 10), root.path()), 8000 << 10);
        write("sys/fs/cgroup/a/memory.max", "5000\n");
        assert_eq!(available(Some(8000 << 10), root.path()), 5000);
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n");
        assert_eq!(available(Some(8000 << 10), root.path()), 4000);
    }
}
