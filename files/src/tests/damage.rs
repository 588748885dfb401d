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

#[test]
fn a_parsers_panic_becomes_a_notice() {
    let outcome: Result<(), _> = guard::with_deep_stack(|| panic!("a parser's bug"));
    assert_eq!(outcome, Err(FileNotice::ReaderFailed));
}

#[test]
fn every_outcome_of_a_parser_survives_the_pipe() {
    let pages = Parsed {
        text: "é\nb\n".into(),
        form: Form::Pages(vec![0, 3, 3]),
        unread_pages: 1,
    };
    for outcome in [
        Ok(pages),
        Ok(Parsed::lines(String::new())),
        Err(FileNotice::Binary),
        Err(FileNotice::ScannedPdf),
        Err(FileNotice::TooLarge),
        Err(FileNotice::ReaderFailed),
        Err(FileNotice::Locked { format: "ODT" }),
        Err(FileNotice::damaged("DOCX", "cut short")),
        Err(FileNotice::ExpansionLimit { limit: 7 }),
        Err(FileNotice::NestingLimit { limit: 3 }),
    ] {
        let mut pipe = Vec::new();
        reply::encode(&outcome, &mut pipe).unwrap();
        assert_eq!(reply::decode(pipe), Some(outcome));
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
    let (budget, refusal) = (
        Budget::new(limit),
        Some(FileNotice::ExpansionLimit { limit }),
    );
    let half = " ".repeat(60_000);
    let docx = fixtures::zip(&[("word/document.xml", &half), ("word/header1.xml", &half)]);
    assert_eq!(office::read(FileType::Docx, &docx, budget).err(), refusal);
    assert_eq!(
        pdf::read(&fixtures::pdf(&[&half, &half], "", ""), budget).err(),
        refusal
    );
    let repetitive = fixtures::pdf(&[&"/X Do ".repeat(100)], &"0 0 9 9 re f ".repeat(100), "");
    assert_eq!(pdf::read(&repetitive, budget).err(), refusal);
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
