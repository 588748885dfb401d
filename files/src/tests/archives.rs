use std::io::Write;

use super::fixtures::{tar, zip};
use super::*;

type Compressor = fn(&[u8]) -> Vec<u8>;

fn compressors() -> [Compressor; 4] {
    let bzip2 = |bytes: &[u8]| {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let xz = |bytes: &[u8]| {
        let options = lzma_rust2::XzOptions::with_preset(0);
        let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    [gzip, bzip2, xz, |bytes| zstd::encode_all(bytes, 1).unwrap()]
}

fn refusal(limit: u64) -> [String; 1] {
    [FileNotice::ExpansionLimit { limit }.to_string()]
}

#[test]
fn each_compression_is_unpacked_within_the_limit() {
    for pack in compressors() {
        let joined = [pack(b"one\n"), pack(b"two\n")].concat();
        assert_eq!(summary("a", &joined), ["=one\ntwo\n"]);
        assert_eq!(summary("a", &pack(&tar(&[("b", "text")]))), ["b=text"]);
        assert!(summary("a", &joined[..20])[0].contains("not searchable: damaged"));
        assert_eq!(
            summary_within("a", &pack(&[b'a'; 2000]), Budget::new(1999)),
            refusal(1999)
        );
    }
}

#[test]
fn members_are_read_as_any_other_file() {
    let long_name = "folder/".repeat(20) + "b.txt";
    let members = [
        ("./a.docx", fixtures::docx()),
        (&long_name, b"caf\xe9".to_vec()),
        ("c.zip", zip(&[("d.fa.gz", gzip(b">r\nACGT\n"))])),
        ("e.png", b"\x89PNG\0\0".to_vec()),
        ("__MACOSX/._e.png", b"\0\x05\x16\x07\0\x02".to_vec()),
    ];
    for archive in [zip(&members), tar(&members)] {
        let guess = "encoding guessed as windows-1252; use --encoding if that is wrong";
        let expected = [
            "a.docx=Café & tea two\nnext\nnote\n",
            &format!("{long_name}=café"),
            "c.zip#d.fa.gz#r=ACGT",
            &format!("{long_name}: {guess}"),
            "e.png: not searchable: PNG image",
        ];
        assert_eq!(summary("a", &archive), expected);
        let member = |name| unpack_member(b"a", &gzip(&archive), None, name);
        assert_eq!(member("a.docx"), Some(fixtures::docx()));
        assert_eq!(member("c.zip#d.fa.gz"), Some(gzip(b">r\nACGT\n")));
        assert_eq!(member("c.zip#d.fa.gz#r"), None);
    }
}

#[test]
fn odd_archives_lose_nothing_silently() {
    assert_eq!(
        summary("a", &tar(&[("b", "old"), ("b", "new")])),
        ["b=old", "b~2=new"]
    );
    assert_eq!(
        summary("a", &zip(&[("content.xml", "<a/>")])),
        ["content.xml=<a/>"]
    );
    let whole = tar(&[("b", "one"), ("c", "two")]);
    let cut = "c: not searchable: damaged tar file (it is cut short)";
    assert_eq!(summary("a", &whole[..1537])[..2], ["b=one", cut]);
    let pictures = zip(&[("b", b"\x89PNG\0\0")]);
    assert_eq!(
        summary("a", &pictures)[0],
        "not searchable: the ZIP archive holds no text"
    );
    assert!(notice_of("a", &pictures).is_some());
    let mut locked = zip(&[("b", "one"), ("c", "two")]);
    let directory = memchr::memmem::rfind(&locked, b"PK\x01\x02").unwrap();
    locked[directory + 8] |= 1;
    let refused = "c: not searchable: the ZIP file is locked with a password";
    assert_eq!(summary("a", &locked), ["b=one", refused]);
}

#[test]
fn all_levels_share_one_limit_on_expansion() {
    let (text, budget) = ("a".repeat(40_000), Budget::new(100_000));
    let within = |bytes: &[u8]| summary_within("a", bytes, budget);
    let (packed, zipped) = (gzip(text.as_bytes()), zip(&[("b", &text)]));
    assert_eq!(within(&tar(&[("b", &packed), ("c", &zipped)])).len(), 2);
    let three = [("b", &packed), ("c", &zipped), ("d", &packed)];
    assert_eq!(within(&tar(&three)), refusal(100_000));
    assert_eq!(
        within(&zip(&[("b", &text), ("c", &text), ("d", &text)])),
        refusal(100_000)
    );

    // One huge member, or a bomb in the post, spares the text beside it.
    let [refused] = refusal(100_000);
    let huge = zip(&[("b", text.repeat(3)), ("c", "small".into())]);
    assert_eq!(within(&huge), ["c=small".into(), format!("b: {refused}")]);
    let posted = within(&mail::with_attachment(
        "application/x-tar",
        "b",
        &tar(&three),
    ));
    assert!(posted[0].contains("See attached"));
    assert_eq!(posted[1..], [format!("b: {refused}")]);
}

#[test]
fn all_levels_share_the_limits_on_nesting_and_members() {
    let wrap = |inner: Vec<u8>, level| match level % 3 {
        0 => zip(&[("z", inner)]),
        1 => gzip(&inner),
        _ => mail::with_attachment("application/octet-stream", "m", &inner),
    };
    let nested = |depth| summary("a", &(0..depth).fold(b"core".to_vec(), wrap)).concat();
    assert!(nested(8).contains("=core"));
    assert!(!nested(9).contains("=core") && nested(9).contains("limit of 8 levels"));

    let mut reader = Reader::new(Budget::new(1 << 20), None);
    reader.count_members(100_000 - 3).unwrap();
    let inner = zip(&[("b", "one"), ("c", "two")]);
    let reading = reader.read_file(b"a", &tar(&[("d", &inner), ("e", &inner)]));
    assert_eq!(
        reading,
        Reading::refused(FileNotice::MemberLimit { limit: 100_000 })
    );
}
