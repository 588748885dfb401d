//! Builds small documents and archives.

use std::io::{Cursor, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

/// A ZIP archive of these members.
pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in members {
        archive.start_file(*name, options).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A PDF with these drawing commands for its pages. They may use the font `/F`.
pub fn pdf(pages: &[&[u8]]) -> Vec<u8> {
    let kids: String = (1..=pages.len()).map(|it| format!("{it}0 0 R ")).collect();
    let count = pages.len();
    let mut file = format!(
        "%PDF-1.4\n1 0 obj << /Type /Catalog /Pages 2 0 R >> endobj\n\
         2 0 obj << /Type /Pages /Kids [{kids}] /Count {count} /MediaBox [0 0 600 800] /Resources << /Font << \
         /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >> endobj\n"
    )
    .into_bytes();
    for (page, commands) in (1..).zip(pages) {
        let head = format!(
            "{page}0 0 obj << /Type /Page /Parent 2 0 R /Contents {page}1 0 R >> endobj\n\
             {page}1 0 obj << /Length {} >> stream\n",
            commands.len()
        );
        file.extend([head.as_bytes(), commands, b"\nendstream endobj\n"].concat());
    }
    file.extend(b"trailer << /Root 1 0 R >>\n%%EOF\n");
    file
}
