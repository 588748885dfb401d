//! RTF: each paragraph becomes a line.

use std::collections::HashMap;
use std::sync::LazyLock;

use encoding_rs::{Encoding, MACINTOSH, WINDOWS_1252};
use regex::Regex;

use crate::FileType;
use crate::typeset::Typesetter;

/// Groups without text, among those that need not be marked with `\*`.
const SKIPPED: &str = "colortbl filetbl info listoverridetable listtable nonesttables nonshppict \
    objdata pict revtbl shprslt sp stylesheet tc xe";
/// Groups whose text stands apart from the paragraph that holds them.
const ASIDES: &str = "annotation dptxbxtext footer footerf footerl footerr footnote header headerf \
    headerl headerr shptxt";

pub(crate) fn is_rtf(named: FileType, bytes: &[u8]) -> bool {
    named != FileType::Source && bytes.trim_ascii_start().starts_with(br"{\rtf")
}

#[derive(Clone, Copy, PartialEq)]
enum Destination {
    Text,
    FontTable,
    /// A field's instruction, which may hold a ruby.
    Field,
    /// The version for old programs, beside which a `\ud` group has the Unicode one.
    Legacy,
    Skipped,
}

/// What a group inherits, and what its end restores.
#[derive(Clone, Copy)]
struct State {
    destination: Destination,
    font: Option<i32>,
    hidden: bool,
    deleted: bool,
    /// How many characters follow each `\u` for programs that do not know it.
    stand_ins: usize,
    open_asides: usize,
}

struct Parser {
    state: State,
    outer: Vec<State>,
    code_page: &'static Encoding,
    default_font: Option<i32>,
    font_code_pages: HashMap<i32, &'static Encoding>,
    /// Text that waits to be decoded, since a character may take several escapes.
    bytes: Vec<u8>,
    units: Vec<u16>,
    stand_ins_left: usize,
    /// Whether the last control was `\*`.
    ignorable: bool,
    field: String,
    body: Typesetter,
    asides: Vec<Typesetter>,
    closed_asides: String,
}

pub(crate) fn text(mut rest: &[u8]) -> String {
    let mut parser = Parser {
        state: State {
            destination: Destination::Text,
            font: None,
            hidden: false,
            deleted: false,
            stand_ins: 1,
            open_asides: 0,
        },
        outer: Vec::new(),
        code_page: WINDOWS_1252,
        default_font: None,
        font_code_pages: HashMap::new(),
        bytes: Vec::new(),
        units: Vec::new(),
        stand_ins_left: 0,
        ignorable: false,
        field: String::new(),
        body: Typesetter::default(),
        asides: Vec::new(),
        closed_asides: String::new(),
    };
    while let Some(&byte) = rest.split_off_first() {
        match byte {
            b'{' => parser.open(),
            b'}' => parser.close(),
            b'\\' => parser.control(&mut rest),
            b'\r' | b'\n' => {}
            _ => parser.byte(byte),
        }
    }
    parser.flush();
    while !parser.outer.is_empty() {
        parser.close();
    }
    let unclosed = parser.asides.into_iter().map(Typesetter::finish);
    parser.body.finish() + &parser.closed_asides + &unclosed.collect::<String>()
}

fn take_while<'a>(rest: &mut &'a [u8], test: impl Fn(usize, u8) -> bool) -> &'a str {
    let len = (0..rest.len()).take_while(|&at| test(at, rest[at])).count();
    let taken = rest.split_off(..len).unwrap_or_default();
    str::from_utf8(taken).unwrap_or_default()
}

impl Parser {
    fn open(&mut self) {
        self.flush();
        self.stand_ins_left = 0;
        self.outer.push(self.state);
    }

    fn close(&mut self) {
        self.flush();
        self.stand_ins_left = 0;
        self.state = self.outer.pop().unwrap_or(self.state);
        for aside in self.asides.drain(self.state.open_asides..) {
            self.closed_asides.push_str(&aside.finish());
        }
        if self.state.destination != Destination::Field && !self.field.is_empty() {
            self.end_field();
        }
    }

