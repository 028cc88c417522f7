//! Reading a library. The modules are found by walking them, and the lists are compared with that.

use super::dialect::Dialect;
use super::index::{self, HEADER_SIZE};
use super::module::Module;
use super::record::Record;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::{Fault, FaultCode, Member, objects};
use bytes::Bytes;
use std::sync::Arc;

struct Header {
    kind: u8,
    modules: usize,
    lists_offset: usize,
}

/// What a file holds.
pub struct Contents {
    pub dialect: Dialect,
    pub members: Vec<Arc<Member>>,
    /// Where each module starts.
    pub offsets: Vec<usize>,
    pub faults: Vec<Fault>,
    pub dictionary_size: usize,
    /// Whether the file is rounded up to whole sectors, as Digital Research's librarian does.
    pub is_padded: bool,
}

fn header(start: &[u8]) -> Option<Header> {
    let record = Record::at(start, 0).filter(|record| record.end == HEADER_SIZE && record.has_right_checksum())?;
    let mut fields = Cursor(record.body);
    let header =
        Header { kind: record.kind, modules: fields.word()?.into(), lists_offset: index::read_location(&mut fields)? };
    [Dialect::Omf80, Dialect::Omf86, Dialect::Omf251]
        .iter()
        .any(|one| one.library_header() == header.kind)
        .then_some(header)
}

pub fn recognises(start: &[u8]) -> bool {
    header(start).is_some()
}

/// OMF-80 and OMF-51 have the same header. The first module tells them apart or, with none to
/// ask, the closing record.
fn dialect(image: &[u8], header: &Header) -> Dialect {
    if let Some(dialect) = [Dialect::Omf86, Dialect::Omf251].into_iter().find(|one| one.library_header() == header.kind)
    {
        return dialect;
    }
    let is_closed = |[.., last]: [Record; 3]| image[last.end..].starts_with(Dialect::Omf80.closing());
    match Record::at(image, HEADER_SIZE).and_then(|first| Dialect::of_module(&first)) {
        Some(dialect @ (Dialect::Omf80 | Dialect::Omf51)) => dialect,
        _ if index::read_lists(image, header.lists_offset).is_some_and(is_closed) => Dialect::Omf80,
        _ => Dialect::Omf51,
    }
}

pub fn read(image: &Bytes) -> Result<Contents> {
    let Some(header) = header(image) else {
        fail!(NotALibrary, "there is no header of an Intel or Keil library");
    };
    let dialect = dialect(image, &header);
    let mut contents =
        Contents { dialect, members: vec![], offsets: vec![], faults: vec![], dictionary_size: 0, is_padded: false };
    let (mut modules, mut offset) = (Vec::new(), HEADER_SIZE);
    let is_end = |offset, count| {
        let as_in_header = (offset, count) == (header.lists_offset, header.modules);
        as_in_header || image.get(offset).is_none_or(|&kind| kind == dialect.lists()[0])
    };
    while !is_end(offset, modules.len()) {
        match Module::read(dialect, &image.slice(offset..)) {
            Ok(module) => {
                contents.offsets.push(offset);
                offset += module.bytes.len();
                modules.push(module);
            }
            Err(error) => {
                let code = if header.lists_offset > image.len() { FaultCode::Truncated } else { FaultCode::Unreadable };
                contents.report(code, offset, format!("at {offset:#x}, {error}"));
                modules.extend(contents.salvage(image, &header, offset));
                break;
            }
        }
    }
    match contents.faults.is_empty().then(|| contents.find_lists(image, &header, offset)).flatten() {
        Some(lists) => contents.compare_lists(image, lists, &modules),
        None => contents.members = modules.iter().map(|module| Arc::new(module.member(&[]))).collect(),
    }
    Ok(contents)
}

impl Contents {
    fn report(&mut self, code: FaultCode, offset: usize, detail: impl Into<String>) {
        self.faults.push(Fault::new(code, offset, detail));
    }

    /// The readable modules that the list of locations names beyond a damaged one.
    fn salvage(&mut self, image: &Bytes, header: &Header, damaged: usize) -> Vec<Module> {
        let Some([_, locations, _]) = index::read_lists(image, header.lists_offset) else { return Vec::new() };
        let mut fields = Cursor(locations.body);
        let mut starts: Vec<usize> = std::iter::from_fn(|| index::read_location(&mut fields)).collect();
        starts.retain(|&start| start > damaged && start < header.lists_offset);
        starts.push(header.lists_offset);
        starts.sort();
        let mut modules = Vec::new();
        for &[start, end] in starts.array_windows() {
            if let Ok(module) = Module::read(self.dialect, &image.slice(start..end)) {
                self.offsets.push(start);
                modules.push(module);
            }
        }
        modules
    }

    /// The lists after the modules, which end at `offset`. Reports what is wrong around them.
    fn find_lists<'a>(&mut self, image: &'a [u8], header: &Header, offset: usize) -> Option<[Record<'a>; 3]> {
        let (counted, found) = (header.modules, self.offsets.len());
        let Some(lists) = index::read_lists(image, offset) else {
            self.report(FaultCode::Truncated, offset, "the file ends before its index does; it is probably cut short");
            return None;
        };
        if found < counted {
            self.report(
                FaultCode::Unreadable,
                offset,
                format!("the header counts {counted} modules, but there are {found}"),
            );
            return None;
        }
        if (counted, header.lists_offset) != (found, offset) {
            self.report(FaultCode::Header, 0, "the header's count or location does not match the modules");
        }
        let mut end = lists[2].end;
        if image[end..].starts_with(self.dialect.closing()) {
            end += self.dialect.closing().len();
        } else {
            self.report(FaultCode::EndRecord, end, "no end-of-file record follows the dictionary");
        }
        self.faults.extend(objects::trailing_bytes(image, end));
        self.is_padded = end < image.len() && image[end..] == *objects::padding(end);
        Some(lists)
    }

    /// Makes the members, and reports where the lists disagree with them.
    fn compare_lists(&mut self, image: &Bytes, lists: [Record; 3], modules: &[Module]) {
        for (list, kind) in lists.iter().zip(self.dialect.lists()) {
            if list.kind != kind || !list.has_right_checksum() {
                self.report(FaultCode::DamagedIndex, list.start, "a record of the index has a wrong type or checksum");
            }
        }
        let [mut names, mut locations, mut dictionary] = lists.map(|list| Cursor(list.body));
        if !modules.iter().all(|module| names.counted() == Some(&module.name)) || names.more() {
            self.report(FaultCode::DamagedIndex, lists[0].start, "the list of names does not match the modules");
        }
        if !self.offsets.iter().all(|&offset| index::read_location(&mut locations) == Some(offset)) || locations.more()
        {
            self.report(FaultCode::DamagedIndex, lists[1].start, "the list of locations does not match the modules");
        }
        for (module, &offset) in modules.iter().zip(&self.offsets) {
            let listed = index::read_publics(image, &mut dictionary);
            let member = module.member(&listed);
            self.faults.extend(objects::listing_faults(&member.name, offset, &listed, &module.publics()));
            self.members.push(Arc::new(member));
        }
        if dictionary.more() {
            self.report(
                FaultCode::DamagedIndex,
                lists[2].start,
                "the dictionary has more parts than there are modules",
            );
        }
        self.dictionary_size = lists[2].body.len();
    }
}
