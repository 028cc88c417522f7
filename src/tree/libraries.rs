//! The libraries of a mount: opened at first use, closed when too many are open, and kept in
//! step with their files.

use super::nodes::{Ino, Key};
use super::shelf::{Remains, Shelf};
use super::view::{Item, Viewer, Views};
use super::{Notice, Tree};
use crate::error::{ErrorKind, Result};
use crate::store::Stamp;
use foldhash::HashMap;
use lru::LruCache;
use std::time::Duration;

const MAX_OPEN_BYTES: usize = 64 << 20;
/// Each may hold a descriptor, for its lock.
const MAX_OPEN: usize = 256;
/// How old the last look at a library's file may be when a request is answered.
pub const RECHECK: Duration = Duration::from_millis(200);

pub struct Open {
    pub shelf: Shelf,
    views: Views,
    /// As counted in the total.
    weight: usize,
}

pub struct Libraries {
    pub open: LruCache<Ino, Open>,
    closed: HashMap<Ino, Remains>,
    weight: usize,
}

impl Default for Libraries {
    fn default() -> Self {
        Libraries { open: LruCache::unbounded(), closed: HashMap::default(), weight: 0 }
    }
}

impl Libraries {
    pub fn insert(&mut self, ino: Ino, shelf: Shelf, demangle: bool) {
        let weight = shelf.weight();
        self.weight += weight;
        while self.weight > MAX_OPEN_BYTES || self.open.len() >= MAX_OPEN {
            // Saving lets a library with deferred changes go too.
            let idle =
                |(&ino, open): (&Ino, &mut Open)| (open.shelf.save().is_ok() && !open.shelf.is_busy()).then_some(ino);
            let Some(oldest) = self.open.iter_mut().rev().find_map(idle) else { break };
            self.close(oldest);
        }
        self.closed.remove(&ino);
        self.open.put(ino, Open { shelf, views: Views::new(demangle), weight });
    }

    /// The state of the file when the library was last open.
    pub fn stamp(&self, ino: Ino) -> Option<Stamp> {
        let open = self.open.peek(&ino).map(|open| open.shelf.store.stamp());
        open.or_else(|| self.closed.get(&ino).map(|remains| remains.stamp))
    }

    fn close(&mut self, ino: Ino) {
        if let Some(open) = self.open.pop(&ino) {
            self.weight -= open.weight;
            self.closed.insert(ino, open.shelf.close());
        }
    }

    /// Drops all trace of a library, unless something would be lost by that.
    pub fn release(&mut self, ino: Ino) -> bool {
        if self.open.peek(&ino).is_some_and(|open| open.shelf.is_busy()) {
            return false;
        }
        self.close(ino);
        let needed = self.closed.get(&ino).is_some_and(Remains::keeps_names);
        if !needed {
            self.closed.remove(&ino);
        }
        !needed
    }
}

impl Tree {
    /// Opens a library if need be, and follows any change to its file older than `max_age`.
    fn open_library(&mut self, ino: Ino, max_age: Duration) -> Result<()> {
        if let Some(open) = self.libraries.open.get_mut(&ino) {
            if let Some(names) = open.shelf.refresh(max_age) {
                self.announce_reload(ino, names);
            }
            return Ok(());
        }
        let Key::Library(path) = &self.nodes.get(ino)?.key else {
            return Err(ErrorKind::Stale.because("not a library"));
        };
        let shelf = Shelf::open(path, self.options.save, self.libraries.closed.get_mut(&ino));
        let shelf =
            shelf.map_err(|error| ErrorKind::Damaged.because(error.to_string()).about(crate::escape::path(path)))?;
        self.adopt_library(ino, shelf);
        Ok(())
    }

    pub(super) fn adopt_library(&mut self, ino: Ino, shelf: Shelf) {
        if let Some(reason) = shelf.library.read_only.as_ref().filter(|_| ino != Ino::ROOT) {
            log::warn!("{}: {reason}; it is read-only", shelf.label());
        }
        if self.options.writable {
            shelf.store.tidy();
        }
        self.libraries.insert(ino, shelf, self.options.demangle);
    }

    fn opened(&mut self, ino: Ino) -> Result<&mut Open> {
        self.libraries.open.peek_mut(&ino).ok_or(ErrorKind::Stale.because("the library is closed"))
    }

    pub(super) fn shelf(&mut self, ino: Ino) -> Result<&mut Shelf> {
        self.open_library(ino, RECHECK)?;
        Ok(&mut self.opened(ino)?.shelf)
    }

    /// The library as its file is at this moment.
    pub(super) fn current_shelf(&mut self, ino: Ino) -> Result<&mut Shelf> {
        self.open_library(ino, Duration::ZERO)?;
        Ok(&mut self.opened(ino)?.shelf)
    }

    pub(super) fn viewer(&mut self, ino: Ino) -> Result<Viewer<'_>> {
        self.open_library(ino, RECHECK)?;
        let open = self.libraries.open.peek_mut(&ino).ok_or(ErrorKind::Stale.because("the library is closed"))?;
        Ok(Viewer { shelf: &open.shelf, views: &mut open.views, expansions: &mut self.expansions })
    }

    /// Tells the kernel to drop what it has cached of a library that was read again.
    fn announce_reload(&mut self, library: Ino, stale_names: Vec<Box<str>>) {
        // Its place means nothing in the new file.
        self.last_removal = None;
        self.notices.extend(stale_names.into_iter().map(|name| Notice::Name(library, name.as_bytes().into())));
        self.notices.push(Notice::Content(library));
        for (ino, node) in self.nodes.iter() {
            let Key::View(owner, view) = &node.key else { continue };
            match (view.0.rsplit_once('/'), &view.1) {
                _ if *owner != library => {}
                (None, _) => self.notices.push(Notice::Content(ino)),
                (Some((_, name)), item) => {
                    self.notices.push(Notice::Name(node.parent, name.as_bytes().into()));
                    self.notices.extend((*item == Item::Directory).then_some(Notice::Content(ino)));
                }
            }
        }
        if let Some(open) = self.libraries.open.peek_mut(&library) {
            for id in open.shelf.nameless().into_iter().filter(|&id| self.nodes.find(&Key::File(library, id)).is_none())
            {
                open.shelf.forget(id);
            }
        }
    }

    /// Saves what is due and notices outside changes. To be called every [`Tree::tick_interval`].
    pub fn tick(&mut self) {
        let watched = |(&ino, open): (&Ino, &Open)| (ino == Ino::ROOT || open.shelf.save_is_due()).then_some(ino);
        for ino in self.libraries.open.iter().filter_map(watched).collect::<Vec<_>>() {
            if let Ok(shelf) = self.current_shelf(ino)
                && shelf.save_is_due()
                && let Err(error) = shelf.save()
            {
                log::warn!("{}: not saved: {error}", shelf.label());
            }
        }
    }

    pub fn tick_interval(&self) -> Duration {
        if self.options.save == super::SaveMode::Idle { Duration::from_millis(25) } else { RECHECK }
    }

    /// Saves every library with deferred changes, but for one, and returns the first failure.
    pub fn save_all(&mut self, except: Option<Ino>) -> Result<()> {
        let unsaved = |(&ino, open): (&Ino, &Open)| (open.shelf.has_unsaved() && Some(ino) != except).then_some(ino);
        let mut result = Ok(());
        for ino in self.libraries.open.iter().filter_map(unsaved).collect::<Vec<_>>() {
            result = result.and(
                self.current_shelf(ino).and_then(|shelf| shelf.save().map_err(|error| error.about(shelf.label()))),
            );
        }
        result
    }
}