    /// Word writes a ruby as an equation that sets the reading above its base.
    fn end_field(&mut self) {
        static RUBY: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"\\s\\up ?[0-9]+\(([^)]*)\)[,;]([^)]*)\)").expect("the pattern is valid")
        });
        if let Some(ruby) = RUBY.captures(&std::mem::take(&mut self.field)) {
            let page = self.page();
            page.start_ruby();
            page.words(&ruby[2]);
            page.reading(&ruby[1]);
            page.end_ruby();
        }
    }

    fn control(&mut self, rest: &mut &[u8]) {
        let word = take_while(rest, |_, byte| byte.is_ascii_alphabetic());
        if word.is_empty() {
            match rest.split_off_first() {
                Some(b'\'') => {
                    let digits = take_while(rest, |at, byte| at < 2 && byte.is_ascii_hexdigit());
                    u8::from_str_radix(digits, 16)
                        .into_iter()
                        .for_each(|it| self.byte(it));
                }
                Some(&byte @ (b'\\' | b'{' | b'}')) => self.byte(byte),
                Some(b'*') => self.ignorable = true,
                Some(b'~') => self.word("tab", None),
                Some(b'_') => self.byte(b'-'),
                Some(b'\r' | b'\n') => self.word("par", None),
                _ => {}
            }
            return;
        }
        let number = take_while(rest, |at, byte| {
            byte.is_ascii_digit() || (at, byte) == (0, b'-')
        });
        let number: Option<i32> = number.parse().ok();
        *rest = rest.strip_prefix(b" ").unwrap_or(rest);
        if word == "bin" {
            let len = number.and_then(|it| it.try_into().ok()).unwrap_or(0);
            *rest = rest.get(len..).unwrap_or_default();
        } else if let ("u", Some(unit)) = (word, number) {
            if !self.bytes.is_empty() {
                self.flush();
            }
            self.units.push(unit as u16);
            self.stand_ins_left = self.state.stand_ins;
        } else {
            self.word(word, number);
        }
    }

    fn word(&mut self, word: &str, number: Option<i32>) {
        self.flush();
        let ignorable = std::mem::take(&mut self.ignorable);
        let code_page = |number: i32| codepage::to_encoding(number.try_into().ok()?);
        let is_among = |words: &str| words.split(' ').any(|it| it == word);
        let state = &mut self.state;
        match word {
            _ if state.destination == Destination::Skipped => {}
            "ansicpg" => self.code_page = number.and_then(code_page).unwrap_or(self.code_page),
            "mac" => self.code_page = MACINTOSH,
            "deff" => self.default_font = number,
            "f" => state.font = number,
            "fcharset" | "cpg" => {
                let number = if word == "cpg" {
                    number
                } else {
                    number.and_then(charset_code_page)
                };
                self.font_code_pages
                    .extend(state.font.zip(number.and_then(code_page)));
            }
            "uc" => state.stand_ins = number.and_then(|it| it.try_into().ok()).unwrap_or(1),
            "plain" => (state.font, state.hidden, state.deleted) = (None, false, false),
            "v" => state.hidden = number != Some(0),
            "deleted" => state.deleted = number != Some(0),
            "fonttbl" => state.destination = Destination::FontTable,
            "fldinst" => state.destination = Destination::Field,
            "upr" => state.destination = Destination::Legacy,
            "ud" => state.destination = Destination::Text,
            "shpinst" | "do" | "nesttableprops" => {}
            "par" | "line" | "row" | "nestrow" | "sect" | "page" | "column" => {
                if state.destination == Destination::Text {
                    self.page().end_line();
                }
            }
            _ if is_among(ASIDES) => {
                self.asides.push(Typesetter::default());
                state.open_asides = self.asides.len();
            }
            _ if ignorable || is_among(SKIPPED) => state.destination = Destination::Skipped,
            _ => match symbol(word) {
                Some(_) if self.stand_ins_left > 0 => self.stand_ins_left -= 1,
                Some(symbol) => self.write(symbol),
                None => {}
            },
        }
    }

    fn byte(&mut self, byte: u8) {
        if self.stand_ins_left > 0 {
            self.stand_ins_left -= 1;
        } else if self.state.destination != Destination::Skipped {
            if !self.units.is_empty() {
                self.flush();
            }
            self.bytes.push(byte);
        }
    }

    /// At most one of `bytes` and `units` holds anything.
    fn flush(&mut self) {
        if !self.bytes.is_empty() {
            let font = self.state.font.or(self.default_font);
            let code_page = font.and_then(|font| self.font_code_pages.get(&font).copied());
            let bytes = std::mem::take(&mut self.bytes);
            self.write(
                &code_page
                    .unwrap_or(self.code_page)
                    .decode_without_bom_handling(&bytes)
                    .0,
            );
        } else if !self.units.is_empty() {
            let units = std::mem::take(&mut self.units);
            self.write(&String::from_utf16_lossy(&units));
        }
    }

    fn write(&mut self, text: &str) {
        match self.state.destination {
            _ if self.state.hidden || self.state.deleted => {}
            Destination::Text => self.page().words(text),
            Destination::Field => self.field.push_str(text),
            _ => {}
        }
    }

    fn page(&mut self) -> &mut Typesetter {
        self.asides.last_mut().unwrap_or(&mut self.body)
    }
}

fn symbol(word: &str) -> Option<&'static str> {
    Some(match word {
        "tab" | "cell" | "nestcell" | "emspace" | "enspace" | "qmspace" => " ",
        "emdash" => "—",
        "endash" => "–",
        "bullet" => "•",
        "lquote" => "‘",
        "rquote" => "’",
        "ldblquote" => "“",
        "rdblquote" => "”",
        "zwj" => "\u{200d}",
        "zwnj" => "\u{200c}",
        _ => return None,
    })
}

/// The code page of one of Windows's character sets. The others follow the document's.
fn charset_code_page(charset: i32) -> Option<i32> {
    Some(match charset {
        77 => 10000,
        128 => 932,
        129 => 949,
        134 => 936,
        136 => 950,
        161 => 1253,
        162 => 1254,
        163 => 1258,
        177 => 1255,
        178 => 1256,
        186 => 1257,
        204 => 1251,
        222 => 874,
        238 => 1250,
        _ => return None,
    })
}
