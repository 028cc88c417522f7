//! Open directories, and listing them with the attributes of each entry.

mod bare;
mod names;

use super::attributes::{Attributes, LookupReply};
use super::lookup::lookup;
use super::namespace::Namespace;
use super::nodes::{Ino, Key};
use crate::edit::HandleId;
use crate::error::Result;
use foldhash::HashMap;
use names::{FIRST_POSITION, ListingEnd, Name};
use std::collections::VecDeque;
use std::time::Duration;

/// About as many entries as one reply holds.
const BATCH: usize = 200;

/// What the kernel may do with a listing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    Never,
    /// Drop the cached listing, and cache this one.
    Afresh,
    /// The cached listing is still right.
    Keep,
}

/// What is kept between an `opendir` and its `closedir`.
struct OpenDirectory {
    ino: Ino,
    /// For a view or a folder: the names as of the first call, so that none is skipped or repeated.
    names: Option<Vec<Name>>,
    /// For a bare listing: the inode number and type of each name so far, or `None` if it has gone.
    numbers: Vec<Option<(Ino, u32)>>,
    /// For a library. All its open directories have the same.
    end: Option<ListingEnd>,
}

/// A name of a listing that has been looked up, and must be forgotten if the kernel does not get it.
struct ListedName {
    position: u64,
    name: Name,
    reply: Result<LookupReply>,
}

impl ListedName {
    fn look_up(namespace: &mut Namespace, directory: Ino, (position, name): (u64, Name)) -> Self {
        ListedName { position, reply: lookup(namespace, directory, &name), name }
    }
}

/// The next entries of a listing, looked up ahead of time.
struct ReadAhead {
    handle: HandleId,
    offset: u64,
    entries: VecDeque<ListedName>,
    /// The entries are used only by the tree's call of this number, since any call between may outdate them.
    call_number: u64,
}

/// A mount's open directories, by handle.
#[derive(Default)]
pub struct OpenDirectories {
    directories: HashMap<HandleId, OpenDirectory>,
    last_handle: u64,
    ahead: Option<ReadAhead>,
    /// The latest bare listing, and how many of its names the next reply may reach.
    bare_ahead: Option<(HandleId, usize)>,
}

/// Takes back the lookups of entries that the kernel will not get.
fn discard(namespace: &mut Namespace, entries: VecDeque<ListedName>) {
    for entry in entries.into_iter().filter_map(|listed| listed.reply.ok()) {
        namespace.forget(entry.attributes.ino, 1);
    }
}

/// `.` and `..`, which the kernel does not count as looked up.
fn dot_entry(namespace: &mut Namespace, ino: Ino, position: u64) -> Result<LookupReply> {
    let shown = if position == 0 { ino } else { namespace.nodes().parent(ino)? };
    Ok(LookupReply {
        attributes: Attributes { ino: shown, ..namespace.attributes(ino)? },
        name_valid_for: Duration::ZERO,
    })
}

impl OpenDirectories {
    pub fn open(&mut self, namespace: &mut Namespace, ino: Ino) -> Result<(HandleId, Caching)> {
        let is_library = matches!(namespace.key(ino)?, Key::Library(_));
        let mut caching = Caching::Never;
        if !namespace.is_folder() && (is_library || namespace.is_fixed_view(ino)) {
            let version = namespace.editor(Ino::ROOT)?.version();
            caching = if namespace.nodes().offer_listing(ino, version) { Caching::Keep } else { Caching::Afresh };
        }
        self.last_handle += 1;
        let handle = HandleId(self.last_handle);
        self.directories.insert(handle, OpenDirectory { ino, names: None, numbers: Vec::new(), end: None });
        if caching != Caching::Never && is_library {
            self.mark_end(namespace, ino)?;
        }
        Ok((handle, caching))
    }

    /// All listings of a library feed one cache in the kernel, so they must agree on where it ends.
    fn mark_end(&mut self, namespace: &mut Namespace, library: Ino) -> Result<()> {
        let editor = namespace.editor(library)?;
        let end = Some(ListingEnd::of(editor));
        self.directories.values_mut().filter(|directory| directory.ino == library).for_each(|open| open.end = end);
        Ok(())
    }

    pub fn close(&mut self, namespace: &mut Namespace, handle: HandleId) {
        self.directories.remove(&handle);
        if let Some(ahead) = self.ahead.take_if(|ahead| ahead.handle == handle) {
            discard(namespace, ahead.entries);
        }
    }

    /// Offers entries from `offset` on, each with the offset of the next, until `take` declines.
    pub fn read(
        &mut self,
        namespace: &mut Namespace,
        handle: HandleId,
        mut offset: u64,
        call_number: u64,
        mut take: impl FnMut(&[u8], &LookupReply, u64) -> bool,
    ) -> Result<()> {
        let mut ready = VecDeque::new();
        match self.ahead.take() {
            Some(ahead) if (ahead.handle, ahead.offset, ahead.call_number) == (handle, offset, call_number) => {
                ready = ahead.entries
            }
            Some(ahead) => discard(namespace, ahead.entries),
            None => {}
        }
        let Some(ino) = self.directories.get(&handle).map(|directory| directory.ino) else { return Ok(()) };
        if offset == 0 && matches!(namespace.key(ino)?, Key::Library(_)) {
            self.mark_end(namespace, ino)?;
        }
        let Some(directory) = self.directories.get_mut(&handle) else { return Ok(()) };
        if offset == 0 {
            (directory.names, directory.numbers) = (None, Vec::new());
        }
        for (position, name) in [(0, "."), (1, "..")].into_iter().skip(offset.min(FIRST_POSITION) as usize) {
            if dot_entry(namespace, ino, position).is_ok_and(|entry| !take(name.as_bytes(), &entry, position + 1)) {
                return Ok(());
            }
            offset += 1;
        }
        let mut names = VecDeque::new();
        loop {
            if ready.is_empty() && names.is_empty() {
                names = directory.names_from(namespace, offset)?.into();
            }
            let look_up = |name| ListedName::look_up(namespace, ino, name);
            let Some(listed) = ready.pop_front().or_else(|| names.pop_front().map(look_up)) else { return Ok(()) };
            // A name that has gone since is left out.
            if listed.reply.as_ref().is_ok_and(|entry| !take(&listed.name, entry, listed.position + 1)) {
                ready.push_front(listed);
                self.ahead = Some(ReadAhead { handle, offset, entries: ready, call_number: call_number + 1 });
                return Ok(());
            }
            offset = listed.position + 1;
        }
    }

    /// Prepares the next entries while the kernel takes in the last reply.
    pub fn read_ahead(&mut self, namespace: &mut Namespace) {
        self.number_ahead(namespace);
        let Some(ahead) = &mut self.ahead else { return };
        let Some(directory) = self.directories.get_mut(&ahead.handle).filter(|open| open.names.is_none()) else {
            return;
        };
        let next = ahead.entries.back().map_or(ahead.offset, |last| last.position + 1);
        let names = directory.names_from(namespace, next).unwrap_or_default();
        for name in names.into_iter().take(BATCH.saturating_sub(ahead.entries.len())) {
            ahead.entries.push_back(ListedName::look_up(namespace, directory.ino, name));
        }
    }
}
