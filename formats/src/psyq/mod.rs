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

use super::cursor::Cursor;
use super::{
    Archive, Definition, Depth, Fault, FaultCode, Format, FormatId, Limits, MAX_LIBRARY, Member, NewMember, Property,
    Repair, Rules, Sink, Symbol, Symbols, objects,
};
use crate::error::{Result, fail};
use bytes::Bytes;
pub use entry::Version;
use entry::split_header;
use std::time::SystemTime;

struct Psyq {
    version: Version,
    /// Of the file as it was read.
    faults: Vec<Fault>,
}

pub fn recognises(start: &[u8]) -> bool {
    read::version(start).is_some()
}

/// An empty library.
pub fn create(version: Version) -> Result<Vec<u8>> {
    super::to_bytes(&Psyq { version, faults: Vec::new() }, &[])
}

pub fn open(image: Bytes) -> Result<Archive> {
    let Some(version) = read::version(&image) else {
        fail!(NotALibrary, "there is no signature of a Psy-Q library");
    };
    let (members, faults) = read::read(&image, version);
    let read_only = objects::read_only(&faults);
    let mut library = Archive::new(Psyq { version, faults }, members);
    library.read_only = read_only;
    Ok(library)
}

impl Psyq {
    /// The member with the exports that its object has, where that can be read.
    fn relisted(&self, member: &Member) -> Result<Member> {
        let Ok(object) = object::read(&member.stored) else { return Ok(member.clone()) };
        Ok(Member { header: self.version.header(split_header(&member.header).0, &object.symbols)?, ..member.clone() })
    }

    /// What the object symbols or, if it cannot be read, what the library lists for it.
    fn own_or_listed(&self, member: &Member) -> Vec<Symbol> {
        let listed = || self.version.read_exports(&member.header, &mut Cursor(split_header(&member.header).1));
        let own = object::read(&member.stored).ok().map(|object| object.symbols);
        objects::each_once(own.or_else(listed).unwrap_or_default())
    }
}

impl Format for Psyq {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId(if self.version == Version::One { "psyq1" } else { "psyq2" }),
            names_ignore_case: true,
            symbols_ignore_case: false,
            has_cpm_names: false,
            stores_dates: true,
            stores_empty: false,
            valid_names_are_members: false,
            members_removable: true,
            max_content: MAX_LIBRARY,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        self.version.check_name(name)
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let object = object::read(&source.content)?;
        let leftovers = &source.content[object.length..];
        if objects::holds_a_module(leftovers, |data| data.starts_with(object::SIGNATURE)) {
            fail!(Invalid, "not exactly one Psy-Q object: a second module follows the end of the first");
        }
        Ok(Member {
            name: Bytes::copy_from_slice(source.name),
            modified: Some(source.modified),
            header: self.version.header(self.version.stamp(source.modified), &object.symbols)?,
            stored: source.content.slice(..object.length),
            index_entries: objects::index_entries(&object.symbols).into(),
            warning: objects::cut_warning(source.name, leftovers),
            ..Member::default()
        })
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        Ok(Member { name: Bytes::copy_from_slice(name), ..member.clone() })
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let header = [&self.version.stamp(modified).to_le_bytes(), split_header(&member.header).1].concat();
        Member { modified: Some(modified), header: header.into(), ..member.clone() }
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        write::write(self.version, members, sink)?;
        Ok(objects::save_warnings(&self.faults))
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        vec![("version", Property::from(self.version as usize))]
    }

    fn faults(&self, _members: &[&Member], depth: Depth) -> Vec<Fault> {
        // Shipped libraries list commons as plain definitions.
        self.faults
            .iter()
            .filter(|fault| depth == Depth::Full || fault.code != FaultCode::SymbolKind)
            .cloned()
            .collect()
    }

    fn as_limits(&self) -> Option<&dyn Limits> {
        Some(self)
    }

    fn as_symbols(&self) -> Option<&dyn Symbols> {
        Some(self)
    }

    fn as_repair(&self) -> Option<&dyn Repair> {
        Some(self)
    }
}

impl Limits for Psyq {
    fn check_start(&self, start: &[u8]) -> Result<()> {
        object::check_start(start)
    }
}

impl Symbols for Psyq {
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        objects::definitions(members, &self.file_order(members))
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        Ok(self.own_or_listed(member))
    }
}

impl Repair for Psyq {
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        if !objects::is_rebuildable(faults) {
            return Ok(None);
        }
        let relisted = members.iter().map(|member| self.relisted(member)).collect::<Result<Vec<_>>>()?;
        super::to_bytes(self, &Vec::from_iter(&relisted)).map(Some)
    }
}
