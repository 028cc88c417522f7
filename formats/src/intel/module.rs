//! One module: reading it, taking it from an object file, and giving it another name.

use super::dialect::Dialect;
use super::record::{self, Record, records};
use super::symbols::Collector;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape;
use crate::{Member, Symbol, SymbolKind, objects};
use bytes::Bytes;

pub const EXTENSION: &str = ".obj";

pub struct Module {
    pub dialect: Dialect,
    pub name: Bytes,
    /// From the header record through the end record.
    pub bytes: Bytes,
    /// Publics and externals, in the order of the records.
    pub symbols: Vec<Symbol>,
}

impl Module {
    /// Reads the module at the start of `data`, for a library of the dialect `library`.
    pub fn read(library: Dialect, data: &Bytes) -> Result<Module> {
        let (dialect, name) = read_header(library, data)?;
        let mut collector = Collector::new(data, dialect);
        let shown = escape::text(name);
        for record in records(data).skip(1) {
            if record.kind == dialect.module_end() {
                let (name, bytes) = (data.slice_ref(name), data.slice(..record.end));
                return Ok(Module { dialect, name, bytes, symbols: collector.finish() });
            }
            // Only an OMF-86 module that a linker has made has header records inside.
            if dialect != Dialect::Omf86 && dialect.module_headers()[0] == record.kind {
                break;
            }
            if dialect == Dialect::Omf86 && matches!(record.kind, 0x8B | 0x91) {
                fail!(Invalid, "module {shown} has 32-bit records, which OMF-86 lacks");
            }
            if collector.read(&record).is_none() {
                fail!(Invalid, "module {shown} has a malformed record {} bytes from its start", record.start);
            }
        }
        fail!(Invalid, "module {shown} ends without its end record")
    }

    /// The module of an object file, and what is left over after it.
    pub fn from_file(library: Dialect, file: &Bytes) -> Result<(Module, Bytes)> {
        check_start(library, file)?;
        let start =
            records(file).take_while(|record| library.is_preamble(record.kind)).last().map_or(0, |last| last.end);
        let module = Module::read(library, &file.slice(start..))?;
        if let Some(at) = first_wrong_checksum(&module.bytes) {
            fail!(
                Invalid,
                "not a valid {} module: the record at {:#x} has a wrong checksum",
                library.title(),
                start + at
            );
        }
        let rest = &file[start + module.bytes.len()..];
        let starts_module = |data: &[u8]| {
            let opens = |record: Record| library.is_preamble(record.kind) || read_header(library, data).is_ok();
            Record::at(data, 0).filter(Record::has_right_checksum).is_some_and(opens)
        };
        if objects::holds_a_module(rest, starts_module) {
            fail!(Invalid, "not exactly one module: a second module follows the end of the first");
        }
        let Some(leftovers) = rest.strip_prefix(library.closing()) else {
            fail!(Invalid, "not a whole OMF-80 object: no end-of-file record follows the module");
        };
        Ok((module, file.slice_ref(leftovers)))
    }

    /// The module under another name, unless the two agree but for letter case.
    pub fn named(self, name: &[u8]) -> Result<Module> {
        if self.name.eq_ignore_ascii_case(name) {
            return Ok(self);
        }
        if name.len() > self.dialect.longest_name() {
            fail!(Invalid, "an {} module name has at most {} bytes", self.dialect.title(), self.dialect.longest_name());
        }
        let (old, new) = (record::counted(&self.name), record::counted(name));
        let mut renamed = Vec::with_capacity(self.bytes.len());
        for record in records(&self.bytes) {
            let parts = self.place_of_name(&record).and_then(|at| record.body.split_at_checked(at));
            match parts.and_then(|(before, rest)| Some([before, &new, rest.strip_prefix(&old[..])?].concat())) {
                Some(body) => renamed.extend(record::build(record.kind, &body, "the module's name")?),
                None => renamed.extend(&self.bytes[record.start..record.end]),
            }
        }
        Module::read(self.dialect, &renamed.into())
    }

    /// Where a record's body has the module's name. OMF-51 repeats it at the end and around the
    /// debugging records, and Keil's linkers refuse a module in which the names differ.
    fn place_of_name(&self, record: &Record) -> Option<usize> {
        const SCOPE: u8 = 0x10;
        const MODULE_BEGINS: u8 = 0;
        const MODULE_ENDS: u8 = 3;
        match (record.kind, record.body) {
            _ if record.start == 0 => Some(0),
            _ if self.dialect != Dialect::Omf51 => None,
            (SCOPE, [MODULE_BEGINS | MODULE_ENDS, ..]) => Some(1),
            (kind, _) => (kind == self.dialect.module_end()).then_some(0),
        }
    }

    pub fn publics(&self) -> Vec<Symbol> {
        self.symbols.iter().filter(|symbol| symbol.kind != SymbolKind::Needs).cloned().collect()
    }

    /// The member, whose `header` is its part of the dictionary. Librarians differ in the order
    /// of that, so `listed` is kept if it has the right names.
    pub fn member(&self, listed: &[Symbol]) -> Member {
        let publics = self.publics();
        let sorted = |symbols: &[Symbol]| {
            let mut names: Vec<Bytes> = symbols.iter().map(|symbol| symbol.name.clone()).collect();
            names.sort();
            names
        };
        let order = if sorted(listed) == sorted(&publics) { listed } else { &publics };
        let header: Vec<u8> = order.iter().flat_map(|public| record::counted(&public.name)).chain([0]).collect();
        let stored = match self.dialect.closing() {
            [] => self.bytes.clone(),
            closing => [&self.bytes, closing].concat().into(),
        };
        Member {
            name: [&self.name, EXTENSION.as_bytes()].concat().into(),
            header: header.into(),
            stored,
            index_entries: objects::index_entries(&publics).into(),
            ..Member::default()
        }
    }
}

/// The dialect and the name of the module that starts `data`.
fn read_header(library: Dialect, data: &[u8]) -> Result<(Dialect, &[u8])> {
    let Some(header) = Record::at(data, 0) else {
        fail!(Invalid, "not an {} module: it has no whole header record", library.title());
    };
    match Dialect::of_module(&header).zip(Cursor(header.body).counted()) {
        Some((dialect, name)) if library.takes(dialect) => Ok((dialect, name)),
        Some((other, _)) => fail!(Invalid, "an {} module cannot be in an {} library", other.title(), library.title()),
        None => fail!(Invalid, "a record of type {:02X} does not open an {} module", header.kind, library.title()),
    }
}

pub fn check_start(library: Dialect, start: &[u8]) -> Result<()> {
    match start {
        [] => Ok(()),
        [first, ..] if library.module_headers().contains(first) || library.is_preamble(*first) => Ok(()),
        [first, ..] => fail!(Invalid, "not an {} object: it starts with byte {first:02X}", library.title()),
    }
}

pub fn first_wrong_checksum(bytes: &[u8]) -> Option<usize> {
    records(bytes).find(|record| !record.has_right_checksum()).map(|record| record.start)
}
