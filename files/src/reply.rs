//! A parser's outcome on its way from the child process: a line of words, then text.

use std::io::{self, Write};

use super::parser::{Outcome, Parsed, Parser};
use super::{FileNotice, Form};

pub(super) fn encode(outcome: &Outcome, out: &mut impl Write) -> io::Result<()> {
    match outcome {
        Ok(parsed) => {
            if let Form::Pages(starts) = &parsed.form {
                write!(out, "pages {}", parsed.unread_pages)?;
                starts.iter().try_for_each(|at| write!(out, " {at}"))?;
            } else {
                write!(out, "lines")?;
            }
            write!(out, "\n{}", parsed.text)
        }
        Err(FileNotice::Binary) => writeln!(out, "binary"),
        Err(FileNotice::ScannedPdf) => writeln!(out, "scanned"),
        Err(FileNotice::TooLarge) => writeln!(out, "large"),
        Err(FileNotice::Locked { format }) => writeln!(out, "locked {format}"),
        Err(FileNotice::Damaged { format, cause }) => write!(out, "damaged {format}\n{cause}"),
        Err(FileNotice::ExpansionLimit { limit }) => writeln!(out, "expansion {limit}"),
        Err(FileNotice::NestingLimit { limit }) => writeln!(out, "nesting {limit}"),
        Err(_) => writeln!(out, "failed"),
    }
}

pub(super) fn decode(reply: Vec<u8>) -> Option<Outcome> {
    let mut text = String::from_utf8(reply).ok()?;
    let head: String = text.drain(..=text.find('\n')?).collect();
    let words: Vec<&str> = head.split_ascii_whitespace().collect();
    Some(match words[..] {
        ["lines"] => Ok(Parsed::lines(text)),
        ["pages", unread, ref starts @ ..] => {
            let starts = starts.iter().map(|at| at.parse().ok());
            Ok(Parsed {
                text,
                form: Form::Pages(starts.collect::<Option<_>>()?),
                unread_pages: unread.parse().ok()?,
            })
        }
        ["binary"] => Err(FileNotice::Binary),
        ["scanned"] => Err(FileNotice::ScannedPdf),
        ["large"] => Err(FileNotice::TooLarge),
        ["locked", format] => Err(FileNotice::Locked {
            format: Parser::named(format)?.name(),
        }),
        ["damaged", format] => Err(FileNotice::damaged(Parser::named(format)?.name(), text)),
        ["expansion", limit] => Err(FileNotice::ExpansionLimit {
            limit: limit.parse().ok()?,
        }),
        ["nesting", limit] => Err(FileNotice::NestingLimit {
            limit: limit.parse().ok()?,
        }),
        _ => Err(FileNotice::ReaderFailed),
    })
}
