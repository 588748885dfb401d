//! The one progress bar, on standard error.

use std::{
    io::{self, IsTerminal},
    sync::Mutex,
    time::{Duration, Instant},
};

use blindgrep_client::{Event, Stage};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{
    output::{self, BAR, locked},
    units,
};

/// Less than this is read or downloaded before a bar could be seen.
const QUICK_BYTES: u64 = 8 << 20;

/// How often a slow search reports where there is no terminal to draw on.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

static LAST_LOGGED: Mutex<Option<Instant>> = Mutex::new(None);

pub fn show(event: Event) {
    match event {
        Event::Progress {
            stage, done, total, ..
        } if io::stderr().is_terminal() => draw(stage, done, total),
        Event::Progress {
            stage: Stage::Searching,
            done,
            total,
            ..
        } => log(done, total),
        Event::Estimate(time) => {
            output::notice(format_args!(
                "this search should take about {}",
                units::duration(time)
            ));
        }
        Event::Warning(message) => output::notice(message),
        _ => {}
    }
}

fn draw(stage: Stage, done: u64, total: u64) {
    let template = match stage {
        Stage::Reading | Stage::Downloading if total < QUICK_BYTES => return,
        Stage::Reading => "{spinner} reading {bar:30} {decimal_bytes} of {decimal_total_bytes}",
        Stage::Downloading => {
            "{spinner} downloading {bar:30} {decimal_bytes} of {decimal_total_bytes}"
        }
        Stage::Indexing => "{spinner} indexing and uploading {bar:30} {elapsed}",
        _ => "{spinner} searching {bar:30} {percent}% of this round, {elapsed}",
    };
    let mut shown = locked(&BAR);
    if let Some((_, bar)) = shown.take_if(|(shown, _)| *shown != stage) {
        bar.finish_and_clear();
    }
    let (_, bar) = shown.get_or_insert_with(|| {
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let bar = ProgressBar::new(total).with_style(style);
        bar.enable_steady_tick(Duration::from_millis(120));
        (stage, bar)
    });
    bar.set_length(total);
    bar.set_position(done);
}

fn log(done: u64, total: u64) {
    let mut last = locked(&LAST_LOGGED);
    if last.is_none_or(|last| last.elapsed() >= LOG_INTERVAL) {
        *last = Some(Instant::now());
        let percent = 100.0 * done as f64 / total.max(1) as f64;
        output::notice(format_args!("searching: {percent:.0}% of this round"));
    }
}
