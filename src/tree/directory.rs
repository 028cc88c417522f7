//! Listing a directory, with the attributes of each entry.
//!
//! A listing may begin in the kernel's cache and go on here, after any number of changes. So an
//! offset in a library's directory stands for a slot in the library, not for a count of entries.

use super::attributes::{Attributes, LookupReply};
use super::lookup::{bare_entry, lookup};
use super::namespace::{Namespace, not_a_directory};
use super::nodes::{Ino, Key};
use crate::edit::HandleId;
use crate::error::Result;
use crate::format::{Slot, View};
use foldhash::HashMap;
use std::collections::VecDeque;
use std::time::Duration;

/// About as many entries as one reply holds.
const BATCH: usize = 200;
/// Beyond this many names, the rest of a view's list is given without attributes.
const LONG_LIST: u64 = 1000;
/// `.` and `..` come first.
const FIRST_POSITION: u64 = 2;
/// A library's views come after any slot, and within the 31 bits of a 32-bit program's offset.
const FIRST_VIEW: u64 = (1 << 31) - 64;

/// What the kernel may do with a listing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    Never,
    Afresh,
    /// What it has is still right.
    Keep,
}

type Name = Box<[u8]>;

struct OpenDirectory {
    ino: Ino,
    /// For a view or a folder: the names as of the first call, so that none is skipped or repeated.
    names: Option<Vec<Name>>,
    /// For a long list: the inode number and type of each of the names so far, unless it has gone.
    numbers: Vec<Option<(Ino, u32)>>,
    /// For a library: where its files ended when it was last opened, by anyone. A program that
    /// makes a file for each one that it is shown would otherwise never finish.
    end: Option<End>,
}

#[derive(Clone, Copy)]
struct End {
    slot: Slot,
    /// Reading the library again may move files beyond that slot.
    reload_count: u64,
}

/// A listed name and its position.
struct Found(u64, Name, Result<LookupReply>);

/// The next entries of a listing, looked up ahead of time.
struct Ahead {
    handle: HandleId,
    offset: u64,
    entries: VecDeque<Found>,
    /// The one turn in which these are still true.
    turn: u64,
}

#[derive(Default)]
pub struct OpenDirectories {
    directories: HashMap<HandleId, OpenDirectory>,
    last_handle: u64,
    ahead: Option<Ahead>,
    /// A long list, and how many of its names the next reply may have reached.
    bare_ahead: Option<(HandleId, usize)>,
}

