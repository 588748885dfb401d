//! How much memory the server may use, and for what.

use std::{fs, path::Path};

/// Assumed where the system does not say.
const FALLBACK_BYTES: u64 = 4 << 30;

/// Lets a few uploads run together under any budget.
const LEAST_MESSAGE_BYTES: usize = 64 << 20;

/// The memory budget, divided among its uses. All are in bytes.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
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
    /// Divides `total`, or else half of the memory that this process can have.
    pub fn new(total: Option<u64>) -> Self {
        let total = total.unwrap_or_else(|| available(Path::new("/")) / 2);
        let total = usize::try_from(total).unwrap_or(usize::MAX);
        let keys = (total / 16).min(512 << 20);
        let queries = (total / 4).min(1 << 30);
        let buffers = (total / 8).min(256 << 20);
        // Messages in transit, stacks and the allocator's slack.
        let other = (total / 8).min(1 << 30);
        Self {
            keys,
            queries,
            buffers,
            messages: (other / 2).max(LEAST_MESSAGE_BYTES),
            parts: total - keys - queries - buffers - other,
        }
    }
}

/// The least of the machine's memory and the limits of this process's cgroup and its ancestors.
fn available(root: &Path) -> u64 {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let machine = read(Path::new("proc/meminfo")).lines().find_map(|line| {
        let kibibytes = line.strip_prefix("MemTotal:")?.strip_suffix("kB")?;
        Some(kibibytes.trim().parse::<u64>().ok()? << 10)
    });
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
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        assert_eq!(available(root.path()), FALLBACK_BYTES);
        write("proc/meminfo", "MemTotal:    8000 kB\nMemFree: 1 kB\n");
        write("proc/self/cgroup", "4:memory:/old\n0::/a/b\n");
        write("sys/fs/cgroup/a/b/memory.max", "max\n");
        assert_eq!(available(root.path()), 8000 << 10);
        write("sys/fs/cgroup/a/memory.max", "5000\n");
        assert_eq!(available(root.path()), 5000);
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n");
        assert_eq!(available(root.path()), 4000);
    }
}
