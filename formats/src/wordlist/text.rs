//! From text as people save it to words in the Palm character set.

use super::{MAX_SHARED, SUCCESSOR, charset};
use crate::error::{Result, fail};
use crate::escape;
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;
use unicode_normalization::UnicodeNormalization;

/// The words of lines that each end in a line feed.
pub fn split(lines: &[u8]) -> impl Iterator<Item = &[u8]> {
    lines.split(|&byte| byte == b'\n').filter(|word| !word.is_empty())
}

/// The words of a text, in its order, each followed by a line feed.
pub fn parse(text: &[u8], longest: usize) -> Result<Vec<u8>> {
    let text = without_utf16(text);
    let text = text.strip_suffix(b"\x1a").unwrap_or(&text);
    let mut words = Vec::with_capacity(text.len() + 1);
    let lines = text.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    for (line, number) in lines.flat_map(|line| line.split(|&byte| byte == b'\r')).zip(1..) {
        // Each line is judged alone, since appending can mix encodings.
        let line = str::from_utf8(line).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::from);
        let word = line.trim_matches(|character: char| character.is_whitespace() || character == '\u{feff}');
        let word: Cow<str> = if word.is_ascii() { word.into() } else { word.nfc().collect() };
        let start = words.len();
        for character in word.chars() {
            let Some(byte) = charset::to_byte(character).filter(|&byte| byte > MAX_SHARED && byte != SUCCESSOR) else {
                let shown = character.to_string();
                let (shown, code) = (escape::text(shown.as_bytes()), u32::from(character));
                fail!(Invalid, "line {number}: '{shown}' (U+{code:04X}) is not in the Palm character set");
            };
            words.push(byte);
        }
        if words.len() - start > longest {
            fail!(Invalid, "line {number}: a word has at most {longest} characters");
        }
        if words.len() > start {
            words.push(b'\n');
        }
    }
    Ok(words)
}

/// Refuses a bad line as soon as it is complete, because a shell ignores an error at `close`.
/// Text with zero bytes, which is UTF-16 or not yet all written, is checked only at `close`.
pub fn check_new_lines(text: &[u8], from: usize, longest: usize) -> Result<()> {
    let Some(end) = memchr::memrchr(b'\n', &text[from..]).map(|at| from + at + 1) else { return Ok(()) };
    let lines = &text[memchr::memrchr(b'\n', &text[..from]).map_or(0, |at| at + 1)..end];
    if lines.contains(&0) || parse(lines, longest).is_ok() || text.contains(&0) {
        return Ok(());
    }
    // Parse from the start of the text, so that the error has the right line number.
    parse(&text[..end], longest).map(drop)
}

/// Turns UTF-16 into UTF-8. A byte order mark or a zero byte shows UTF-16. Since it may have been appended to other
/// text, it is taken to start at the line with the first zero, and to run to the end.
fn without_utf16(text: &[u8]) -> Cow<'_, [u8]> {
    let start = match (text, memchr::memchr(0, text)) {
        ([0xFF, 0xFE, ..] | [0xFE, 0xFF, ..], zero) if zero.is_some() || !text.contains(&b'\n') => 0,
        (_, Some(zero)) => {
            let start = memchr::memrchr(b'\n', &text[..zero]).map_or(0, |end| end + 1);
            // A line feed just before the zero may be half of a UTF-16 one.
            if start == zero && !(text.len() - start).is_multiple_of(2) { start.saturating_sub(1) } else { start }
        }
        (_, None) => return text.into(),
    };
    let (before, wide) = text.split_at(start);
    let encoding = if wide.first() == Some(&0) { UTF_16BE } else { UTF_16LE };
    match encoding.decode(wide) {
        (decoded, _, false) => [before, decoded.as_bytes()].concat().into(),
        _ => text.into(),
    }
}
