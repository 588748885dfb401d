//! PDF: runs each page's drawing commands and notes the glyphs where they fall.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::LazyLock;

use flate2::bufread::ZlibDecoder;
use hayro_interpret::font::{Glyph, GlyphRun};
use hayro_interpret::hayro_cmap::BfString;
use hayro_interpret::hayro_syntax::{LoadPdfError, Pdf};
use hayro_interpret::kurbo::{Affine, BezPath, Point, Rect, Vec2};
use hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps,
    InterpreterCache, InterpreterSettings, SoftMask, interpret_page,
};
use memchr::memmem;
use regex::bytes::Regex;

use super::typeset::Typesetter;
use super::{Budget, FileNotice, FileType, Form, Parsed};
use super::{fixed_regex, guard, normalize};

/// Glyph space has this many units to the em.
const EM: f64 = 1000.0;
/// A gap of this many ems is a space. Kerning stays under it, and tight justification over it.
const WORD_GAP: f64 = 0.15;
/// A move of this many ems off the baseline is a new line. A superscript moves less.
const LINE_GAP: f64 = 0.6;
/// A move back by this many ems lands on the glyph before.
const OVERSTRIKE: Range<f64> = -1.0..-0.25;
/// What a drawing command takes from the budget. Forms that draw each other can multiply a few
/// bytes into endless work.
const COMMAND_COST: u64 = 32;

pub(super) fn is_pdf(named: FileType, bytes: &[u8]) -> bool {
    const MAGIC: &[u8] = b"%PDF-";
    if named == FileType::Pdf {
        // Viewers tolerate junk before the signature.
        return memmem::find(&bytes[..bytes.len().min(1024)], MAGIC).is_some();
    }
    bytes.starts_with(MAGIC) && memmem::find(bytes, b"endobj").is_some()
}

pub(super) fn read(bytes: &[u8], budget: Budget) -> Result<Parsed, FileNotice> {
    check_expansion(bytes, budget)?;
    let pdf = Pdf::new(bytes.to_vec()).map_err(|error| match error {
        LoadPdfError::Decryption(_) => FileNotice::Locked { format: "PDF" },
        LoadPdfError::Invalid => FileNotice::damaged("PDF", "its pages cannot be found"),
    })?;
    read_pages(&pdf, budget)
}

/// The parser inflates streams without limit, so measure them first. It never inflates images.
fn check_expansion(bytes: &[u8], mut budget: Budget) -> Result<(), FileNotice> {
    static STREAM: LazyLock<Regex> = LazyLock::new(|| fixed_regex(r"(?-u)>\s*stream\s*"));
    static IMAGE: LazyLock<Regex> = LazyLock::new(|| fixed_regex(r"(?-u)/Subtype\s*/Image\b"));
    let mut rest = bytes;
    while let Some(keyword) = STREAM.find(rest) {
        let (before, data) = rest.split_at(keyword.end());
        let dictionary = &before[memmem::rfind(before, b" obj").unwrap_or(0)..];
        rest = data;
        if !IMAGE.is_match(dictionary) {
            let mut stream = ZlibDecoder::new(&mut rest).take(budget.left() + 1);
            // Whether a stream is damaged, or not deflated at all, is for the parser to judge.
            io::copy(&mut stream, &mut io::sink()).ok();
            budget.spend(stream.get_ref().total_out())?;
        }
    }
    Ok(())
}

fn read_pages(pdf: &Pdf, mut budget: Budget) -> Result<Parsed, FileNotice> {
    let cache = InterpreterCache::new();
    let (mut text, mut starts, mut failed) = (String::new(), Vec::new(), 0);
    for page in pdf.pages().iter() {
        let mut reader = PageReader {
            page: Typesetter::default(),
            pen: None,
            last_run: None,
            unnamed_surplus: 0,
            budget: &mut budget,
            overrun: None,
        };
        let finished = guard::catch_panic(|| {
            let area = Rect::new(0.0, 0.0, 1.0, 1.0);
            let settings = InterpreterSettings::default();
            let mut context = Context::new(Affine::IDENTITY, area, &cache, pdf.xref(), settings);
            interpret_page(page, &mut context, &mut reader);
        });
        if let Some(overrun) = reader.overrun {
            return Err(overrun);
        }
        let undecodable =
            page.raw().contains_key(b"Contents".as_slice()) && page.page_stream().is_none();
        failed += usize::from(finished.is_none() || undecodable || reader.unnamed_surplus > 0);
        starts.push(u32::try_from(text.len()).map_err(|_| FileNotice::TooLarge)?);
        text.push_str(&normalize::clean(reader.page.finish().into()));
    }
    let total = starts.len();
    match text.is_empty() {
        true if failed > 0 || total == 0 => {
            Err(FileNotice::damaged("PDF", "no page could be read"))
        }
        true => Err(FileNotice::ScannedPdf),
        false => Ok(Parsed {
            text,
            form: Form::Pages(starts),
            unread_pages: failed,
        }),
    }
}

