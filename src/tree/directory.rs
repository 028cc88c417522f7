//! Listing a directory, with the attributes of each entry.

use super::lookup::not_a_directory;
use super::nodes::{Ino, Key};
use super::{Attributes, Entry, HandleId, Tree};
use crate::error::Result;
use std::collections::VecDeque;
use std::time::Duration;

/// About as many entries as one reply holds.
const BATCH: usize = 200;

pub struct OpenDirectory {
    /// As of the first call, so that changes meanwhile skip or repeat nothing.
    names: Vec<Box<[u8]>>,
    next: usize,
    /// The entries from `next` on, looked up ahead of time.
    ready: VecDeque<Result<Entry>>,
    /// The one turn in which `ready` is still true.
    ready_for: u64,
}

impl Tree {
    /// Returns the handle, and whether the kernel may cache the listing and keep what it has.
    pub fn open_directory(&mut self, ino: Ino) -> Result<(HandleId, Option<bool>)> {
        let cacheable = match self.nodes.get(ino)?.key {
            _ if self.is_folder() => false,
            Key::Library(_) => true,
            _ => !self.options.writable,
        };
        let version = if cacheable { Some(self.shelf(Ino::ROOT)?.version) } else { None };
        let unchanged = std::mem::replace(&mut self.nodes.get_mut(ino)?.kernel.listed, version) == version;
        Ok((self.fresh_handle(), cacheable.then_some(unchanged)))
    }

    pub fn close_directory(&mut self, handle: HandleId) {
        if let Some(mut directory) = self.directories.remove(&handle) {
            self.discard_ready(&mut directory);
        }
    }

    fn names(&mut self, ino: Ino) -> Result<Vec<Box<[u8]>>> {
        let mut names: Vec<Box<[u8]>> = vec![b"."[..].into(), b".."[..].into()];
        match &self.nodes.get(ino)?.key {
            Key::Library(_) => {
                let shelf = self.shelf(ino)?;
                names.extend(shelf.listing.iter().map(|(_, file)| file.name.as_bytes().into()));
                names.extend(
                    crate::format::View::all_of(&*shelf.library.format).map(|view| view.name().as_bytes().into()),
                );
            }
            Key::View(library, view) => {
                let (library, directory) = (*library, view.0.clone());
                names.extend(self.viewer(library)?.list(&directory)?.into_iter().map(Box::from));
            }
            Key::Host(host) => names.extend(host.list()?),
            Key::File(..) => return Err(not_a_directory()),
        }
        Ok(names)
    }

    fn discard_ready(&mut self, directory: &mut OpenDirectory) {
        directory.ready.drain(..).flatten().for_each(|entry| self.forget(entry.attributes.ino, 1));
    }

    /// `.` and `..`, which the kernel does not count as looked up.
    fn dot_entry(&mut self, ino: Ino, position: usize) -> Result<Entry> {
        let shown = if position == 0 { ino } else { self.nodes.get(ino)?.parent };
        Ok(Entry { attributes: Attributes { ino: shown, ..self.attributes(ino)? }, name_valid_for: Duration::ZERO })
    }

    /// Offers entries from `offset` on, each with the offset of the next, until `take` declines.
    pub fn read_directory(
        &mut self,
        ino: Ino,
        handle: HandleId,
        offset: u64,
        mut take: impl FnMut(&[u8], &Entry, u64) -> bool,
    ) -> Result<()> {
        if offset == 0 {
            self.close_directory(handle);
        }
        let mut directory = match self.directories.remove(&handle) {
            Some(directory) => directory,
            None => OpenDirectory { names: self.names(ino)?, next: 0, ready: VecDeque::new(), ready_for: 0 },
        };
        let offset = usize::try_from(offset).unwrap_or(usize::MAX);
        if (directory.next, directory.ready_for) != (offset, self.turn) {
            self.discard_ready(&mut directory);
        }
        directory.next = offset;
        while let Some(name) = directory.names.get(directory.next) {
            let entry = match directory.next {
                position @ (0 | 1) => self.dot_entry(ino, position),
                _ => directory.ready.pop_front().unwrap_or_else(|| self.lookup(ino, name)),
            };
            // What has gone since is left out.
            if entry.as_ref().is_ok_and(|entry| !take(name, entry, directory.next as u64 + 1)) {
                if directory.next > 1 {
                    directory.ready.push_front(entry);
                }
                break;
            }
            directory.next += 1;
        }
        self.directories.insert(handle, directory);
        Ok(())
    }

    /// Looks up a library's next entries while the kernel takes in the last reply.
    pub fn read_directory_ahead(&mut self, ino: Ino, handle: HandleId) {
        let Some(mut directory) = self.directories.remove(&handle) else { return };
        if directory.next > 1 && self.nodes.get(ino).is_ok_and(|node| matches!(node.key, Key::Library(_))) {
            for name in directory.names.iter().skip(directory.next).take(BATCH).skip(directory.ready.len()) {
                directory.ready.push_back(self.lookup(ino, name));
            }
        }
        directory.ready_for = self.turn + 1;
        self.directories.insert(handle, directory);
    }
}
