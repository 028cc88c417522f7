//! Reading an archive's headers, name table and index. The members stay where they are.

use super::format::{ArFormat, Package, Slot, Style};
use super::header::{HEADER_SIZE, Header, RawHeader};
use super::map::{Layout, Map};
use super::names::{self, MAX_NAME, Stored};
use super::scan::import;
use super::special::Special;
use super::window::Window;
use super::{Flavour, MAGIC, unclaimed};
use crate::error::Result;
use crate::escape::text;
use crate::objects::is_padding;
use crate::{Archive, Fault, FaultCode, Image, IndexEntry, Member, Strength};
use bytes::Bytes;
use std::ops::Range;
use std::sync::Arc;

/// Fails only if the file cannot be read. A damaged archive opens read-only, with what it still has.
pub fn open(image: &Image) -> Result<Archive> {
    let archive = ArFormat::new(image.clone(), Flavour::Gnu);
    let mut reader = Reader { window: Window::new(image), archive, members: Vec::new(), read_only: None };
    let mut next = Some(MAGIC.len());
    while let Some(offset) = next.filter(|&offset| offset < image.size()) {
        next = reader.read_member(offset)?;
    }
    reader.learn_habits();
    reader.read_index()?;
    let mut library = Archive::new(reader.archive, reader.members);
    library.read_only = reader.read_only;
    Ok(library)
}

struct Reader<'a> {
    window: Window<'a>,
    archive: ArFormat,
    members: Vec<Arc<Member>>,
    read_only: Option<String>,
}

/// A header, and what it leads to.
struct Found {
    offset: usize,
    header: RawHeader,
    name: Vec<u8>,
    /// Where the name table has the name, if it does.
    name_at: Option<usize>,
    /// As the header claims it. The file may be shorter.
    content: Range<usize>,
}

