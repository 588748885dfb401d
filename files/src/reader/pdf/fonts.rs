//! Which letters a glyph stands for.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use hayro_interpret::InterpreterSettings;
use hayro_interpret::font::{Glyph, OutlineGlyph};
use hayro_interpret::hayro_cmap::{BfString, CMap, CMapName, CidFamily, load_embedded};
use hayro_interpret::hayro_syntax::Pdf;
use hayro_interpret::hayro_syntax::object::{self, Array, Dict, Name, Object, Stream};
use unicode_normalization::char::decompose_compatible;

/// Radicals that Unicode does not decompose, each followed by the ideograph that shares its glyph.
const RADICALS: &str = "⺠民⻁虎⻄西⻅见⻆角⻉贝⻋车⻑長⻓长⻔门⻘青⻙韦⻚页⻛风⻜飞⻝食⻢马⻣骨⻤鬼⻥鱼⻦鸟\
    ⻧卤⻨麦⻩黄⻪黾⻫斉⻬齐⻭歯⻮齿⻯竜⻰龙⻲亀⻳龟";

/// A font that numbers its glyphs by one of Adobe's collections for Chinese, Japanese and Korean.
/// It needs no map to Unicode, but the interpreter knows that only of fonts that are not embedded.
struct CollectionFont {
    name: String,
    to_number: CMap,
    to_unicode: Rc<CMap>,
}

pub(super) struct Fonts<'a> {
    pdf: &'a Pdf,
    collection_fonts: OnceCell<Vec<CollectionFont>>,
}

impl<'a> Fonts<'a> {
    pub fn new(pdf: &'a Pdf) -> Self {
        let collection_fonts = OnceCell::new();
        Self {
            pdf,
            collection_fonts,
        }
    }

    /// Empty if the font does not say.
    pub fn letters(&self, glyph: &Glyph) -> String {
        let known = glyph.as_unicode().or_else(|| match glyph {
            Glyph::Outline(outline) => self.by_collection(outline),
            Glyph::Type3(_) => tex_letters(glyph.char_code()),
        });
        match known {
            Some(BfString::Char(c)) => as_typed(c.encode_utf8(&mut [0; 4])),
            Some(BfString::String(text)) => as_typed(&text),
            None => String::new(),
        }
    }

    fn by_collection(&self, glyph: &OutlineGlyph) -> Option<BfString> {
        let fonts = (self.collection_fonts).get_or_init(|| collection_fonts(self.pdf));
        fonts.first()?;
        let name = glyph.font_data()?.postscript_name?;
        let mut namesakes = fonts.iter().filter(|font| font.name == name);
        namesakes.find_map(|font| {
            let number = |len| font.to_number.lookup_cid_code(glyph.char_code(), len);
            font.to_unicode.lookup_bf_string((1..=4).find_map(number)?)
        })
    }
}

fn collection_fonts(pdf: &Pdf) -> Vec<CollectionFont> {
    let mut collections = HashMap::new();
    let font = |object| {
        let Object::Dict(font) = object else {
            return None;
        };
        let descendants = font.get::<Array>("DescendantFonts")?;
        let system = (descendants.iter::<Dict>().next()?).get::<Dict>("CIDSystemInfo")?;
        let entry = |key| system.get::<object::String>(key);
        let (registry, ordering) = (entry("Registry")?, entry("Ordering")?);
        let family = CidFamily::from_registry_ordering(registry.as_bytes(), ordering.as_bytes());
        let map = family.ucs2_cmap()?;
        let to_unicode = collections
            .entry(map.to_bytes().to_vec())
            .or_insert_with(|| CMap::parse(load_embedded(map)?, load_embedded).map(Rc::new));
        let to_number = match font.get::<Name>("Encoding") {
            Some(name) => CMap::parse(named_map(CMapName::from_bytes(&name))?, named_map),
            None => CMap::parse(&font.get::<Stream>("Encoding")?.decoded().ok()?, named_map),
        };
        let name = font.get::<Name>("BaseFont")?;
        let subset = (name.as_str().split_once('+')).filter(|(tag, _)| tag.len() == 6);
        Some(CollectionFont {
            name: subset.map_or(name.as_str(), |(_, name)| name).to_owned(),
            to_number: to_number?,
            to_unicode: to_unicode.clone()?,
        })
    };
    pdf.objects().into_iter().filter_map(font).collect()
}

pub(super) fn settings() -> InterpreterSettings {
    InterpreterSettings {
        cmap_resolver: Arc::new(named_map),
        ..InterpreterSettings::default()
    }
}

/// Some fonts give `/Identity-H` as their map to Unicode, to say that their codes are Unicode.
fn named_map(name: CMapName) -> Option<&'static [u8]> {
    static IDENTITY: LazyLock<String> = LazyLock::new(|| {
        let range = |high: u8| format!("<{high:02x}00> <{high:02x}ff> <{high:02x}00>\n");
        let ranges: String = (0..=0xd7).chain(0xe0..=0xff).map(range).collect();
        format!(
            "begincmap 1 begincodespacerange <0000> <ffff> endcodespacerange\n\
             1 begincidrange <0000> <ffff> 0 endcidrange\n\
             248 beginbfrange\n{ranges}endbfrange endcmap"
        )
    });
    match name {
        CMapName::IdentityH | CMapName::IdentityV => Some(IDENTITY.as_bytes()),
        other => load_embedded(other),
    }
}

/// TeX's bitmap fonts do not name their glyphs. They follow ASCII, with ligatures below it.
fn tex_letters(code: u32) -> Option<BfString> {
    const LIGATURES: [&str; 5] = ["ff", "fi", "fl", "ffi", "ffl"];
    match code {
        0x0b..=0x0f | 0x1b..=0x1f => {
            let letters = LIGATURES[code as usize % 16 - 0x0b];
            Some(BfString::String(letters.into()))
        }
        0x20..=0x7e => Some(BfString::Char(char::from(code as u8))),
        _ => None,
    }
}

/// Replaces the characters that name a glyph's shape with those that people type.
pub(super) fn as_typed(text: &str) -> String {
    let mut typed = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            // Kangxi radicals, ligatures, the shapes of Hebrew and Arabic, vertical punctuation.
            '\u{2f00}'..='\u{2fd5}'
            | '\u{fb00}'..='\u{fdff}'
            | '\u{fe10}'..='\u{fe19}'
            | '\u{fe30}'..='\u{fe48}'
            | '\u{fe70}'..='\u{fefc}' => decompose_compatible(c, |c| typed.push(c)),
            '\u{2e80}'..='\u{2ef3}' => match RADICALS.split_once(c) {
                Some((_, rest)) => typed.extend(rest.chars().next()),
                None => decompose_compatible(c, |c| typed.push(c)),
            },
            '\u{2010}' | '\u{2011}' => typed.push('-'),
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{feff}' => {}
            // Adobe's maps mark a glyph's variant, which nobody types.
            '\u{e0100}'..='\u{e01ef}' => {}
            _ if c.is_whitespace() => typed.push(' '),
            _ if c.is_control() => {}
            _ => typed.push(c),
        }
    }
    typed
}
