//! A parser that loops or runs out of memory costs one file and nothing else.

use blindgrep_files::{Body, Extraction, Form, extract, isolate_parsers};

/// A one-page PDF whose commands pass through `filters` and may draw the form `/X`.
fn pdf(commands: &[u8], filters: &str, form: &str) -> Vec<u8> {
    let head = format!(
        "%PDF-1.4\n\
         1 0 obj << /Type /Catalog /Pages 2 0 R >> endobj\n\
         2 0 obj << /Type /Pages /Kids [3 0 R] /Count 1 /MediaBox [0 0 99 99] >> endobj\n\
         3 0 obj << /Type /Page /Parent 2 0 R /Contents 6 0 R\n\
           /Resources << /Font << /F 4 0 R >> /XObject << /X 5 0 R >> >> >> endobj\n\
         4 0 obj << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> endobj\n\
         5 0 obj << /Subtype /Form /BBox [0 0 99 99] /Length {} >> stream\n{form}\nendstream endobj\n\
         6 0 obj << /Filter [{filters}] /Length {} >> stream\n",
        form.len(),
        commands.len(),
    );
    let tail = b"\nendstream endobj\ntrailer << /Root 1 0 R >>\n%%EOF\n";
    [head.as_bytes(), commands, tail].concat()
}

fn a_sound_file_is_read() {
    let file = pdf(b"BT /F 9 Tf (sound) Tj ET", "", "");
    let Extraction { body, notice } = extract(b"a.pdf", &file, None);
    let Body::Documents(documents) = body else {
        panic!("unsearchable: {notice:?}");
    };
    assert_eq!(documents[0].text, "sound\n");
    assert_eq!(documents[0].form, Form::Pages(vec![0]));
}

#[cfg(target_os = "linux")]
fn runaway_parsers_are_stopped() {
    use blindgrep_files::FileNotice::{ExpansionLimit, MemoryLimit, TimeLimit};
    use rustix::process::{Resource, getrlimit, setrlimit};

    // Children inherit lower limits, which keeps the test short.
    let lower = |resource, limit| {
        let mut limits = getrlimit(resource);
        limits.current = Some(limit);
        setrlimit(resource, limits).expect("any process may lower its limits");
    };

    lower(Resource::As, 512 << 20);
    let zeros = zstd::encode_all(&[0; 1 << 20][..], 1).expect("memory can be read");
    let notice = extract(b"a.zst", &zeros.repeat(10_000), None).notice;
    assert!(matches!(notice, Some(ExpansionLimit { .. })), "{notice:?}");

    // Each filter turns `81 81` into 64 copies of itself, and needs an end mark of its own.
    let end_marks = (1..7).fold(vec![0x80], |inner, _| {
        [&[inner.len() as u8 - 1], &inner[..], &[0x80]].concat()
    });
    let packed = [&[0x81, 0x81], &end_marks[..]].concat();
    let terabytes = pdf(&packed, &"/RunLengthDecode ".repeat(7), "");
    let notice = extract(b"a.pdf", &terabytes, None).notice;
    assert!(matches!(notice, Some(MemoryLimit { .. })), "{notice:?}");

    lower(Resource::Cpu, 1);
    let hours = pdf(&b"/X Do ".repeat(100_000), "", &"0 g ".repeat(200_000));
    let notice = extract(b"a.pdf", &hours, None).notice;
    assert!(matches!(notice, Some(TimeLimit { .. })), "{notice:?}");
}

fn main() {
    isolate_parsers();
    #[cfg(target_os = "linux")]
    runaway_parsers_are_stopped();
    a_sound_file_is_read();
}
