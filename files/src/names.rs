//! Document names, and what they say about a file.

use std::path::{Component, Path};

/// The name of the document read from `path`: its components joined by `/`, without any `.`.
///
/// `.` itself gives the empty name, which is the prefix of every relative one. On Unix the bytes
/// are the path's own, whether or not they are UTF-8.
pub fn document_name(path: &Path) -> Vec<u8> {
    let mut name = Vec::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::RootDir => name.push(b'/'),
            other => {
                if !name.is_empty() && !name.ends_with(b"/") {
                    name.push(b'/');
                }
                name.extend(other.as_os_str().as_encoded_bytes());
            }
        }
    }
    name
}

/// What a file's extension claims.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FileType {
    Docx,
    Html,
    Mail,
    Odt,
    Pdf,
    Sequences,
    /// Templates and patches open like pages and mail, but their markup is what people search.
    Source,
    Other,
}

impl FileType {
    pub(super) fn of(name: &[u8]) -> Self {
        let file_name = name.rsplit(|&byte| byte == b'/').next().unwrap_or(name);
        let file_name = String::from_utf8_lossy(file_name).to_ascii_lowercase();
        let mut extensions = file_name.split('.').skip(1);
        let extension = extensions
            .by_ref()
            .filter(|e| !matches!(*e, "gz" | "bgz"))
            .last();
        match extension {
            Some(
                "fa" | "fasta" | "fas" | "fna" | "ffn" | "faa" | "frn" | "fsa" | "mfa" | "fq"
                | "fastq",
            ) => Self::Sequences,
            Some("docx") => Self::Docx,
            Some("html" | "htm" | "xhtml") => Self::Html,
            Some("eml" | "mbox" | "mbx") => Self::Mail,
            Some("odt") => Self::Odt,
            Some("pdf") => Self::Pdf,
            Some(
                "patch" | "diff" | "md" | "php" | "jsp" | "erb" | "ejs" | "hbs" | "j2" | "jinja"
                | "tmpl" | "tpl" | "twig" | "vue",
            ) => Self::Source,
            _ => Self::Other,
        }
    }
}
