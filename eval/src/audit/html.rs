//! The report as one page that needs no other file.

use super::{
    Report,
    finding::{Evidence, Finding},
    games::Timing,
    recovery::Candidate,
};
use crate::{
    plot::{self, Axis, Chart, Series, escape},
    units::Unit,
};

const STYLE: &str = "
body { font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 68em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .3em .6em; border-bottom: 1px solid #ddd }
td + td { white-space: nowrap }
tbody th { background: #f3f3f3 }
td svg { max-width: none }
small { display: block; color: #555 }
svg { max-width: 100%; vertical-align: middle }
.passes { color: #00694d } .fails { color: #b00020; font-weight: bold }
.product { color: #0072b2 } .control { color: #b84f00 }
";

/// The advantages that the bars can show.
const LEAST_ADVANTAGE: f64 = -0.25;
const BAR_WIDTH: f64 = 200.0;

fn class(passes: bool) -> &'static str {
    if passes { "passes" } else { "fails" }
}

pub fn page(report: &Report) -> String {
    let Report { seed, alpha, .. } = report;
    let (corpus, summary) = (escape(&report.corpus), escape(&report.summary()));
    let (status, confidence) = (class(report.passed), 100.0 * report.confidence);
    let findings = findings(&report.findings);
    let timing = report.timing.as_ref().map(timing).unwrap_or_default();
    let volumes = volumes(&report.candidates);
    format!(
        "<!doctype html>\n<html lang='en'>\n<meta charset='utf-8'>\n\
         <meta name='viewport' content='width=device-width'>\n\
         <title>blindgrep audit</title>\n<style>{STYLE}</style>\n\
         <h1>blindgrep audit</h1>\n<p class='{status}'>{summary}</p>\n\
         <p>{corpus}. Seed {seed}.</p>\n\
         <p>Each experiment plays the server against the <span class='product'>product</span> and \
         against a <span class='control'>leaky control</span>. An advantage is 0 at chance and 1 \
         when every guess is right. Its interval has {confidence:.4}% confidence, so that a product \
         without a leak fails any experiment with probability at most {alpha}. \
         A count such as “0 of 10” is of events that must never happen.</p>\n\
         {findings}{timing}{volumes}</html>\n"
    )
}

fn findings(findings: &[Finding]) -> String {
    let mut html = "<table>\n<thead><tr><th>Experiment<th class='product'>Product\
                    <th class='control'>Leaky control<th>Advantage, from 0 to 1<th>Verdict\n<tbody>\n"
        .to_owned();
    for group in findings.chunk_by(|a, b| a.group == b.group) {
        html += &format!("<tr><th colspan='5'>{}\n", escape(group[0].group));
        for Finding {
            name,
            product,
            control,
            verdict,
            note,
            ..
        } in group
        {
            let (name, note, bars) = (escape(name), escape(note), bars(product, control));
            let [product, control] = [product, control].map(|it| escape(&it.to_string()));
            html += &format!(
                "<tr><td>{name}<small>{note}</small><td>{product}<td>{control}<td>{bars}\
                 <td class='{}'>{verdict}\n",
                class(verdict.passes())
            );
        }
    }
    html + "</table>\n"
}

/// Both advantages with their intervals.
fn bars(product: &Evidence, control: &Evidence) -> String {
    let x = |it: f64| {
        5.0 + (BAR_WIDTH - 10.0) * (it.max(LEAST_ADVANTAGE) - LEAST_ADVANTAGE)
            / (1.0 - LEAST_ADVANTAGE)
    };
    let mut marks = format!("<path d='M{} 0v26M{} 0v26' stroke='#bbb'/>", x(0.0), x(1.0));
    for (evidence, side, y) in [(product, "product", 8), (control, "control", 18)] {
        let &Evidence::Game {
            advantage,
            low,
            high,
            ..
        } = evidence
        else {
            return String::new();
        };
        let [middle, low, high] = [advantage, low, high].map(x);
        marks += &format!(
            "<g class='{side}' stroke='currentColor' fill='currentColor' stroke-width='2'>\
             <path d='M{low:.1} {y}H{high:.1}'/><circle cx='{middle:.1}' cy='{y}' r='2.5'/></g>"
        );
    }
    format!("<svg width='{BAR_WIDTH}' height='26' aria-hidden='true'>{marks}</svg>")
}

fn timing(timing: &Timing) -> String {
    let charts = timing.gaps.iter().map(|gap| {
        // The few longest gaps would squeeze the rest into a line.
        let series = |name: &str, percentiles: &[f64]| Series {
            name: name.to_owned(),
            points: percentiles
                .iter()
                .copied()
                .zip((1..=95).map(f64::from))
                .collect(),
        };
        let noticeable = gap.noticeable_seconds.map(|it| Unit::Seconds.show(it));
        Chart {
            title: match noticeable {
                Some(delay) => format!("{}: a delay of {delay} would be noticed", gap.name),
                None => gap.name.clone(),
            },
            x_label: "the client's silence",
            x: Axis::Linear(Unit::Seconds),
            y: Axis::Linear(Unit::Count),
            series: vec![
                series("absent pattern", &gap.absent),
                series("frequent pattern", &gap.frequent),
            ],
        }
    });
    let caption =
        ["The percentage of the product's searches with a silence of at most that length."];
    format!(
        "<h2>Timing</h2>\n{}",
        plot::svg(&charts.collect::<Vec<_>>(), &caption)
    )
}

fn volumes(candidates: &[Candidate]) -> String {
    if candidates.is_empty() {
        return String::new();
    }
    let mut sorted: Vec<_> = candidates.iter().collect();
    sorted.sort_by_key(|candidate| candidate.hits);
    let series = |name: &str, bytes: fn(&Candidate) -> u64| Series {
        name: name.to_owned(),
        points: sorted
            .iter()
            .map(|it| (it.hits as f64, bytes(it) as f64))
            .collect(),
    };
    let chart = Chart {
        title: "Bytes that the server sends".to_owned(),
        x_label: "hits",
        x: Axis::Logarithmic(Unit::Count),
        y: Axis::Logarithmic(Unit::Bytes),
        series: vec![
            series("default search", |it| it.default_bytes_down),
            series("leaky control with --all", |it| it.control_bytes_down),
            series("search with --all", |it| it.all_bytes_down),
        ],
    };
    format!(
        "<h2>What <code>--all</code> gives away</h2>\n{}",
        plot::svg(&[chart], &[])
    )
}
