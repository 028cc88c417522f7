//! The short import object, which stands for one export of a DLL.

use super::{Machine, coff};
use crate::cursor::Cursor;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const HEADER_SIZE: usize = 20;
const MAX_DLL_NAME: usize = 255;

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(&[0, 0, 0xFF, 0xFF, 0, 0])
}

/// The symbol of an import, if `start` holds all of it.
pub fn symbol(start: &[u8]) -> Option<&[u8]> {
    Cursor(start.get(HEADER_SIZE..).filter(|_| recognises(start))?).c_string().filter(|symbol| !symbol.is_empty())
}

/// The name of the DLL, if `content` is an import.
pub fn dll(content: &[u8]) -> Option<&[u8]> {
    let name = Cursor::at(content, HEADER_SIZE + symbol(content)?.len() + 1).c_string()?;
    name.rsplit(|byte| b"/\\".contains(byte)).next().filter(|name| (1..=MAX_DLL_NAME).contains(&name.len()))
}

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    const DATA: u16 = 1;
    let mut fields = Cursor(content.get(6..)?);
    let machine = coff::machine(fields.word()?);
    fields.take(8)?;
    let (ordinal, flags) = (fields.word()?, fields.word()?);
    let (symbol, dll) = (fields.c_string()?, fields.c_string()?);
    let unprefixed = if let [b'?' | b'@' | b'_', rest @ ..] = symbol { rest } else { symbol };
    let ordinal = ordinal.to_string();
    let export = match flags >> 2 & 7 {
        0 => ordinal.as_bytes(),
        2 => unprefixed,
        3 => unprefixed.split(|&byte| byte == b'@').next()?,
        4 => fields.c_string()?,
        _ => symbol,
    };
    let detail = Bytes::from([dll, b".", export].concat());

    let plain = if machine == Machine::Arm64Ec { without_ec_mark(symbol) } else { symbol.to_vec() };
    let mut names = vec![[b"__imp_", &plain[..]].concat()];
    if flags & 3 != DATA {
        names.push(plain.clone());
        if machine == Machine::Arm64Ec {
            names.extend([[b"__imp_aux_", &plain[..]].concat(), symbol.to_vec()]);
        }
    }
    let global = |name: Vec<u8>| Symbol::new(name.into(), SymbolKind::Import).with_detail(detail.clone());
    // The linkers of Microsoft and GNU take the head of the DLL's table of imports by this name.
    let stem = &dll[..memchr::memrchr(b'.', dll).unwrap_or(dll.len())];
    let head = Symbol::new([b"__IMPORT_DESCRIPTOR_", stem].concat().into(), SymbolKind::Needs);
    Some(names.into_iter().map(global).chain([head]).collect())
}

/// ARM64EC marks a function with `#` before a C name, or with `$$h` inside a C++ name.
fn without_ec_mark(symbol: &[u8]) -> Vec<u8> {
    match (symbol, memchr::memmem::find(symbol, b"$$h")) {
        ([b'#', rest @ ..], _) => rest.to_vec(),
        // A name that has been cut to its hash ends in `@`, and the mark brings another.
        ([b'?', b'?', b'@', ..], Some(at)) => symbol[..at].to_vec(),
        ([b'?', ..], Some(at)) => [&symbol[..at], &symbol[at + 3..]].concat(),
        _ => symbol.to_vec(),
    }
}
