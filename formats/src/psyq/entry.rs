//! The fields of a member's entry, in each version: its name, its time and its list of exports.

use super::Version;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::{Symbol, SymbolKind, clock, escape, objects};
use bytes::Bytes;
use jiff::civil::DateTime;
use std::time::SystemTime;

/// The size of the name field in version 1, which has no extension.
pub const NAME_SIZE: usize = 8;
pub const EXTENSION: &str = ".obj";

/// The kinds of export in version 2.
const DEFINED: u8 = 1;
const COMMON: u8 = 2;

pub fn check_name(version: Version, name: &[u8]) -> Result<Vec<u8>> {
    let stem = objects::strip_suffix(name, EXTENSION).filter(|stem| stem.len() <= NAME_SIZE);
    match (version, stem) {
        (Version::One, Some(stem)) if objects::is_object_name(name) => {
            Ok([&stem.to_ascii_uppercase(), EXTENSION.as_bytes()].concat())
        }
        (Version::One, _) => {
            fail!(Invalid, "a member of this Psy-Q library must be named NAME.obj, with 1 to 8 ASCII characters")
        }
        (Version::Two, _) if objects::is_object_name(name) => Ok(name.to_vec()),
        (Version::Two, _) => {
            fail!(Invalid, "a member of this Psy-Q library must be named NAME.obj or NAME.o, in ASCII without blanks")
        }
    }
}

/// Version 1 stores local time: a DOS date in the low word, and a DOS time in the high word.
pub fn dos_time(stamp: u32) -> Option<SystemTime> {
    let bits = |shift: u32, width: u32| (stamp >> shift & ((1 << width) - 1)) as i8;
    let (year, month, day) = (1980 + i16::from(bits(9, 7)), bits(5, 4), bits(0, 5));
    clock::from_local(DateTime::new(year, month, day, bits(27, 5), bits(21, 6), 2 * bits(16, 5), 0).ok()?)
}

/// The reverse of [`dos_time`]. A time that does not fit becomes zero.
pub fn dos_stamp(time: SystemTime) -> u32 {
    let Some(local) = clock::to_local(time).filter(|local| (1980..2108).contains(&local.year())) else { return 0 };
    let date = (local.year() as u32 - 1980) << 9 | (local.month() as u32) << 5 | local.day() as u32;
    let time = (local.hour() as u32) << 11 | (local.minute() as u32) << 5 | (local.second() as u32 / 2);
    time << 16 | date
}

/// Reads a list of exports through the zero byte that ends it. `fields` is within `data`.
pub fn read_exports(version: Version, data: &Bytes, fields: &mut Cursor) -> Option<Vec<Symbol>> {
    let mut exports = Vec::new();
    loop {
        let (name, is_common) = match (version, fields.byte()?) {
            (_, 0) => return Some(exports),
            (Version::One, length) => match fields.take(length.into())? {
                [0, name @ ..] => (name, true),
                name => (name, false),
            },
            (Version::Two, kind) => {
                let (_unused, name, _zero) = (fields.word()?, fields.counted()?, fields.byte()?);
                (name, kind == COMMON)
            }
        };
        let kind = if is_common { SymbolKind::Common } else { SymbolKind::Defined };
        exports.push(Symbol::new(data.slice_ref(name), kind));
    }
}

/// The list of exports for an object with these symbols.
pub fn build_exports(version: Version, symbols: &[Symbol]) -> Result<Bytes> {
    let mut list = Vec::new();
    for Symbol { name, kind, .. } in symbols.iter().filter(|symbol| !symbol.is_need()) {
        let length = name.len() as u8;
        list.extend(match (version, *kind == SymbolKind::Common) {
            (Version::One, false) if !name.starts_with(&[0]) => [&[length], &name[..]].concat(),
            (Version::One, true) if length < u8::MAX => [&[length + 1, 0], &name[..]].concat(),
            (Version::One, _) => fail!(Invalid, "the list of exports cannot hold the name {}", escape::text(name)),
            (Version::Two, false) => [&[DEFINED, 0, 0, length], &name[..], &[0]].concat(),
            (Version::Two, true) => [&[COMMON, 0, 0, length], &name[..], &[0]].concat(),
        });
    }
    list.push(0);
    Ok(list.into())
}
