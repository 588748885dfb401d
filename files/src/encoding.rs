//! Tells text from binary data and decodes it.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{EUC_KR, GBK, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Encoding, FileNotice};

/// Stands for a stray byte. It is one byte long, so later offsets still equal the file's.
const SUBSTITUTE: char = '\u{1a}';
const SAMPLE_BYTES: usize = 8 << 10;
const LEGACY_SAMPLE_BYTES: usize = 64 << 10;

/// Text without its byte-order mark, and any doubt about it.
pub(super) type Decoded<'a> = (Cow<'a, str>, Option<FileNotice>);

/// Decodes by the byte-order mark, else as `forced`, else by detection. Fails on binary data.
pub(super) fn decode(bytes: &[u8], forced: Option<Encoding>) -> Result<Decoded<'_>, FileNotice> {
    if let Some(text) = decode_utf32(bytes) {
        return Ok((text.into(), None));
    }
    if let Some((marked, mark_len)) = encoding_rs::Encoding::for_bom(bytes) {
        return decode_as(&bytes[mark_len..], marked);
    }
    let utf8 = str::from_utf8(bytes).ok();
    if let Some(forced) = forced {
        let (text, notice) = decode_as(bytes, forced.0)?;
        let overridden = utf8.is_some_and(|utf8| !utf8.is_ascii() && utf8 != text);
        let doubt = overridden.then_some(FileNotice::Utf8Overridden(forced));
        return Ok((text, doubt.or(notice)));
    }
    if let Some(text) = unmarked_utf32(bytes).or_else(|| decode_iso_2022(bytes)) {
        return Ok((text.into(), None));
    }
    if let Some(order) = unmarked_utf16(bytes, utf8.is_some()) {
        return decode_guess(bytes, order);
    }
    match utf8 {
        Some(text) if is_ascii_binary(text) => Err(FileNotice::Binary),
        Some(text) => Ok((text.into(), None)),
        None if is_binary(bytes) => Err(FileNotice::Binary),
        None => match guess_legacy(bytes) {
            None => decode_as(bytes, UTF_8),
            Some(_) if memchr::memchr(0, bytes).is_some() => Err(FileNotice::Binary),
            Some(legacy) => decode_guess(bytes, legacy),
        },
    }
}

fn decode_guess<'a>(
    bytes: &'a [u8],
    guess: &'static encoding_rs::Encoding,
) -> Result<Decoded<'a>, FileNotice> {
    let (text, _) = decode_as(bytes, guess)?;
    Ok((text, Some(FileNotice::EncodingGuessed(Encoding(guess)))))
}

fn decode_as<'a>(
    bytes: &'a [u8],
    encoding: &'static encoding_rs::Encoding,
) -> Result<Decoded<'a>, FileNotice> {
    let (text, count) = if encoding == UTF_8 {
        repair_utf8(bytes)
    } else {
        let (text, malformed) = encoding.decode_without_bom_handling(bytes);
        let replaced = malformed.then(|| text.matches(char::REPLACEMENT_CHARACTER).count());
        (text, replaced.unwrap_or(0))
    };
    // A stated encoding does not make text of a picture.
    let binary = if encoding == UTF_16LE || encoding == UTF_16BE {
        count > 1 && count * 200 > bytes.len()
    } else {
        is_binary(bytes) && str::from_utf8(bytes).is_err()
    };
    if binary {
        return Err(FileNotice::Binary);
    }
    let encoding = Encoding(encoding);
    let notice = (count > 0).then_some(FileNotice::StrayBytes { count, encoding });
    Ok((text, notice))
}

/// Replaces the stray bytes and counts them.
fn repair_utf8(bytes: &[u8]) -> (Cow<'_, str>, usize) {
    if let Ok(text) = str::from_utf8(bytes) {
        return (text.into(), 0);
    }
    let mut text = String::with_capacity(bytes.len());
    let mut count = 0;
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| SUBSTITUTE));
        count += chunk.invalid().len();
    }
    (text.into(), count)
}

/// The mark of UTF-32 in one order starts like that of UTF-16.
fn decode_utf32(bytes: &[u8]) -> Option<String> {
    let (mark, rest) = bytes.split_first_chunk()?;
    let unit = match mark {
        b"\xff\xfe\0\0" => u32::from_le_bytes,
        b"\0\0\xfe\xff" => u32::from_be_bytes,
        _ => return None,
    };
    let (units, _) = rest.as_chunks();
    units.iter().map(|&u| char::from_u32(unit(u))).collect()
}

/// Few other files are made wholly of the 32-bit numbers of printable characters.
fn unmarked_utf32(bytes: &[u8]) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    let is_likely = |c: &char| match u32::from(*c) {
        code @ ..0x20 => !is_odd_control(code as u16),
        code => !matches!(code, 0x7f..=0x9f | 0x32400..=0xdffff | 0xe1000..),
    };
    [u32::from_le_bytes, u32::from_be_bytes]
        .iter()
        .find_map(|unit| {
            let letters = units
                .iter()
                .map(|&it| char::from_u32(unit(it)).filter(is_likely));
            let text: String = letters.collect::<Option<_>>()?;
            // A table of numbers has no spaces or line ends to speak of, and few letters.
            let wordy = text
                .chars()
                .filter(|c| c.is_alphanumeric() || c.is_whitespace());
            (units.len() >= 2 && wordy.count() * 2 > units.len()).then_some(text)
        })
}

