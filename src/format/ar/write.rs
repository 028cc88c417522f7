//! Writing an archive, with the index entries that each member already has.
//!
//! Left to itself the writer crate would parse every member again, and silently lose the symbols
//! of those that it cannot read.

use super::header::Header;
use super::{Archive, Flavour};
use crate::error::{Result, contain};
use crate::format::{Member, Sink, Strength, Symbol};
use ar_archive_writer::{ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember, ObjectReader, write_archive_to_stream};
use foldhash::HashMap;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

thread_local! {
    /// The writer's hook is a plain function that is given only a member's bytes, so the
    /// entries are found by the address of those.
    static ENTRIES: RefCell<HashMap<*const [u8], Arc<[Symbol]>>> = RefCell::default();
}

static REPLAY: ObjectReader = ObjectReader { get_symbols: replay, ..DEFAULT_OBJECT_READER };

fn replay(content: &[u8], add: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<bool> {
    ENTRIES.with_borrow(|entries| {
        let symbols = entries.get(&std::ptr::from_ref(content)).map_or(&[][..], |symbols| symbols);
        symbols.iter().try_for_each(|symbol| add(&symbol.name)).map(|()| true)
    })
}

/// No stored name holds a NUL.
const PLACEHOLDER: &[u8] = b"\0placeholder\0\0\0";

/// The writer crate pads a short name by characters instead of bytes, which ruins the header of
/// any that is not ASCII. It is given a placeholder for those, and this puts the names back.
struct NamePatcher<'a> {
    sink: &'a mut dyn Sink,
    names: VecDeque<Vec<u8>>,
}

impl NamePatcher<'_> {
    fn is_needed(name: &[u8]) -> bool {
        name.len() <= PLACEHOLDER.len() && !name.is_ascii() && !name.contains(&b'/')
    }
}

impl io::Write for NamePatcher<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_content = || ENTRIES.with_borrow(|entries| entries.contains_key(&std::ptr::from_ref(bytes)));
        if bytes.starts_with(PLACEHOLDER)
            && !is_content()
            && let Some(mut name) = self.names.pop_front()
        {
            name.push(b'/');
            name.resize(PLACEHOLDER.len() + 1, b' ');
            return self.sink.write_all(&name).map(|()| name.len());
        }
        self.sink.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

impl io::Seek for NamePatcher<'_> {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        self.sink.seek(position)
    }
}

pub fn write(archive: &Archive, members: &[&Member], sink: &mut dyn Sink) -> Result<()> {
    let key = |member: &Member| std::ptr::from_ref(&member.stored[..]);
    let mut entries: HashMap<_, _> =
        members.iter().map(|member| (key(member), archive.symbols(member).clone())).collect();
    for run in archive.stand_ins(members).chunk_by(|a, b| a.1 == b.1) {
        let member = members[run[0].1];
        let added = run.iter().map(|&(name, _)| Symbol {
            name: name.clone(),
            strength: Strength::Weak,
            since: Symbol::PRESENT,
        });
        entries.insert(key(member), member.known_symbols().iter().cloned().chain(added).collect());
    }
    let mut sink = NamePatcher { sink, names: VecDeque::new() };
    let describe = |member: &&Member| {
        let mut header = Header::unpack(&member.header);
        if archive.flavour != Flavour::Bsd && NamePatcher::is_needed(header.name) {
            sink.names.push_back(std::mem::replace(&mut header.name, PLACEHOLDER).to_vec());
        }
        NewArchiveMember {
            buf: Box::new(member.stored.clone()),
            object_reader: &REPLAY,
            member_name: String::from_utf8_lossy(header.name).into_owned(),
            mtime: header.time,
            uid: header.uid,
            gid: header.gid,
            perms: header.mode,
        }
    };
    let new_members: Vec<_> = members.iter().map(describe).collect();
    let kind = match archive.flavour {
        Flavour::Gnu => ArchiveKind::Gnu,
        Flavour::Gnu64 => ArchiveKind::Gnu64,
        Flavour::Coff => ArchiveKind::Coff,
        // `Darwin` would pad contents and replace times, but only it marks an empty archive.
        Flavour::Bsd if members.is_empty() => ArchiveKind::Darwin,
        Flavour::Bsd => ArchiveKind::Bsd,
    };
    ENTRIES.set(entries);
    let written = contain(|| Ok(write_archive_to_stream(&mut sink, &new_members, kind, false, Some(archive.arm64ec))?));
    ENTRIES.take();
    written
}
