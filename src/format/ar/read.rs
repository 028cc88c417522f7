//! Reading an archive's members and index.

use super::header::Header;
use super::{Archive, Flavour, MAGIC, shown_name};
use crate::escape::text;
use crate::format::{Fault, Library, Member, Strength, Symbol};
use bytes::Bytes;
use object::read::archive::{ArchiveFile, ArchiveKind};
use std::sync::Arc;

const HEADER_SIZE: usize = 60;
const MAX_NAME: usize = 4096;

/// Opens what `recognises` accepts.
pub fn open(image: Bytes) -> Library {
    let mut reader =
        Reader { image: &image, archive: Archive::default(), members: vec![], offsets: vec![], read_only: None };
    match ArchiveFile::parse(&image[..]) {
        Ok(file) => {
            reader.read_flavour(&file);
            reader.read_members(&file);
            reader.read_index(&file);
        }
        Err(error) => reader.damaged(
            "unreadable",
            MAGIC.len(),
            format!("the archive's first headers are cut or damaged ({error})"),
        ),
    }
    let mut library = Library::new(reader.archive, reader.members);
    library.read_only = reader.read_only;
    library
}

struct Reader<'a> {
    image: &'a Bytes,
    archive: Archive,
    members: Vec<Arc<Member>>,
    /// Where each member's header is.
    offsets: Vec<usize>,
    read_only: Option<String>,
}

