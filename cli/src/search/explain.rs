//! What `--explain` prints.

use std::io::{self, Write};

use blindgrep_client::{Cost, Explanation, Growth};
use serde_json::{Value, json};

use crate::{
    output::{self, Output},
    units::{bytes, counted, duration},
};

/// The most alternatives of one group that are listed.
const MOST_LISTED: usize = 16;

pub fn print(plan: &Explanation, as_json: bool) -> io::Result<()> {
    if as_json {
        let mut output = Output::plain();
        output.json(&to_json(plan))?;
        return output.flush();
    }
    let mut rows = vec![("plan", steps(plan))];
    rows.extend(plan.literals.iter().map(|group| ("literal", listed(group))));
    rows.push(("cost", cost(plan)));
    if plan.growth != Growth::Never {
        let size = bytes(plan.scan_cost.bytes_down);
        let growth =
            format!("grows with the candidates, until downloading all text ({size}) is cheaper");
        rows.push(("", growth));
    }
    if plan.is_strict && plan.result_class > 0 {
        let strict = "makes no further round, and says so if that may have left hits out";
        rows.push(("strict", strict.to_owned()));
    }
    rows.push(("reveals", reveals(plan)));
    rows.push((
        "hides",
        "the pattern, what matched, and whether it was asked before".to_owned(),
    ));
    if plan.is_shuffled && !plan.scans {
        let limits = "except from whoever gets both your key and the store's records, \
                      or from a store that keeps your devices on different logs";
        rows.push(("", limits.to_owned()));
    }
    (rows.iter()).try_for_each(|(label, text)| output::line(format_args!("{label:<9}{text}")))
}

fn steps(plan: &Explanation) -> String {
    let steps = match (plan.scans, plan.result_class, plan.verifies) {
        (true, ..) => "download all text, and search it here",
        (_, 0, _) => "count the occurrences in the index",
        (.., true) => {
            "find and locate the literals, fetch the text around the rarest, and check it here"
        }
        (.., false) => "find and locate the literals, which needs no check against the text",
    };
    steps.to_owned()
}

/// A literal may be cut within a character. Such bytes are shown as escapes.
fn spelled(literal: &[u8]) -> String {
    let chunks = literal.utf8_chunks();
    (chunks.map(|it| format!("{}{}", it.valid(), it.invalid().escape_ascii()))).collect()
}

fn listed(group: &[Vec<u8>]) -> String {
    let quoted = group.iter().map(|it| format!("\"{}\"", spelled(it)));
    let mut listed: Vec<String> = quoted.take(MOST_LISTED).collect();
    if group.len() > MOST_LISTED {
        listed.push(format!("{} more", group.len() - MOST_LISTED));
    }
    listed.join(" or ")
}

fn cost(plan: &Explanation) -> String {
    let (cost, unit) = (plan.cost, if plan.is_shuffled { "read" } else { "lookup" });
    format!(
        "{}, {}, {} up, {} down, about {} of computing",
        counted(cost.rounds, "round trip"),
        counted(cost.lookups, unit),
        bytes(cost.bytes_up),
        bytes(cost.bytes_down),
        duration(cost.time)
    )
}

fn reveals(plan: &Explanation) -> String {
    if plan.scans {
        return "that all text was downloaded".to_owned();
    }
    let (terms, length) = (counted(plan.terms, "term"), plan.length_class);
    let results = match (plan.growth, plan.result_class) {
        (Growth::Never, 0) => "that it only counts".to_owned(),
        (Growth::Never, class) => format!("result class {class}"),
        (Growth::IfUnsettled, class) => format!(
            "result class {class}; if that does not settle it, the number of candidates to within a factor of 4"
        ),
        _ => "the number of candidates to within a factor of 4".to_owned(),
    };
    format!("at most {terms} of up to {length} bytes, and {results}")
}

fn to_json(plan: &Explanation) -> Value {
    let cost = |cost: &Cost| {
        json!({
            "rounds": cost.rounds,
            "lookups": cost.lookups,
            "bytes_up": cost.bytes_up,
            "bytes_down": cost.bytes_down,
            "compute_ms": cost.time.as_millis() as u64,
        })
    };
    let group = |group: &Vec<Vec<u8>>| group.iter().map(|it| spelled(it)).collect();
    json!({
        "plan": steps(plan),
        "literals": plan.literals.iter().map(group).collect::<Vec<Vec<String>>>(),
        "terms": plan.terms,
        "length_class": plan.length_class,
        "result_class": plan.result_class,
        "scans": plan.scans,
        "shuffled": plan.is_shuffled,
        "strict": plan.is_strict,
        "may_grow": plan.growth != Growth::Never,
        "cost": cost(&plan.cost),
        "scan_cost": cost(&plan.scan_cost),
        "reveals": reveals(plan),
    })
}
