//! The libraries of SN Systems' Psy-Q kit for the first PlayStation.
//!
//! ```text
//! version 1:  LIB 1 | name, time, sizes, exports | object | name, time, sizes, exports | object ...
//! version 2:  LIB 2 | where the directory is | objects | directory
//! ```

mod entry;
mod object;
mod read;
#[cfg(test)]
mod tests;
mod write;

use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Container, Conventions, Object, ObjectLibrary};
use crate::{Depth, Fault, FaultCode, Member, Property, Symbol};
use bytes::Bytes;
pub use read::{open, recognises};
use std::io::Write;
use std::time::SystemTime;

/// The container, in one of its two layouts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Each object follows its entry.
    One = 1,
    /// The entries are in a directory at the end.
    Two = 2,
}

/// An empty library.
pub fn create(version: Version) -> Result<Vec<u8>> {
    ObjectLibrary::create(version)
}

impl Container for Version {
    fn conventions(&self) -> Conventions {
        let format = if *self == Version::One { "psyq1" } else { "psyq2" };
        Conventions { names_ignore_case: true, stores_dates: true, ..Conventions::plain(format) }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        entry::check_name(*self, name)
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        object::check_start(start)
    }

    fn read_object(&self, data: &Bytes) -> Result<Object> {
        object::read(data)
    }

    fn check_tail(&self, tail: &[u8]) -> Result<()> {
        if objects::holds_a_module(tail, |data| data.starts_with(object::SIGNATURE)) {
            fail!(Invalid, "not exactly one Psy-Q object: a second module follows the end of the first");
        }
        Ok(())
    }

    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        Ok(write::write(*self, members, out)?)
    }

    fn build_list(&self, symbols: &[Symbol], _old: &Bytes) -> Result<Bytes> {
        entry::build_exports(*self, symbols)
    }

    fn read_list(&self, list: &Bytes) -> Vec<Symbol> {
        entry::read_exports(*self, list, &mut Cursor(list)).unwrap_or_default()
    }

    fn stamp(&self, time: SystemTime) -> u32 {
        match self {
            Version::One => entry::dos_stamp(time),
            Version::Two => objects::unix_stamp(time),
        }
    }

    fn time(&self, stamp: u32) -> Option<SystemTime> {
        match self {
            Version::One => entry::dos_time(stamp),
            Version::Two => objects::unix_time(stamp),
        }
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        vec![("version", Property::from(*self as usize))]
    }

    fn faults(&self, found: &[Fault], _members: &[&Member], depth: Depth) -> Vec<Fault> {
        // Shipped libraries list commons as plain definitions, which is not worth a warning at each mount.
        found.iter().filter(|fault| depth == Depth::Full || fault.code != FaultCode::SymbolKind).cloned().collect()
    }
}
