//! Whether damage has moved a module's end, or has hidden a module.
//!
//! Only its records' lengths and its MODEND say where a module ends. With one wrong byte among them, a module can end
//! early, or run on through the next one.

use super::dictionary::{BLOCK_SIZE, Entry};
use super::module::{Module, has_header};
use super::record::{LHEADR, LIBRARY_END, MODEND, Record, THEADR, records};
use super::{Omf, trailer};
use crate::Fault;
use crate::objects::is_padding;
use crate::unclaimed::{Boundary, hidden_member};
use std::ops::Range;

/// The size of the library header's fields. The rest of the first page is unused.
const HEADER_SIZE: usize = 10;
/// A record's type and length.
const RECORD_HEAD: usize = 3;
/// A MODEND with a 32-bit start address.
const LONGEST_MODEND: usize = 14;
/// How many regular records tell a module from data that happens to look like a header record.
const CONVINCING_RECORDS: usize = 8;

/// Whether `data` starts with a module's header record, and goes on like a module.
pub fn starts_module(data: &[u8]) -> bool {
    let is_last = |(number, record): (usize, Record)| record.kind == MODEND || number == CONVINCING_RECORDS;
    has_header(data) && records(data).take_while(Record::is_regular).enumerate().any(is_last)
}

/// What a library's dictionary says about where modules start.
pub struct Pages {
    size: usize,
    /// For each page, 1 if an entry names it.
    indexed: Vec<u8>,
    /// Whether the modules have `name!` entries, so that even one without symbols has its page in the dictionary.
    has_all_modules: bool,
}

impl Pages {
    /// `count` is the number of pages that the dictionary's entries can be trusted to name.
    pub fn new(size: usize, count: usize) -> Self {
        Pages { size, indexed: vec![0; count], has_all_modules: false }
    }

    pub fn note(&mut self, entry: &Entry) {
        if let Some(page) = self.indexed.get_mut(usize::from(entry.page)) {
            *page = 1;
            self.has_all_modules |= entry.name.ends_with(b"!");
        }
    }

    /// Whether the dictionary names a page that starts in this range of the file.
    fn is_indexed(&self, range: Range<usize>) -> bool {
        let [first, end] = [range.start, range.end].map(|offset| offset.div_ceil(self.size).min(self.indexed.len()));
        self.indexed[first..end].contains(&1)
    }

    /// The length of `module`, unless it has no MODEND of its own and has run on into another module.
    /// `data` starts with the module, which is at `offset` in the file.
    ///
    /// A sound module can hold more header records, for its include files, and one may fall on the start of a page.
    /// So such a record counts only if the dictionary has its page. Where the dictionary may lack the page, a damaged
    /// record before the header record tells.
    pub fn own_length(&self, module: &Module, data: &[u8], offset: usize) -> Option<usize> {
        let length = module.length?;
        match self.is_indexed(offset + 1..offset + length) {
            // The damage may have wiped out the other module's header record too.
            true if !records(data).all(|record| record.is_regular()) => return None,
            false if self.has_all_modules => return Some(length),
            _ => {}
        }
        let mut records = records(data).peekable();
        let mut follows_damage = |start: usize| {
            while records.next_if(|record| record.end < start).is_some() {}
            records.peek().is_some_and(|record| self.hides_an_end(record, data, start))
        };
        let opens_another = |start: usize| {
            matches!(data[start], THEADR | LHEADR)
                && starts_module(&data[start..])
                && (self.is_indexed(offset + start..offset + start + 1)
                    || !self.has_all_modules && follows_damage(start))
        };
        if (self.size..length).step_by(self.size).any(opens_another) { None } else { Some(length) }
    }

    /// Whether `record`, which reaches the page at `start`, is a damaged MODEND or has grown over one.
    fn hides_an_end(&self, record: &Record, data: &[u8], start: usize) -> bool {
        let is_modend_before_page =
            |end: Record| end.kind == MODEND && end.end <= start && is_padding(&data[end.end..start]);
        let mut places = (start - self.size).saturating_sub(LONGEST_MODEND).max(record.start)..start;
        let has_wrong_checksum = record.end == start && data[start - 1] != 0;
        !record.is_regular()
            || !record.has_right_checksum(data)
                && (has_wrong_checksum
                    || record.kind == MODEND
                    || places.any(|at| Record::at(data, at).is_some_and(is_modend_before_page)))
    }
}

/// Judges the rest of a module's last page. `data` starts with the module, which is at `offset` in the file.
pub fn after_module(data: &[u8], offset: usize, end_record: &Record, page_size: usize) -> Option<Fault> {
    let is_plain = matches!(data[end_record.start..end_record.end], [_, 2, 0, _, 0]);
    if is_plain || end_record.is_regular() && end_record.has_right_checksum(data) {
        return None;
    }
    let rest = &data[end_record.end..end_record.end.next_multiple_of(page_size).min(data.len())];
    hidden_member(rest, offset + end_record.end, Boundary::Unconfirmed, starts_module)
}

/// Judges the unused bytes before the first module, after the last, and after the dictionary.
pub fn around_modules(omf: &Omf) -> Option<Fault> {
    let (image, end) = (&omf.layout.image[..], omf.layout.end);
    let judge = |start, end, boundary| hidden_member(image.get(start..end)?, start, boundary, starts_module);
    let dictionary = if omf.dictionary.blocks() > 0 { omf.layout.dictionary_offset } else { image.len() };
    let after_last = if end >= dictionary {
        // There is no end record, so a wrong offset of the dictionary may have cut the modules short.
        let is_module = image.get(end..).is_some_and(starts_module);
        is_module.then(|| judge(end, image.len().min(end + BLOCK_SIZE), Boundary::Unconfirmed)).flatten()
    } else {
        let boundary = if is_end_record(omf) { Boundary::Confirmed } else { Boundary::Unconfirmed };
        judge(end + RECORD_HEAD, dictionary, boundary)
    };
    judge(HEADER_SIZE, omf.settings.page_size, Boundary::Confirmed)
        .or(after_last)
        .or_else(|| judge(image.len() - trailer::stray_bytes(omf).len(), image.len(), Boundary::Confirmed))
}

/// Whether the record after the last module is a real F1 record, and not a module's header with a damaged type.
fn is_end_record(omf: &Omf) -> bool {
    let (image, end) = (&omf.layout.image, omf.layout.end);
    let Some(record) = Record::at(image, end).filter(|_| image[end] == LIBRARY_END) else { return false };
    // A body of one zero is the empty name that a header record may have.
    record.end == omf.layout.dictionary_offset || is_padding(record.body) && record.body != [0]
}
