//! Runs a document parser in a child process, where a loop, an overflowing stack or runaway memory
//! costs one file. None of these can be caught inside a process.

use std::env;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::{self, Child, Command, ExitStatus, Stdio};
use std::sync::OnceLock;

use prost::Message;

use super::{Budget, FileNotice, FileType, Reader, Reading, archive};
use crate::reply::{self, Request};
use crate::unpack::Compression;

const CHILD_FLAG: &str = "--internal-parser";

static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// Makes `add` parse documents in short-lived copies of this program, with
/// limits on time and memory. Call it first in `main`: in such a copy it does not return.
///
/// Without it, parsers run in the calling process, which is then safe from their panics only.
pub fn isolate_parsers() {
    let mut args = env::args_os().skip(1);
    if args.next().is_some_and(|flag| flag == CHILD_FLAG) {
        let args: Vec<_> = args.flat_map(|arg| arg.into_string()).collect();
        process::exit(if serve(&args).is_some() { 0 } else { 2 });
    }
    if let Ok(program) = env::current_exe() {
        PROGRAM.get_or_init(|| program);
    }
}

/// What a parser may use on one file.
#[derive(Clone, Copy)]
struct Limits {
    seconds: u64,
    #[cfg_attr(not(unix), allow(dead_code))] // Only Unix can limit it.
    memory: u64,
}

impl Limits {
    /// Packed input is allowed what its contents are likely to need.
    fn weight_of(name: &[u8], bytes: &[u8]) -> usize {
        let is_packed =
            Compression::of(bytes).is_some() || archive::is_zip(FileType::of(name), bytes);
        let unpacked = bytes.len().saturating_mul(if is_packed { 8 } else { 1 });
        unpacked.min(512 << 20).max(bytes.len())
    }

    fn for_weight(len: usize) -> Self {
        let len = len as u64;
        Self {
            seconds: (10 + ((10 * len) >> 20)).min(600),
            memory: (1 << 30) + 8 * len,
        }
    }
}

/// Reads `bytes` in a child process, or gives `None` if none can be started.
pub(super) fn read(
    reader: &mut Reader,
    name: &[u8],
    bytes: &[u8],
) -> Option<Result<Reading, FileNotice>> {
    // Other users can see a process's arguments, so names go through the pipe.
    let request = Request {
        name: name.into(),
        encoding: reader.encoding.map(|it| it.to_string()),
        limit: reader.budget.limit(),
        left: reader.budget.left(),
        depth: reader.depth as u32,
        wanted: reader.wanted.clone(),
    };
    let (request, weight) = (request.encode_to_vec(), Limits::weight_of(name, bytes));
    let mut command = Command::new(PROGRAM.get()?);
    command
        .arg(CHILD_FLAG)
        .args([request.len(), bytes.len(), weight].map(|it| it.to_string()))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    // Ctrl-C must not reach the child: its death would be recorded as the file's fault.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let output = feed(command.spawn().ok()?, [&request, bytes]).ok()?;
    if !output.status.success() {
        return Some(Err(cause_of_death(
            output.status,
            Limits::for_weight(weight),
        )));
    }
    let Some((reading, found)) = reply::decode(&output.stdout) else {
        return Some(Err(FileNotice::ReaderFailed));
    };
    reader.found = found;
    Some(Ok(reading))
}

fn feed(mut child: Child, pieces: [&[u8]; 2]) -> io::Result<process::Output> {
    // The child reads everything before it writes. If it dies first, its status says why.
    if let Some(mut input) = child.stdin.take() {
        pieces.iter().try_for_each(|it| input.write_all(it)).ok();
    }
    child.wait_with_output()
}

/// The child's whole life.
fn serve(args: &[String]) -> Option<()> {
    let [request_len, len, weight] = args else {
        return None;
    };
    confine(Limits::for_weight(weight.parse().ok()?));
    let receive = |len: &str| {
        let mut bytes = vec![0; len.parse().ok()?];
        io::stdin().read_exact(&mut bytes).ok().map(|()| bytes)
    };
    let request = Request::decode(&*receive(request_len)?).ok()?;
    let mut budget = Budget::new(request.limit);
    budget.spend(request.limit - request.left).ok()?;
    let mut reader = Reader::new(budget, request.encoding.and_then(|it| it.parse().ok()));
    (reader.depth, reader.wanted) = (request.depth as usize, request.wanted);
    let reading = reader.read_confined(&request.name, &receive(len)?);
    let reply = reply::encode(reading.unwrap_or_else(Reading::refused), reader.found);
    io::stdout().write_all(&reply).ok()?;
    io::stdout().flush().ok()
}

/// Limits processor time, so that a busy machine reads the same files as an idle one.
#[cfg(unix)]
fn confine(limits: Limits) {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    #[cfg(target_os = "linux")]
    {
        use rustix::process::{self, DumpableBehavior, Signal};
        // A core dump would put the document on disk.
        process::set_dumpable_behavior(DumpableBehavior::NotDumpable).ok();
        process::set_parent_process_death_signal(Some(Signal::KILL)).ok();
    }
    for (resource, limit) in [
        (Resource::Core, 0),
        (Resource::Cpu, limits.seconds),
        (Resource::As, limits.memory),
    ] {
        let inherited = getrlimit(resource);
        let current = Some(inherited.current.map_or(limit, |lower| lower.min(limit)));
        let maximum = inherited.maximum;
        // macOS may refuse to limit memory. The other limits are still worth having.
        setrlimit(resource, Rlimit { current, maximum }).ok();
    }
}

#[cfg(unix)]
fn cause_of_death(status: ExitStatus, limits: Limits) -> FileNotice {
    use rustix::process::Signal;
    use std::os::unix::process::ExitStatusExt;

    let Limits { seconds, memory } = limits;
    match status.signal().and_then(Signal::from_named_raw) {
        Some(Signal::XCPU) => FileNotice::TimeLimit { seconds },
        // Rust aborts when the heap or the stack runs out.
        Some(Signal::ABORT) => FileNotice::MemoryLimit { limit: memory },
        _ => FileNotice::ReaderFailed,
    }
}

#[cfg(not(unix))]
const OUT_OF_TIME: i32 = 3;

#[cfg(not(unix))]
fn confine(limits: Limits) {
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_secs(limits.seconds));
        process::exit(OUT_OF_TIME);
    });
}

#[cfg(not(unix))]
fn cause_of_death(status: ExitStatus, Limits { seconds, memory: _ }: Limits) -> FileNotice {
    match status.code() {
        Some(OUT_OF_TIME) => FileNotice::TimeLimit { seconds },
        _ => FileNotice::ReaderFailed,
    }
}
