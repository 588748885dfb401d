use super::fixtures::utf16;
use super::*;

fn base64(bytes: &[u8]) -> String {
    base64::Engine::encode(&base64::prelude::BASE64_STANDARD, bytes)
}

pub fn with_attachment(kind: &str, name: &str, bytes: &[u8]) -> Vec<u8> {
    let message = format!(
        "From: a@b\nMIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=x\n\n\
         --x\n\nSee attached\n--x\nContent-Type: {kind}\nContent-Transfer-Encoding: base64\n\
         Content-Disposition: attachment; filename=\"{name}\"\n\n{}\n--x--\n",
        base64(bytes)
    );
    message.into()
}

/// What follows the headers.
fn body(headers: &str, bytes: &[u8]) -> String {
    let text = text_of(
        "a.eml",
        &[format!("Subject: a\n{headers}\n\n").as_bytes(), bytes].concat(),
    );
    text.split_once("\n\n").unwrap().1.to_owned()
}

#[test]
fn both_versions_of_a_body_are_read_and_neither_is_repeated() {
    let versions = |plain: &str, html: &str| {
        let parts = format!("--x\n\n{plain}\n--x\nContent-Type: text/html\n\n{html}\n--x--\n");
        body(
            "Content-Type: multipart/alternative; boundary=x",
            parts.as_bytes(),
        )
    };
    assert_eq!(
        versions("Use a browser.", "<p>QX-48213"),
        "Use a browser.\nQX-48213\n"
    );
    assert_eq!(versions("one\ntwo", "<p>one<p>two"), "one\ntwo\n");
    let wrapped = versions("the yellow\ncottage\nP.S.", "<p>the yellow cottage");
    assert_eq!(wrapped, "P.S.\nthe yellow cottage\n");
}

#[test]
fn flowed_text_is_unwrapped() {
    let flowed = "Content-Type: text/plain; format=flowed";
    let text = b"the yellow \r\ncottage\r\n> quoted \r\n> on \r\n From me\r\n-- \r\nname\r\n";
    assert_eq!(
        body(flowed, text),
        "the yellow cottage\n> quoted on \nFrom me\n-- \nname\n"
    );
    assert_eq!(
        body(&format!("{flowed}; DelSp=Yes"), "日 \n本\n".as_bytes()),
        "日本\n"
    );
}

#[test]
fn parts_and_headers_are_decoded_by_any_label_or_none() {
    const JAPANESE: &str = "請求書を送ります。よろしくお願いします。";
    for (label, real, text) in [
        ("cp932", "shift_jis", JAPANESE),
        ("cp949", "euc-kr", "청구서를 보냅니다"),
        ("cp950", "big5", "寄出發票"),
        ("ISO-2022-JP-2", "iso-2022-jp", JAPANESE),
        ("", "iso-2022-jp", JAPANESE),
        ("", "shift_jis", JAPANESE),
        ("unknown-8bit", "koi8-r", "договор поставки уже подписан"),
    ] {
        let bytes = real.parse::<Encoding>().unwrap().0.encode(text).0;
        let kind = format!("Content-Type: text/plain; charset=\"{label}\"");
        assert_eq!(body(&kind, &bytes), format!("{text}\n"), "{label}");
        let kind = format!("{kind}\nContent-Transfer-Encoding: base64");
        assert_eq!(
            body(&kind, base64(&bytes).as_bytes()),
            format!("{text}\n"),
            "{label}"
        );
        if label.starts_with("cp") {
            let subject = format!("Subject: =?{label}?B?{}?=\n\n", base64(&bytes));
            assert_eq!(
                text_of("a.eml", subject.as_bytes()),
                format!("Subject: {text}\n\n")
            );
        }
    }
    let korean = body(
        "Content-Type: text/plain; charset=iso-2022-kr",
        b"\x1b$)C\x0eGQ19\x0f",
    );
    assert_eq!(korean, "한국\n");
    assert_eq!(
        body("Content-Type: text/plain; charset=utf-7", b"caf+AOk-"),
        "café\n"
    );
    assert_eq!(
        body(
            "Content-Type: text/html",
            b"<meta charset=windows-1251>\xff"
        ),
        "я\n"
    );
}

