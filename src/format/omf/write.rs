//! Writing a library that every linker accepts.

use super::dictionary::{self, BLOCK_SIZE};
use super::module::Module;
use super::record::{LIBRARY_END, LIBRARY_HEADER};
use super::{LAST_PAGE, Omf, PAGE_SIZES, check, extended, module_name};
use crate::error::{Result, fail};
use crate::format::{Definition, MAX_LIBRARY, Member, Sink, Strength, Symbol};
use hashbrown::{HashTable, hash_table::Entry};
use std::hash::{BuildHasher, Hasher};
use std::thread;

const WORTH_A_THREAD: usize = 100;

/// The symbols that go in the dictionary, one entry for each.
///
/// A sound entry of the file stays with its module. Otherwise a strong definition beats a weak
/// one, and then the older beats the newer and the earlier the later.
pub struct Index<'a> {
    pub definitions: Vec<Definition<'a>>,
    positions: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
    ignore_case: bool,
}

impl<'a> Index<'a> {
    pub fn new(omf: &Omf, members: &[&'a Member]) -> Self {
        let mut offered: Vec<(&Symbol, usize)> = Vec::new();
        for (number, member) in members.iter().enumerate() {
            let wanted = |symbol: &&Symbol| {
                symbol.strength != Strength::Common || omf.indexes_communals || symbol.since == Symbol::INDEXED
            };
            offered.extend(member.known_symbols().iter().filter(wanted).map(|symbol| (symbol, number)));
        }
        offered.sort_by_key(|(symbol, _)| (symbol.since != Symbol::INDEXED).then_some((symbol.strength, symbol.since)));
        let mut index = Index {
            definitions: Vec::with_capacity(offered.len()),
            positions: HashTable::with_capacity(offered.len()),
            hasher: Default::default(),
            ignore_case: omf.ignores_case(),
        };
        for (symbol, number) in offered {
            // Some librarians index two spellings of a name even where case is ignored. Both stay.
            let fold = index.ignore_case && symbol.since != Symbol::INDEXED;
            let hash = index.hash(&symbol.name);
            let same = |&at: &u32| same_name(index.definitions[at as usize].0, &symbol.name, fold);
            // The capacity suffices, so nothing is ever hashed again.
            if let Entry::Vacant(slot) = index.positions.entry(hash, same, |_| 0) {
                slot.insert(index.definitions.len() as u32);
                index.definitions.push((&symbol.name, number));
            }
        }
        index
    }

    fn hash(&self, name: &[u8]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        let (words, rest) = name.as_chunks();
        let last = name.last_chunk().map_or_else(
            || rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
            |&bytes| u64::from_le_bytes(bytes),
        );
        for word in words.iter().map(|&bytes| u64::from_le_bytes(bytes)).chain([last]) {
            hasher.write_u64(if self.ignore_case { word | 0x2020_2020_2020_2020 } else { word });
        }
        hasher.finish()
    }

    /// The member that has the entry for a symbol. An exact match wins.
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        let hash = self.hash(name);
        let find = |fold| self.positions.find(hash, |&at| same_name(self.definitions[at as usize].0, name, fold));
        find(false).or_else(|| find(self.ignore_case)).map(|&at| self.definitions[at as usize].1)
    }
}

fn same_name(a: &[u8], b: &[u8], ignore_case: bool) -> bool {
    if ignore_case { a.eq_ignore_ascii_case(b) } else { a == b }
}

/// The page size, doubled until every module's page fits 16 bits; the pages; and their end.
fn paginate(least: usize, members: &[&Member]) -> Result<(usize, Vec<u16>, usize)> {
    let mut size = least;
    while PAGE_SIZES.contains(&size) {
        let mut next = 1;
        let page = |member: &&Member| {
            let page = u16::try_from(next).ok();
            next += member.stored.len().div_ceil(size);
            page
        };
        if let Some(pages) = members.iter().map(page).collect() {
            return Ok((size, pages, next * size));
        }
        size *= 2;
    }
    fail!(Full, "the modules do not fit in {LAST_PAGE} pages of the largest size")
}

