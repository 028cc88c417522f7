//! The structural faults of a library as it was read.

use super::dictionary::{self, BLOCK_SIZE};
use super::record::{EXTENDED_DICTIONARY, LIBRARY_END, Record};
use super::trailer::{stray_bytes, trailer};
use super::{LAST_PAGE, Omf, extended};
use crate::escape::text;
use crate::objects::is_padding;
use crate::{Fault, FaultCode, IndexEntry, Member, Strength, Symbols};
use foldhash::HashSet;

pub fn faults(omf: &Omf, members: &[&Member]) -> Vec<Fault> {
    let mut faults = omf.layout.damage.clone();
    if faults.is_empty() {
        layout_faults(omf, &mut faults);
        if omf.dictionary.blocks() > 0 {
            dictionary_faults(omf, members, &mut faults);
            trailer_faults(omf, members, &mut faults);
        }
    }
    faults
}

/// The faults that can make a link fail. Reading has already looked up every symbol, so if the symbols that were
/// found are as many as the entries, the dictionary is sound and needs no full check.
pub fn quick_faults(omf: &Omf, members: &[&Member]) -> Vec<Fault> {
    let symbols = || members.iter().flat_map(|member| member.known_index_entries());
    let entries = omf.dictionary.entries().filter(|entry| !entry.name.ends_with(b"!")).count();
    let counts_agree = symbols().filter(|symbol| symbol.precedence == IndexEntry::INDEXED).count() == entries
        && symbols().all(|symbol| symbol.precedence == IndexEntry::INDEXED || !must_be_indexed(symbol));
    if counts_agree && omf.dictionary.blocks() > 0 {
        return Vec::new();
    }
    let mut faults = faults(omf, members);
    faults.retain(|fault| {
        [
            FaultCode::NoDictionary,
            FaultCode::PageOverflow,
            FaultCode::DamagedEntry,
            FaultCode::Unreachable,
            FaultCode::StaleEntry,
            FaultCode::MissingSymbol,
        ]
        .contains(&fault.code)
    });
    faults
}

/// Only strong symbols are indexed by every librarian, and Microsoft's skips a name that starts with a blank.
fn must_be_indexed(symbol: &IndexEntry) -> bool {
    symbol.strength == Strength::Strong && !symbol.name.starts_with(b" ")
}

fn layout_faults(omf: &Omf, faults: &mut Vec<Fault>) {
    let (layout, blocks) = (&omf.layout, omf.layout.blocks);
    let mut report = |code, offset, detail: &str| faults.push(Fault::new(code, offset, detail));
    if let Some(&offset) = layout.offsets.iter().find(|&&offset| offset / omf.settings.page_size > LAST_PAGE) {
        report(FaultCode::PageOverflow, offset, "modules start beyond page 65535, so their page numbers have wrapped");
    }
    if layout.image.get(layout.end) != Some(&LIBRARY_END) {
        report(FaultCode::EndRecord, layout.end, "no F1 record follows the last module");
    } else if blocks > 0 && Record::at(&layout.image, layout.end).map(|end| end.end) != Some(layout.dictionary_offset) {
        report(FaultCode::EndRecord, layout.end, "the F1 record does not end where the dictionary starts");
    }
    if !layout.dictionary_offset.is_multiple_of(BLOCK_SIZE) {
        report(
            FaultCode::DictionaryAlignment,
            layout.dictionary_offset,
            "the dictionary does not start on a multiple of 512",
        );
    }
    if blocks == 0 {
        report(FaultCode::NoDictionary, 7, "the library has no dictionary");
    } else if !dictionary::is_block_count(blocks) {
        report(FaultCode::BlockCount, 7, &format!("the dictionary has {blocks} blocks, which is not a prime number"));
    }
}

