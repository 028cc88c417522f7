//! Reading a library: the modules are found by walking them, since some have no dictionary entry.

use super::dictionary::{BLOCK_SIZE, Dictionary};
use super::module::Module;
use super::record::{EXTENDED_DICTIONARY, LHEADR, LIBRARY_END, LIBRARY_HEADER, THEADR};
use super::{LAST_PAGE, Layout, Omf, Settings, extent, is_page_size};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape;
use crate::{Archive, Fault, FaultCode, IndexEntry, Member, Strength};
use bytes::Bytes;
use std::sync::Arc;

/// The page size, the dictionary's offset and block count, and the flags.
fn header(data: &[u8]) -> Option<(usize, usize, usize, u8)> {
    let mut fields = Cursor(data);
    let (kind, page_size) = (fields.byte()?, usize::from(fields.word()?) + 3);
    let header = (page_size, fields.long()? as usize, fields.word()?.into(), fields.byte()?);
    (kind == LIBRARY_HEADER && is_page_size(page_size)).then_some(header)
}

pub fn recognises(start: &[u8]) -> bool {
    header(start).is_some()
}

/// Whether a module or the end record follows the header page, so that [`open`] will succeed.
pub fn has_first_record(start: &[u8]) -> bool {
    header(start).is_some_and(|(page_size, ..)| matches!(start.get(page_size), Some(&(THEADR | LHEADR | LIBRARY_END))))
}

pub fn open(image: Bytes) -> Result<Archive> {
    let Some((page_size, dictionary_offset, blocks, flags)) = header(&image) else {
        fail!(NotALibrary at 0, "there is no OMF library header");
    };
    let dictionary_end = dictionary_offset + blocks * BLOCK_SIZE;
    let dictionary = image.get(dictionary_offset..dictionary_end).filter(|_| dictionary_offset >= page_size);
    if dictionary.is_none() && !has_first_record(&image) {
        fail!(NotALibrary, "it starts like an OMF library, but holds neither a module nor a dictionary");
    }
    let extended_dictionary = dictionary.is_some() && image.get(dictionary_end) == Some(&EXTENDED_DICTIONARY);
    let mut omf = Omf {
        settings: Settings { page_size, flags, extended_dictionary },
        dictionary: Dictionary(image.slice_ref(dictionary.unwrap_or_default())),
        layout: Layout { image, dictionary_offset, blocks, ..Layout::default() },
        indexes_communals: false,
    };
    let members = read_modules(&mut omf);
    if blocks > 0 && omf.dictionary.blocks() == 0 {
        let detail = "the dictionary lies outside the file, which is probably cut short";
        omf.layout.damage.push(Fault::new(FaultCode::Truncated, dictionary_offset, detail));
    }
    if omf.layout.damage.is_empty() {
        omf.layout.damage.extend(extent::around_modules(&omf));
    }
    omf.indexes_communals = members.iter().any(|member| indexes_a_communal(member.known_index_entries()));
    let read_only = omf.layout.damage.first().map(|fault| fault.detail.clone());
    let mut library = Archive::new(omf, members);
    library.read_only = read_only;
    Ok(library)
}

fn indexes_a_communal(symbols: &[IndexEntry]) -> bool {
    let is_common = |symbol: &&IndexEntry| symbol.strength == Strength::Common;
    let mut indexed = symbols.iter().filter(is_common).filter(|symbol| symbol.precedence == IndexEntry::INDEXED);
    indexed.next().is_some_and(|first| !symbols.iter().any(|other| !is_common(&other) && other.name == first.name))
}

