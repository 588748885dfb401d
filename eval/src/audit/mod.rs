//! `blindgrep-eval audit`: plays the server against real searches, and against a leaky control.

mod attack;
mod careless;
mod control;
mod finding;
mod games;
mod html;
mod learner;
mod lived_in;
mod once_only;
mod positions;
mod product;
mod proxy;
mod recovery;
mod statistics;
mod tampering;
mod team;
mod uniformity;
mod view;
mod wear;

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};
use blindgrep_client::{IndexKind, Layout};
use clap::value_parser;
use rand::{SeedableRng, rngs::StdRng};
use serde::Serialize;

use crate::{corpus::Corpus, units::Unit};
use control::Control;
use finding::{Finding, Verdict};
use product::Product;

/// The control costs little, so even a short audit gives it enough trials to win.
const LEAST_CONTROL_TRIALS: usize = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// A folder of text. A few megabytes are enough
    dir: PathBuf,
    /// The product's kind of index [default: fm, or tree if shuffled]
    #[arg(long, value_name = "fm|tree")]
    index: Option<IndexKind>,
    /// The product's layout
    #[arg(long, value_name = "ordered|shuffled", default_value_t)]
    layout: Layout,
    /// Trials in each game
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=100_000))]
    trials: u32,
    /// Trials in each case of tampering, and each attack on a team
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..=10_000))]
    tamperings: u32,
    /// Fixes the patterns and the secrets to guess. Keys and ciphertexts are always fresh
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The most probability with which any experiment sees a leak where there is none
    #[arg(long, value_name = "P", default_value_t = 0.001)]
    alpha: f64,
    /// Leave out the experiments that depend on timing
    #[arg(long)]
    no_timing: bool,
    /// Run these experiments [default: all]
    #[arg(long, value_name = "GROUP,...", value_delimiter = ',')]
    only: Vec<Group>,
    /// Receives audit.json and audit.html
    #[arg(long, value_name = "DIR", default_value = "target/eval")]
    out: PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Group {
    /// The distinguishing games, and the uniformity tests
    Games,
    /// Query recovery
    Recovery,
    /// A server that alters what it stores and sends
    Tampering,
    /// A dishonest member, and a server that restores a backup
    Teams,
    /// The first game after edits, removals and hiding, and under --strict
    LivedIn,
    /// In the shuffled layout: new against repeated searches, and the tests of positions
    OnceOnly,
}

impl Group {
    fn applies_to(self, layout: Layout) -> bool {
        match self {
            Self::Teams => layout == Layout::Ordered,
            Self::OnceOnly => layout == Layout::Shuffled,
            _ => true,
        }
    }
}

/// The two sides of every experiment.
struct Lab {
    product: Product,
    control: Control,
    trials: usize,
}

impl Lab {
    fn control_trials(&self) -> usize {
        self.trials.max(LEAST_CONTROL_TRIALS)
    }
}

#[derive(Serialize)]
struct Report {
    corpus: String,
    seed: u64,
    alpha: f64,
    /// Of each interval, so that all of the product's hold together with probability `1 - alpha`.
    confidence: f64,
    passed: bool,
    findings: Vec<Finding>,
    timing: Option<games::Timing>,
    candidates: Vec<recovery::Candidate>,
}

