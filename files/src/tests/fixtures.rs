//! Small files of each document format.

use std::io::{Cursor, Write};

use flate2::{Compression, write::ZlibEncoder};
use zip::{ZipWriter, write::SimpleFileOptions};

pub const HTML: &str = r#"<!-- saved --><!DOCTYPE html>
<html><head><title>Menu</title><script src="a.js"/><style>p { color: red }</style>
<script>if (a < b) write("<p>code</p>")</script></head>
<body><p class="attribute">Cafe&#x301;&nbsp;&amp; <b>cr</b>&egrave;me
   br&shy;&#251;l&eacute;e<div hidden><div>one</div>two</div>
<table><tr><td>a<td>b</table>x<br>y<pre>let  x
  = 1</pre></body></html>"#;

pub const EML: &[u8] = b"From: =?utf-8?B?0J7Qu9GP?= <o@example.org>\r
Subject: =?iso-8859-1?Q?caf=E9?=\r
 menu\r
MIME-Version: 1.0\r
Content-Type: multipart/mixed; boundary=outer\r
\r
--outer\r
Content-Type: multipart/alternative; boundary=inner\r
\r
--inner\r
Content-Type: text/plain; charset=utf-8\r
Content-Transfer-Encoding: quoted-printable\r
\r
cr=C3=A8me br=\r
=C3=BBl=C3=A9e\r
--inner\r
Content-Type: text/html\r
\r
<p>cr&egrave;me</p>\r
--inner--\r
--outer\r
Content-Type: text/plain; charset=shift_jis\r
\r
\x93\xfa\x96\x7b\r
--outer\r
Content-Type: application/octet-stream; name=data.bin\r
Content-Transfer-Encoding: base64\r
\r
AAECAw==\r
--outer\r
Content-Type: message/rfc822\r
\r
Subject: forwarded\r
Content-Type: text/html\r
Content-Transfer-Encoding: base64\r
\r
PGI+aGk8L2I+\r
--outer--\r
";

pub fn zip(parts: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in parts {
        archive
            .start_file(*name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(contents.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn tar(members: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, contents) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(contents.as_ref().len() as u64);
        archive
            .append_data(&mut header, name, contents.as_ref())
            .unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn compound(streams: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut file =
        cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new())).unwrap();
    for (path, contents) in streams {
        if let Some((folder, _)) = path.rsplit_once('/') {
            file.create_storage_all(folder).unwrap();
        }
        file.create_stream(path)
            .unwrap()
            .write_all(contents.as_ref())
            .unwrap();
    }
    file.into_inner().into_inner()
}

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn docx() -> Vec<u8> {
    let body = "<w:document><w:body><w:p><w:pPr><w:tabs><w:tab/></w:tabs></w:pPr>\n\
        <w:r><w:t>Caf</w:t></w:r>\n<w:r><w:t>&#233; &amp; tea</w:t><w:tab/><w:t>two</w:t></w:r>\
        <w:del><w:r><w:delText>gone</w:delText></w:r></w:del><w:r><w:br/><w:t>next</w:t></w:r>\
        <mc:Fallback><w:p><w:t>twin</w:t></w:p></mc:Fallback></w:p><w:p/></w:body></w:document>";
    let notes = "<w:footnotes><w:p><w:r><w:t>note</w:t></w:r></w:p></w:footnotes>";
    zip(&[("word/footnotes.xml", notes), ("word/document.xml", body)])
}

pub fn odt() -> Vec<u8> {
    let body = "<office:text><text:tracked-changes><text:p>gone</text:p></text:tracked-changes>\
        <text:h>Title</text:h>\n<text:p>Caf<text:span>é</text:span><text:note>\
        <text:note-citation>1</text:note-citation><text:note-body><text:p>note</text:p>\
        </text:note-body></text:note><text:s/>&lt;tea<text:line-break/>next</text:p></office:text>";
    zip(&[
        ("mimetype", "application/vnd.oasis.opendocument.text"),
        ("content.xml", body),
    ])
}

fn stream(entries: &str, commands: &str) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(commands.as_bytes()).unwrap();
    let data = encoder.finish().unwrap();
    let head = format!(
        "<< {entries} /Filter /FlateDecode /Length {} >>\nstream\n",
        data.len()
    );
    [head.as_bytes(), &data, b"\nendstream"].concat()
}

/// A PDF with the given commands for each page, and for a form `/X` that any of them may draw.
///
/// The font `/F` is Helvetica and `/B` has bitmaps. `/U` takes UTF-16 in glyphs one em wide, and
/// `/V` does so downwards. Whatever follows `%%` in a page's commands goes into its dictionary.
pub fn pdf(pages: &[&str], form: &str, trailer: &str) -> Vec<u8> {
    let unicode_font = |direction| {
        format!(
            "<< /Type /Font /Subtype /Type0 /BaseFont /Any /Encoding /Identity-{direction} \
             /ToUnicode /Identity-H /DescendantFonts [<< /Subtype /CIDFontType2 /BaseFont /Any >>] >>"
        )
    };
    let unicode_fonts = format!("/U {} /V {}", unicode_font('H'), unicode_font('V'));
    let bitmap_font = format!(
        "<< /Type /Font /Subtype /Type3 /FontMatrix [.01 0 0 .01 0 0] /FontBBox [0 0 50 90] \
         /CharProcs << >> /FirstChar 0 /LastChar 127 /Widths [{}] >>",
        "50 ".repeat(128)
    );
    let resources = format!(
        "/Resources << /Font << /F 3 0 R /B {bitmap_font} {unicode_fonts} >> /XObject << /X 4 0 R >> >>"
    );
    let kids: Vec<_> = (0..pages.len())
        .map(|page| format!("{} 0 R", 5 + 2 * page))
        .collect();
    let (kids, count) = (kids.join(" "), pages.len());
    let mut objects = vec![
        b"<< /Type /Catalog /Pages 2 0 R >>".to_vec(),
        format!("<< /Type /Pages /Kids [{kids}] /Count {count} /MediaBox [0 0 600 800] >>").into(),
        b"<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>".into(),
        stream(
            &format!("/Subtype /Form /BBox [0 0 600 800] {resources}"),
            form,
        ),
    ];
    for commands in pages {
        let contents = objects.len() + 2;
        let (commands, entries) = commands.split_once("%%").unwrap_or((commands, ""));
        objects.push(
            format!(
                "<< /Type /Page /Parent 2 0 R {resources} /Contents {contents} 0 R {entries} >>"
            )
            .into(),
        );
        objects.push(stream("", commands));
    }
    let size = objects.len() + 1;
    let mut file = b"%PDF-1.4\n".to_vec();
    let mut table = format!("xref\n0 {size}\n0000000000 65535 f \n");
    for (number, object) in (1..).zip(objects) {
        table += &format!("{:010} 00000 n \n", file.len());
        file.extend(
            [
                format!("{number} 0 obj\n").as_bytes(),
                &object,
                b"\nendobj\n",
            ]
            .concat(),
        );
    }
    let start = file.len();
    write!(
        file,
        "{table}trailer\n<< /Size {size} /Root 1 0 R {trailer} >>\nstartxref\n{start}\n%%EOF\n"
    )
    .unwrap();
    file
}

pub fn three_page_pdf() -> Vec<u8> {
    let first = r"BT /F 12 Tf 40 TL 70 700 Td [(Caf\351 ke) 40 (rned) -300 (gap)] TJ (two) ' ET";
    pdf(
        &[first, "", "/X Do"],
        "BT /F 12 Tf 2 Tr 0 1 -1 0 70 70 Tm (turned form) Tj ET",
        "",
    )
}
