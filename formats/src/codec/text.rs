//! CP/M text as Unix text. Nothing in CP/M marks a file as text, so its content has to tell.

/// CP/M knows a file's length only in sectors. This byte ends the text, and anything may follow.
const END_OF_TEXT: u8 = 0x1A;
const SECTOR: usize = 128;

/// The 8080's `JMP` and `CALL`, with which a program gets past a banner that `TYPE` can show.
const JUMP: u8 = 0xC3;
const CALL: u8 = 0xCD;
/// A program asks CP/M for everything at address 5.
const SYSTEM_CALLS: [[u8; 3]; 2] = [[CALL, 5, 0], [JUMP, 5, 0]];
/// The start of a `README.COM` that types itself. Its code is made of printable bytes alone.
const PRINTABLE_CODE: &[u8] = b"!@@))T]))";

/// The text of an expanded CP/M file: cut at `1Ah`, without WordStar's high bits, with LF line
/// ends. `None` if the file is binary or has no text at all.
pub fn as_text(content: &[u8]) -> Option<Vec<u8>> {
    let (body, tail) = content.split_at(memchr::memchr(END_OF_TEXT, content).unwrap_or(content.len()));
    if is_program(body) || is_data(tail, body) {
        return None;
    }
    let body = without_padding(body);
    // Text that was written today has other uses for the high bit.
    let is_unicode = str::from_utf8(body).is_ok();
    let plain = if is_unicode { body.to_vec() } else { without_high_bits(body) };
    let is_text = if has_lines(&plain) {
        reads_as_text(&plain)
    } else {
        // A single line says little, so it must have no control character at all.
        body.first().is_some_and(|first| is_unicode || first.is_ascii()) && !plain.iter().copied().any(is_odd_control)
    };
    is_text.then(|| with_unix_lines(&plain))
}

fn is_program(body: &[u8]) -> bool {
    let starts_with_jump = match body {
        [JUMP | CALL, _, page, ..] if page.is_ascii_control() => true,
        // To WordStar this is the word `C` or `M`, and a blank.
        [JUMP | CALL, b' ' | 0xA0, ..] => false,
        // On a PC this is a double line.
        [CALL, CALL, CALL, ..] => false,
        [JUMP | CALL, ..] => str::from_utf8(body).is_err(),
        _ => false,
    };
    starts_with_jump
        || body.starts_with(PRINTABLE_CODE)
        || SYSTEM_CALLS.iter().any(|call| memchr::memmem::find(body, call).is_some())
}

/// Whether the `tail` after the first `1Ah` is binary data, so that `body` is only its heading.
/// A short tail does not count, since editors leave stale bytes after a text.
fn is_data(tail: &[u8], body: &[u8]) -> bool {
    let tail = without_padding(tail);
    if has_lines(body) && tail.len() <= SECTOR.max(body.len()) {
        return false;
    }
    let mut stale = without_high_bits(tail);
    stale.retain(|&byte| byte != END_OF_TEXT);
    !reads_as_text(&stale)
}

/// Text may have some control characters, with which help files and WordStar mark words. It has almost no zeros,
/// except at the start of a line, where they gave a printer time to return its carriage.
fn reads_as_text(plain: &[u8]) -> bool {
    let controls = plain.iter().filter(|&&byte| byte != 0 && is_odd_control(byte)).count();
    let zeros = plain.iter().filter(|&&byte| byte == 0).count();
    let lines = plain.split(|&byte| is_line_end(byte));
    let zeros_in_lines = lines.flat_map(|line| line.iter().skip_while(|&&byte| byte == 0)).filter(|&&byte| byte == 0);
    let stray_zeros = plain.len() / if controls == 0 { 100 } else { 1000 };
    controls <= 2 + plain.len() / 8 && zeros <= plain.len() / 4 && zeros_in_lines.count() <= stray_zeros
}

/// Whether at least two bytes are CR or LF.
fn has_lines(bytes: &[u8]) -> bool {
    bytes.iter().filter(|&&byte| is_line_end(byte)).nth(1).is_some()
}

fn is_odd_control(byte: u8) -> bool {
    byte.is_ascii_control() && !byte.is_ascii_whitespace()
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\r' || byte == b'\n'
}

fn without_padding(bytes: &[u8]) -> &[u8] {
    let last = bytes.iter().rposition(|&byte| byte != 0 && byte != END_OF_TEXT);
    &bytes[..last.map_or(0, |at| at + 1)]
}

