//! The table and its JSON. Both are saved after every row, so that a later failure loses nothing.

use std::{
    cell::RefCell,
    env, fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use serde::Serialize;

use super::{Row, machine};

pub struct Report {
    folder: PathBuf,
    state: RefCell<State>,
}

#[derive(Default, Serialize)]
struct State {
    command: Vec<String>,
    machine: String,
    groups: Vec<Group>,
    #[serde(skip)]
    table: String,
}

#[derive(Default, Serialize)]
struct Group {
    name: String,
    rows: Vec<Row>,
    failures: Vec<Failure>,
}

#[derive(Serialize)]
struct Failure {
    what: String,
    cause: String,
    /// A corpus or a program was not supplied.
    skipped: bool,
}

impl Report {
    pub fn start(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot create {folder:?}"))?;
        let machine = machine::describe();
        let report = Self {
            folder: folder.to_owned(),
            state: RefCell::new(State {
                command: env::args_os()
                    .map(|it| it.to_string_lossy().into())
                    .collect(),
                machine: machine.clone(),
                ..State::default()
            }),
        };
        report.save()?;
        report.print(&format!(
            "{machine}. Y is one YPIR+SP lookup in 58 MB, timed in this run."
        ));
        Ok(report)
    }

    pub fn enter(&self, name: &str) {
        self.state.borrow_mut().groups.push(Group {
            name: name.to_owned(),
            ..Group::default()
        });
        self.print(&format!(
            "\n| {name} | Median | Range | Ratio | Target |\n|---|---|---|---|---|"
        ));
    }

    pub fn add(&self, row: Row) {
        let line = format!("| {} |", row.cells().join(" | "));
        self.change_group(|group| group.rows.push(row));
        self.print(&line);
    }

    pub fn fail(&self, what: &str, cause: String, skipped: bool) {
        let verdict = if skipped { "skipped" } else { "FAILED" };
        let line = format!(
            "| {what}: {} | | | | {verdict} |",
            cause.replace(['\n', '|'], " ")
        );
        let what = what.to_owned();
        self.change_group(|group| {
            group.failures.push(Failure {
                what,
                cause,
                skipped,
            })
        });
        self.print(&line);
    }

    pub fn write(&self, name: &str, contents: &str) -> Result<()> {
        let path = self.folder.join(name);
        fs::write(&path, contents).with_context(|| format!("cannot write {path:?}"))
    }

    /// Prints the totals, and says whether everything ran and every answer was right.
    pub fn finish(&self) -> Result<bool> {
        let state = self.state.borrow();
        let rows = || state.groups.iter().flat_map(|group| &group.rows);
        let failures = || state.groups.iter().flat_map(|group| &group.failures);
        let count = |verdict| {
            rows()
                .flat_map(Row::verdicts)
                .filter(|&it| it == verdict)
                .count()
        };
        let (met, missed, open) = (count(Some(true)), count(Some(false)), count(None));
        let skipped = failures().filter(|failure| failure.skipped).count();
        let failed = failures().count() - skipped + rows().filter(|row| row.is_wrong()).count();
        drop(state);
        self.print(&format!(
            "\nTargets: {met} met, {missed} missed, {open} without a peer. \
             Rows: {skipped} skipped, {failed} failed."
        ));
        self.save()?;
        Ok(failed == 0)
    }

    fn change_group(&self, change: impl FnOnce(&mut Group)) {
        let mut state = self.state.borrow_mut();
        change(state.groups.last_mut().expect("rows belong to a group"));
    }

    fn print(&self, line: &str) {
        // The files still get the rows if nobody reads the output.
        let _ = writeln!(io::stdout(), "{line}");
        self.state.borrow_mut().table += &format!("{line}\n");
        if let Err(error) = self.save() {
            eprintln!("{error:#}");
        }
    }

    fn save(&self) -> Result<()> {
        let state = self.state.borrow();
        self.write("bench.json", &serde_json::to_string_pretty(&*state)?)?;
        self.write("bench.md", &state.table)
    }
}
