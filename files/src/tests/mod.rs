//! Every fixture is generated here, in code.

mod archives;
mod damage;
mod documents;
mod fixtures;
#[cfg(unix)]
mod folders;
mod genomes;
mod mail;
mod office;
mod pdf;
mod rtf;
mod text;

use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use super::*;

impl Body {
    fn lines(text: String) -> Self {
        Extraction::from(Reading::of(text, Places::Lines)).body
    }
}

/// Each document as `NAME=TEXT`, then each notice.
fn summary(name: &str, bytes: &[u8]) -> Vec<String> {
    summary_within(name, bytes, Budget::for_file(bytes.len()))
}

fn summary_within(name: &str, bytes: &[u8], budget: Budget) -> Vec<String> {
    let reading = Reader::new(budget, None).read_file(name.as_bytes(), bytes);
    let part = |part: Part| format!("{}={}", part.name.unwrap_or_default(), part.text);
    let notices = reading.notices.iter().map(ToString::to_string);
    reading.parts.into_iter().map(part).chain(notices).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The documents of a file, after checking that gzip around it changes nothing.
fn documents(name: &str, bytes: &[u8]) -> Vec<Extracted> {
    let plain = extract(name.as_bytes(), bytes, None);
    let packed = extract(format!("{name}.gz").as_bytes(), &gzip(bytes), None);
    assert_eq!(plain.notice, packed.notice);
    let body = match plain.body {
        Body::Verbatim => Body::lines(String::from_utf8(bytes.to_vec()).unwrap()),
        other => other,
    };
    assert_eq!(body, packed.body);
    match body {
        Body::Documents(documents) => documents,
        _ => panic!("{name} is unsearchable: {:?}", plain.notice),
    }
}

fn text_of(name: &str, bytes: &[u8]) -> String {
    let [document] = documents(name, bytes).try_into().unwrap();
    assert_eq!(document.record, None);
    document.text
}

fn notice_of(name: &str, bytes: &[u8]) -> Option<FileNotice> {
    let Extraction { body, notice } = extract(name.as_bytes(), bytes, None);
    let unsearchable = notice.as_ref().is_some_and(FileNotice::is_unsearchable);
    assert_eq!(body == Body::Unsearchable, unsearchable);
    notice
}

#[track_caller]
fn assert_verbatim(name: &str, text: &str) {
    let Extraction { body, notice } = extract(name.as_bytes(), text.as_bytes(), None);
    assert_eq!((body, notice), (Body::Verbatim, None), "{text:?}");
}