fn dictionary_faults(omf: &Omf, members: &[&Member], faults: &mut Vec<Fault>) {
    let fold = |name: &[u8]| if omf.ignores_case() { name.to_ascii_lowercase() } else { name.to_vec() };
    let mut defined = HashSet::default();
    for (number, member) in members.iter().enumerate() {
        defined.extend(member.known_index_entries().iter().map(|symbol| (fold(&symbol.name), number)));
    }
    let (mut indexed, budget) = (HashSet::default(), omf.dictionary.budget());
    for entry in omf.dictionary.entries() {
        let (name, block) = (text(entry.name), entry.block);
        let offset = omf.layout.dictionary_offset + omf.dictionary.offset(&entry);
        let mut report = |code, detail| faults.push(Fault::new(code, offset, detail));
        if entry.name.is_empty() {
            report(
                FaultCode::DamagedEntry,
                format!("bucket {} of block {block} points at no whole entry", entry.bucket),
            );
            continue;
        }
        if omf.dictionary.probe_within(entry.name, &budget).is_none() {
            report(FaultCode::Unreachable, format!("a linker's search does not reach the entry for {name}"));
        }
        let module = omf.layout.offsets.binary_search(&(usize::from(entry.page) * omf.settings.page_size));
        if !module.is_ok_and(|number| entry.name.ends_with(b"!") || defined.contains(&(fold(entry.name), number))) {
            report(
                FaultCode::StaleEntry,
                format!("the entry for {name} names page {}, which does not define it", entry.page),
            );
        }
        if omf.dictionary.counts_as_free(&entry) {
            report(FaultCode::FreeSpace, format!("block {block} counts the entry for {name} as free space"));
        }
        indexed.insert(fold(entry.name));
    }
    for (member, &offset) in members.iter().zip(&omf.layout.offsets) {
        for symbol in member.known_index_entries().iter().filter(|symbol| must_be_indexed(symbol)) {
            if !indexed.contains(&fold(&symbol.name)) {
                let detail = format!("{} of {} has no dictionary entry", text(&symbol.name), text(&member.name));
                faults.push(Fault::new(FaultCode::MissingSymbol, offset, detail));
            }
        }
    }
}

fn trailer_faults(omf: &Omf, members: &[&Member], faults: &mut Vec<Fault>) {
    let (trailer, stray, length) = (trailer(omf), stray_bytes(omf).len(), omf.layout.image.len());
    if !is_padding(stray_bytes(omf)) {
        faults.push(Fault::new(
            FaultCode::TrailingBytes,
            length - stray,
            format!("{stray} bytes follow the dictionary"),
        ));
    }
    let (offset, trailer) = (length - trailer.len(), &trailer[..trailer.len() - stray]);
    let mut report = |code, detail| faults.push(Fault::new(code, offset, detail));
    // Borland's extended dictionary has a layout of its own, which is not examined.
    if trailer.first() != Some(&EXTENDED_DICTIONARY) {
        return;
    }
    let pages = omf.layout.offsets.iter().map(|offset| offset / omf.settings.page_size);
    let lists = extended::parse(trailer).filter(|lists| lists.iter().map(|(page, _)| usize::from(*page)).eq(pages));
    let Some(lists) = lists else {
        return report(FaultCode::ExtendedDictionary, "the extended dictionary does not match the modules".into());
    };
    for (member, (_, needed)) in members.iter().zip(lists) {
        let references = omf.references(member);
        let names = references.needs.iter().chain(&references.weak_needs).chain(&references.defines);
        let wanted: HashSet<Vec<u8>> = names.map(|name| name.to_ascii_lowercase()).collect();
        for number in needed {
            let offered = members.get(usize::from(number)).map_or(&[][..], |other| other.known_index_entries());
            if !offered.iter().any(|symbol| wanted.contains(&symbol.name.to_ascii_lowercase())) {
                let name = text(&member.name);
                report(
                    FaultCode::ExtendedDictionary,
                    format!("{name} is listed as needing module {number}, but does not"),
                );
            }
        }
    }
}
