//! OMF object libraries, as Microsoft, Borland, Watcom and Digital Mars librarians write them.
//!
//! ```text
//! header page | modules, each padded to a page | F1 record | dictionary | optional trailer
//! ```

pub mod bare;
mod check;
mod definitions;
mod dictionary;
mod extended;
mod extent;
mod index;
mod module;
mod read;
mod record;
mod symbols;
#[cfg(test)]
mod tests;
mod trailer;
mod write;

use super::objects::{is_padding, strip_suffix};
use super::{
    Definition, Depth, Fault, Format, FormatId, IndexEntry, Limits, Member, NewMember, Property, Repair, Rules, Sink,
    Symbol, Symbols, Totals,
};
use crate::error::{Result, fail};
use crate::escape;
use bytes::Bytes;
use dictionary::Dictionary;
use foldhash::HashMap;
pub use read::{has_first_record, open, recognises};
use std::sync::Arc;

const PAGE_SIZES: std::ops::RangeInclusive<usize> = 16..=32768;
const LAST_PAGE: usize = 0xFFFF;
const CASE_SENSITIVE: u8 = 1;

/// The choices that a library's header and trailer record.
#[derive(Clone, Copy)]
pub struct Settings {
    pub page_size: usize,
    pub flags: u8,
    pub extended_dictionary: bool,
}

#[derive(Default)]
struct Layout {
    image: Bytes,
    /// Where each module starts.
    offsets: Vec<usize>,
    /// Where the modules end and the F1 record belongs.
    end: usize,
    dictionary_offset: usize,
    /// The number of dictionary blocks that the header states. A file that is cut short has fewer.
    blocks: usize,
    /// What could not be read.
    damage: Vec<Fault>,
}

struct Omf {
    settings: Settings,
    layout: Layout,
    dictionary: Dictionary,
    /// Whether the librarian indexed communal variables. A linker pulls in a module for one only if it is indexed.
    indexes_communals: bool,
}

/// An empty library.
pub fn create(page_size: usize, case_sensitive: bool, extended_dictionary: bool) -> Result<Vec<u8>> {
    if !is_page_size(page_size) {
        fail!(Invalid, "the page size must be a power of two from 16 to 32768");
    }
    let format = Omf {
        settings: Settings { page_size, flags: case_sensitive.into(), extended_dictionary },
        layout: Layout::default(),
        dictionary: Dictionary::default(),
        indexes_communals: false,
    };
    super::to_bytes(&format, &[])
}

/// The symbols of an object module that is stored in another kind of library.
pub fn object_symbols(content: &Bytes) -> Option<Vec<Symbol>> {
    module::check_start(content).ok()?;
    let mut module = module::Module::default();
    module.read(content);
    let length = module.length.filter(|_| module.malformed.is_none())?;
    Some(symbols::read(&content.slice(..length)))
}

fn is_page_size(size: usize) -> bool {
    size.is_power_of_two() && PAGE_SIZES.contains(&size)
}

fn file_name(module_name: &[u8]) -> Vec<u8> {
    let extension: &[u8] = if strip_suffix(module_name, ".o").is_some() { b"" } else { b".obj" };
    [module_name, extension].concat()
}

fn module_name(file_name: &[u8]) -> &[u8] {
    strip_suffix(file_name, ".obj").unwrap_or(file_name)
}

impl Omf {
    fn ignores_case(&self) -> bool {
        self.settings.flags != CASE_SENSITIVE
    }

    /// The modules that a dictionary entry with this page can mean. There are several if page numbers have wrapped.
    fn modules_at(&self, page: u16) -> impl Iterator<Item = usize> {
        let (size, offsets) = (self.settings.page_size, &self.layout.offsets);
        let starts = (usize::from(page) * size..self.layout.end).step_by((LAST_PAGE + 1) * size);
        starts.filter_map(|start| offsets.binary_search(&start).ok())
    }
}

impl Format for Omf {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId("omf"),
            names_ignore_case: true,
            symbols_ignore_case: self.ignores_case(),
            has_cpm_names: false,
            stores_dates: false,
            stores_empty: false,
            valid_names_are_members: false,
            members_removable: true,
            max_content: super::MAX_LIBRARY,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        let module = module_name(name);
        if module.is_empty() || !file_name(module).eq_ignore_ascii_case(name) {
            fail!(Invalid, "a member of an OMF library must be named NAME.obj or NAME.o");
        }
        if module.len() > 254 {
            fail!(Invalid, "a module name has at most 254 bytes");
        }
        Ok(file_name(module))
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let member = module::with_name(&source.content, module_name(source.name))?;
        let mut symbols = member.known_index_entries().to_vec();
        if let Some(long) = symbols.iter().find(|symbol| symbol.name.len() > dictionary::MAX_NAME) {
            let (start, most) = (escape::text(&long.name[..40]), dictionary::MAX_NAME);
            fail!(Invalid, "the symbol {start}... is longer than the {most} bytes that a dictionary block holds");
        }
        let inherited = source.replaces.map_or(&[][..], Member::known_index_entries);
        let inherited: HashMap<_, _> = inherited.iter().map(|symbol| (&symbol.name, symbol.precedence)).collect();
        let now = IndexEntry::now();
        for symbol in &mut symbols {
            symbol.precedence = inherited.get(&symbol.name).copied().unwrap_or(now);
        }
        Ok(Member { modified: Some(source.modified), index_entries: Arc::<[_]>::from(symbols).into(), ..member })
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        let renamed = module::with_name(&member.content()?, module_name(name))?;
        Ok(Member { modified: member.modified, index_entries: member.index_entries.clone(), ..renamed })
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        write::write(self, members, sink)
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let entries = self.dictionary.entries().count();
        let buckets = self.dictionary.blocks() * dictionary::BUCKETS;
        let trailer = match trailer::trailer(self) {
            rest if is_padding(rest) => "none",
            [record::EXTENDED_DICTIONARY, ..] => "Microsoft",
            [0xAD, 0x2B, ..] => "Borland",
            _ => "unknown",
        };
        vec![
            ("page_size", Property::from(self.settings.page_size)),
            ("case_sensitive", Property::from(!self.ignores_case())),
            ("dictionary_blocks", Property::from(self.layout.blocks)),
            ("dictionary_entries", Property::from(entries)),
            ("dictionary_load_percent", Property::from(100 * entries / buckets.max(1))),
            ("extended_dictionary", Property::from(trailer)),
        ]
    }

    fn faults(&self, members: &[&Member], depth: Depth) -> Vec<Fault> {
        match depth {
            Depth::Quick => check::quick_faults(self, members),
            Depth::Full => check::faults(self, members),
        }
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

impl Limits for Omf {
    fn check_start(&self, start: &[u8]) -> Result<()> {
        module::check_start(start)
    }

    fn check_room(&self, totals: Totals) -> Result<()> {
        if totals.members > LAST_PAGE {
            fail!(Full, "an OMF library holds at most {LAST_PAGE} modules");
        }
        Ok(())
    }
}

impl Symbols for Omf {
    fn probe(&self, symbol: &[u8]) -> Option<usize> {
        self.modules_at(self.dictionary.probe(symbol)?.page).next()
    }

    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        index::Index::new(self, members).definitions
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        Ok(symbols::read(&member.stored))
    }
}

impl Repair for Omf {
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        let derivable = !faults.is_empty() && self.layout.damage.is_empty();
        derivable.then(|| super::to_bytes(self, members)).transpose()
    }
}
