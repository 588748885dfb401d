//! What passes through the pipes to and from a child process.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use prost::Message;

use crate::{Encoding, FileNotice, Part, Places, Reading};

/// Precedes the file's bytes.
#[derive(Message)]
pub(crate) struct Request {
    #[prost(bytes, tag = "1")]
    pub name: Vec<u8>,
    #[prost(string, optional, tag = "2")]
    pub encoding: Option<String>,
    #[prost(uint64, tag = "3")]
    pub limit: u64,
    #[prost(uint64, tag = "4")]
    pub left: u64,
    #[prost(uint32, tag = "5")]
    pub depth: u32,
    #[prost(string, optional, tag = "6")]
    pub wanted: Option<String>,
}

#[derive(Message)]
struct Reply {
    #[prost(bool, tag = "1")]
    verbatim: bool,
    #[prost(message, repeated, tag = "2")]
    parts: Vec<SentPart>,
    #[prost(message, repeated, tag = "3")]
    notices: Vec<Value>,
    #[prost(bytes, optional, tag = "4")]
    found: Option<Vec<u8>>,
    #[prost(string, repeated, tag = "5")]
    member_names: Vec<String>,
    #[prost(uint64, repeated, tag = "6")]
    member_sizes: Vec<u64>,
}

#[derive(Message)]
struct SentPart {
    #[prost(string, optional, tag = "1")]
    name: Option<String>,
    #[prost(string, tag = "2")]
    text: String,
    #[prost(message, required, tag = "3")]
    places: Value,
}

/// A variant of an enum, with its fields by type.
#[derive(Message)]
struct Value {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, repeated, tag = "2")]
    words: Vec<String>,
    #[prost(uint64, repeated, tag = "3")]
    numbers: Vec<u64>,
    #[prost(message, repeated, tag = "4")]
    inner: Vec<Value>,
}

fn value(kind: &str, words: &[&str], numbers: &[u64]) -> Value {
    Value {
        kind: kind.into(),
        words: words.iter().map(|&word| word.into()).collect(),
        numbers: numbers.into(),
        inner: Vec::new(),
    }
}

pub(crate) fn encode(reading: Reading, found: Option<Vec<u8>>) -> Vec<u8> {
    let part = |part: Part| SentPart {
        name: part.name,
        text: part.text,
        places: encode_places(&part.places),
    };
    let (member_names, member_sizes) = reading.members.into_iter().unzip();
    let reply = Reply {
        member_names,
        member_sizes,
        verbatim: reading.verbatim,
        parts: reading.parts.into_iter().map(part).collect(),
        notices: reading.notices.iter().map(encode_notice).collect(),
        found,
    };
    reply.encode_to_vec()
}

pub(crate) fn decode(bytes: &[u8]) -> Option<(Reading, Option<Vec<u8>>)> {
    let reply = Reply::decode(bytes).ok()?;
    let part = |part: SentPart| {
        Some(Part {
            name: part.name,
            text: part.text,
            places: decode_places(part.places)?,
        })
    };
    let reading = Reading {
        verbatim: reply.verbatim,
        members: reply
            .member_names
            .into_iter()
            .zip(reply.member_sizes)
            .collect(),
        parts: reply.parts.into_iter().map(part).collect::<Option<_>>()?,
        notices: reply
            .notices
            .iter()
            .map(decode_notice)
            .collect::<Option<_>>()?,
    };
    Some((reading, reply.found))
}

fn encode_places(places: &Places) -> Value {
    let wide = |starts: &[u32]| starts.iter().map(|&it| it.into()).collect::<Vec<_>>();
    match places {
        Places::Lines => value("lines", &[], &[]),
        Places::Bases => value("bases", &[], &[]),
        Places::Pages(starts) => value("pages", &[], &wide(starts)),
        Places::Slides(starts) => value("slides", &[], &wide(starts)),
        Places::Sheets(sheets) => {
            let (names, lines): (Vec<_>, Vec<_>) = sheets.iter().map(|it| (&*it.0, it.1)).unzip();
            value("sheets", &names, &wide(&lines))
        }
    }
}