pub fn run(args: &Args) -> Result<bool> {
    ensure!(
        args.alpha > 0.0 && args.alpha < 1.0,
        "--alpha is a probability above 0 and below 1"
    );
    let layout = args.layout;
    ensure!(
        args.only.iter().all(|group| group.applies_to(layout)),
        "`teams` needs the ordered layout, and `once-only` the shuffled one"
    );
    let index = args.index.unwrap_or(match layout {
        Layout::Shuffled => IndexKind::Tree,
        _ => IndexKind::default(),
    });
    let corpus = Corpus::open(&args.dir)?;
    fs::create_dir_all(&args.out).with_context(|| format!("cannot create {:?}", args.out))?;
    eprintln!("indexing");
    let lab = Lab {
        control: Control::build(&corpus.files)?,
        product: Product::start(&corpus.root, index, layout)?,
        trials: args.trials as usize,
    };
    // Each group has a stream of its own, so that `--only` does not change its secrets.
    let start = |group: Group, doing: &str| {
        let is_chosen = args.only.is_empty() || args.only.contains(&group);
        (is_chosen && group.applies_to(layout)).then(|| {
            eprintln!("{doing}");
            StdRng::seed_from_u64(args.seed ^ (group as u64) << 56)
        })
    };
    let (mut experiments, mut timing, mut candidates) = (Vec::new(), None, Vec::new());
    let mut played = None;
    if let Some(mut random) = start(Group::Games, "playing the distinguishing games") {
        let games = played.insert(games::Games::play(&lab, &mut random)?);
        experiments.extend(games.experiments(!args.no_timing));
        experiments.extend(uniformity::experiments(&lab, games)?);
    }
    if let Some(mut random) = start(Group::OnceOnly, "repeating searches") {
        experiments.extend(once_only::run(&lab, !args.no_timing, &mut random)?);
    }
    if let Some(mut random) = start(Group::LivedIn, "playing on a lived-in collection") {
        experiments.extend(lived_in::run(
            &lab,
            &corpus.root,
            !args.no_timing,
            &mut random,
        )?);
    }
    if let Some(mut random) = start(Group::Recovery, "recovering queries") {
        let (found, described) = recovery::run(&lab, &mut random)?;
        experiments.extend(found);
        candidates = described;
    }
    if let Some(mut random) = start(Group::Tampering, "tampering") {
        experiments.extend(tampering::run(&lab, args.tamperings as usize, &mut random)?);
    }
    if let Some(mut random) = start(Group::Teams, "attacking teams") {
        experiments.extend(team::run(args.tamperings as usize, &mut random)?);
    }

    let level = args.alpha / experiments.len() as f64;
    if let Some(games) = played.filter(|_| !args.no_timing) {
        timing = Some(games.timing(level));
    }
    let findings: Vec<_> = experiments.into_iter().map(|it| it.judge(level)).collect();
    let size = Unit::Bytes.show(corpus.bytes() as f64);
    let report = Report {
        corpus: format!(
            "{}: {size} in {} files, with the {index} index in the {layout} layout",
            args.dir.display(),
            corpus.files.len(),
        ),
        seed: args.seed,
        alpha: args.alpha,
        confidence: 1.0 - level,
        passed: findings.iter().all(|finding| finding.verdict.passes()),
        findings,
        timing,
        candidates,
    };
    let json = serde_json::to_string_pretty(&report)?;
    for (name, contents) in [("audit.json", json), ("audit.html", html::page(&report))] {
        let path = args.out.join(name);
        fs::write(&path, contents).with_context(|| format!("cannot write {path:?}"))?;
    }
    print(&report);
    eprintln!("the report is {}", args.out.join("audit.html").display());
    Ok(report.passed)
}

fn print(report: &Report) {
    println!("| Experiment | Product | Leaky control | Verdict |\n|---|---|---|---|");
    for Finding {
        group,
        name,
        product,
        control,
        verdict,
        ..
    } in &report.findings
    {
        println!("| {group}: {name} | {product} | {control} | {verdict} |");
    }
    println!("\n{}", report.summary());
}

impl Report {
    fn summary(&self) -> String {
        let count = |verdict| {
            self.findings
                .iter()
                .filter(|it| it.verdict == verdict)
                .count()
        };
        let (failed, blind) = (count(Verdict::Fails), count(Verdict::Blind));
        match self.passed {
            true => "Every claim holds, and every experiment finds the control's leak.".to_owned(),
            false => format!(
                "FAILED. Claims broken: {failed}. Experiments that miss the control's leak: {blind}."
            ),
        }
    }
}
