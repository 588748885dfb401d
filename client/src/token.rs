//! One-line text forms of keys and invitations: a prefix, then base64 with a checksum.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use zeroize::Zeroizing;

const CHECKSUM_BYTES: usize = 4;

fn checksum(prefix: &str, bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut checksum = [0; CHECKSUM_BYTES];
    let mut hasher = Zeroizing::new(blake3::Hasher::new());
    hasher.update(prefix.as_bytes()).update(bytes);
    hasher.finalize_xof().fill(&mut checksum);
    checksum
}

pub(crate) fn encode(prefix: &str, bytes: &[u8]) -> Zeroizing<String> {
    let checked = Zeroizing::new([bytes, &checksum(prefix, bytes)].concat());
    // Sized once, so that no copy of a secret is left behind by growing.
    let mut text = Zeroizing::new(String::with_capacity(prefix.len() + checked.len() * 2));
    text.push_str(prefix);
    URL_SAFE_NO_PAD.encode_string(&*checked, &mut text);
    text
}

pub(crate) fn decode(prefix: &str, text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let body = text.trim().strip_prefix(prefix)?;
    let mut bytes = Zeroizing::new(URL_SAFE_NO_PAD.decode(body).ok()?);
    let (content, stated) = bytes.split_last_chunk::<CHECKSUM_BYTES>()?;
    let length = (checksum(prefix, content) == *stated).then_some(content.len())?;
    bytes.truncate(length);
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_or_mistyped_token_is_refused() {
        let text = encode("x1", b"some bytes");
        assert_eq!(
            *decode("x1", &format!(" {}\r\n", *text)).unwrap(),
            b"some bytes"
        );
        assert!(decode("y1", &text.replacen('x', "y", 1)).is_none());
        for at in 0..text.len() {
            assert!(decode("x1", &text[..at]).is_none());
            let other = if &text[at..=at] == "A" { "B" } else { "A" };
            let mistyped = [&text[..at], other, &text[at + 1..]].concat();
            assert!(decode("x1", &mistyped).is_none());
        }
    }
}