/// The `name!` entries by which librarians find modules, each with its module's number.
fn module_entries(index: &Index, members: &[&Member]) -> Vec<(Vec<u8>, usize)> {
    let mut seen = foldhash::HashSet::with_capacity_and_hasher(members.len(), Default::default());
    let mut entries = Vec::with_capacity(members.len());
    for (number, member) in members.iter().enumerate() {
        let name = module_name(&member.name);
        // A repeated name gets a second entry only if nothing else records it.
        let only_record = || {
            let mut module = Module::default();
            module.read(&member.stored[..super::record::Record::at(&member.stored, 0).map_or(0, |first| first.end)]);
            member.hidden.is_empty() && module.header_stem() != name
        };
        let entry = [name, b"!"].concat();
        if (seen.insert(name) || only_record()) && index.find(&entry).is_none() {
            entries.push((entry, number));
        }
    }
    entries
}

/// What follows the modules: the dictionary, and the extended one if it is wanted and fits.
fn dictionaries(omf: &Omf, members: &[&Member], pages: &[u16]) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
    let index = Index::new(omf, members);
    let modules = module_entries(&index, members);
    let symbols = index.definitions.iter().map(|&(name, number)| (&name[..], pages[number]));
    // Modules go in first: Microsoft LIB 3.10 finds one only in its home block.
    let modules = modules.iter().map(|(name, number)| (&name[..], pages[*number]));
    let dictionary = dictionary::build(modules.chain(symbols))?;
    Ok((dictionary, omf.settings.extended_dictionary.then(|| extended::build(omf, &index, members, pages)).flatten()))
}

fn check_length(length: usize) -> Result<()> {
    if length as u64 > MAX_LIBRARY {
        fail!(Full, "with its padding the library would outgrow the limit of {} GiB", MAX_LIBRARY >> 30);
    }
    Ok(())
}

/// Everything before the dictionary, but for the header's fields.
fn write_modules(members: &[&Member], page_size: usize, padding: usize, sink: &mut dyn Sink) -> std::io::Result<()> {
    static ZEROS: [u8; *PAGE_SIZES.end()] = [0; _];
    sink.write_all(&ZEROS[..page_size])?;
    for member in members {
        let length = member.stored.len();
        sink.write_all(&member.stored)?;
        sink.write_all(&ZEROS[..length.next_multiple_of(page_size) - length])?;
    }
    sink.write_all(&[LIBRARY_END])?;
    sink.write_all(&(padding as u16).to_le_bytes())?;
    sink.write_all(&ZEROS[..padding])?;
    sink.flush()
}

/// The dictionary is built while the modules are written, so the header is filled in last.
pub fn write(omf: &Omf, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
    let (page_size, pages, end) = paginate(omf.settings.page_size, members)?;
    let dictionary_offset = (end + 3).next_multiple_of(BLOCK_SIZE);
    check_length(dictionary_offset)?;
    let (dictionary, trailer) = thread::scope(|scope| {
        let build = || dictionaries(omf, members, &pages);
        let builder = (members.len() >= WORTH_A_THREAD).then(|| thread::Builder::new().spawn_scoped(scope, build));
        write_modules(members, page_size, dictionary_offset - end - 3, sink)?;
        match builder {
            Some(Ok(builder)) => builder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            _ => build(),
        }
    })?;
    check_length(dictionary_offset + dictionary.len() + trailer.as_ref().map_or(0, Vec::len))?;
    sink.write_all(&dictionary)?;
    sink.write_all(trailer.as_deref().unwrap_or_default())?;

    sink.rewind()?;
    sink.write_all(&[LIBRARY_HEADER])?;
    sink.write_all(&(page_size as u16 - 3).to_le_bytes())?;
    sink.write_all(&(dictionary_offset as u32).to_le_bytes())?;
    sink.write_all(&((dictionary.len() / BLOCK_SIZE) as u16).to_le_bytes())?;
    sink.write_all(&[omf.settings.flags])?;

    let mut warnings = Vec::new();
    if omf.settings.extended_dictionary && trailer.is_none() {
        warnings.push("the extended dictionary would exceed 64 KiB and is left out; linkers do without".into());
    }
    if let stray @ 1.. = check::stray_bytes(omf) {
        warnings.push(format!("the {stray} bytes that followed the dictionary are left out"));
    }
    Ok(warnings)
}
