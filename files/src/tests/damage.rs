use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

#[test]
fn truncated_and_mutated_files_give_clean_text_or_a_reason() {
    let samples = [
        ("a.pdf", fixtures::three_page_pdf()),
        ("a.docx", fixtures::docx()),
        ("a.odt", fixtures::odt()),
        ("a.html", fixtures::HTML.into()),
        ("a.eml", fixtures::EML.into()),
        ("a.mbox", [b"From a@b 2026\n", fixtures::EML].concat()),
        (
            "a.emlx",
            [b"12\n", fixtures::EML, b"<?xml?></plist>"].concat(),
        ),
        ("a.msg", mail::outlook_message()),
        ("a.rtf", rtf::LETTER.into()),
        ("a.pptx", office::pptx()),
        ("a.epub", office::epub("")),
        ("a.tar", fixtures::tar(&[("a", "one"), ("b", "two")])),
        ("a.zip", fixtures::zip(&[("a", "one"), ("b", "two")])),
        ("a.txt", b"\x1b$)C\x0eGQ19\x0f \x1b$B$3\x1b(B".into()),
        ("a.fq", "@é\nACGT\n+\nIIII\n@b\nAC\n+\nII\n".into()),
        ("a.gz", gzip(b">a\nACGTACGT\n")),
        ("a.txt", b"\xff\xfee\0\x01\x03\r\0=\xd8B\xde".into()),
    ];
    let mut rng = StdRng::seed_from_u64(3);
    for (name, sample) in samples {
        for round in 0..150 {
            let mut bytes = sample.clone();
            for _ in 0..round % 4 {
                bytes[rng.random_range(0..sample.len())] = rng.random();
            }
            if round % 4 == 0 {
                bytes.truncate(rng.random_range(0..sample.len()));
            }
            let Extraction { body, notice } = extract(name.as_bytes(), &bytes, None);
            assert_ne!(notice, Some(FileNotice::ReaderFailed), "{name} {round}");
            let unsearchable = notice.is_some_and(|notice| notice.is_unsearchable());
            assert_eq!(body == Body::Unsearchable, unsearchable);
            let texts = match body {
                Body::Verbatim => vec![String::from_utf8(bytes).unwrap()],
                Body::Documents(documents) => documents.into_iter().map(|d| d.text).collect(),
                Body::Unsearchable => Vec::new(),
            };
            assert!(texts.iter().all(|text| unicode_normalization::is_nfc(text)));
        }
    }
}

/// Damage to the packed bytes rarely gets past their checksums, so this damages what is packed.
#[test]
fn mutated_markup_and_drawing_commands_never_fail_a_reader() {
    type Pack = fn(&str) -> Vec<u8>;
    let samples: [(String, Pack); 3] = [
        (pdf::every_trick(), |it| fixtures::pdf(&[it], "", "")),
        (office::WORD_BODY.into(), |it| {
            fixtures::zip(&[("word/document.xml", it)])
        }),
        (office::SHEET.into(), office::xlsx),
    ];
    let mut rng = StdRng::seed_from_u64(4);
    for (sample, pack) in samples {
        let letters: Vec<char> = sample.chars().collect();
        for _ in 0..100 {
            let mut mutated = letters.clone();
            for _ in 0..rng.random_range(1..6) {
                let place = rng.random_range(0..letters.len());
                mutated[place] = letters[rng.random_range(0..letters.len())];
            }
            let mutated: String = mutated.into_iter().collect();
            let reading = read(b"a", &pack(&mutated), None);
            assert!(
                !reading.notices.contains(&FileNotice::ReaderFailed),
                "{mutated}"
            );
            assert!(reading.is_searchable() || reading.notices[0].is_unsearchable());
        }
    }
}

#[test]
fn a_parsers_panic_becomes_a_notice() {
    let outcome: Result<(), _> = guard::with_deep_stack(|| panic!("a parser's bug"));
    assert_eq!(outcome, Err(FileNotice::ReaderFailed));
}

