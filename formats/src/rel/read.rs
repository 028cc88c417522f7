//! Recognising and reading a library. A `.REL` has no signature, so its first module must decode.

use super::index::{self, SECTOR};
use super::{Layout, item, module};
use crate::error::{Result, fail};
use crate::escape::text;
use crate::objects::{self, Contents, ObjectLibrary};
use crate::{Archive, FaultCode, Symbol, SymbolKind};
use bytes::Bytes;
use std::collections::BTreeMap;
use std::ops::Range;

fn is_empty_library(data: &[u8]) -> bool {
    data.strip_prefix(&[item::END_MARK]).is_some_and(objects::is_padding)
}

pub fn recognises(start: &[u8]) -> bool {
    // The first module may go on after `start`.
    let may_be_module = module::decode(start).err().is_none_or(|error| error.offset() == Some(start.len()));
    let has_module = !start.is_empty() && (may_be_module || module::has_usual_start(start));
    (has_module && !module::is_nestor80(start)) || is_empty_library(start) || index::has_header(start)
}

pub fn open(image: Bytes) -> Result<Archive> {
    let (layout, start) = index::modules_start(&image).map_or((Layout::Plain, 0), |start| (Layout::Indexed, start));
    let mut contents = Contents::default();
    if start > image.len() {
        contents.report(FaultCode::Truncated, image.len(), "the file ends before its modules start");
    } else if let Some(end) = contents.add_joined(&layout, &image, start, item::is_end_mark, module::has_usual_start) {
        check_tail(&mut contents, &image, start..end + 1);
        if layout == Layout::Indexed && !is_damaged(&contents) {
            check_index(&mut contents, &image, start);
        }
    }
    let is_evident = item::is_end_mark(&image) || (module::has_usual_start(&image) && !contents.members.is_empty());
    if layout == Layout::Plain && is_damaged(&contents) && !is_evident {
        fail!(NotALibrary at 0, "not a library in any known format, or else a damaged LINK-80 library");
    }
    Ok(ObjectLibrary::open(layout, contents))
}

fn is_damaged(contents: &Contents) -> bool {
    contents.faults.iter().any(|fault| fault.code.is_damage())
}

/// Whether a whole module starts in `range`, other than those that `is_known` by their offset and bytes.
pub fn holds_a_module(data: &[u8], range: Range<usize>, is_known: impl Fn(usize, &[u8]) -> bool) -> bool {
    let is_whole = |at| module::decode(&data[at..]).is_ok_and(|module| !is_known(at, &data[at..][..module.length]));
    let starts = range.filter(|&at| module::has_usual_start(&data[at..]));
    // So many starts are no accident.
    starts.enumerate().any(|(count, at)| count == module::MOST_STARTS || is_whole(at))
}

/// Librarians fill their last sector or two with what was in their buffer, which may be modules that they have
/// written already. `modules` includes the end mark.
fn check_tail(contents: &mut Contents, image: &Bytes, modules: Range<usize>) {
    let end = modules.end;
    let is_stale_copy = |at, module: &[u8]| {
        at < end.next_multiple_of(SECTOR) && memchr::memmem::find(&image[modules.clone()], module).is_some()
    };
    let buffer_end = (end + 2 * SECTOR).min(image.len() / SECTOR * SECTOR).max(end);
    // One wrong byte at the start of the last module looks like an end mark. But the true end mark can fall on the
    // first byte of a stale copy.
    let is_first_byte = |byte: u8| {
        let mended = [&[byte], &image[end..]].concat();
        holds_a_module(&mended, 0..1, |_, module| is_stale_copy(end - 1, &module[1..]))
    };
    if holds_a_module(image, end..image.len(), is_stale_copy)
        || module::USUAL_FIRST_BYTES.into_iter().any(is_first_byte)
    {
        contents.report(FaultCode::HiddenMember, end, format!("more modules follow the end mark at {:#x}", end - 1));
    } else if !objects::is_padding(&image[buffer_end..]) {
        contents.check_end(image, end);
    }
}

/// Compares the index, which ends at `start`, with the modules' own entry symbols.
fn check_index(contents: &mut Contents, image: &[u8], start: usize) {
    let index = index::read(&image[..start]);
    let end = index.as_ref().map_or_else(|&at| at, |&(_, end)| end);
    if holds_a_module(image, end..start, |_, _| false) {
        return contents.report(FaultCode::HiddenMember, end, "modules come before the place that the header gives");
    }
    let Ok((symbols, _)) = index else {
        return contents.report(FaultCode::BadIndex, end, format!("the index entry at {end:#x} is damaged"));
    };
    let symbol = |name: &[u8]| Symbol::new(Bytes::copy_from_slice(name), SymbolKind::Defined);
    let mut listed: BTreeMap<usize, Vec<Symbol>> = BTreeMap::new();
    for indexed in symbols {
        listed.entry(start + indexed.offset).or_default().push(symbol(indexed.name));
    }
    let mut offset = start;
    for member in &contents.members {
        let own = Vec::from_iter(member.known_index_entries().iter().map(|entry| symbol(&entry.name)));
        let listed = listed.remove(&offset).unwrap_or_default();
        contents.faults.extend(objects::listing_faults(&member.name, offset, &listed, &own));
        offset += member.stored.len() - 1;
    }
    for (offset, symbols) in listed {
        let detail = format!("the index has {} at {offset:#x}, where no module starts", text(&symbols[0].name));
        contents.report(FaultCode::BadIndex, SECTOR, detail);
    }
}
