//! The forms in which hits are printed.

use std::{
    borrow::Cow,
    io::{self, Write},
    sync::Arc,
};

use blindgrep_client::{Hit, Line, Name, Strand};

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
    strand: Option<&'static str>,
}

#[derive(serde::Serialize)]
struct JsonLine<'a> {
    line: u64,
    text: &'a str,
    /// Where `text` starts, if it is only part of its line.
    #[serde(skip_serializing_if = "Option::is_none")]
    text_offset: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    page: Option<u32>,
}

impl<'a> JsonName<'a> {
    pub fn new(name: &'a Name) -> Self {
        let doc = String::from_utf8_lossy(name.as_bytes());
        let doc_hex = matches!(doc, Cow::Owned(_)).then(|| hex::encode(name.as_bytes()));
        Self { doc, doc_hex }
    }
}

pub fn hits(output: &mut Output, args: &SearchArgs, hits: &[Hit]) -> io::Result<()> {
    let same_line = |a: &Hit, b: &Hit| match (&a.line, &b.line) {
        (Some(a), Some(b)) => !args.json && Arc::ptr_eq(a, b),
        _ => false,
    };
    for together in hits.chunk_by(same_line) {
        let hit = &together[0];
        let strand = args.query.both_strands.then(|| sign(hit));
        match &hit.line {
            _ if args.json => json(output, hit, strand)?,
            _ if args.bed => bed(output, hit, &args.query.pattern)?,
            Some(line) => with_line(output, together, line, strand)?,
            None => {
                place(output, &hit.doc, &hit.offset.to_string())?;
                writeln!(
                    output,
                    "{}",
                    strand.map(|it| format!(":{it}")).unwrap_or_default()
                )?;
            }
        }
    }
    Ok(())
}

fn sign(hit: &Hit) -> &'static str {
    if hit.strand == Some(Strand::Reverse) {
        "-"
    } else {
        "+"
    }
}

fn json(output: &mut Output, hit: &Hit, strand: Option<&'static str>) -> io::Result<()> {
    output.json(&JsonHit {
        name: JsonName::new(&hit.doc),
        offset: hit.offset,
        line: hit.line.as_deref().map(|line| JsonLine {
            line: line.number,
            text: &line.text,
            text_offset: (line.cut_before || line.cut_after).then_some(line.offset),
            page: hit.page,
        }),
        strand,
    })
}

fn bed(output: &mut Output, hit: &Hit, pattern: &str) -> io::Result<()> {
    output.text(
        Style::Plain,
        hit.record.as_ref().unwrap_or(&hit.doc).as_bytes(),
    )?;
    write!(output, "\t{}\t{}\t", hit.offset, hit.offset + hit.len)?;
    output.text(Style::Plain, pattern.as_bytes())?;
    writeln!(output, "\t0\t{}", sign(hit))
}

fn place(output: &mut Output, doc: &Name, place: &str) -> io::Result<()> {
    output.text(Style::Name, doc.as_bytes())?;
    output.write_all(b":")?;
    output.text(Style::Number, place.as_bytes())
}

/// Prints `doc:line:text`. A sequence has an offset in place of the line, and a PDF its page.
fn with_line(
    output: &mut Output,
    hits: &[Hit],
    line: &Line,
    strand: Option<&str>,
) -> io::Result<()> {
    let first = &hits[0];
    let position = match (first.strand, first.page, strand) {
        (Some(_), _, Some(sign)) => format!("{}({sign})", first.offset),
        (Some(_), _, None) => first.offset.to_string(),
        (None, Some(page), _) => format!("page {page}"),
        (None, None, _) => line.number.to_string(),
    };
    place(output, &first.doc, &position)?;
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