impl Reader<'_> {
    fn damaged(&mut self, code: FaultCode, offset: usize, detail: String) {
        self.read_only.get_or_insert_with(|| detail.clone());
        self.archive.faults.push(Fault::new(code, offset, detail));
    }

    fn report(&mut self, damage: Option<Fault>) {
        if let Some(Fault { code, offset, detail, .. }) = damage {
            self.damaged(code, offset, detail);
        }
    }

    /// Returns where the next member starts, if reading can go on.
    fn read_member(&mut self, offset: usize) -> Result<Option<usize>> {
        let found = match self.read_header(offset)? {
            Ok(found) => found,
            Err(_) if unclaimed::is_padding_from(&self.archive.image, offset)? => {
                self.archive.padding = Some(offset);
                if let Some(last) = self.archive.slots.last() {
                    self.report(unclaimed::after_last_member(&self.archive.image, &last.content)?);
                }
                return Ok(None);
            }
            Err(cause) => {
                self.damaged(
                    FaultCode::Unreadable,
                    offset,
                    format!("nothing can be read after offset {offset:#x} ({cause})"),
                );
                return Ok(None);
            }
        };
        let (end, size) = (found.content.end, self.archive.image.size());
        let (is_first, layout) = (self.members.is_empty(), self.archive.maps.last().map(|map| map.layout));
        let layout = Layout::of(&found.name, layout).filter(|_| is_first);
        let is_ti_table = is_first && found.name == names::TI_TABLE_NAME && self.starts_with_line_break(&found)?;
        let is_name_table = (found.name == names::TABLE_NAME || is_ti_table) && self.archive.name_table.is_none();
        if end > size {
            let name = if layout.is_some() { "its index".into() } else { text(&found.name) };
            let (lacks, whole) = (end - size, found.content.len());
            self.damaged(
                FaultCode::Truncated,
                offset,
                format!("the file is cut short: {name} lacks {lacks} of its {whole} bytes"),
            );
        }
        if let Some(layout) = layout {
            if self.archive.name_table.is_some() {
                self.archive.maps_before_names.get_or_insert(self.archive.maps.len());
            }
            let map = Map::new(layout, self.read_special(&found)?);
            self.archive.maps.push(map);
        } else if is_name_table {
            self.archive.name_table = Some(self.read_special(&found)?);
            self.archive.has_ti_names = is_ti_table;
            if !is_first {
                self.cannot_keep("its name table comes after a member".into());
            }
        } else if found.name.starts_with(b"/<") && found.name.ends_with(b">/") {
            self.cannot_keep(format!("its special member {} cannot be rebuilt", text(&found.name)));
        } else {
            self.add_member(&found)?;
        }
        Ok(Some(end.saturating_add(end % 2)))
    }

    fn starts_with_line_break(&mut self, found: &Found) -> Result<bool> {
        Ok(self.window.get(found.content.start..found.content.end.min(found.content.start + 1))? == b"\n")
    }

    fn cannot_keep(&mut self, reason: String) {
        self.read_only.get_or_insert(reason);
    }

    /// The inner error says what is wrong with the header.
    fn read_header(&mut self, offset: usize) -> Result<Result<Found, &'static str>> {
        let start = offset + HEADER_SIZE;
        let Some(header) = self.window.get(offset..start)?.first_chunk().copied().map(RawHeader) else {
            return Ok(Err("the file ends inside a header"));
        };
        let Some(size) = header.size() else { return Ok(Err("there is no header there")) };
        let mut content = start..start.saturating_add(size);
        let table = self.archive.name_table.as_ref().map_or(&[][..], |table| &table.body);
        let (name, name_at) = match Stored::parse(&header.name()) {
            Stored::Slashed(name) if self.archive.has_ti_names => {
                let long = names::look_up_ti(table, Header { name, details: header.details() });
                long.map_or((name.to_vec(), None), |(name, at)| (name.to_vec(), Some(at)))
            }
            Stored::Slashed(name) | Stored::Bare(name) => (name.to_vec(), None),
            Stored::Inline(length) if length > MAX_NAME => return Ok(Err("a name is too long")),
            Stored::Inline(length) => {
                content.start += length;
                let padded = self.window.get(start..content.start)?;
                if length > size || padded.len() < length {
                    return Ok(Err("a name is cut short"));
                }
                let (name, padding) = padded.split_at(memchr::memchr(0, padded).unwrap_or(length));
                if !is_padding(padding) {
                    return Ok(Err("a name has more than padding after its end"));
                }
                (name.to_vec(), None)
            }
            Stored::InTable(at) => match names::look_up(table, at) {
                Some((name, _)) => (name.to_vec(), Some(at)),
                None => return Ok(Err("a name is not in the name table")),
            },
        };
        Ok(Ok(Found { offset, header, name, name_at, content }))
    }

    fn present(&self, range: &Range<usize>) -> Range<usize> {
        range.start..range.end.min(self.archive.image.size())
    }

    fn read_special(&mut self, found: &Found) -> Result<Special> {
        let body = self.present(&found.content);
        let inline_name = Bytes::copy_from_slice(self.window.get(found.offset + HEADER_SIZE..body.start)?);
        let pad = self.window.get(body.end..body.end + body.end % 2)?.first().copied().unwrap_or(b'\n');
        let (start, body) = (body.start, self.archive.image.read(body)?);
        self.report(unclaimed::inside_table(&self.archive.image, &body, start)?);
        Ok(Special { header: found.header, inline_name, body, pad })
    }

    fn add_member(&mut self, found: &Found) -> Result<()> {
        // If the members before it were removed, it would be taken for the index or the name table.
        if Layout::of(&found.name, None).is_some() || found.name == names::TABLE_NAME {
            self.cannot_keep(format!("the member name \"{}\" cannot be written back", text(&found.name)));
        }
        let header = Header { details: found.header.details(), name: &found.name }.pack();
        let slot = Slot::new(found.offset, self.present(&found.content), found.header.name(), header);
        // An import goes by its symbol, since thousands share their DLL's name.
        let import = self.import_symbol(&slot.content)?;
        let slot = Slot { name_at: found.name_at, is_import: import.is_some(), ..slot };
        self.members.push(Arc::new(slot.member(&self.archive.image, import)));
        self.archive.slots.push(slot);
        Ok(())
    }

    fn import_symbol(&mut self, content: &Range<usize>) -> Result<Option<Bytes>> {
        let mut length = 64;
        loop {
            let start = self.window.get(content.start..content.end.min(content.start + length))?;
            let symbol = import::symbol(start);
            if symbol.is_some() || !import::recognises(start) || length >= content.len() {
                return Ok(symbol.map(Bytes::copy_from_slice));
            }
            length *= 4;
        }
    }

    /// Works out how the archiver would have stored one more member.
    fn learn_habits(&mut self) {
        let archive = &mut self.archive;
        let mut styles = archive.slots.iter().map(|slot| match Stored::parse(&slot.name_field) {
            Stored::Slashed(_) | Stored::InTable(_) | Stored::Bare([b'/', ..]) => Style::Slashed,
            Stored::Bare(_) => Style::Bare,
            Stored::Inline(_) => Style::Inline,
        });
        let first = styles.clone().next().unwrap_or_default();
        archive.flavour = match archive.maps.iter().map(|map| map.layout).take(2).next_back() {
            Some(Layout::Gnu(number)) if number.width == 8 => Flavour::Gnu64,
            Some(Layout::Bsd { .. }) => Flavour::Bsd,
            Some(Layout::Coff) => Flavour::Coff,
            None if first != Style::Slashed && archive.name_table.is_none() => Flavour::Bsd,
            _ => Flavour::Gnu,
        };
        archive.style = match archive.flavour {
            Flavour::Bsd if styles.any(|style| style == Style::Bare) => Style::Bare,
            Flavour::Bsd => Style::Inline,
            _ if first == Style::Bare => Style::Bare,
            _ => Style::Slashed,
        };
        let first_name = archive.slots.first().map(|slot| Header::unpack(&slot.header).name);
        archive.package = match first_name.filter(|_| archive.maps.is_empty()) {
            Some(b"debian-binary") => Some(Package::Debian),
            Some(b"__.PKGDEF") => Some(Package::Go),
            _ => None,
        };
        let index_header = archive.maps.first().map(|map| Header { details: map.special.header.details(), name: b"" });
        archive.by_visual_cpp = archive.flavour == Flavour::Coff && index_header.is_some_and(|it| !it.has_owner());
    }

    /// Gives each member its index entries. If the index is unsound, members speak for themselves.
    fn read_index(&mut self) -> Result<()> {
        let (mut coff_members, mut readable) = (Vec::new(), true);
        for map in &mut self.archive.maps {
            readable &= map.read(&coff_members);
            coff_members.clone_from(&map.members);
        }
        // With one wrong byte, the name `/0` of a first member is that of an index.
        if !readable && self.archive.maps_before_names.is_some() && self.archive.ec_map().is_none() {
            let detail = "what follows the name table is named like an index, but may be a member".into();
            self.damaged(FaultCode::HiddenMember, MAGIC.len(), detail);
        }
        let problem = if readable { self.find_stray_entry()? } else { Some("the symbol index is unreadable".into()) };
        self.archive.index_is_sound = problem.is_none() && !self.archive.maps.is_empty();
        if let Some(detail) = problem.filter(|_| readable || self.read_only.is_none()) {
            self.archive.faults.push(Fault::new(FaultCode::BadIndex, MAGIC.len(), detail));
        }
        let listed = listed_symbols(&self.archive);
        for ((slot, member), symbols) in self.archive.slots.iter_mut().zip(&self.members).zip(listed) {
            if self.archive.index_is_sound {
                member.index_entries.get_or_init(|| symbols.clone());
            }
            slot.listed = symbols;
        }
        Ok(())
    }

    /// What is wrong with the first entry that leads to no member, unless damage to the file explains it.
    fn find_stray_entry(&mut self) -> Result<Option<String>> {
        let archive = &self.archive;
        let stray = archive.maps.iter().filter(|_| self.read_only.is_none()).find_map(|map| {
            let (entry, _) = archive.owners(map).find(|(_, owner)| owner.is_none())?;
            Some((text(map.name(entry)).into_owned(), entry.member as usize))
        });
        let Some((name, offset)) = stray else { return Ok(None) };
        let size = archive.padding.unwrap_or(archive.image.size());
        if offset < size {
            self.report(unclaimed::header_at(&archive.image, offset)?);
            return Ok(Some(format!("the index entry for {name} points at no member")));
        }
        self.damaged(
            FaultCode::Truncated,
            size,
            format!("the file is cut short: the member that defines {name} is missing"),
        );
        Ok(None)
    }
}

/// The entries of each member. Their names stay in the index.
fn listed_symbols(archive: &ArFormat) -> Vec<Arc<[IndexEntry]>> {
    let mut lists: Vec<Arc<[IndexEntry]>> = vec![Arc::default(); archive.slots.len()];
    let mut entries = Vec::with_capacity(archive.maps_for_linkers().iter().map(|map| map.entries.len()).sum());
    for map in archive.maps_for_linkers() {
        entries.extend(archive.owners(map).filter_map(|(entry, owner)| Some((owner?, map, entry))));
    }
    entries.sort_by_key(|&(owner, ..)| owner);
    for run in entries.chunk_by(|a, b| a.0 == b.0) {
        let symbols = run.iter().map(|(_, map, entry)| IndexEntry {
            name: map.special.body.slice_ref(map.name(entry)),
            strength: Strength::Weak,
            precedence: IndexEntry::INDEXED,
        });
        lists[run[0].0] = symbols.collect();
    }
    lists
}
