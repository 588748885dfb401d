//! The forms in which hits are printed.

use std::{
    borrow::Cow,
    io::{self, Write},
    sync::Arc,
};

use blindgrep_client::{Hit, Line, Name, Place, Strand};

use super::SearchArgs;
use crate::output::{Output, Style};

/// A document's name in JSON.
#[derive(serde::Serialize)]
pub struct JsonName<'a> {
    doc: Cow<'a, str>,
    /// The exact name, if it is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    doc_hex: Option<String>,
}

#[derive(serde::Serialize)]
struct JsonHit<'a> {
    #[serde(flatten)]
    name: JsonName<'a>,
    offset: u64,
    #[serde(flatten)]
    line: Option<JsonLine<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<u64>,
    #[serde(rename = "match", skip_serializing_if = "Option::is_none")]
    matched: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    strand: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    distance: Option<u32>,
    /// Which matched, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pattern: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    before: Vec<JsonLine<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    after: Vec<JsonLine<'a>>,
}

#[derive(serde::Serialize)]
struct JsonTally<'a> {
    #[serde(flatten)]
    name: JsonName<'a>,
    count: u64,
}

#[derive(serde::Serialize)]
struct JsonLine<'a> {
    line: u64,
    text: &'a str,
    /// Where `text` starts, if it is only part of its line.
    #[serde(skip_serializing_if = "Option::is_none")]
    text_offset: Option<u64>,
    #[serde(flatten)]
    place: Option<JsonPlace<'a>>,
}

#[derive(serde::Serialize)]
#[serde(untagged)]
pub enum JsonPlace<'a> {
    Page { page: u32 },
    Slide { slide: u32 },
    Row { sheet: &'a str, row: u32 },
}

impl<'a> JsonPlace<'a> {
    pub fn new(place: Option<&'a Place>) -> Option<Self> {
        match *place? {
            Place::Page(page) => Some(Self::Page { page }),
            Place::Slide(slide) => Some(Self::Slide { slide }),
            Place::Row { ref sheet, row } => Some(Self::Row { sheet, row }),
            _ => None,
        }
    }
}

impl<'a> JsonName<'a> {
    pub fn new(name: &'a Name) -> Self {
        let doc = String::from_utf8_lossy(name.as_bytes());
        let doc_hex = matches!(doc, Cow::Owned(_)).then(|| hex::encode(name.as_bytes()));
        Self { doc, doc_hex }
    }
}

impl<'a> JsonLine<'a> {
    fn new(line: &'a Line, place: Option<&'a Place>) -> Self {
        Self {
            line: line.number,
            text: &line.text,
            text_offset: (line.cut_before || line.cut_after).then_some(line.offset),
            place: JsonPlace::new(place),
        }
    }
}

pub fn hits(
    output: &mut Output,
    args: &SearchArgs,
    patterns: &[String],
    hits: &[Hit],
) -> io::Result<()> {
    let same_line = |a: &Hit, b: &Hit| match (&a.line, &b.line) {
        (Some(a), Some(b)) => !args.json && Arc::ptr_eq(a, b),
        _ => false,
    };
    let mut surroundings = (args.context_lines() != [0, 0]).then(|| Surroundings::new(args));
    let mut groups = hits.chunk_by(same_line).peekable();
    while let Some(together) = groups.next() {
        let (hit, next) = (&together[0], groups.peek().map(|next| &next[0]));
        let strand = args.query.both_strands.then(|| sign(hit));
        let pattern = patterns[hit.pattern].as_str();
        match (&hit.line, &mut surroundings) {
            _ if args.json => json(output, hit, strand, (patterns.len() > 1).then_some(pattern))?,
            _ if args.bed => bed(output, hit, pattern)?,
            (Some(line), None) => with_line(output, args, together, line)?,
            (Some(line), Some(surroundings)) => {
                surroundings.before(output, hit, line)?;
                with_line(output, args, together, line)?;
                surroundings.after(output, hit, next)?;
            }
            (None, _) => {
                place(output, &hit.doc, &hit.offset.to_string())?;
                strand.map_or(Ok(()), |sign| write!(output, ":{sign}"))?;
                distance(output, together)?;
                writeln!(output)?;
            }
        }
    }
    Ok(())
}

