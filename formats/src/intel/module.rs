//! One module: reading it, taking it from an object file, and giving it another name.

use super::dialect::Dialect;
use super::record::{self, Record, records};
use super::symbols::Collector;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape;
use crate::objects::{self, Object};
use bytes::Bytes;

pub const EXTENSION: &str = ".obj";

/// The module name for a member's name.
pub fn stem(name: &[u8]) -> &[u8] {
    objects::strip_suffix(name, EXTENSION).unwrap_or(name)
}

/// Reads the module at the start of `data`, for a library of the dialect `library`.
pub fn read(library: Dialect, data: &Bytes) -> Result<Object> {
    let (dialect, name) = read_header(library, data)?;
    let mut collector = Collector::new(data, dialect);
    let shown = escape::text(name);
    for record in records(data).skip(1) {
        if record.kind == dialect.module_end() {
            let name = [name, EXTENSION.as_bytes()].concat().into();
            return Ok(Object { name, module: data.slice(..record.end), symbols: collector.finish() });
        }
        // Only an OMF-86 module that a linker has made has header records inside.
        if dialect != Dialect::Omf86 && dialect.module_headers()[0] == record.kind {
            break;
        }
        if dialect == Dialect::Omf86 && matches!(record.kind, 0x8B | 0x91) {
            fail!(Invalid at record.start, "module {shown} has 32-bit records, which OMF-86 lacks");
        }
        if collector.read(&record).is_none() {
            fail!(Invalid at record.start, "module {shown} has a malformed record {} bytes from its start", record.start);
        }
    }
    fail!(Invalid at data.len(), "module {shown} ends without its end record")
}

/// The module of an object file, without any preamble, and the offset of the module's end.
pub fn read_file(library: Dialect, file: &Bytes) -> Result<(Object, usize)> {
    check_start(library, file)?;
    let start = records(file).take_while(|record| library.is_preamble(record.kind)).last().map_or(0, |last| last.end);
    let object = read(library, &file.slice(start..)).map_err(|error| error.within(start))?;
    if let Some(at) = first_wrong_checksum(&object.module) {
        fail!(Invalid at start + at, "not a valid {} module: the record at {:#x} has a wrong checksum", library.title(), start + at);
    }
    let end = start + object.module.len();
    Ok((object, end))
}

pub fn check_tail(library: Dialect, tail: &[u8]) -> Result<()> {
    let starts_module = |data: &[u8]| {
        let opens = |record: Record| library.is_preamble(record.kind) || read_header(library, data).is_ok();
        Record::at(data, 0).filter(Record::has_right_checksum).is_some_and(opens)
    };
    if objects::holds_a_module(tail, starts_module) {
        fail!(Invalid, "not exactly one module: a second module follows the end of the first");
    }
    if !tail.starts_with(library.end_of_file()) {
        fail!(Invalid, "not a whole OMF-80 object: no end-of-file record follows the module");
    }
    Ok(())
}

/// The module with `name` in every record that names the module.
pub fn rename(library: Dialect, module: &[u8], name: &[u8]) -> Result<Bytes> {
    let (dialect, old_name) = read_header(library, module)?;
    if name.len() > dialect.longest_name() {
        fail!(Invalid, "an {} module name has at most {} bytes", dialect.title(), dialect.longest_name());
    }
    let (old, new) = (record::counted(old_name), record::counted(name));
    let mut renamed = Vec::with_capacity(module.len());
    for record in records(module) {
        let parts = name_offset(dialect, &record).and_then(|at| record.body.split_at_checked(at));
        match parts.and_then(|(before, rest)| Some([before, &new, rest.strip_prefix(&old[..])?].concat())) {
            Some(body) => renamed.extend(record::build(record.kind, &body, "the module's name")?),
            None => renamed.extend(&module[record.start..record.end]),
        }
    }
    Ok(renamed.into())
}

/// Where a record's body has the module's name. OMF-51 repeats the name at the end and around the
/// debugging records, and Keil's linkers refuse a module in which the names differ.
fn name_offset(dialect: Dialect, record: &Record) -> Option<usize> {
    const SCOPE: u8 = 0x10;
    const MODULE_BEGINS: u8 = 0;
    const MODULE_ENDS: u8 = 3;
    match (record.kind, record.body) {
        _ if record.start == 0 => Some(0),
        _ if dialect != Dialect::Omf51 => None,
        (SCOPE, [MODULE_BEGINS | MODULE_ENDS, ..]) => Some(1),
        (kind, _) => (kind == dialect.module_end()).then_some(0),
    }
}

/// The dialect and the name of the module that starts `data`.
fn read_header(library: Dialect, data: &[u8]) -> Result<(Dialect, &[u8])> {
    let Some(header) = Record::at(data, 0) else {
        fail!(Invalid at data.len(), "not an {} module: it has no whole header record", library.title());
    };
    match Dialect::of_module(&header).zip(Cursor(header.body).counted()) {
        Some((dialect, name)) if library.takes(dialect) => Ok((dialect, name)),
        Some((other, _)) => {
            fail!(Invalid at 0, "an {} module cannot be in an {} library", other.title(), library.title())
        }
        None => fail!(Invalid at 0, "a record of type {:02X} does not open an {} module", header.kind, library.title()),
    }
}

pub fn check_start(library: Dialect, start: &[u8]) -> Result<()> {
    match start {
        [] => Ok(()),
        [first, ..] if library.module_headers().contains(first) || library.is_preamble(*first) => Ok(()),
        [first, ..] => fail!(Invalid at 0, "not an {} object: it starts with byte {first:02X}", library.title()),
    }
}

pub fn first_wrong_checksum(bytes: &[u8]) -> Option<usize> {
    records(bytes).find(|record| !record.has_right_checksum()).map(|record| record.start)
}
