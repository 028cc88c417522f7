//! Intel's library container, which Digital Research and Keil use too.
//!
//! ```text
//! header | modules | their names | their locations | their public symbols
//! ```

mod dialect;
mod index;
mod module;
mod read;
mod record;
mod symbols;
#[cfg(test)]
mod tests;

use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape::text;
use crate::objects::{self, Container, Conventions, Object, ObjectLibrary};
use crate::{Depth, Fault, FaultCode, Member, Property, Symbol, Totals};
use bytes::Bytes;
pub use dialect::Dialect;
use foldhash::HashMap;
pub use read::{open, recognises};
use std::io::Write;

/// The container, with what is known of the file as it was read.
struct Intel {
    dialect: Dialect,
    /// Whether the file is rounded up to whole sectors, as Digital Research's librarian does.
    is_padded: bool,
    /// Where each module starts.
    offsets: Vec<usize>,
    dictionary_size: usize,
}

impl Intel {
    fn new(dialect: Dialect) -> Self {
        Intel { dialect, is_padded: false, offsets: Vec::new(), dictionary_size: 0 }
    }
}

/// An empty library.
pub fn create(dialect: Dialect) -> Result<Vec<u8>> {
    ObjectLibrary::create(Intel::new(dialect))
}

/// The librarians refuse a second definition, and Intel's cannot edit a library that has one.
/// Two definitions that were both in the file when it was read are allowed.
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

impl Container for Intel {
    fn conventions(&self) -> Conventions {
        Conventions {
            names_ignore_case: true,
            // The translators for these two fold all names to upper case.
            symbols_ignore_case: matches!(self.dialect, Dialect::Omf80 | Dialect::Omf51),
            names_in_objects: true,
            end_of_file: self.dialect.end_of_file(),
            pads_to_sector: self.is_padded,
            needs_dry_run: true,
            max_content: index::MAX_OFFSET as u64,
            ..Conventions::plain(self.dialect.name())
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

    fn check_start(&self, start: &[u8]) -> Result<()> {
        module::check_start(self.dialect, start)
    }

    fn read_object(&self, data: &Bytes) -> Result<Object> {
        module::read(self.dialect, data)
    }

    fn check_tail(&self, tail: &[u8]) -> Result<()> {
        module::check_tail(self.dialect, tail)
    }

    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        check_publics(members)?;
        let modules: Vec<&[u8]> = members.iter().map(|member| self.conventions().module(member)).collect();
        let (header, lists) = index::build(self.dialect, members, &modules)?;
        let mut parts = [&header[..]].into_iter().chain(modules).chain([&lists, self.dialect.end_of_file()]);
        Ok(parts.try_for_each(|part| out.write_all(part))?)
    }

    fn read_object_file(&self, file: &Bytes) -> Result<(Object, usize)> {
        module::read_file(self.dialect, file)
    }

    fn rename_module(&self, module: &Bytes, name: &[u8]) -> Result<Bytes> {
        module::rename(self.dialect, module, module::stem(name))
    }

    fn build_list(&self, symbols: &[Symbol], old: &Bytes) -> Result<Bytes> {
        Ok(index::build_publics(symbols, &self.read_list(old)))
    }

    fn read_list(&self, list: &Bytes) -> Vec<Symbol> {
        index::read_publics(list, &mut Cursor(list))
    }

    fn check_room(&self, totals: Totals) -> Result<()> {
        let end_records = totals.members * self.dialect.end_of_file().len();
        index::check_offset(index::HEADER_SIZE + totals.bytes.saturating_sub(end_records))
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        vec![("dictionary_bytes", Property::from(self.dictionary_size))]
    }

    fn faults(&self, found: &[Fault], members: &[&Member], depth: Depth) -> Vec<Fault> {
        let mut faults = found.to_vec();
        for (member, offset) in members.iter().zip(&self.offsets).filter(|_| depth == Depth::Full) {
            if let Some(at) = module::first_wrong_checksum(&member.stored) {
                let detail = format!("a record of {} has a wrong checksum", text(&member.name));
                faults.push(Fault::new(FaultCode::Checksum, offset + at, detail));
            }
        }
        faults
    }
}
