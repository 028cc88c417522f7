//! Writing a library that every linker accepts.

use super::dictionary::{self, BLOCK_SIZE};
use super::index::Index;
use super::module::Module;
use super::record::{LIBRARY_END, LIBRARY_HEADER};
use super::{LAST_PAGE, Omf, PAGE_SIZES, extended, module_name, trailer};
use crate::error::{Result, fail};
use crate::objects::is_padding;
use crate::{MAX_LIBRARY, Member, Sink};
use std::thread;

const WORTH_A_THREAD: usize = 100;

/// Returns the page size, each module's page, and the offset at which the modules end. The page size starts at `least`,
/// and doubles until every page number fits 16 bits.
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
        // A module whose name is taken gets an entry too, if neither a LIBMOD nor its header has that name.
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

/// Writes a blank header page, the modules and the F1 record.
fn write_modules(members: &[&Member], page_size: usize, padding: usize, sink: &mut dyn Sink) -> std::io::Result<()> {
    static ZEROS: [u8; *PAGE_SIZES.end()] = [0; *PAGE_SIZES.end()];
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
    let stray = trailer::stray_bytes(omf);
    if !is_padding(stray) {
        warnings.push(format!("the {} bytes that followed the dictionary are left out", stray.len()));
    }
    Ok(warnings)
}
