//! Running other programs, and watching their time and memory.

use std::{
    io,
    net::{SocketAddr, TcpListener},
    path::Path,
    process::{Child, Command, Output, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};

use super::machine;

/// The system keeps a high-water mark, so only a peak in a program's last moment can be missed.
const MEMORY_POLL: Duration = Duration::from_millis(2);

const START_PATIENCE: Duration = Duration::from_secs(120);

pub struct Finished {
    pub stdout: String,
    pub stderr: String,
    pub seconds: f64,
}

/// Runs a program to its end. As with grep, status 1 is no failure.
pub fn run(command: &mut Command) -> Result<Finished> {
    let started = Instant::now();
    let output = spawn(command)?.wait_with_output();
    finished(command, output, started.elapsed())
}

/// Also gives the program's peak resident memory in bytes.
pub fn run_watching_memory(command: &mut Command) -> Result<(Finished, f64)> {
    let started = Instant::now();
    let child = spawn(command)?;
    let id = child.id();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| (child.wait_with_output(), started.elapsed()));
        let mut peak = None;
        while !waiter.is_finished() {
            peak = peak.max(peak_memory(id));
            thread::sleep(MEMORY_POLL);
        }
        let (output, elapsed) = waiter.join().expect("waiting does not panic");
        let finished = finished(command, output, elapsed)?;
        Ok((finished, peak.context("peak memory needs /proc")? as f64))
    })
}

fn spawn(command: &mut Command) -> Result<Child> {
    command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let child = command.spawn();
    child.with_context(|| format!("cannot start {:?}", command.get_program()))
}

fn finished(command: &Command, output: io::Result<Output>, elapsed: Duration) -> Result<Finished> {
    let output = output?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let stderr = text(&output.stderr);
    ensure!(
        matches!(output.status.code(), Some(0 | 1)),
        "{:?} {:?} ended with {}: {}",
        Path::new(command.get_program())
            .file_name()
            .unwrap_or_default(),
        command.get_args().collect::<Vec<_>>(),
        output.status,
        last_lines(&stderr)
    );
    Ok(Finished {
        stdout: text(&output.stdout),
        stderr,
        seconds: elapsed.as_secs_f64(),
    })
}

pub fn last_lines(text: &str) -> String {
    let lines: Vec<_> = text.lines().filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(4)..].join(" ")
}

fn peak_memory(id: u32) -> Option<u64> {
    machine::memory_field(&format!("/proc/{id}/status"), "VmHWM")
}

/// A server, which is stopped when this is dropped.
pub struct Daemon(pub Child);

impl Daemon {
    pub fn peak_memory(&self) -> Result<f64> {
        Ok(peak_memory(self.0.id()).context("peak memory needs /proc")? as f64)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Different loopback addresses that were free a moment ago.
pub fn free_addresses(count: usize) -> Result<Vec<SocketAddr>> {
    let listeners = (0..count).map(|_| TcpListener::bind("127.0.0.1:0"));
    let listeners = listeners.collect::<io::Result<Vec<_>>>()?;
    Ok(listeners
        .iter()
        .map(TcpListener::local_addr)
        .collect::<io::Result<_>>()?)
}

pub fn wait_until(what: &str, mut is_ready: impl FnMut() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while started.elapsed() < START_PATIENCE {
        if is_ready()? {
            return Ok(());
        }
        thread::sleep(Duration::from_millis(20));
    }
    bail!("gave up waiting for {what}")
}