fn decode_places(value: Value) -> Option<Places> {
    let numbers = value.numbers.iter().map(|&it| it as u32);
    Some(match value.kind.as_str() {
        "lines" => Places::Lines,
        "bases" => Places::Bases,
        "pages" => Places::Pages(numbers.collect()),
        "slides" => Places::Slides(numbers.collect()),
        "sheets" => Places::Sheets(value.words.into_iter().zip(numbers).collect()),
        _ => return None,
    })
}

fn encode_notice(notice: &FileNotice) -> Value {
    use FileNotice::*;
    match notice {
        EncodingGuessed(encoding) => value("guessed", &[encoding.0.name()], &[]),
        Utf8Overridden(encoding) => value("overridden", &[encoding.0.name()], &[]),
        StrayBytes { count, encoding } => value("stray", &[encoding.0.name()], &[*count as u64]),
        MalformedSequences => value("malformed", &[], &[]),
        PagesUnread { failed, total } => value("unread", &[], &[*failed as u64, *total as u64]),
        PicturePages { pages, total } => {
            let numbers = [total].into_iter().chain(pages).map(|&it| it as u64);
            value("pictures", &[], &numbers.collect::<Vec<_>>())
        }
        PartlyRead { format, cause } => value("partly", &[format, cause], &[]),
        InMember { member, notice } => Value {
            inner: vec![encode_notice(notice)],
            ..value("member", &[member], &[])
        },
        Binary => value("binary", &[], &[]),
        Unsupported { format } => value("unsupported", &[format], &[]),
        NoTextInside { format } => value("empty", &[format], &[]),
        ScannedPdf => value("scanned", &[], &[]),
        Locked { format } => value("locked", &[format], &[]),
        Damaged { format, cause } => value("damaged", &[format, cause], &[]),
        TooLarge => value("large", &[], &[]),
        ExpansionLimit { limit } => value("expansion", &[], &[*limit]),
        NestingLimit { limit } => value("nesting", &[], &[*limit as u64]),
        RecordLimit { limit } => value("records", &[], &[*limit as u64]),
        MemberLimit { limit } => value("members", &[], &[*limit as u64]),
        // Only the parent gives the others.
        ReaderFailed
        | Several(_)
        | PreprocessorFailed { .. }
        | PreprocessorOmitted
        | NothingPrinted
        | TimeLimit { .. }
        | MemoryLimit { .. } => value("failed", &[], &[]),
    }
}

fn decode_notice(value: &Value) -> Option<FileNotice> {
    use FileNotice::*;
    let word = |index: usize| value.words.get(index);
    let number = |index: usize| value.numbers.get(index).map(|&it| it as usize);
    let encoding = || word(0)?.parse::<Encoding>().ok();
    let format = || word(0).map(|name| lasting(name));
    Some(match value.kind.as_str() {
        "guessed" => EncodingGuessed(encoding()?),
        "overridden" => Utf8Overridden(encoding()?),
        "stray" => StrayBytes {
            count: number(0)?,
            encoding: encoding()?,
        },
        "malformed" => MalformedSequences,
        "unread" => PagesUnread {
            failed: number(0)?,
            total: number(1)?,
        },
        "pictures" => PicturePages {
            pages: (1..).map_while(number).collect(),
            total: number(0)?,
        },
        "partly" => FileNotice::partly_read(format()?, word(1)?),
        "member" => InMember {
            member: word(0)?.clone(),
            notice: Box::new(decode_notice(value.inner.first()?)?),
        },
        "binary" => Binary,
        "unsupported" => Unsupported { format: format()? },
        "empty" => NoTextInside { format: format()? },
        "scanned" => ScannedPdf,
        "locked" => Locked { format: format()? },
        "damaged" => FileNotice::damaged(format()?, word(1)?),
        "large" => TooLarge,
        "expansion" => ExpansionLimit {
            limit: number(0)? as u64,
        },
        "nesting" => NestingLimit { limit: number(0)? },
        "records" => RecordLimit { limit: number(0)? },
        "members" => MemberLimit { limit: number(0)? },
        _ => ReaderFailed,
    })
}

/// A format's name, kept for good. They come from this program, so there are few.
fn lasting(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let lasting = (names.get(name).copied()).unwrap_or_else(|| name.to_owned().leak());
    names.insert(lasting);
    lasting
}
