//! The objects of the Small Device C Compiler, which are lines of text.
//!
//! ```text
//! XL3                                 the radix, the byte order, the size of an address
//! H 9 areas 3 global symbols
//! S _putchar Ref000000                a symbol that the object needs
//! A _CODE size 2B flags 0 addr 0      starts an area
//! S _puts Def000000                   a symbol that it defines in that area
//! ```

use crate::symbol::Listed;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

/// The assembler defines this name in nearly every object. sdar indexes it, but it is no symbol of the library.
pub const ASSEMBLERS_OWN: &[u8] = b".__.ABS.";

/// The lines that are not comments.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end).filter(|line| !line.starts_with(b";"))
}

pub fn recognises(start: &[u8]) -> bool {
    if !matches!(start, [b'X' | b'D' | b'Q' | b';', ..]) {
        return false;
    }
    let mut lines = lines(start);
    matches!(
        (lines.next(), lines.next()),
        (Some([b'X' | b'D' | b'Q', b'L' | b'H', b'2'..=b'4']), Some(_))
            | (Some([b'X' | b'D' | b'Q', b'L' | b'H']), Some([b'H', b' ', ..]))
    )
}

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let (mut globals, mut kind, mut follows_options) = (Vec::new(), SymbolKind::Absolute, false);
    for line in lines(content) {
        let mut fields = line.split(|&byte| byte == b' ');
        match (fields.next(), fields.next(), fields.next()) {
            (Some(b"A"), Some(area), _) => kind = kind_in(area),
            (Some(b"S"), Some(name), Some([b'R', b'e', b'f', ..])) => {
                globals.push(Symbol::new(content.slice_ref(name), SymbolKind::Needs));
            }
            (Some(b"S"), Some(name), Some([b'D', b'e', b'f', ..])) => {
                let listed = match name {
                    ASSEMBLERS_OWN => Listed::Rarely,
                    // sdar passes over the line after the compiler's options.
                    _ if follows_options => Listed::Usually,
                    _ => Listed::Always,
                };
                globals.push(Symbol { listed, ..Symbol::new(content.slice_ref(name), kind) });
            }
            _ => {}
        }
        follows_options = line.starts_with(b"O ");
    }
    Some(globals)
}

/// Only its name says what an area holds, and the names differ between processors.
fn kind_in(area: &[u8]) -> SymbolKind {
    let has_any = |words: &[&str]| words.iter().any(|word| memchr::memmem::find(area, word.as_bytes()).is_some());
    if has_any(&["CODE", "HOME", "CSEG", "GSINIT", "GSFINAL"]) {
        SymbolKind::Code
    } else if has_any(&["DATA", "BSS", "CONST", "INITIALIZE", "SEG"]) {
        SymbolKind::Data
    } else {
        SymbolKind::Defined
    }
}
