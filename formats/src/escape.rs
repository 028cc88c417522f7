//! The one escape that turns stored bytes into file names and into printable text.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

pub const NAME_MAX: usize = 255;
const NAME_HASH: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);

/// A name that is safe as one path component.
pub fn file_name(raw: &[u8]) -> Cow<'_, str> {
    match raw {
        b"." => "%2E".into(),
        b".." => "%2E%2E".into(),
        _ => shorten(escape(raw, true)),
    }
}

/// Adds a name, escaped as a file name is but not cut.
pub fn push_whole_name(text: &mut Vec<u8>, raw: &[u8]) {
    match raw {
        b"." | b".." => text.extend_from_slice(file_name(raw).as_bytes()),
        _ if is_plain(raw) => text.extend_from_slice(raw),
        _ => text.extend_from_slice(escape(raw, true).as_bytes()),
    }
}

/// Cuts an overlong name and ends it in a hash of the whole.
pub fn shorten(name: Cow<'_, str>) -> Cow<'_, str> {
    if name.len() <= NAME_MAX {
        return name;
    }
    let kept = cut(&name, NAME_MAX - 17);
    format!("{kept}~{:016x}", NAME_HASH.checksum(name.as_bytes())).into()
}

/// As much of `text` as fits in `bytes` bytes, in whole characters.
pub fn cut(text: &str, bytes: usize) -> &str {
    (0..=bytes.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default()
}

/// Whether a name may have come from [`shorten`], so that it cannot be turned back.
pub fn looks_shortened(name: &[u8]) -> bool {
    name.len() > NAME_MAX - 4 && name[name.len() - 17] == b'~'
}

/// Text that is safe on a terminal.
pub fn text(raw: &[u8]) -> Cow<'_, str> {
    escape(raw, false)
}

/// A path as text that is safe on a terminal.
pub fn path(path: &Path) -> Cow<'_, str> {
    text(path.as_os_str().as_encoded_bytes())
}

/// The bytes that a file name stands for. A name that the escape cannot produce stands for itself.
pub fn stored_name(name: &[u8]) -> Cow<'_, [u8]> {
    if !name.contains(&b'%') {
        return name.into();
    }
    let mut raw = Vec::with_capacity(name.len());
    let mut at = 0;
    while let Some(&byte) = name.get(at) {
        let escaped = escaped_byte(&name[at..]);
        raw.push(escaped.unwrap_or(byte));
        at += if escaped.is_some() { 3 } else { 1 };
    }
    if file_name(&raw).as_bytes() == name { raw.into() } else { name.into() }
}

fn escaped_byte(bytes: &[u8]) -> Option<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    match *bytes {
        [b'%', high, low, ..] => Some((digit(high)? * 16 + digit(low)?) as u8),
        _ => None,
    }
}

/// Without an early exit, this is done many bytes at a time.
fn is_plain(raw: &[u8]) -> bool {
    raw.iter().fold(true, |plain, &byte| plain & matches!(byte, b' '..=b'~') & (byte != b'%') & (byte != b'/'))
}

fn escape(raw: &[u8], in_name: bool) -> Cow<'_, str> {
    if is_plain(raw)
        && let Ok(plain) = str::from_utf8(raw)
    {
        return plain.into();
    }
    let mut out = String::with_capacity(raw.len() + 8);
    let encode = |out: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(out, "%{byte:02X}");
        }
    };
    for chunk in raw.utf8_chunks() {
        let valid = chunk.valid().as_bytes();
        for (at, character) in chunk.valid().char_indices() {
            let ambiguous = character == '/' || escaped_byte(&valid[at..]).is_some();
            if character.is_control() || in_name && ambiguous {
                encode(&mut out, &valid[at..at + character.len_utf8()]);
            } else {
                out.push(character);
            }
        }
        encode(&mut out, chunk.invalid());
    }
    out.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_unsafe_bytes_are_escaped() {
        for (raw, name) in [
            (&b"a/b"[..], "a%2Fb"),
            (b"..", "%2E%2E"),
            (b"100%", "100%"),
            (b"%41", "%2541"),
            (b"caf\xe9", "caf%E9"),
            ("café".as_bytes(), "café"),
            (b"\x1b[2J\x7f", "%1B[2J%7F"),
            ("\u{9b}".as_bytes(), "%C2%9B"),
        ] {
            assert_eq!(file_name(raw), name);
            assert_eq!(stored_name(name.as_bytes()), raw);
        }
    }

    #[test]
    fn any_short_name_survives_the_round_trip() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let pool = b"%/.2F5a\0\xc3\xa9\xff";
            let raw: Vec<u8> = (0..random.usize(1..8)).map(|_| pool[random.usize(..pool.len())]).collect();
            assert_eq!(stored_name(file_name(&raw).as_bytes()), raw);
        }
    }

    #[test]
    fn long_names_are_cut_and_stay_distinct() {
        let (a, b) = ("é".repeat(200) + "a", "é".repeat(200) + "b");
        assert!(file_name(a.as_bytes()).len() <= NAME_MAX);
        assert_ne!(file_name(a.as_bytes()), file_name(b.as_bytes()));
    }
}
