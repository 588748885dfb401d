//! Runs a page's drawing commands and notes the glyphs where they fall.

use hayro_interpret::font::{self, GlyphRun};
use hayro_interpret::hayro_cmap::WritingMode;
use hayro_interpret::hayro_syntax::{object::Dict, page::Page};
use hayro_interpret::kurbo::{Affine, BezPath, Point, Rect, Vec2};
use hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps,
    InterpreterCache, SoftMask, interpret_page,
};

use super::fonts::{self, Fonts};
use super::{mend::Overprints, notes};
use crate::{Budget, FileNotice, guard};

/// Glyph space has this many units to the em.
const EM: f64 = 1000.0;
/// A move of this many ems off the baseline is a new line. A superscript moves less.
pub(super) const LINE_GAP: f64 = 0.6;
/// What a drawing command takes from the budget. Forms that draw each other can multiply a few
/// bytes into endless work.
const COMMAND_COST: u64 = 32;
/// A scan may carry this many glyphs of real text: a page number, or the scanner's stamp.
const STAMP_GLYPHS: usize = 60;
/// Fewer paths than this are rules and frames. More may be letters, turned into outlines.
const DRAWING_PATHS: usize = 20;
pub(super) const SOFT_HYPHEN: char = '\u{ad}';

/// Some letters and their place, in the units of the page.
#[derive(Clone)]
pub(super) struct Glyph {
    pub text: String,
    pub origin: Point,
    /// The direction of writing, of length 1.
    pub along: Vec2,
    /// Towards the line before, of length 1.
    pub up: Vec2,
    pub size: f64,
    pub width: f64,
}

impl Glyph {
    pub fn start(&self) -> f64 {
        self.origin.to_vec2().dot(self.along)
    }

    pub fn end(&self) -> f64 {
        self.start() + self.width
    }

    /// Where `point` lies: how far along from the origin, and how far above the baseline.
    pub fn offset_of(&self, point: Point) -> Vec2 {
        let offset = point - self.origin;
        Vec2::new(offset.dot(self.along), offset.dot(self.up))
    }

    pub fn is_space(&self) -> bool {
        self.text == " "
    }

    pub fn first(&self) -> char {
        self.text.chars().next().unwrap_or('\0')
    }

    /// The same upright glyph as part of a column, which is written downwards.
    pub fn turn_vertical(&mut self) {
        self.origin += self.along * self.width / 2.0 + self.up * self.size * 0.88;
        (self.along, self.up, self.width) = (-self.up, self.along, self.size);
    }
}

/// What a page draws.
pub(super) struct Drawn {
    /// In drawing order, which is reading order in nearly every PDF.
    pub glyphs: Vec<Glyph>,
    /// The text that the page gives for its pictures.
    pub captions: Vec<String>,
    pub failed: bool,
    pub is_picture: bool,
}

pub(super) fn draw<'a>(
    page: &Page<'a>,
    cache: &InterpreterCache<'a>,
    fonts: &Fonts,
    budget: &mut Budget,
) -> Result<Drawn, FileNotice> {
    let mut canvas = Canvas {
        fonts,
        budget,
        overrun: None,
        glyphs: Vec::new(),
        captions: Vec::new(),
        overprints: Overprints::default(),
        last_run: None,
        unnamed_surplus: 0,
        open_marks: 0,
        replacement: None,
        paths: 0,
        picture_area: 0.0,
    };
    let finished = guard::catch_panic(|| {
        let area = Rect::new(0.0, 0.0, 1.0, 1.0);
        let mut context = Context::new(
            Affine::IDENTITY,
            area,
            cache,
            page.xref(),
            fonts::settings(),
        );
        interpret_page(page, &mut context, &mut canvas);
    });
    if let Some(overrun) = canvas.overrun {
        return Err(overrun);
    }
    let undecodable = page.raw().contains_key("Contents") && page.page_stream().is_none();
    let (width, height) = page.base_dimensions();
    let is_picture = match canvas.glyphs.iter().filter(|it| !it.is_space()).count() {
        _ if !canvas.captions.is_empty() => false,
        0 => canvas.picture_area > 0.0 || canvas.paths >= DRAWING_PATHS,
        1..STAMP_GLYPHS => canvas.picture_area > f64::from(width * height) / 2.0,
        _ => false,
    };
    Ok(Drawn {
        glyphs: canvas.glyphs,
        captions: canvas.captions,
        failed: finished.is_none() || undecodable || canvas.unnamed_surplus > 0,
        is_picture,
    })
}

/// An open `/ActualText`, which stands for all that is drawn until its mark closes.
struct Replacement {
    text: String,
    first_glyph: usize,
    outer_marks: usize,
    overprinted: bool,
}

struct Canvas<'a> {
    fonts: &'a Fonts<'a>,
    budget: &'a mut Budget,
    overrun: Option<FileNotice>,
    glyphs: Vec<Glyph>,
    captions: Vec<String>,
    overprints: Overprints,
    /// The first glyph's place and the length of the last run.
    last_run: Option<(Affine, usize)>,
    /// How many more glyphs stand for no known character than for one.
    unnamed_surplus: i64,
    open_marks: usize,
    replacement: Option<Replacement>,
    paths: usize,
    picture_area: f64,
}