fn discard(namespace: &mut Namespace, entries: VecDeque<Found>) {
    for entry in entries.into_iter().filter_map(|Found(_, _, entry)| entry.ok()) {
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

impl OpenDirectory {
    /// Some of the names from a position on, each with its own position.
    fn names_from(&mut self, namespace: &mut Namespace, position: u64) -> Result<Vec<(u64, Name)>> {
        let index = position - FIRST_POSITION;
        if self.names.is_none() {
            self.names = Some(match namespace.key(self.ino)? {
                Key::Library(_) => return self.library_names_from(namespace, position),
                Key::View(library, view) => {
                    let (library, directory) = (*library, view.0.clone());
                    namespace.view(library, |viewer| viewer.list(&directory))?.into_iter().map(Box::from).collect()
                }
                Key::Passthrough(passthrough) => {
                    let (mut names, map) = (passthrough.list()?, Name::from(View::Map.name().as_bytes()));
                    if self.ino == Ino::ROOT && namespace.options().views.has(View::Map) && !names.contains(&map) {
                        names.push(map);
                    }
                    names
                }
                Key::File(..) | Key::FolderMap(_) => return Err(not_a_directory()),
            });
        }
        let rest = self.names.as_ref().and_then(|names| names.get(usize::try_from(index).ok()?..)).unwrap_or_default();
        Ok((position..).zip(rest.iter().take(BATCH).cloned()).collect())
    }

    /// The library and the path, if this is a list of links or keys that has been begun.
    fn flat_view(&self, namespace: &mut Namespace) -> Option<(Ino, Box<str>)> {
        let Ok(Key::View(library, view)) = namespace.key(self.ino).cloned() else { return None };
        let kind = View::named(&*namespace.editor(library).ok()?.archive().format, view.0.as_bytes());
        (self.names.is_some() && matches!(kind, Some(View::Symbols | View::Words(_)))).then_some((library, view.0))
    }

    fn number_up_to(&mut self, namespace: &mut Namespace, end: usize) {
        let Some(((library, path), names)) = self.flat_view(namespace).zip(self.names.as_ref()) else { return };
        let next = names.get(self.numbers.len()..end.min(names.len())).unwrap_or_default();
        self.numbers.extend(next.iter().map(|name| bare_entry(namespace, library, &path, name).ok()));
    }

    fn library_names_from(&self, namespace: &mut Namespace, position: u64) -> Result<Vec<(u64, Name)>> {
        let listed = namespace.options().views;
        let editor = namespace.editor(self.ino)?;
        let start = Slot(u32::try_from(position - FIRST_POSITION).unwrap_or(u32::MAX));
        let end = self.end.filter(|end| end.reload_count == editor.reload_count()).map_or(editor.end(), |end| end.slot);
        let files = editor.files_from(start).map(|(_, file)| file).take_while(|file| file.slot < end);
        let files = files.map(|file| (FIRST_POSITION + u64::from(file.slot.0), file.name.as_bytes().into()));
        let is_listed =
            |view: View| listed.has(view) && (view.is_usual() || editor.find(view.name().as_bytes()).is_none());
        let views = (FIRST_VIEW..).zip(View::all_of(&*editor.archive().format));
        let views = views.filter(|(at, view)| *at >= position && is_listed(*view));
        Ok(files.chain(views.map(|(at, view)| (at, view.name().as_bytes().into()))).take(BATCH).collect())
    }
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

    /// All who list a library feed one cache in the kernel, so they must agree on the end.
    fn mark_end(&mut self, namespace: &mut Namespace, library: Ino) -> Result<()> {
        let editor = namespace.editor(library)?;
        let end = Some(End { slot: editor.end(), reload_count: editor.reload_count() });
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
        turn: u64,
        mut take: impl FnMut(&[u8], &LookupReply, u64) -> bool,
    ) -> Result<()> {
        let mut ready = VecDeque::new();
        match self.ahead.take() {
            Some(ahead) if (ahead.handle, ahead.offset, ahead.turn) == (handle, offset, turn) => ready = ahead.entries,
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
            let mut look_up = |(position, name): (u64, Name)| {
                let entry = lookup(namespace, ino, &name);
                Found(position, name, entry)
            };
            let Some(listed) = ready.pop_front().or_else(|| names.pop_front().map(&mut look_up)) else { return Ok(()) };
            // What has gone since is left out.
            if listed.2.as_ref().is_ok_and(|entry| !take(&listed.1, entry, listed.0 + 1)) {
                ready.push_front(listed);
                self.ahead = Some(Ahead { handle, offset, entries: ready, turn: turn + 1 });
                return Ok(());
            }
            offset = listed.0 + 1;
        }
    }

    /// Goes on with a long list of links or keys without looking any up, since an inode for each
    /// would cost the kernel far more than the list. `take` gets the name, inode number, type and
    /// next offset. Returns whether the listing is of that kind.
    pub fn read_bare(
        &mut self,
        namespace: &mut Namespace,
        handle: HandleId,
        offset: u64,
        mut take: impl FnMut(&[u8], Ino, u32, u64) -> bool,
    ) -> bool {
        let Some(directory) = self.directories.get_mut(&handle) else { return false };
        if offset < LONG_LIST || directory.flat_view(namespace).is_none() {
            return false;
        }
        for position in offset.. {
            let index = (position - FIRST_POSITION) as usize;
            if index >= directory.numbers.len() {
                directory.number_up_to(namespace, index.saturating_add(BATCH));
            }
            let name = directory.names.as_ref().and_then(|names| names.get(index));
            let Some((name, number)) = name.zip(directory.numbers.get(index)) else { break };
            if number.is_some_and(|(ino, mode)| !take(name, ino, mode, position + 1)) {
                self.bare_ahead = Some((handle, index + (position - offset) as usize + BATCH));
                break;
            }
        }
        true
    }

    /// Prepares the next entries while the kernel takes in the last reply.
    pub fn read_ahead(&mut self, namespace: &mut Namespace) {
        if let Some((handle, end)) = self.bare_ahead.take()
            && let Some(directory) = self.directories.get_mut(&handle)
        {
            directory.number_up_to(namespace, end);
        }
        let Some(ahead) = &mut self.ahead else { return };
        let Some(directory) = self.directories.get_mut(&ahead.handle).filter(|open| open.names.is_none()) else {
            return;
        };
        let next = ahead.entries.back().map_or(ahead.offset, |last| last.0 + 1);
        let names = directory.names_from(namespace, next).unwrap_or_default();
        for (position, name) in names.into_iter().take(BATCH.saturating_sub(ahead.entries.len())) {
            let entry = lookup(namespace, directory.ino, &name);
            ahead.entries.push_back(Found(position, name, entry));
        }
    }
}