impl Reader<'_> {
    fn damaged(&mut self, code: &'static str, offset: usize, detail: String) {
        self.read_only.get_or_insert_with(|| detail.clone());
        self.archive.faults.push(Fault { code, offset, detail });
    }

    /// The name fields of the first members, which is where the special ones are.
    fn leading_names(&self) -> impl Iterator<Item = &[u8]> {
        let header = |offset: usize| Some((offset, self.image.get(offset..offset.checked_add(HEADER_SIZE)?)?));
        let next = move |&(offset, fields): &(usize, &[u8])| {
            let size: usize = str::from_utf8(&fields[48..58]).ok()?.trim().parse().ok()?;
            header(offset + HEADER_SIZE + size.next_multiple_of(2))
        };
        std::iter::successors(header(MAGIC.len()), next).take(5).map(|(_, fields)| fields[..16].trim_ascii_end())
    }

    fn read_flavour(&mut self, file: &ArchiveFile) {
        let is_bsd_name = |name: &[u8]| name.starts_with(b"#1/") || !name.contains(&b'/');
        self.archive.flavour = match file.kind() {
            ArchiveKind::Gnu64 => Flavour::Gnu64,
            ArchiveKind::Bsd | ArchiveKind::Bsd64 => Flavour::Bsd,
            ArchiveKind::Coff => Flavour::Coff,
            _ if self.leading_names().next().is_some_and(is_bsd_name) => Flavour::Bsd,
            _ => Flavour::Gnu,
        };
        let arm64ec = self.leading_names().any(|name| name == b"/<ECSYMBOLS>/");
        self.archive.arm64ec = arm64ec;
    }

    fn read_members(&mut self, file: &ArchiveFile) {
        let image = self.image;
        let mut end = MAGIC.len();
        for member in file.members() {
            let member = match member {
                Ok(member) if member.name().len() <= MAX_NAME => member,
                other => {
                    let cause = other.err().map_or("a name is too long".into(), |error| error.to_string());
                    return self.damaged(
                        "unreadable",
                        end,
                        format!("nothing can be read after offset {end:#x} ({cause})"),
                    );
                }
            };
            let offset = member.header().map_or(0, |header| std::ptr::from_ref(header).addr() - image.as_ptr().addr());
            let (start, size) = member.file_range();
            let [start, claimed] =
                [start, start.saturating_add(size)].map(|at| usize::try_from(at).unwrap_or(usize::MAX));
            end = claimed.min(image.len());
            let name = member.name();
            if name.starts_with(b"/<") && name.ends_with(b">/") {
                self.read_only.get_or_insert_with(|| format!("its special member {} cannot be rebuilt", text(name)));
                continue;
            }
            if claimed > end {
                let detail =
                    format!("the file is cut short: {} lacks {} of its {size} bytes", text(name), claimed - end);
                self.damaged("truncated", offset, detail);
            }
            if str::from_utf8(name).is_err() || !self.can_write_name(name) {
                self.read_only
                    .get_or_insert_with(|| format!("the member name \"{}\" cannot be written back", text(name)));
            }
            // Visual C++ leaves fields blank, or writes -1.
            let number = |field: Option<u64>| field.unwrap_or(0) as u32;
            let (uid, gid, mode) = (number(member.uid()), number(member.gid()), number(member.mode()));
            let header = Header { name, time: member.date().unwrap_or(0), uid, gid, mode };
            let (packed, stored) = (header.pack(), image.slice(start.min(end)..end));
            self.offsets.push(offset);
            self.members.push(Arc::new(Member {
                name: shown_name(&image.slice_ref(name), &stored),
                modified: header.modified(),
                header: packed,
                stored,
                ..Member::default()
            }));
        }
    }

    /// Whether a name would read back the same from a rewritten archive.
    fn can_write_name(&self, name: &[u8]) -> bool {
        !name.starts_with(b"__.SYMDEF")
            && (self.archive.flavour == Flavour::Bsd || !name.is_empty() && name != b"#1")
            && !matches!(name, b"/" | b"//" | b"/SYM64/")
            && !name.iter().any(|byte| b"\n\0".contains(byte))
    }

    /// Gives each member its index entries. If the index is unsound, members speak for themselves.
    fn read_index(&mut self, file: &ArchiveFile) {
        let unsound = |detail: String| Fault::new("bad-index", MAGIC.len(), detail);
        let symbols = match file.symbols() {
            Ok(Some(symbols)) => symbols,
            Ok(None) => return,
            Err(_) if self.members.is_empty() => {
                return self.damaged("truncated", self.image.len(), "the file ends inside its index".into());
            }
            Err(error) => {
                return self.archive.faults.push(unsound(format!("the symbol index is unreadable ({error})")));
            }
        };
        let (mut entries, mut name_bytes) = (Vec::new(), 0);
        for symbol in symbols {
            // Entries of a BSD index may share their text; a crafted one could do so without end.
            let Some(symbol) = symbol.ok().filter(|_| name_bytes <= 4 * self.image.len()) else {
                return self.archive.faults.push(unsound("the symbol index is unreadable".into()));
            };
            name_bytes += symbol.name().len();
            let (name, offset) = (symbol.name(), symbol.offset().0 as usize);
            match self.offsets.binary_search(&offset) {
                Ok(number) => entries.push((number, name)),
                Err(_) if self.read_only.is_some() => {}
                Err(_) if offset >= self.image.len() => {
                    let detail = format!("the file is cut short: the member that defines {} is missing", text(name));
                    self.damaged("truncated", self.image.len(), detail);
                }
                Err(_) => {
                    return self
                        .archive
                        .faults
                        .push(unsound(format!("the index entry for {} points at no member", text(name))));
                }
            }
        }
        self.archive.index_entries = Some(entries.len());
        if self.archive.arm64ec {
            return;
        }
        if self.archive.flavour == Flavour::Coff {
            self.archive.coff_symbols = entries.iter().map(|(_, name)| self.image.slice_ref(name)).collect();
        }
        entries.sort_by_key(|&(number, _)| number);
        let mut rest = &entries[..];
        for (number, member) in self.members.iter().enumerate() {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|(other, _)| *other == number).count());
            let symbol = |(_, name): &(_, &[u8])| Symbol {
                name: self.image.slice_ref(name),
                strength: Strength::Weak,
                since: Symbol::INDEXED,
            };
            member.symbols.get_or_init(|| own.iter().map(symbol).collect());
        }
    }
}
