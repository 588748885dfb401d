//! Text encodings by name.

use std::fmt;
use std::str::FromStr;

/// A text encoding, parsed from a label such as `utf-16le`, `windows-1251` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(super) &'static encoding_rs::Encoding);

/// A label that names no [`Encoding`].
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "unknown encoding {0:?}; try utf-8, utf-16le, utf-16be, windows-1252, windows-1251, koi8-r, \
     koi8-u, shift_jis or gbk"
)]
pub struct UnknownEncoding(String);

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let lower = label.trim().to_ascii_lowercase();
        // iconv and Python know some encodings by names that the web does not.
        let standard = match lower.replace(['-', '_'], "").as_str() {
            "utf16" | "utf16le" => "utf-16le".to_owned(),
            "utf16be" => "utf-16be".to_owned(),
            "utf8sig" => "utf-8".to_owned(),
            "iso2022jp1" | "iso2022jp2" | "iso2022jp3" | "iso2022jpms" | "cp50220" | "cp50221" => {
                "iso-2022-jp".to_owned()
            }
            "cp932" | "windows932" | "shiftjis" => "shift_jis".to_owned(),
            "cp936" | "ms936" | "windows936" => "gbk".to_owned(),
            "cp949" | "ms949" | "uhc" | "xwindows949" => "euc-kr".to_owned(),
            "cp950" | "ms950" | "windows950" => "big5".to_owned(),
            "cp874" => "windows-874".to_owned(),
            "macroman" => "macintosh".to_owned(),
            squeezed => squeezed.to_owned(),
        };
        [lower.replace('_', "-"), lower, standard]
            .iter()
            .find_map(|label| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()))
            .map(Self)
            .ok_or_else(|| UnknownEncoding(label.to_owned()))
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}
