//! Reading a library. The modules are found by walking them, and the lists are compared with that.

use super::dialect::Dialect;
use super::index::{self, HEADER_SIZE};
use super::record::Record;
use super::{Intel, module};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Contents, Header, Object, ObjectLibrary};
use crate::{Archive, FaultCode, Symbol};
use bytes::Bytes;

/// The fields of the record that opens a library.
struct LibraryHeader {
    kind: u8,
    modules: usize,
    lists_offset: usize,
}

fn header(start: &[u8]) -> Option<LibraryHeader> {
    let record = Record::at(start, 0).filter(|record| record.end == HEADER_SIZE && record.has_right_checksum())?;
    let mut fields = Cursor(record.body);
    let header = LibraryHeader {
        kind: record.kind,
        modules: fields.word()?.into(),
        lists_offset: index::read_location(&mut fields)?,
    };
    [Dialect::Omf80, Dialect::Omf86, Dialect::Omf251]
        .iter()
        .any(|one| one.library_header() == header.kind)
        .then_some(header)
}

pub fn recognises(start: &[u8]) -> bool {
    header(start).is_some()
}

/// OMF-80 and OMF-51 have the same header. The first module tells them apart. In a library
/// without modules, the end-of-file record does.
fn dialect(image: &[u8], header: &LibraryHeader) -> Dialect {
    if let Some(dialect) = [Dialect::Omf86, Dialect::Omf251].into_iter().find(|one| one.library_header() == header.kind)
    {
        return dialect;
    }
    let is_closed = |[.., last]: [Record; 3]| image[last.end..].starts_with(Dialect::Omf80.end_of_file());
    match Record::at(image, HEADER_SIZE).and_then(|first| Dialect::of_module(&first)) {
        Some(dialect @ (Dialect::Omf80 | Dialect::Omf51)) => dialect,
        _ if index::read_lists(image, header.lists_offset).is_some_and(is_closed) => Dialect::Omf80,
        _ => Dialect::Omf51,
    }
}

pub fn open(image: Bytes) -> Result<Archive> {
    let image = &image;
    let Some(header) = header(image) else {
        fail!(NotALibrary at 0, "there is no header of an Intel or Keil library");
    };
    let dialect = dialect(image, &header);
    let mut reader = Reader { intel: Intel::new(dialect), contents: Contents::default() };
    let (mut modules, mut offset) = (Vec::new(), HEADER_SIZE);
    let is_end = |offset, count| {
        let as_in_header = (offset, count) == (header.lists_offset, header.modules);
        as_in_header || image.get(offset).is_none_or(|&kind| kind == dialect.lists()[0])
    };
    while !is_end(offset, modules.len()) {
        match module::read(dialect, &image.slice(offset..)) {
            Ok(object) => {
                reader.intel.offsets.push(offset);
                offset += object.module.len();
                modules.push(object);
            }
            Err(error) => {
                let code = if header.lists_offset > image.len() { FaultCode::Truncated } else { FaultCode::Unreadable };
                reader.contents.report(code, offset, format!("at {offset:#x}, {error}"));
                modules.extend(reader.salvage(image, &header, offset));
                break;
            }
        }
    }
    match reader.contents.faults.is_empty().then(|| reader.find_lists(image, &header, offset)).flatten() {
        Some(lists) => reader.compare_lists(image, lists, modules),
        None => modules.into_iter().for_each(|object| reader.add(object, &[])),
    }
    Ok(ObjectLibrary::open(reader.intel, reader.contents))
}

struct Reader {
    intel: Intel,
    contents: Contents,
}

impl Reader {
    /// `listed` is what the dictionary has for the module.
    fn add(&mut self, object: Object, listed: &[Symbol]) {
        let header = Header { stamp: 0, list: index::build_publics(&object.symbols, listed) };
        self.contents.add(&self.intel, object, header);
    }

    /// The readable modules that the list of locations names beyond a damaged one.
    fn salvage(&mut self, image: &Bytes, header: &LibraryHeader, damaged: usize) -> Vec<Object> {
        let Some([_, locations, _]) = index::read_lists(image, header.lists_offset) else { return Vec::new() };
        let mut fields = Cursor(locations.body);
        let mut starts: Vec<usize> = std::iter::from_fn(|| index::read_location(&mut fields)).collect();
        starts.retain(|&start| start > damaged && start < header.lists_offset);
        starts.push(header.lists_offset);
        starts.sort();
        let mut modules = Vec::new();
        for (&start, &end) in starts.iter().zip(starts.iter().skip(1)) {
            if let Ok(module) = module::read(self.intel.dialect, &image.slice(start..end)) {
                self.intel.offsets.push(start);
                modules.push(module);
            }
        }
        modules
    }

    /// The lists after the modules, which end at `offset`. Reports what is wrong around them.
    fn find_lists<'a>(&mut self, image: &'a Bytes, header: &LibraryHeader, offset: usize) -> Option<[Record<'a>; 3]> {
        let (counted, found) = (header.modules, self.intel.offsets.len());
        let Some(lists) = index::read_lists(image, offset) else {
            self.contents.report(
                FaultCode::Truncated,
                offset,
                "the file ends before its index does; it is probably cut short",
            );
            return None;
        };
        if found < counted {
            self.contents.report(
                FaultCode::Unreadable,
                offset,
                format!("the header counts {counted} modules, but there are {found}"),
            );
            return None;
        }
        if (counted, header.lists_offset) != (found, offset) {
            self.contents.report(FaultCode::Header, 0, "the header's count or location does not match the modules");
        }
        let mut end = lists[2].end;
        if image[end..].starts_with(self.intel.dialect.end_of_file()) {
            end += self.intel.dialect.end_of_file().len();
        } else {
            self.contents.report(FaultCode::EndRecord, end, "no end-of-file record follows the dictionary");
        }
        self.contents.check_end(image, end);
        self.intel.is_padded = end < image.len() && image[end..] == *objects::padding(end);
        Some(lists)
    }

    /// Makes the members, and reports where the lists disagree with them.
    fn compare_lists(&mut self, image: &Bytes, lists: [Record; 3], modules: Vec<Object>) {
        for (list, kind) in lists.iter().zip(self.intel.dialect.lists()) {
            if list.kind != kind || !list.has_right_checksum() {
                self.contents.report(
                    FaultCode::DamagedIndex,
                    list.start,
                    "a record of the index has a wrong type or checksum",
                );
            }
        }
        let [mut names, mut locations, mut dictionary] = lists.map(|list| Cursor(list.body));
        if !modules.iter().all(|object| names.counted() == Some(module::stem(&object.name))) || names.more() {
            self.contents.report(
                FaultCode::DamagedIndex,
                lists[0].start,
                "the list of names does not match the modules",
            );
        }
        if !self.intel.offsets.iter().all(|&offset| index::read_location(&mut locations) == Some(offset))
            || locations.more()
        {
            self.contents.report(
                FaultCode::DamagedIndex,
                lists[1].start,
                "the list of locations does not match the modules",
            );
        }
        for (mut object, offset) in modules.into_iter().zip(self.intel.offsets.clone()) {
            let listed = index::read_publics(image, &mut dictionary);
            object.symbols.retain(|symbol| !symbol.is_need());
            self.contents.faults.extend(objects::listing_faults(&object.name, offset, &listed, &object.symbols));
            self.add(object, &listed);
        }
        if dictionary.more() {
            self.contents.report(
                FaultCode::DamagedIndex,
                lists[2].start,
                "the dictionary has more parts than there are modules",
            );
        }
        self.intel.dictionary_size = lists[2].body.len();
    }
}