#[test]
fn every_outcome_of_a_parser_survives_the_pipe() {
    let encoding = "koi8-r".parse().unwrap();
    let text = || "é\nb\n".to_owned();
    let notices = [
        FileNotice::EncodingGuessed(encoding),
        FileNotice::Utf8Overridden(encoding),
        FileNotice::StrayBytes { count: 2, encoding },
        FileNotice::MalformedSequences,
        FileNotice::PagesUnread {
            failed: 1,
            total: 3,
        },
        FileNotice::PicturePages {
            pages: vec![1, 2],
            total: 3,
        },
        FileNotice::partly_read("tar", "cut short"),
        FileNotice::Unsupported {
            format: "PNG image",
        },
        FileNotice::NoTextInside { format: "ZIP" },
        FileNotice::Binary,
        FileNotice::ScannedPdf,
        FileNotice::TooLarge,
        FileNotice::ReaderFailed,
        FileNotice::Locked { format: "ODT" },
        FileNotice::damaged("DOCX", "cut short"),
        FileNotice::ExpansionLimit { limit: 7 },
        FileNotice::NestingLimit { limit: 3 },
        FileNotice::RecordLimit { limit: 4 },
        FileNotice::MemberLimit { limit: 5 },
    ];
    let readings = [
        Reading::of(text(), Places::Pages(vec![0, 3, 3])),
        Reading::of(text(), Places::Slides(vec![0, 3])),
        Reading::of(text(), Places::Sheets(vec![("é".into(), 1)])),
        Reading::of(text(), Places::Bases),
        Reading::of_lines(String::new()),
    ];
    for reading in readings.into_iter().chain(notices.map(Reading::refused)) {
        for sent in [
            (reading.clone(), None),
            (reading.inside("a", Some(9)), Some(vec![7])),
        ] {
            let pipe = reply::encode(sent.0.clone(), sent.1.clone());
            assert_eq!(reply::decode(&pipe), Some(sent));
        }
    }
}

#[test]
fn endless_records_are_refused() {
    let notice = extract(b"a.fa", ">\n".repeat(5_000_001).as_bytes(), None).notice;
    assert_eq!(notice, Some(FileNotice::RecordLimit { limit: 5_000_000 }));
}

#[test]
fn documents_unpack_only_within_their_budget() {
    let limit = 100_000;
    let refusal = [FileNotice::ExpansionLimit { limit }.to_string()];
    let outcome = |bytes: &[u8]| summary_within("a", bytes, Budget::new(limit));
    let half = " ".repeat(60_000);
    let docx = fixtures::zip(&[("word/document.xml", &half), ("word/header1.xml", &half)]);
    assert_eq!(outcome(&docx), refusal);
    assert_eq!(outcome(&fixtures::pdf(&[&half, &half], "", "")), refusal);
    assert_eq!(outcome(&office::xlsx(&half.repeat(2))), refusal);
    let repetitive = fixtures::pdf(&[&"/X Do ".repeat(100)], &"0 0 9 9 re f ".repeat(100), "");
    assert_eq!(outcome(&repetitive), refusal);
    let draws_itself = fixtures::pdf(&["/X Do"], "/X Do /X Do", "");
    assert_eq!(notice_of("a", &draws_itself), Some(FileNotice::ScannedPdf));
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    let enclosed =
        |depth| "Subject: a\nContent-Type: message/rfc822\n\n".repeat(depth) + "Subject: b\n\nend";
    assert!(text_of("a.eml", enclosed(1000).as_bytes()).ends_with("end\n"));
    let refusal = FileNotice::NestingLimit { limit: 1000 };
    assert_eq!(
        notice_of("a.eml", enclosed(50_000).as_bytes()),
        Some(refusal)
    );
    assert_eq!(
        text_of("a.html", ("<div>".repeat(50_000) + "end").as_bytes()),
        "end\n"
    );
    let xml = "<p>".repeat(50_000) + "end" + &"</p>".repeat(50_000);
    assert_eq!(
        text_of("a.odt", &fixtures::zip(&[("content.xml", &xml)])),
        "end\n"
    );
    let arrays = format!("BT /F 9 Tf (start) Tj ET {}", "[".repeat(50_000));
    assert_eq!(
        text_of("a.pdf", &fixtures::pdf(&[&arrays], "", "")),
        "start\n"
    );
}