#[test]
fn attachments_are_read_whatever_they_claim() {
    let head = "=From: a@b\nMIME-Version: 1.0\n\nSee attached\nAttachment: b\n";
    for kind in ["application/octet-stream", "text/plain", "image/png"] {
        let attached = |bytes: &[u8]| summary("a", &with_attachment(kind, "b", bytes));
        assert_eq!(attached(b"sluice gate"), [format!("{head}sluice gate\n")]);
        assert_eq!(attached(br"{\rtf1 rich}"), [format!("{head}rich\n")]);
        assert_eq!(
            attached(&fixtures::docx()),
            [head, "b=Café & tea two\nnext\nnote\n"]
        );
        let pdf = fixtures::three_page_pdf();
        assert_eq!(
            attached(&pdf),
            [head, "b=Café kerned gap\ntwo\nturned form\n"]
        );
        assert_eq!(
            unpack_member(b"a", &with_attachment(kind, "b", &pdf), None, "b"),
            Some(pdf)
        );
        assert_eq!(
            attached(b"\x89PNG\0\0"),
            [head, "b: not searchable: PNG image"]
        );
    }
    let labelled = with_attachment("text/plain; charset=koi8-r", "b", b"\xd1");
    assert_eq!(summary("a", &labelled), [format!("{head}я\n")]);
}

#[test]
fn apple_mail_and_maildir_files_are_mail() {
    let message = "Subject: =?utf-8?Q?=C3=A9?=\n\nbody\n";
    let wrapped = format!(
        "{}   \n{message}<?xml version=\"1.0\"?>\n<plist></plist>\n",
        message.len()
    );
    assert_eq!(
        text_of("1.emlx", wrapped.as_bytes()),
        "Subject: é\n\nbody\n"
    );
    assert_eq!(
        text_of("cur/1.host:2,S", message.as_bytes()),
        "Subject: é\n\nbody\n"
    );
}

pub fn outlook_message() -> Vec<u8> {
    let code_page = [
        &[0; 32][..],
        b"\x03\0\xfd\x3f\0\0\0\0",
        &1251u64.to_le_bytes(),
    ]
    .concat();
    let formatted = compressed_rtf::compress_rtf(r"{\rtf1 formatted only}").unwrap();
    fixtures::compound(&[
        ("__properties_version1.0", code_page),
        ("__substg1.0_0037001E", b"\xff\0".to_vec()),
        ("__substg1.0_0C1A001F", utf16("Depot")),
        ("__substg1.0_0C1F001F", utf16("d@example.org")),
        ("__substg1.0_1000001F", utf16("forklift")),
        ("__substg1.0_10130102", b"<p>forklift<p>inspection".to_vec()),
        ("__recip_0/__substg1.0_3003001F", utf16("o@example.org")),
        ("__attach_0/__substg1.0_3707001F", utf16("b.odt")),
        ("__attach_0/__substg1.0_37010102", fixtures::odt()),
        (
            "__attach_1/__substg1.0_3701000D/__properties_version1.0",
            vec![0; 24],
        ),
        (
            "__attach_1/__substg1.0_3701000D/__substg1.0_10090102",
            formatted,
        ),
    ])
}

#[test]
fn an_outlook_message_gives_its_headers_bodies_and_attachments() {
    let message = "=From: Depot <d@example.org>\nSubject: я\nRecipient: o@example.org\n\n\
        forklift\ninspection\nAttachment: b.odt\n\nformatted only\n";
    let attached = "b.odt=Title\nnote\nCafé <tea\nnext\n";
    assert_eq!(summary("a", &outlook_message()), [message, attached]);
}
