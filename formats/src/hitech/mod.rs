//! The libraries of HI-TECH C, for the Z80 under CP/M and for its cross compilers.
//!
//! ```text
//! size of the directory, number of modules | directory, with each module's symbols | objects
//! ```

mod entry;
mod object;
mod order;
mod read;
#[cfg(test)]
mod tests;

use super::{
    Archive, Definition, Depth, Fault, Format, FormatId, Limits, MAX_LIBRARY, Member, NewMember, Property, Repair,
    Rules, Sink, Symbol, Symbols, objects,
};
use crate::error::{Result, fail};
use crate::escape;
use bytes::Bytes;
use entry::Header;
pub use read::recognises;
use std::time::SystemTime;

/// What is known of the file as it was read.
#[derive(Default)]
struct Hitech {
    /// The processor of its first module.
    machine: Option<String>,
    directory_size: usize,
    faults: Vec<Fault>,
}

/// An empty library.
pub fn create() -> Result<Vec<u8>> {
    super::to_bytes(&Hitech::default(), &[])
}

pub fn open(image: Bytes) -> Result<Archive> {
    let read::Contents { members, directory_size, faults } = read::read(&image)?;
    let machine = members.first().and_then(|first| object::machine(&first.stored));
    let (machine, read_only) = (machine.map(|name| escape::text(name).into()), objects::read_only(&faults));
    let mut library = Archive::new(Hitech { machine, directory_size, faults }, members);
    library.read_only = read_only;
    Ok(library)
}

/// What the object symbols or, if it cannot be read, what the directory lists for it.
fn symbols_of(member: &Member) -> Vec<Symbol> {
    let own = object::read(&member.stored).map(|object| object.symbols);
    objects::each_once(own.unwrap_or_else(|_| entry::read_list(&Header::of(member).list)))
}

impl Format for Hitech {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId("hitech"),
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
        if !objects::is_object_name(name) {
            fail!(Invalid, "a member of a HI-TECH C library must be named NAME.obj or NAME.o, in ASCII without blanks");
        }
        Ok(name.to_vec())
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let object = object::read(&source.content)?;
        let leftovers = &source.content[object.length..];
        if objects::holds_a_module(leftovers, |data| object::machine(data).is_some()) {
            fail!(Invalid, "not exactly one HI-TECH C object: a second module follows the end of the first");
        }
        let header = Header {
            is_new: source.replaces.is_none_or(|old| Header::of(old).is_new),
            seconds: objects::to_seconds(source.modified),
            list: entry::build_list(&object.symbols),
        };
        let member = Member {
            name: Bytes::copy_from_slice(source.name),
            modified: Some(source.modified),
            header: header.to_bytes(),
            stored: source.content.slice(..object.length),
            index_entries: objects::index_entries(&object.symbols).into(),
            warning: objects::cut_warning(source.name, leftovers),
            ..Member::default()
        };
        directory_size(&[&member])?;
        Ok(member)
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        Ok(Member { name: Bytes::copy_from_slice(name), ..member.clone() })
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let header = Header { seconds: objects::to_seconds(modified), ..Header::of(member) };
        Member { modified: Some(modified), header: header.to_bytes(), ..member.clone() }
    }

    fn file_order(&self, members: &[&Member]) -> Vec<usize> {
        order::arrange(members)
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        let size = directory_size(members)?;
        let ordered: Vec<&Member> = self.file_order(members).into_iter().map(|at| members[at]).collect();
        // Each entry takes several bytes of the directory, so their count fits too.
        sink.write_all([size, members.len() as u16].map(u16::to_le_bytes).as_flattened())?;
        sink.write_all(&Vec::from_iter(ordered.iter().flat_map(|member| entry::build(member))))?;
        let mut length = read::HEADER_SIZE + usize::from(size);
        for member in ordered {
            sink.write_all(&member.stored)?;
            length += member.stored.len();
        }
        sink.write_all(objects::padding(length))?;
        Ok(objects::save_warnings(&self.faults))
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let machine = self.machine.as_ref().map(|name| ("machine", Property::from(name.as_str())));
        machine.into_iter().chain([("directory_bytes", Property::from(self.directory_size))]).collect()
    }

    fn faults(&self, _members: &[&Member], _depth: Depth) -> Vec<Fault> {
        self.faults.clone()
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

fn directory_size(members: &[&Member]) -> Result<u16> {
    match members.iter().map(|member| entry::size(member)).sum::<usize>().try_into() {
        Ok(size) => Ok(size),
        Err(_) => fail!(Full, "the names and symbols would outgrow the 64 KiB of a HI-TECH C library's directory"),
    }
}

impl Limits for Hitech {
    fn needs_dry_run(&self) -> bool {
        true
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        object::check_start(start)
    }
}

impl Symbols for Hitech {
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        objects::definitions(members, &self.file_order(members))
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        Ok(symbols_of(member))
    }
}

impl Repair for Hitech {
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        objects::is_rebuildable(faults).then(|| super::to_bytes(self, members)).transpose()
    }
}