/// Prints `doc:count`.
pub fn tally(output: &mut Output, name: &Name, count: u64, as_json: bool) -> io::Result<()> {
    if as_json {
        let name = JsonName::new(name);
        return output.json(&JsonTally { name, count });
    }
    place(output, name, &count.to_string())?;
    writeln!(output)
}

/// Prints lines of context as grep does: each once, and `--` where lines are left out.
struct Surroundings {
    /// The document and number of the last line that was printed.
    last: Option<(Name, u64)>,
    max_count: Option<u64>,
    lines_after: u64,
    /// How many lines with hits that document has had.
    lines: u64,
    /// Its last line of context. Hits beyond `max_count` do not move that.
    end: u64,
}

impl Surroundings {
    fn new(args: &SearchArgs) -> Self {
        Self {
            last: None,
            max_count: args.max_count,
            lines_after: args.context_lines()[1].into(),
            lines: 0,
            end: 0,
        }
    }

    fn before(&mut self, output: &mut Output, hit: &Hit, own: &Line) -> io::Result<()> {
        let last = (self.last.as_ref()).and_then(|(doc, last)| (*doc == hit.doc).then_some(*last));
        self.lines = last.map_or(1, |last| self.lines + u64::from(last != own.number));
        if self.max_count.is_none_or(|most| self.lines <= most) {
            self.end = own.number + self.lines_after;
        }
        let first = hit.before.first().unwrap_or(own).number;
        if self.last.is_some() && last.is_none_or(|last| last + 1 < first) {
            writeln!(output, "--")?;
        }
        for line in hit.before.iter().filter(|it| Some(it.number) > last) {
            context_line(output, hit, line)?;
        }
        self.last = Some((hit.doc.clone(), own.number));
        Ok(())
    }

    fn after(&mut self, output: &mut Output, hit: &Hit, next: Option<&Hit>) -> io::Result<()> {
        let next = next.filter(|next| next.doc == hit.doc);
        let end = (next.and_then(|next| next.line.as_ref())).map_or(u64::MAX, |line| line.number);
        let end = end.min(self.end + 1);
        for line in hit.after.iter().take_while(|line| line.number < end) {
            context_line(output, hit, line)?;
            self.last = Some((hit.doc.clone(), line.number));
        }
        Ok(())
    }
}

/// Prints `doc-line-text`. The lines of pages, slides and sheets have no numbers that a reader could use.
fn context_line(output: &mut Output, hit: &Hit, line: &Line) -> io::Result<()> {
    output.name(&hit.doc, b'-')?;
    if hit.place.is_none() {
        output.text(Style::Number, line.number.to_string().as_bytes())?;
    }
    let ellipsis = |is_cut| if is_cut { "…" } else { "" };
    write!(output, "-{}", ellipsis(line.cut_before))?;
    output.text(Style::Plain, line.text.as_bytes())?;
    writeln!(output, "{}", ellipsis(line.cut_after))
}

/// Prints `:~N` for the closest of approximate hits.
fn distance(output: &mut Output, hits: &[Hit]) -> io::Result<()> {
    let closest = hits.iter().filter_map(|hit| hit.distance).min();
    closest.map_or(Ok(()), |distance| write!(output, ":~{distance}"))
}

fn sign(hit: &Hit) -> &'static str {
    if hit.strand == Some(Strand::Reverse) {
        "-"
    } else {
        "+"
    }
}