fn without_high_bits(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().map(|byte| byte & 0x7F).collect()
}

/// A CR next to an LF goes, and any other CR ends a line. Zeros go, or `grep` would see no text.
fn with_unix_lines(plain: &[u8]) -> Vec<u8> {
    let mut text = Vec::with_capacity(plain.len());
    let kept: Vec<u8> = plain.iter().copied().filter(|&byte| byte != 0).collect();
    for run in kept.chunk_by(|&one, &next| is_line_end(one) == is_line_end(next)) {
        let feeds = run.iter().filter(|&&byte| byte == b'\n').count();
        if run.iter().all(|&byte| is_line_end(byte)) {
            text.extend(std::iter::repeat_n(b'\n', if feeds > 0 { feeds } else { run.len() }));
        } else {
            text.extend_from_slice(run);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::as_text;
    use crate::testing::{data, mutate};

    /// A loop that prints a character, as 8080 code.
    const CODE: &[u8] = b"\x21\x00\x02\x7e\xb7\xc8\x5f\x0e\x02\xe5\xcd\x05\x00\xe1\x23\xc3\x03\x01";

    #[test]
    fn text_is_cut_and_gets_unix_line_ends() {
        for (content, text) in [
            (&b"one\r\n\r\ntwo\r\n\x1a\x1a\x1a"[..], "one\n\ntwo\n"),
            (b"one\r\n\x1astale\xcd\x05\x00", "one\n"),
            (b"one\rtwo\r\rthree\n\rfour\r\r\n", "one\ntwo\n\nthree\nfour\n"),
            (b"a slow printer\r\n\0\0two\r\n\0\0\0\0", "a slow printer\ntwo\n"),
            (b"no line end", "no line end"),
            ("Übergröße café\n".as_bytes(), "Übergröße café\n"),
        ] {
            assert_eq!(as_text(content).as_deref(), Some(text.as_bytes()));
        }
    }

    #[test]
    fn a_few_stray_zeros_or_a_drawn_line_leave_it_text() {
        let with_zero = [&b"one line of text\r\n".repeat(8)[..], b"the\0 end\r\n"].concat();
        assert!(as_text(&with_zero).unwrap().ends_with(b"the end\n"));
        assert!(as_text(b"\xcd\xcd\xcd\xcd\r\nREAD ME\r\n").unwrap().ends_with(b"READ ME\n"));
    }

    #[test]
    fn wordstar_documents_are_text() {
        for (content, text) in [
            (&b"Patche\xf3 ar\xe5 \x8d\nliste\xe4\xa0 here.\r\n\x1a"[..], "Patches are \nlisted  here.\n"),
            (b"\xc3 i\xf3 \xe1 \x02languag\xe5\x02 too.\r\n", "C is a \x02language\x02 too.\n"),
        ] {
            assert_eq!(as_text(content).as_deref(), Some(text.as_bytes()));
        }
    }

    #[test]
    fn programs_are_not_text_whatever_their_banner() {
        let banner = b"\r\nDEMO 1.0, a program that shows this line when it is typed\r\n".repeat(3);
        for program in [
            [b"\xc3\xbb\x01", &banner[..], b"\x1a", CODE].concat(),
            [b"\xc3\x20\x02", &banner[..], b"\x1a", CODE].concat(),
            [&banner[..], b"\x1a", &CODE.repeat(20)].concat(),
            [CODE, &banner.repeat(30), b"$\x1a"].concat(),
            [super::PRINTABLE_CODE, &banner[..]].concat(),
            b"\xc9\x1a\x1a".to_vec(),
        ] {
            assert_eq!(as_text(&program), None, "{}", program.escape_ascii());
        }
    }

    #[test]
    fn data_and_empty_files_are_not_text() {
        for content in [data("lbr/inputs/BYTES.BIN"), vec![0xE5; 256], vec![0; 128], vec![0x1A; 128], vec![]] {
            assert_eq!(as_text(&content), None);
        }
    }

    #[test]
    fn any_text_is_free_of_cr_and_zeros() {
        let samples = [data("lbr/inputs/HELLO.TXT"), b"Wor\xe4 \x8d\nby word\r\n\x1a".to_vec()];
        mutate(&samples, 2000, |content| {
            assert!(as_text(content).is_none_or(|text| !text.contains(&b'\r') && !text.contains(&0)));
        });
    }
}
