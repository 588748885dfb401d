use super::fixtures::{self, EML, HTML};
use super::*;

#[test]
fn html_gives_its_visible_text() {
    for name in ["a.html", "download"] {
        let text = text_of(name, HTML.as_bytes());
        assert_eq!(
            text,
            "Menu\nCafé & crème brûlée\na b\nx\ny\nlet  x\n  = 1\n"
        );
    }
    let marked = format!("\u{feff}{HTML}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(text_of("a", &utf16), text_of("a", HTML.as_bytes()));
    assert_eq!(text_of("a.HTM", b"a <i>fragment"), "a fragment\n");
}

#[test]
fn html_is_read_in_the_encoding_that_it_declares() {
    let page = b"<html><meta charset='windows-1251'>\xff";
    assert_eq!(
        (text_of("a", page), notice_of("a", page)),
        ("я\n".into(), None)
    );
    assert_eq!(
        text_of("a", "<html><meta charset='windows-1251'>я".as_bytes()),
        "я\n"
    );
}

#[test]
fn text_that_resembles_a_document_stays_text() {
    for (name, text) in [
        (
            "a.rs",
            "const PAGE: &str = \"<!DOCTYPE html><html></html>\";\n",
        ),
        (
            "a.svg",
            "<?xml version=\"1.0\"?>\n<svg><html></html></svg>\n",
        ),
        ("a.php", HTML),
        (
            "a.txt",
            "From here on\nNote: things change\n\nSubject: none\n",
        ),
        ("a.txt", "From: me\nTo: you\nSubject: 1 =3D 1\n\nA memo.\n"),
        (
            "a.patch",
            "From 12ab Mon Sep 17 00:00:00 2001\nFrom: a@b\nSubject: fix\n\n-a\n+b\n",
        ),
        ("a.txt", "%PDF-1.4 is how such files start.\n"),
        ("a.docx", "Only named so.\n"),
    ] {
        assert_verbatim(name, text);
    }
}

#[test]
fn mail_gives_decoded_headers_and_bodies() {
    let expected = "From: Оля <o@example.org>\nSubject: café menu\nMIME-Version: 1.0\n\n\
        crème brûlée\n日本\nAttachment: data.bin\nSubject: forwarded\n\n";
    for name in ["a.eml", "1700000000.host"] {
        let text = text_of(name, EML).replace("Content-Transfer-Encoding: base64\n", "");
        assert_eq!(text, format!("{expected}hi\n"));
    }
    assert_eq!(
        text_of("a.eml", b"Subject: caf\xe9\n\nbody"),
        "Subject: café\n\nbody\n"
    );
}

#[test]
fn mail_with_unmarked_or_mislabelled_bytes_is_decoded() {
    let message = |charset: &str, word: &[u8]| {
        let label = format!("\nContent-Type: text/plain; charset={charset}\n\n");
        [b"Subject: ", word, label.as_bytes(), word].concat()
    };
    let unmarked = message("koi8-r", b"\xcd\xc9\xd2");
    assert_eq!(text_of("a.eml", &unmarked), "Subject: мир\n\nмир\n");
    let converted = message("koi8-r", "мир".as_bytes());
    let forwarded = [
        b"Subject: a\nContent-Type: message/rfc822\n\n",
        &converted[..],
    ]
    .concat();
    assert_eq!(
        text_of("a.eml", &forwarded),
        "Subject: a\n\nSubject: мир\n\nмир\n"
    );
    for charset in ["utf-8", "US-ASCII"] {
        let mislabelled = message(charset, b"caf\xe9");
        assert_eq!(text_of("a.eml", &mislabelled), "Subject: café\n\ncafé\n");
        let notice = notice_of("a.eml", &mislabelled);
        assert!(matches!(notice, Some(FileNotice::EncodingGuessed(_))));
    }
}

#[test]
fn a_mailbox_gives_every_message() {
    let mailbox = "From a@b Thu Jan  1 00:00:00 2026\nFrom: a@b\nSubject: =?utf-8?Q?=C3=A9?=\n\n\
        >From quoted\nFrom unquoted\n\nFrom - Fri Jan  2 00:00:00 2026\nSubject: two\n\nend\n";
    let expected = mailbox
        .replace("=?utf-8?Q?=C3=A9?=", "é")
        .replace(">From", "From");
    for name in ["a.mbox", "Inbox"] {
        assert_eq!(text_of(name, mailbox.as_bytes()), expected);
    }
}

#[test]
fn office_documents_give_their_paragraphs() {
    for name in ["a.docx", "a"] {
        assert_eq!(
            text_of(name, &fixtures::docx()),
            "Café & tea two\nnext\nnote\n"
        );
    }
    for name in ["a.odt", "a"] {
        assert_eq!(
            text_of(name, &fixtures::odt()),
            "Title\nnote\nCafé <tea\nnext\n"
        );
    }
    let archive = fixtures::zip(&[("a.txt", "text")]);
    assert_eq!(summary("a.zip", &archive), ["a.txt=text"]);
}

#[test]
fn a_pdf_gives_its_text_and_where_its_pages_start() {
    for name in ["a.pdf", "a"] {
        let [document] = documents(name, &fixtures::three_page_pdf())
            .try_into()
            .unwrap();
        assert_eq!(document.text, "Café kerned gap\ntwo\nturned form\n");
        assert_eq!(document.form, Form::Pages(vec![0, 21, 21]));
    }
}

#[test]
fn an_accent_drawn_over_a_letter_joins_it() {
    let commands = r"BT /F 12 Tf [(caf\264) 444 (e \264e)] TJ ET";
    let pdf = fixtures::pdf(&[commands], "", "");
    assert_eq!(text_of("a.pdf", &pdf), "café ´e\n");
}

#[test]
fn a_bitmap_font_is_read_by_its_codes() {
    let pdf = fixtures::pdf(&[r"BT /B 12 Tf [(\014ne) -300 (day)] TJ ET"], "", "");
    assert_eq!(text_of("a.pdf", &pdf), "fine day\n");
}

#[test]
fn a_page_of_unknown_glyphs_is_reported() {
    let pdf = fixtures::pdf(
        &["BT /F 9 Tf (one) Tj ET", r"BT /B 9 Tf (\1\2) Tj ET"],
        "",
        "",
    );
    let notice = FileNotice::PagesUnread {
        failed: 1,
        total: 2,
    };
    assert_eq!(notice_of("a.pdf", &pdf), Some(notice));
}

#[test]
fn the_invisible_text_of_a_recognised_scan_is_read() {
    let pdf = fixtures::pdf(&["BT /F 12 Tf 3 Tr (receipt) Tj ET"], "", "");
    assert_eq!(text_of("a.pdf", &pdf), "receipt\n");
}

#[test]
fn documents_without_readable_text_say_why() {
    let why = |name: &str, bytes: &[u8]| notice_of(name, bytes).unwrap().to_string();
    let drawing = fixtures::pdf(&["0 0 9 9 re f"], "", "");
    assert!(why("a.pdf", &drawing).contains("scanned"));
    let hash = "ab".repeat(32);
    let lock = format!(
        "/ID [<01> <01>] /Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O <{hash}> /U <{hash}> >>"
    );
    assert!(why("a.pdf", &fixtures::pdf(&[""], "", &lock)).contains("PDF file is locked"));
    assert!(why("a.pdf", b"%PDF-1.4\nrubbish").contains("damaged PDF"));
    assert!(why("a.docx", &fixtures::docx()[..100]).contains("damaged DOCX"));
    let wrapped = b"\xd0\xcf\x11\xe0E\0n\0c\0r\0y\0p\0t\0e\0d\0";
    assert!(why("a.docx", wrapped).contains("DOCX file is locked"));
    let manifest = ("META-INF/manifest.xml", "<manifest:encryption-data/>");
    assert!(why("a.odt", &fixtures::zip(&[manifest, ("content.xml", "")])).contains("locked"));
}
