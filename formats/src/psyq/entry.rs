//! What a library records about a member, in each version: its name, its time and its exports.
//!
//! A member's `header` is the time's four bytes and then the list of exports, both as in the file.

use crate::clock;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape;
use crate::{Symbol, SymbolKind, objects};
use bytes::Bytes;
use jiff::civil::DateTime;
use std::time::SystemTime;

pub const STAMP_SIZE: usize = 4;
/// The size of the name field in version 1, which has no extension.
pub const NAME_SIZE: usize = 8;
pub const EXTENSION: &str = ".obj";

/// The kinds of export in version 2.
const DEFINED: u8 = 1;
const COMMON: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Each object follows its entry.
    One = 1,
    /// The entries are in a directory at the end.
    Two = 2,
}

impl Version {
    pub fn check_name(self, name: &[u8]) -> Result<Vec<u8>> {
        let stem = objects::strip_suffix(name, EXTENSION).filter(|stem| stem.len() <= NAME_SIZE);
        match (self, stem) {
            (Version::One, Some(stem)) if objects::is_object_name(name) => {
                Ok([&stem.to_ascii_uppercase(), EXTENSION.as_bytes()].concat())
            }
            (Version::One, _) => {
                fail!(Invalid, "a member of this Psy-Q library must be named NAME.obj, with 1 to 8 ASCII characters")
            }
            (Version::Two, _) if objects::is_object_name(name) => Ok(name.to_vec()),
            (Version::Two, _) => {
                fail!(
                    Invalid,
                    "a member of this Psy-Q library must be named NAME.obj or NAME.o, in ASCII without blanks"
                )
            }
        }
    }

    /// Version 1 has a DOS date below a DOS time, in local time. Version 2 has seconds since 1970.
    pub fn time(self, stamp: u32) -> Option<SystemTime> {
        if self == Version::Two {
            return objects::from_seconds(stamp);
        }
        let bits = |shift: u32, width: u32| (stamp >> shift & ((1 << width) - 1)) as i8;
        let (year, month, day) = (1980 + i16::from(bits(9, 7)), bits(5, 4), bits(0, 5));
        clock::from_local(DateTime::new(year, month, day, bits(27, 5), bits(21, 6), 2 * bits(16, 5), 0).ok()?)
    }

    /// A time that the version cannot hold becomes zero, which is no date.
    pub fn stamp(self, time: SystemTime) -> u32 {
        if self == Version::Two {
            return objects::to_seconds(time);
        }
        let Some(local) = clock::to_local(time).filter(|local| (1980..2108).contains(&local.year())) else { return 0 };
        let date = (local.year() as u32 - 1980) << 9 | (local.month() as u32) << 5 | local.day() as u32;
        let time = (local.hour() as u32) << 11 | (local.minute() as u32) << 5 | (local.second() as u32 / 2);
        time << 16 | date
    }

    /// Reads a list of exports through the zero byte that ends it. `fields` is within `data`.
    pub fn read_exports(self, data: &Bytes, fields: &mut Cursor) -> Option<Vec<Symbol>> {
        let mut exports = Vec::new();
        loop {
            let (name, is_common) = match (self, fields.byte()?) {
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
            exports.push(Symbol::new(
                data.slice_ref(name),
                if is_common { SymbolKind::Common } else { SymbolKind::Defined },
            ));
        }
    }

    /// The `header` of a member whose object symbols these symbols.
    pub fn header(self, stamp: u32, symbols: &[Symbol]) -> Result<Bytes> {
        let mut header = stamp.to_le_bytes().to_vec();
        for Symbol { name, kind, .. } in symbols.iter().filter(|symbol| symbol.kind != SymbolKind::Needs) {
            let length = name.len() as u8;
            let export = match (self, *kind == SymbolKind::Common) {
                (Version::One, false) if !name.starts_with(&[0]) => [&[length], &name[..]].concat(),
                (Version::One, true) if length < u8::MAX => [&[length + 1, 0], &name[..]].concat(),
                (Version::One, _) => fail!(Invalid, "the list of exports cannot hold the name {}", escape::text(name)),
                (Version::Two, false) => [&[DEFINED, 0, 0, length], &name[..], &[0]].concat(),
                (Version::Two, true) => [&[COMMON, 0, 0, length], &name[..], &[0]].concat(),
            };
            header.extend(export);
        }
        header.push(0);
        Ok(header.into())
    }
}

/// The time and the list of exports in a member's `header`.
pub fn split_header(header: &[u8]) -> (u32, &[u8]) {
    let mut fields = Cursor(header);
    (fields.long().unwrap_or_default(), fields.0)
}