fn json(
    output: &mut Output,
    hit: &Hit,
    strand: Option<&'static str>,
    pattern: Option<&str>,
) -> io::Result<()> {
    let [before, after] = [&hit.before, &hit.after]
        .map(|lines| lines.iter().map(|line| JsonLine::new(line, None)).collect());
    output.json(&JsonHit {
        name: JsonName::new(&hit.doc),
        offset: hit.offset,
        line: (hit.line.as_deref()).map(|line| JsonLine::new(line, hit.place.as_ref())),
        column: hit.column,
        matched: hit.matched.as_deref(),
        strand,
        distance: hit.distance,
        pattern,
        before,
        after,
    })
}

fn bed(output: &mut Output, hit: &Hit, pattern: &str) -> io::Result<()> {
    output.text(
        Style::Plain,
        hit.record.as_ref().unwrap_or(&hit.doc).as_bytes(),
    )?;
    write!(output, "\t{}\t{}\t", hit.offset, hit.offset + hit.len)?;
    output.text(Style::Plain, pattern.as_bytes())?;
    writeln!(output, "\t{}\t{}", hit.distance.unwrap_or(0), sign(hit))
}

pub fn place(output: &mut Output, doc: &Name, place: &str) -> io::Result<()> {
    output.name(doc, b':')?;
    output.text(Style::Number, place.as_bytes())
}

/// Prints `hits`, which share `line`: the line once, or something for each of them.
fn with_line(output: &mut Output, args: &SearchArgs, hits: &[Hit], line: &Line) -> io::Result<()> {
    let together = if args.only_matching || args.vimgrep {
        1
    } else {
        hits.len()
    };
    for hits in hits.chunks(together) {
        position(output, args, &hits[0], line)?;
        distance(output, hits)?;
        match hits[0].matched.as_ref().filter(|_| args.only_matching) {
            Some(matched) => {
                output.write_all(b":")?;
                output.text(Style::Match, matched.as_bytes())?;
                let is_cut = (matched.len() as u64) < hits[0].len;
                writeln!(output, "{}", if is_cut { "…" } else { "" })?;
            }
            None => highlighted(output, hits, line)?,
        }
    }
    Ok(())
}

/// Prints `doc:line`, and any column. A sequence has an offset in place of the line, and a PDF, a
/// presentation or a workbook its own kind of place. An editor wants numbers, so for one that
/// comes after them.
fn position(output: &mut Output, args: &SearchArgs, hit: &Hit, line: &Line) -> io::Result<()> {
    let own = match (hit.strand, &hit.place) {
        (Some(_), _) if args.query.both_strands => Some(format!("{}({})", hit.offset, sign(hit))),
        (Some(_), _) => Some(hit.offset.to_string()),
        (None, place) => place.as_ref().map(Place::to_string),
    };
    let (first, last) = if args.vimgrep {
        (None, own)
    } else {
        (own, None)
    };
    place(
        output,
        &hit.doc,
        &first.unwrap_or_else(|| line.number.to_string()),
    )?;
    if args.has_columns() {
        write!(output, ":{}", hit.column.unwrap_or(0))?;
    }
    last.map_or(Ok(()), |it| {
        output.text(Style::Plain, format!(":{it}").as_bytes())
    })
}

/// Prints `:text`.
fn highlighted(output: &mut Output, hits: &[Hit], line: &Line) -> io::Result<()> {
    let first = &hits[0];
    let ellipsis = |is_cut: bool| {
        if is_cut && first.strand.is_none() {
            "…"
        } else {
            ""
        }
    };
    write!(output, ":{}", ellipsis(line.cut_before))?;
    let text = line.text.as_bytes();
    let within = |offset: u64| {
        line.text
            .floor_char_boundary(offset.saturating_sub(line.offset) as usize)
    };
    let mut written = 0;
    for hit in hits {
        let start = within(hit.offset).max(written);
        let end = within(hit.offset + hit.len).max(start);
        output.text(Style::Plain, &text[written..start])?;
        output.text(Style::Match, &text[start..end])?;
        written = end;
    }
    output.text(Style::Plain, &text[written..])?;
    writeln!(output, "{}", ellipsis(line.cut_after))
}
