//! What a file's name and first bytes say about its format.

use crate::FileNotice;

/// What a file's extension claims.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileType {
    Html,
    Mail,
    /// A document in a ZIP archive or a compound file, with the format's usual name.
    Office(&'static str),
    Pdf,
    Sequences,
    /// Templates, patches and Markdown open like pages, mail or FASTA, but their markup is what
    /// people search.
    Source,
    /// An editor shows all of it, even if it opens like a page.
    Text,
    Zip,
    Other,
}

const COMPRESSED: &str = "gz bgz xz zst zstd bz2";
const TYPES: [(FileType, &str); 15] = [
    (FileType::Html, "html htm xhtml"),
    (FileType::Mail, "eml emlx mbox mbx mht mhtml"),
    (FileType::Office("DOCX"), "docx docm dotx"),
    (FileType::Office("EPUB"), "epub"),
    (FileType::Office("MSG"), "msg"),
    (FileType::Office("ODT"), "odt"),
    (FileType::Office("PPTX"), "pptx pptm ppsx potx"),
    (FileType::Office("XLS"), "xls"),
    (FileType::Office("XLSB"), "xlsb"),
    (FileType::Office("XLSX"), "xlsx xlsm xltx"),
    (FileType::Pdf, "pdf"),
    (
        FileType::Sequences,
        "fa fasta fas fna ffn faa frn fsa mfa mpfa pep aa fq fastq gb gbk gbff genbank gpff",
    ),
    (
        FileType::Source,
        "patch diff md markdown mdown mkd mdx rmd qmd rst adoc php phtml jsp jspx asp aspx ascx \
         cshtml razor cfm erb rhtml eex heex ejs hbs handlebars mustache j2 jinja jinja2 njk \
         liquid tmpl tpl template gohtml gotmpl tera ftl vm mako tt twig vue svelte astro jsx tsx",
    ),
    (FileType::Text, "txt text log csv tsv in inc"),
    (FileType::Zip, "zip"),
];

impl FileType {
    pub fn of(name: &[u8]) -> Self {
        let file_name = name.rsplit(|&byte| byte == b'/').next().unwrap_or(name);
        let file_name = String::from_utf8_lossy(file_name).to_ascii_lowercase();
        // Maildir ends a message's name with its flags.
        if file_name.contains(":2,") {
            return Self::Mail;
        }
        let is_among = |list: &str, extension: &str| list.split(' ').any(|it| it == extension);
        let extensions = file_name.split('.').skip(1);
        let extension = extensions.filter(|it| !is_among(COMPRESSED, it)).last();
        let known = extension.and_then(|it| TYPES.iter().find(|(_, list)| is_among(list, it)));
        known.map_or(Self::Other, |&(named, _)| named)
    }
}

/// Formats without a reader: where the signature lies, what it is, and what to call the file.
const SIGNATURES: &[(usize, &[u8], &str)] = &[
    (0, b"\x89PNG", "PNG image"),
    (0, b"\xff\xd8\xff", "JPEG image"),
    (0, b"GIF8", "GIF image"),
    (0, b"II*\0", "TIFF image"),
    (0, b"MM\0*", "TIFF image"),
    (0, b"8BPS", "Photoshop image"),
    (0, b"BM", "BMP image"),
    (8, b"WEBP", "WebP image"),
    (4, b"ftyphei", "HEIC image"),
    (4, b"ftypavif", "AVIF image"),
    (128, b"DICM", "DICOM image"),
    (4, b"ftyp", "MP4 or QuickTime recording"),
    (0, b"ID3", "MP3 audio"),
    (0, b"\xff\xfb", "MP3 audio"),
    (0, b"fLaC", "FLAC audio"),
    (8, b"WAVE", "WAV audio"),
    (0, b"OggS", "Ogg recording"),
    (8, b"AVI ", "AVI video"),
    (0, b"\x1a\x45\xdf\xa3", "Matroska or WebM video"),
    (0, b"7z\xbc\xaf\x27\x1c", "7z archive"),
    (0, b"Rar!\x1a\x07", "RAR archive"),
    (0, b"MSCF", "CAB archive"),
    (0, b"!<arch>\n", "ar archive or Debian package"),
    (0, b"\xed\xab\xee\xdb", "RPM package"),
    (0x8001, b"CD001", "ISO disc image"),
    (0, b"\x04\x22\x4d\x18", "LZ4 compression"),
    (0, b"LZIP", "lzip compression"),
    (0, b"\x1f\x9d", "Unix compress (.Z) file"),
    (0, b"!BDN", "Outlook PST or OST mailbox"),
    (
        0,
        b"\x78\x9f\x3e\x22",
        "Outlook TNEF (winmail.dat) attachment",
    ),
    (0, b"\xe4\x52\x5c\x7b", "OneNote notebook"),
    (0, b"\xffWPC", "WordPerfect document"),
    (0, b"AT&TFORM", "DjVu document"),
    (60, b"BOOKMOBI", "MOBI or Kindle book"),
    (0, b"ITSF", "CHM help file"),
    (0, b"SQLite format 3", "SQLite database"),
    (4, b"Standard Jet DB", "Access database"),
    (4, b"Standard ACE DB", "Access database"),
    (0, b"PAR1", "Parquet table"),
    (0, b"\x89HDF", "HDF5 data"),
    (0, b"BAM\x01", "BAM alignments"),
    (0, b"CRAM", "CRAM alignments"),
    (0, b"bplist0", "binary property list"),
    (0, b"wOF", "WOFF font"),
    (0, b"OTTO", "OpenType font"),
    (0, b"\x7fELF", "ELF program"),
    (0, b"MZ", "Windows program"),
    (0, b"\xcf\xfa\xed\xfe", "Mach-O program"),
    (0, b"\xca\xfe\xba\xbe", "Java class or Mach-O program"),
    (0, b"\0asm", "WebAssembly module"),
];

/// Why `bytes`, which are not text, cannot be searched.
pub(crate) fn unsupported(bytes: &[u8]) -> FileNotice {
    let has = |at: usize, signature| bytes.get(at..).is_some_and(|it| it.starts_with(signature));
    let known = SIGNATURES
        .iter()
        .find(|(at, signature, _)| has(*at, signature));
    known.map_or(FileNotice::Binary, |&(_, _, format)| {
        FileNotice::Unsupported { format }
    })
}
