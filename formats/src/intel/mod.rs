//! Intel's library container, which Digital Research and Keil use too.
//!
//! ```text
//! header | modules | their names | their locations | their public symbols
//! ```
//!
//! A member's `stored` is the module as an object file, and its `header` is its part of the last list.

mod dialect;
mod index;
mod module;
mod read;
mod record;
mod symbols;
#[cfg(test)]
mod tests;

use super::cursor::Cursor;
use super::{
    Archive, Definition, Depth, Fault, FaultCode, Format, FormatId, Limits, Member, NewMember, Property, Repair, Rules,
    Sink, Symbol, Symbols, Totals, objects,
};
use crate::error::{Result, fail};
use crate::escape::text;
use bytes::Bytes;
pub use dialect::Dialect;
use foldhash::HashMap;
use module::Module;
pub use read::recognises;

struct Intel {
    dialect: Dialect,
    is_padded: bool,
    /// Of the file as it was read: where each module starts, and what is wrong.
    offsets: Vec<usize>,
    faults: Vec<Fault>,
    dictionary_size: usize,
}

/// An empty library.
pub fn create(dialect: Dialect) -> Result<Vec<u8>> {
    super::to_bytes(&Intel { dialect, is_padded: false, offsets: vec![], faults: vec![], dictionary_size: 0 }, &[])
}

pub fn open(image: Bytes) -> Result<Archive> {
    let read::Contents { dialect, members, offsets, faults, dictionary_size, is_padded } = read::read(&image)?;
    let read_only = objects::read_only(&faults);
    let mut library = Archive::new(Intel { dialect, is_padded, offsets, faults, dictionary_size }, members);
    library.read_only = read_only;
    Ok(library)
}

/// The librarians refuse a second definition, and Intel's cannot edit a library that has one.
/// What the file already had is left alone.
fn check_publics(members: &[&Member]) -> Result<()> {
    let mut definers: HashMap<&[u8], usize> = HashMap::default();
    for (at, member) in members.iter().enumerate() {
        for symbol in member.known_index_entries() {
            let first_at = *definers.entry(&symbol.name).or_insert(at);
            let first = members[first_at];
            if first_at != at && (first.origin.is_none() || member.origin.is_none()) {
                let [symbol, first, second] = [&symbol.name, &first.name, &member.name].map(|name| text(name));
                fail!(Invalid, "{first} and {second} both define {symbol}, and this library takes each symbol once");
            }
        }
    }
    Ok(())
}

impl Format for Intel {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId(self.dialect.name()),
            names_ignore_case: true,
            // The translators for these two fold all names to upper case.
            symbols_ignore_case: matches!(self.dialect, Dialect::Omf80 | Dialect::Omf51),
            has_cpm_names: false,
            stores_dates: false,
            stores_empty: false,
            valid_names_are_members: false,
            members_removable: true,
            max_content: index::MAX_OFFSET as u64,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        let (title, longest) = (self.dialect.title(), self.dialect.longest_name());
        match objects::strip_suffix(name, module::EXTENSION) {
            None | Some([]) => fail!(Invalid, "a member of an {title} library must be named NAME.obj"),
            Some(stem) if stem.len() > longest => fail!(Invalid, "an {title} module name has at most {longest} bytes"),
            Some(stem) => Ok([stem, module::EXTENSION.as_bytes()].concat()),
        }
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let (module, leftovers) = Module::from_file(self.dialect, &source.content)?;
        let listed = source.replaces.map(|old| index::read_publics(&old.header, &mut Cursor(&old.header)));
        let member = module.named(index::module_name(source.name))?.member(&listed.unwrap_or_default());
        Ok(Member { modified: Some(source.modified), warning: objects::cut_warning(source.name, &leftovers), ..member })
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        let renamed = Module::read(self.dialect, &member.stored)?.named(index::module_name(name))?.member(&[]);
        Ok(Member { modified: member.modified, header: member.header.clone(), origin: member.origin, ..renamed })
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        check_publics(members)?;
        let (header, lists) = index::build(self.dialect, members)?;
        let modules = members.iter().map(|member| index::module_bytes(self.dialect, member));
        let mut length = 0;
        for part in [&header[..]].into_iter().chain(modules).chain([&lists, self.dialect.closing()]) {
            sink.write_all(part)?;
            length += part.len();
        }
        if self.is_padded {
            sink.write_all(objects::padding(length))?;
        }
        Ok(objects::save_warnings(&self.faults))
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        vec![("dictionary_bytes", Property::from(self.dictionary_size))]
    }

    fn faults(&self, members: &[&Member], depth: Depth) -> Vec<Fault> {
        let mut faults = self.faults.clone();
        for (member, offset) in members.iter().zip(&self.offsets).filter(|_| depth == Depth::Full) {
            if let Some(at) = module::first_wrong_checksum(&member.stored) {
                let detail = format!("a record of {} has a wrong checksum", text(&member.name));
                faults.push(Fault::new(FaultCode::Checksum, offset + at, detail));
            }
        }
        faults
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

impl Limits for Intel {
    fn needs_dry_run(&self) -> bool {
        true
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        module::check_start(self.dialect, start)
    }

    fn check_room(&self, totals: Totals) -> Result<()> {
        let closings = totals.members * self.dialect.closing().len();
        index::check_offset(index::HEADER_SIZE + totals.bytes.saturating_sub(closings))
    }
}

impl Symbols for Intel {
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        objects::definitions(members, &self.file_order(members))
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        Ok(objects::each_once(Module::read(self.dialect, &member.stored)?.symbols))
    }
}

impl Repair for Intel {
    fn repair(&self, members: &[&Member], _faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        objects::is_rebuildable(&self.faults).then(|| super::to_bytes(self, members)).transpose()
    }
}