/// TeX's bitmap fonts do not name their glyphs. They follow ASCII, with ligatures below it.
fn tex_letters(code: u32, buffer: &mut [u8; 4]) -> &str {
    match code {
        0x0b..=0x0f | 0x1b..=0x1f => ["ff", "fi", "fl", "ffi", "ffl"][code as usize % 16 - 0x0b],
        0x20..=0x7e => char::from(code as u8).encode_utf8(buffer),
        _ => "",
    }
}

/// Collects one page's text in drawing order, which is reading order in nearly every PDF.
struct PageReader<'a> {
    page: Typesetter,
    /// Where the last glyph ended.
    pen: Option<Point>,
    /// The first glyph's place and the length of the last run.
    last_run: Option<(Affine, usize)>,
    /// How many more glyphs stand for no known character than for one.
    unnamed_surplus: i64,
    budget: &'a mut Budget,
    overrun: Option<FileNotice>,
}

impl PageReader<'_> {
    fn charge(&mut self, cost: u64) {
        if let Err(overrun) = self.budget.spend(cost) {
            self.overrun = Some(overrun);
            // The interpreter has no other way to be stopped.
            std::panic::resume_unwind(Box::new(()));
        }
    }

    /// A PDF need not draw spaces or mark line ends, so infer both from the pen's move.
    fn place(&mut self, text: &str, to_page: Affine, width: f64) {
        self.charge(text.len() as u64 + 1);
        let pen = self.pen.replace(to_page * Point::new(width, 0.0));
        if let Some(pen) = pen {
            let moved: Vec2 = -(to_page.inverse() * pen).to_vec2() / EM;
            if moved.y.abs() > LINE_GAP {
                self.page.end_line();
            } else if OVERSTRIKE.contains(&moved.x) && self.page.overstrike(text) {
                return;
            } else if moved.x > WORD_GAP || moved.x < -2.0 {
                self.page.words(" ");
            }
        }
        self.page.words(text);
    }
}

impl Device<'_> for PageReader<'_> {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, '_>, props: DrawProps<'_>, mode: &DrawMode) {
        let glyphs = run.glyphs();
        let this_run = glyphs
            .first()
            .map(|first| (props.transform * first.transform(), glyphs.len()));
        // Text that is both filled and outlined arrives twice.
        if std::mem::replace(&mut self.last_run, this_run) == this_run
            && matches!(mode, DrawMode::Stroke(_))
        {
            return self.charge(COMMAND_COST);
        }
        for glyph in glyphs {
            let width = match &**glyph {
                Glyph::Outline(outline) => outline.advance_width(),
                Glyph::Type3(drawn) => drawn.advance_width(),
            };
            let mut buffer = [0; 4];
            let unicode = glyph.as_unicode();
            let text = match &unicode {
                Some(BfString::Char(c)) => c.encode_utf8(&mut buffer),
                Some(BfString::String(text)) => text.as_str(),
                None if matches!(**glyph, Glyph::Type3(_)) => {
                    tex_letters(glyph.char_code(), &mut buffer)
                }
                None => "",
            };
            self.unnamed_surplus += if text.is_empty() { 1 } else { -1 };
            self.place(
                text,
                props.transform * glyph.transform(),
                width.map_or(EM / 2.0, f64::from),
            );
        }
    }

    fn draw_path(&mut self, _: &BezPath, _: DrawProps<'_>, _: &DrawMode) {
        self.charge(COMMAND_COST);
    }

    fn draw_image(&mut self, _: Image<'_, '_>, _: ImageDrawProps<'_>) {
        self.charge(COMMAND_COST);
    }

    fn push_clip_path(&mut self, _: &ClipPath) {
        self.charge(COMMAND_COST);
    }

    fn push_transparency_group(&mut self, _: f32, _: Option<SoftMask<'_>>, _: BlendMode) {
        self.charge(COMMAND_COST);
    }

    fn pop_clip(&mut self) {}

    fn pop_transparency_group(&mut self) {}
}
