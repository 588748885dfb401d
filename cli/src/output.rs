//! Standard output and standard error, safe for a terminal.

use std::{
    env, fmt,
    io::{self, BufWriter, IsTerminal, StdoutLock, Write},
    sync::{Mutex, MutexGuard, PoisonError},
};

use blindgrep_client::{Name, Stage, Stats, escape_controls};
pub use blindgrep_serve::causes;
use indicatif::ProgressBar;

/// The progress bar that is on show. Any other output removes it first.
pub static BAR: Mutex<Option<(Stage, ProgressBar)>> = Mutex::new(None);

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn clear_progress() {
    if let Some((_, bar)) = locked(&BAR).take() {
        bar.finish_and_clear();
    }
}

/// When to use colour.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Colour {
    /// On a terminal, unless NO_COLOR is set
    #[default]
    Auto,
    Always,
    Never,
}

/// The colours of ripgrep, as terminal codes.
#[derive(Clone, Copy)]
pub enum Style {
    Plain,
    Name,
    Number,
    Match,
}

/// Standard output. A pipe gets text as it is stored, and a terminal gets control characters escaped.
pub struct Output {
    writer: BufWriter<StdoutLock<'static>>,
    pub escapes: bool,
    /// A zero byte takes the place of whatever follows a name.
    pub null: bool,
    colours: bool,
}

impl Output {
    pub fn new(colour: Colour) -> Self {
        clear_progress();
        let is_terminal = io::stdout().is_terminal();
        let colours = match colour {
            Colour::Always => true,
            Colour::Never => false,
            Colour::Auto => {
                is_terminal
                    && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                    && env::var_os("TERM").is_none_or(|name| name != "dumb")
            }
        };
        Self {
            writer: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
            escapes: is_terminal || colours,
            null: false,
            colours,
        }
    }

    pub fn plain() -> Self {
        Self::new(Colour::Never)
    }

    /// Writes untrusted text that has to stay on one line.
    pub fn text(&mut self, style: Style, text: &[u8]) -> io::Result<()> {
        let code = match style {
            _ if !self.colours || text.is_empty() => None,
            Style::Plain => None,
            Style::Name => Some("35"),
            Style::Number => Some("32"),
            Style::Match => Some("1;31"),
        };
        code.map_or(Ok(()), |code| write!(self, "\x1b[{code}m"))?;
        if self.escapes || text.contains(&b'\n') {
            self.write_all(escape_controls(&String::from_utf8_lossy(text)).as_bytes())?;
        } else {
            self.write_all(text)?;
        }
        code.map_or(Ok(()), |_| write!(self, "\x1b[0m"))
    }

    /// Writes a name and what ends it: a line feed, or with `null` a zero byte.
    pub fn name_line(&mut self, name: &Name, null: bool) -> io::Result<()> {
        self.null = null;
        self.name(name, b'\n')
    }

    /// Writes a name and the byte that ends it.
    pub fn name(&mut self, name: &Name, end: u8) -> io::Result<()> {
        if self.null && !self.escapes {
            self.write_all(name.as_bytes())?;
        } else {
            self.text(Style::Name, name.as_bytes())?;
        }
        self.write_all(&[if self.null { 0 } else { end }])
    }

    /// Writes one line of JSON, in which no character can steer a terminal.
    pub fn json(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        let json = serde_json::to_string(value)?;
        if json.bytes().all(|byte| byte < 0x7f) {
            return writeln!(self, "{json}");
        }
        for c in json.chars() {
            // The serialiser escapes only the controls below the space.
            match c {
                '\u{7f}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    write!(self, "\\u{:04x}", u32::from(c))?;
                }
                _ => self.write_all(c.encode_utf8(&mut [0; 4]).as_bytes())?,
            }
        }
        writeln!(self)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Prints one line of results.
pub fn line(text: impl fmt::Display) -> io::Result<()> {
    let mut output = Output::plain();
    writeln!(output, "{}", escape_controls(&text.to_string()))?;
    output.flush()
}

/// Prints one line on standard error. If nobody reads that, the work goes on.
pub fn aside(text: impl fmt::Display) {
    clear_progress();
    let _ = writeln!(io::stderr(), "{}", escape_controls(&text.to_string()));
}

pub fn notice(message: impl fmt::Display) {
    aside(format_args!("blindgrep: {message}"));
}

/// Prints the line of `--stats`.
pub fn stats(stats: &Stats) {
    aside(stats_json(stats));
}

pub fn stats_json(stats: &Stats) -> serde_json::Value {
    let millis = |time: std::time::Duration| time.as_micros() as f64 / 1000.0;
    serde_json::json!({
        "rounds": stats.rounds(),
        "bytes_up": stats.bytes_up(),
        "bytes_down": stats.bytes_down(),
        "server_ms": millis(stats.server_time),
        "client_ms": millis(stats.client_time),
    })
}
