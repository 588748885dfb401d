use super::*;

pub const LETTER: &str = r"{\rtf1\ansi\ansicpg1252\deff0
{\fonttbl{\f0\fswiss Arial;}{\f1\fcharset204 Times;}{\f2\fcharset128 Mincho;}}
{\colortbl;\red0;}{\*\generator Writer;}{\info{\author Nobody}}
\pard Die K\'fcndi
gung {\b gilt}{\footnote Erst sp\'e4ter.} ab\~heute\rquote s \{x\}\par
{\f1 \'ec\'e8\'f0} {\f2 \'93\'fa\'96\'7b} \u8364?\uc2\u-10179??\u-8638\'3f\'3f\par
{\pict\bin3 }}}00ff}{\deleted gone}{\v secret}a\cell b\cell\row
{\field{\*\fldinst HYPERLINK x}{\fldrslt link}} {\upr{?}{\*\ud{\uc0\u955}}}\par
{\field{\*\fldinst EQ \\o\\ad(\\s\\up 9(kyo),capital)}{\fldrslt}} city}";

#[test]
fn rtf_gives_its_paragraphs_without_markup() {
    let expected = "Die Kündigung gilt ab heute’s {x}\nмир 日本 €🙂\na b\nlink λ\n\
        capital city\nkyo\nErst später.\n";
    for name in ["a.rtf", "a.doc", "a"] {
        assert_eq!(text_of(name, LETTER.as_bytes()), expected);
    }
}