fn read_modules(omf: &mut Omf) -> Vec<Arc<Member>> {
    let (image, page_size) = (omf.layout.image.clone(), omf.settings.page_size);
    let (layout, dictionary) = (&mut omf.layout, &omf.dictionary);
    let data = &image[..if dictionary.blocks() > 0 { layout.dictionary_offset } else { image.len() }];
    let wrapped = data.len() / page_size > LAST_PAGE + BLOCK_SIZE / page_size + 1;
    // Page numbers that have wrapped say nothing about where a module starts.
    let mut pages = extent::Pages::new(page_size, if wrapped { 0 } else { data.len().div_ceil(page_size) });
    let entries = dictionary.entries().inspect(|entry| pages.note(entry));
    let named = entries.filter(|entry| entry.name.len() > 1 && entry.name.ends_with(b"!"));
    let mut module_entries: Vec<(u16, &[u8])> = named.map(|entry| (entry.page, entry.name)).collect();
    module_entries.sort_by_key(|&(page, _)| page);

    let (mut members, mut module, budget) = (Vec::new(), Module::default(), dictionary.budget());
    let (mut offset, mut lost, mut failures) = (page_size, false, 0);
    while let Some(rest) = data.get(offset..).filter(|rest| !rest.is_empty()) {
        if rest[0] == LIBRARY_END && !lost {
            break;
        }
        // After damage, any page that starts with a plausible header record is tried.
        let plausible = match *rest {
            [THEADR | LHEADR, length, 0, name, ..] if lost => length == name.wrapping_add(2) && failures < 64,
            [THEADR | LHEADR, ..] => !lost,
            _ => false,
        };
        module.read(if plausible { rest } else { &[] });
        let Some(length) = pages.own_length(&module, rest, offset) else {
            if !std::mem::replace(&mut lost, true) {
                let detail = match escape::text(module.header_name) {
                    name if plausible => format!("module {name} at {offset:#x} ends without MODEND"),
                    _ => format!("no module starts at {offset:#x}"),
                };
                layout.damage.push(Fault::new(FaultCode::Unreadable, offset, detail));
            }
            failures += usize::from(plausible);
            offset += page_size;
            continue;
        };
        let page = (offset / page_size) as u16;
        let entries = &module_entries[module_entries.partition_point(|&(other, _)| other < page)..];
        let entries = entries.iter().take_while(|&&(other, _)| other == page).take(16).map(|&(_, name)| name);
        let name = match choose_name(&module, entries, wrapped) {
            b"" => module
                .first_symbol()
                .map_or_else(|| format!("module{}", members.len() + 1).into(), <[u8]>::to_vec)
                .into(),
            name => std::borrow::Cow::Borrowed(name),
        };
        if let Some(at) = module.malformed {
            let detail = format!("module {} has a malformed record at {:#x}", escape::text(&name), offset + at);
            layout.damage.push(Fault::new(FaultCode::Unreadable, offset + at, detail));
        }
        layout
            .damage
            .extend(module.end_record.as_ref().and_then(|end| extent::after_module(rest, offset, end, page_size)));
        members.push(Arc::new(module.member(image.slice(offset..offset + length), &name, |symbol| {
            match dictionary.probe_within(symbol, &budget) {
                Some(entry) if entry.page == page => IndexEntry::INDEXED,
                _ => IndexEntry::PRESENT,
            }
        })));
        layout.offsets.push(offset);
        (offset, lost) = (offset + length.next_multiple_of(page_size), false);
    }
    layout.end = offset;
    if offset >= data.len() && dictionary.blocks() == 0 && layout.damage.is_empty() {
        let detail = "the file ends after a module, with no end record; it is probably cut short";
        layout.damage.push(Fault::new(FaultCode::Truncated, data.len(), detail));
    }
    members
}

/// A module's name: its first LIBMOD, else the dictionary's `name!` entry for its page, else its header's stem.
///
/// A `name!` entry is passed over if it is really a symbol of the module. Where page numbers have wrapped, the entry
/// may belong to another module, so it must agree with the header.
fn choose_name<'a>(module: &Module<'a>, entries: impl Iterator<Item = &'a [u8]>, wrapped: bool) -> &'a [u8] {
    if let Some((_, name)) = module.libmod {
        return name;
    }
    let stem = module.header_stem();
    let mut names = entries.filter(|entry| !module.defines(entry)).map(|entry| &entry[..entry.len() - 1]);
    names.find(|name| !wrapped || name.eq_ignore_ascii_case(stem) || *name == module.header_name).unwrap_or(stem)
}