/// The ISO-2022 encodings use only the bytes of ASCII, and announce themselves with an escape.
pub(super) fn decode_iso_2022(bytes: &[u8]) -> Option<String> {
    const SHIFT_OUT: u8 = 0x0e;
    const SHIFT_IN: u8 = 0x0f;
    let escape = memchr::memmem::find(bytes, b"\x1b$").filter(|_| bytes.is_ascii())?;
    let wide = match &bytes[escape + 2..] {
        [b'B' | b'@', ..] => {
            let text = ISO_2022_JP.decode_without_bom_handling(bytes).0;
            // Two escapes in a row count as a fault, but programs that join lines write them.
            let faults = text.matches(char::REPLACEMENT_CHARACTER).count();
            let sound = faults <= memchr::memchr_iter(0x1b, bytes).count();
            return sound.then(|| text.replace(char::REPLACEMENT_CHARACTER, ""));
        }
        [b')', b'C', ..] => EUC_KR,
        [b')', b'A', ..] => GBK,
        _ => return None,
    };
    // The Korean and Chinese forms are EUC without the high bits, between shifts.
    let (mut raised, mut high_bit, mut rest) = (Vec::new(), 0, bytes);
    while let [byte, tail @ ..] = rest {
        rest = tail;
        match (byte, tail) {
            (0x1b, [b'$', b')', b'A' | b'C', tail @ ..]) => rest = tail,
            (&SHIFT_OUT, _) => high_bit = 0x80,
            (&SHIFT_IN, _) => high_bit = 0,
            (b'!'..=b'~', _) => raised.push(byte | high_bit),
            _ => raised.push(*byte),
        }
    }
    Some(wide.decode_without_bom_handling(&raised).0.into_owned())
}

/// A control code that text does not use. Bell, backspace, escape and DOS's end of file occur.
fn is_odd_control(code: u16) -> bool {
    matches!(code, 0..=0x06 | 0x0e..=0x19 | 0x1c..=0x1f)
}

/// A tenth of compressed data is control codes, and more of most other binary formats.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    const SIGNATURES: [&[u8]; 4] = [b"\x89PNG", b"\xff\xd8\xff", b"\x7fELF", b"PK\x03\x04"];
    let tolerated = (bytes.len() / 50).max(1);
    let mut controls = bytes.iter().filter(|&&byte| is_odd_control(byte.into()));
    SIGNATURES.iter().any(|magic| bytes.starts_with(magic)) || controls.nth(tolerated).is_some()
}

/// Binary data may happen to be valid UTF-8. NULs alone do not show it: logs and lists have them.
fn is_ascii_binary(text: &str) -> bool {
    let sample = &text.as_bytes()[..text.len().min(SAMPLE_BYTES)];
    let mut controls = sample
        .iter()
        .filter(|&&byte| byte != 0 && is_odd_control(byte.into()));
    memchr::memchr(0, sample).is_some()
        && (controls.nth((sample.len() / 50).max(1)).is_some()
            || text.chars().all(char::is_control))
}

/// Recognises UTF-16 by the zero byte in each of its ASCII characters.
fn unmarked_utf16(bytes: &[u8], valid_utf8: bool) -> Option<&'static encoding_rs::Encoding> {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    memchr::memchr(0, sample)?;
    if sample.len() < 4 || (sample.len() < 64 && sample.len() % 2 == 1) {
        return None;
    }
    let score = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = sample.as_chunks().0.iter().map(|&u| unit(u)).collect();
        let count = |test: fn(u16) -> bool| units.iter().filter(|&&unit| test(unit)).count();
        let unlikely = count(|u| {
            is_odd_control(u)
                || matches!(u, 0x7f..=0x9f | 0x3400..=0x4dff | 0xe000..=0xf8ff | 0xfff0..)
        });
        let alphabetic = count(|u| u < 0x2000) * 3 >= units.len() * 2;
        // Any two ASCII letters make an ideograph, so ideographs prove little by themselves.
        let spaced = count(|u| matches!(u, 0x0a | 0x0d | 0x20)) * 500 >= units.len();
        let plausible = unlikely * 100 <= units.len() && (alphabetic || (spaced && !valid_utf8));
        if plausible { count(|u| u < 0x80) } else { 0 }
    };
    match (score(u16::from_le_bytes), score(u16::from_be_bytes)) {
        (0, 0) => None,
        (little, big) if little >= big => Some(UTF_16LE),
        _ => Some(UTF_16BE),
    }
}

/// The likeliest code page of invalid UTF-8, or `None` if it is UTF-8 with stray bytes.
pub(super) fn guess_legacy(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let (mut well_formed, mut malformed, mut last_fault) = (0, 0, &[][..]);
    for chunk in bytes.utf8_chunks() {
        well_formed += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        if !chunk.invalid().is_empty() {
            malformed += 1;
            last_fault = chunk.invalid();
        }
    }
    match (malformed, last_fault) {
        // Code pages form valid sequences by chance, but far fewer than invalid ones.
        _ if well_formed >= malformed => None,
        // One byte in ASCII text gives the detector nothing to go on. These are unassigned or
        // rare in Windows-1252; any other is more likely a `é` or a `£` than damage.
        (1, [0x81 | 0x8d | 0x8f | 0x90 | 0x9d | 0xc3 | 0xfe | 0xff]) => None,
        (1, [_]) => Some(WINDOWS_1252),
        _ => Some(detect_code_page(bytes)),
    }
}

fn detect_code_page(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The detector is slow, and learns nothing from lines of ASCII.
    let mut wanted = LEGACY_SAMPLE_BYTES;
    for line in bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
        let ascii_len = encoding_rs::Encoding::ascii_valid_up_to(line);
        if ascii_len < line.len() && wanted > 0 {
            let telling = &line[ascii_len.saturating_sub(2)..];
            let telling = &telling[..telling.len().min(wanted)];
            detector.feed(telling, false);
            wanted -= telling.len();
        }
    }
    detector.guess(None, Utf8Detection::Deny)
}