impl Canvas<'_> {
    fn charge(&mut self, cost: u64) {
        if let Err(overrun) = self.budget.spend(cost) {
            self.overrun = Some(overrun);
            // The interpreter has no other way to be stopped.
            std::panic::resume_unwind(Box::new(()));
        }
    }

    fn place(&mut self, run: &GlyphRun, to_page: Affine) -> Vec<Glyph> {
        // A stand-in for a font that is not embedded is stretched, glyph by glyph, to its widths.
        let stretch = |glyph: &font::PositionedGlyph| glyph.transform().as_coeffs()[0];
        let stretched = (run.glyphs().windows(2)).any(|it| stretch(&it[0]) != stretch(&it[1]));
        let mut placed = Vec::with_capacity(run.glyphs().len());
        let mut bitmaps = false;
        for glyph in run.glyphs() {
            let width = match &**glyph {
                font::Glyph::Outline(outline) => outline.advance_width(),
                font::Glyph::Type3(drawn) => drawn.advance_width(),
            };
            bitmaps = matches!(**glyph, font::Glyph::Type3(_));
            let width = width.map_or(EM / 2.0, f64::from);
            let mut text = self.fonts.letters(glyph);
            if width > 0.0 && text.contains(SOFT_HYPHEN) {
                text = text.replace(SOFT_HYPHEN, "-");
            }
            self.charge(text.len() as u64 + 1);
            if self.replacement.is_none() {
                self.unnamed_surplus += if text.is_empty() { 1 } else { -1 };
            }
            let [a, b, c, d, x, y] = (to_page * glyph.transform()).as_coeffs();
            let scale = a.hypot(b);
            let along = Vec2::new(a, b) / scale;
            let height = along.cross(Vec2::new(c, d));
            let mut glyph = Glyph {
                text,
                origin: Point::new(x, y),
                along,
                up: along.turn_90() * if bitmaps { 1.0 } else { height.signum() },
                size: height.abs() * EM,
                width: width * if stretched { height.abs() } else { scale },
            };
            if run.writing_mode() == WritingMode::Vertical {
                glyph.width = glyph.size;
                glyph.turn_vertical();
            }
            if glyph.size.is_normal() && glyph.end().is_finite() {
                placed.push(glyph);
            }
        }
        // A bitmap font has units of its own, so only its widths tell its size.
        let usual_width = placed.iter().map(|it| it.width).sum::<f64>() / placed.len() as f64;
        for glyph in placed.iter_mut().filter(|_| bitmaps && usual_width > 0.0) {
            if !(0.1..1.5).contains(&(usual_width / glyph.size)) {
                glyph.size = 2.0 * usual_width;
            }
        }
        placed
    }

    fn replace(&mut self, replacement: Replacement) {
        let Replacement { mut text, .. } = replacement;
        let mut drawn = self.glyphs.split_off(replacement.first_glyph).into_iter();
        let Some(mut whole) = drawn.next() else {
            if !replacement.overprinted && !text.trim().is_empty() {
                self.captions.push(text);
            }
            return;
        };
        if text.is_empty() && whole.text == "-" {
            text.push(SOFT_HYPHEN);
        }
        whole.text = text;
        for glyph in drawn {
            let offset = whole.offset_of(glyph.origin);
            if offset.y.abs() < LINE_GAP * whole.size {
                let back = offset.x.min(0.0);
                whole.width = whole.width.max(offset.x + glyph.width) - back;
                whole.origin += whole.along * back;
            }
        }
        self.glyphs.push(whole);
    }
}

impl Device<'_> for Canvas<'_> {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, '_>, props: DrawProps<'_>, mode: &DrawMode) {
        let this_run = (run.glyphs().first())
            .map(|first| (props.transform * first.transform(), run.glyphs().len()));
        // Text that is both filled and outlined arrives twice.
        if std::mem::replace(&mut self.last_run, this_run) == this_run
            && matches!(mode, DrawMode::Stroke(_))
        {
            return self.charge(COMMAND_COST);
        }
        let mut placed = self.place(run, props.transform);
        self.overprints.remove_from(&mut placed);
        if let Some(replacement) = &mut self.replacement {
            replacement.overprinted = placed.is_empty();
        }
        self.glyphs.append(&mut placed);
    }

    fn begin_marked_content(&mut self, _: &[u8], properties: Option<&Dict<'_>>) {
        if self.replacement.is_none()
            && let Some(text) = properties.and_then(|it| notes::text_entry(it, "ActualText"))
        {
            self.charge(text.len() as u64);
            self.replacement = Some(Replacement {
                text: fonts::as_typed(&text),
                first_glyph: self.glyphs.len(),
                outer_marks: self.open_marks,
                overprinted: false,
            });
        }
        self.open_marks += 1;
    }

    fn end_marked_content(&mut self) {
        self.open_marks = self.open_marks.saturating_sub(1);
        let open = self.open_marks;
        if let Some(replacement) = self.replacement.take_if(|it| it.outer_marks == open) {
            self.replace(replacement);
        }
    }

    fn draw_path(&mut self, _: &BezPath, _: DrawProps<'_>, _: &DrawMode) {
        self.paths += 1;
        self.charge(COMMAND_COST);
    }

    fn draw_image(&mut self, image: Image<'_, '_>, props: ImageDrawProps<'_>) {
        // The transform is for one pixel.
        let pixels = f64::from(image.width()) * f64::from(image.height());
        self.picture_area += props.transform.determinant().abs() * pixels;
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
