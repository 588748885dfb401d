use rand::{Rng, SeedableRng, rngs::StdRng};
use unicode_normalization::UnicodeNormalization;

use super::*;

const FRENCH: &str = "Le garçon a préféré la crème brûlée.\nOù est passé l’été ?\n";
const UKRAINIAN: &str = "Ці файли зберігаються на сервері.\nЙого власник їх не прочитає.\n";
const RUSSIAN: &str = "Эти файлы хранятся на сервере.\nЕго владелец их не прочитает.\n";
const JAPANESE: &str = "これらの文書はサーバーに保存されます。\n管理者には読めません。\n";
const CHINESE: &str = "这些文件保存在服务器上。\n管理员无法阅读其中的内容。\n";

fn encoding(label: &str) -> Encoding {
    label.parse().unwrap()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn gzip_densely(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn clean_text_is_verbatim() {
    for text in ["", "\n", "a\r\nb\r\n", "10%\r20%\ndone\n", FRENCH, CHINESE] {
        assert_verbatim("a.txt", text);
    }
    for text in [
        "a\0b",
        "ab\0c",
        "one\0two\0three\0",
        "\0\0\0\0log line\n",
        "a \0b\n\0 and so on",
    ] {
        assert_verbatim("a.txt", text);
    }
}

#[test]
fn unicode_forms_give_the_clean_text() {
    for clean in [
        "plain\ntext\n",
        FRENCH,
        UKRAINIAN,
        JAPANESE,
        CHINESE,
        "한국어 문서 🙂\n",
    ] {
        for text in [
            clean.to_owned(),
            clean.nfd().collect(),
            clean.replace('\n', "\r"),
        ] {
            let marked = format!("\u{feff}{text}");
            let utf32 = marked.chars().flat_map(|c| u32::from(c).to_le_bytes());
            let stated = [
                text.clone().into_bytes(),
                marked.clone().into_bytes(),
                utf16(&marked, u16::to_le_bytes),
                utf16(&marked, u16::to_be_bytes),
                utf32.collect(),
            ];
            for bytes in stated {
                assert_eq!(text_of("a", &bytes), clean);
                assert_eq!(notice_of("a", &bytes), None);
            }
            for (label, bytes) in [
                ("utf-16le", utf16(&text, u16::to_le_bytes)),
                ("utf-16be", utf16(&text, u16::to_be_bytes)),
            ] {
                assert_eq!(text_of("a", &bytes), clean, "{label}");
                let guess = FileNotice::EncodingGuessed(encoding(label));
                assert_eq!(notice_of("a", &bytes), Some(guess));
            }
        }
        assert_eq!(normalize_pattern(&clean.nfd().collect::<String>()), clean);
    }
}

#[test]
fn the_shortcut_past_normalization_agrees_with_the_tables() {
    use unicode_normalization::{IsNormalized, char::canonical_combining_class, is_nfc_quick};
    let inert = ('\0'..=char::MAX).filter(|c| normalize::is_inert(c.encode_utf8(&mut [0; 4])));
    let inert: String = inert.collect();
    assert!(inert.contains('é') && inert.contains('ї') && inert.contains('文'));
    assert_eq!(is_nfc_quick(inert.chars()), IsNormalized::Yes);
    assert!(inert.chars().all(|c| canonical_combining_class(c) == 0));
}

#[test]
fn code_pages_are_detected_and_reported() {
    let markup = ".TH LS 1\n.SH NAME\n\\fB\\-\\-all\\fR\n".repeat(3000);
    for (label, text) in [
        ("windows-1252", FRENCH),
        ("windows-1252", "one café\n"),
        ("windows-1251", UKRAINIAN),
        ("koi8-u", UKRAINIAN),
        ("koi8-u", RUSSIAN),
        ("shift_jis", JAPANESE),
        ("gbk", CHINESE),
    ] {
        for clean in [text.to_owned(), format!("{markup}{text}")] {
            let bytes = encoding(label).0.encode(&clean).0;
            assert!(text_of("a", &bytes) == clean, "{label}");
            let guess = FileNotice::EncodingGuessed(encoding(label));
            assert_eq!(notice_of("a", &bytes), Some(guess));
        }
    }
}

#[test]
fn a_stray_byte_keeps_utf8_and_its_offsets() {
    for (text, strays) in [
        ("é\n", 0x80..=0xff),
        (UKRAINIAN, 0x80..=0xff),
        ("ascii\n", 0xfe..=0xff),
    ] {
        for stray in strays {
            let bytes = [b"x", &[stray][..], text.as_bytes()].concat();
            assert_eq!(text_of("a", &bytes), format!("x\u{1a}{text}"));
            let notice = notice_of("a", &bytes).unwrap();
            assert_eq!(
                notice.to_string(),
                "replaced 1 stray byte not valid in UTF-8"
            );
        }
    }
}

#[test]
fn a_given_encoding_beats_detection_but_not_a_mark() {
    let cyrillic = encoding("CP1251");
    let read = |bytes: &[u8]| {
        let Extraction { body, notice } = extract(b"a", bytes, Some(cyrillic));
        (body, notice)
    };
    assert_eq!(read(b"caf\xe9"), (Body::lines("cafй".into()), None));
    assert_eq!(read(b"ascii"), (Body::Verbatim, None));
    assert_eq!(
        read("\u{feff}é".as_bytes()),
        (Body::lines("é".into()), None)
    );
    let overridden = Some(FileNotice::Utf8Overridden(cyrillic));
    assert_eq!(read(b"\xd6\xb3"), (Body::lines("Ці".into()), overridden));
    let picture = Some(FileNotice::Unsupported {
        format: "PNG image",
    });
    assert_eq!(read(b"\x89PNG\r\n\x1a\n\0\0").1, picture);
}

#[test]
fn labels_are_parsed_as_people_spell_them() {
    for (label, name) in [
        ("latin-1", "windows-1252"),
        ("Shift-JIS", "Shift_JIS"),
        ("UTF16", "UTF-16LE"),
        ("koi8_r", "KOI8-R"),
    ] {
        assert_eq!(encoding(label).to_string(), name);
    }
    let error = "klingon".parse::<Encoding>().unwrap_err().to_string();
    assert!(error.starts_with("unknown encoding \"klingon\""), "{error}");
}

#[test]
fn binary_data_is_unsearchable() {
    let mut rng = StdRng::seed_from_u64(1);
    for len in (200..5000).step_by(50) {
        let mut noise = vec![0; len];
        rng.fill_bytes(&mut noise);
        assert_eq!(notice_of("a.txt", &noise), Some(FileNotice::Binary));
    }
    let all_bytes: Vec<u8> = (0..=255).collect();
    for bytes in [
        &all_bytes[..],
        &all_bytes[..128],
        b"\0\x01\x02data\0",
        &[0; 100],
    ] {
        assert_eq!(notice_of("a", bytes), Some(FileNotice::Binary));
    }
}

#[test]
fn a_format_without_a_reader_is_named() {
    for (bytes, format) in [
        (b"\xff\xd8\xff\xe0\0\x10JFIF".to_vec(), "JPEG image"),
        (b"7z\xbc\xaf\x27\x1c\0\x04\0\0".to_vec(), "7z archive"),
        (
            fixtures::compound(&[("WordDocument", "")]),
            "legacy Word document (DOC)",
        ),
    ] {
        assert_eq!(summary("a", &bytes), [format!("not searchable: {format}")]);
    }
    assert_verbatim("a", "BMW and MZ make motorcycles\n");
}

#[test]
fn encodings_that_pass_for_utf8_are_decoded() {
    assert_eq!(
        text_of("a", &encoding("iso-2022-jp").0.encode(JAPANESE).0),
        JAPANESE
    );
    assert_eq!(text_of("a", b"\x1b$)C\x0eGQ19\x0f ok\n"), "한국 ok\n");
    assert_verbatim("a.log", "\x1b[1mbold\x1b(B\x1b[m\n");
    for text in ["Bid,Ask\n", FRENCH, CHINESE] {
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            let bytes: Vec<u8> = text.chars().flat_map(|c| order(c.into())).collect();
            assert_eq!(text_of("a", &bytes), text);
        }
    }
}

#[test]
fn xml_is_read_in_the_encoding_that_it_declares() {
    let xml = "<?xml version='1.0' encoding='ISO-8859-2'?><a>fő</a>";
    let bytes = encoding("latin2").0.encode(xml).0;
    assert_eq!(summary("a.xml", &bytes), [format!("={xml}")]);
    assert_verbatim("a.xml", xml);
}

#[test]
fn text_and_templates_that_open_like_a_page_keep_their_scripts() {
    for name in ["a.txt", "a.njk", "a.html.liquid", "a.cshtml"] {
        assert_verbatim(name, "<html><script>secret()</script></html>");
    }
    assert_verbatim("layout", "<html><script>{{ secret }}</script></html>");
}

#[test]
fn quotations_are_not_sequences() {
    assert_verbatim("a.md", ">quoted\nGATTACATTAG\n");
    assert_verbatim("a", "> We saw it\n> twice.\n\nGattacatta\n");
    assert_verbatim("a", &format!(">quoted\n\nNOTE\n{}\n", "-".repeat(60)));
}

#[test]
fn gzip_members_are_joined_and_damage_is_named() {
    let packed = [gzip(b"one\n"), gzip(b"two\n"), vec![0; 9]].concat();
    assert_eq!(text_of("a", &packed), "one\ntwo\n");
    let notice = notice_of("a.gz", &packed[..15]);
    assert!(matches!(
        notice,
        Some(FileNotice::Damaged { format: "gzip", .. })
    ));
}

#[test]
fn gzip_is_unpacked_only_within_limits() {
    let mebibyte = gzip(&vec![b'a'; 1 << 20]);
    let honest = extract(b"a.gz", &mebibyte.repeat(2), None);
    assert!(honest.body == Body::lines("a".repeat(2 << 20)));
    let bomb = gzip(&mebibyte.repeat(100));
    let limit = 64 << 20;
    assert_eq!(
        notice_of("a.gz", &bomb),
        Some(FileNotice::ExpansionLimit { limit })
    );
    let mut padded = gzip_densely(&vec![b'a'; 1 << 20]).repeat(70);
    padded.resize(10 << 20, 0);
    assert!(matches!(
        notice_of("a.gz", &padded),
        Some(FileNotice::ExpansionLimit { .. })
    ));
    let nested = (0..4).fold(b"deep".to_vec(), |inner, _| gzip(&inner));
    assert_eq!(
        notice_of("a.gz", &nested),
        Some(FileNotice::NestingLimit { limit: 3 })
    );
}

#[test]
fn an_oversized_file_is_refused_unread() {
    let untouched_pages = vec![0; MAX_FILE_BYTES as usize + 1];
    assert_eq!(notice_of("a", &untouched_pages), Some(FileNotice::TooLarge));
}
