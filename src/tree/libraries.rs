//! The libraries of a mount: opened at first use, and closed when too many are open.

use super::nodes::Ino;
use super::options::Options;
use super::view::{Expansions, Viewer, Views};
use crate::error::{ALERT, ErrorKind, Result};
use crate::escape;
use crate::shelf::{Remains, Shelf};
use crate::store::Stamp;
use foldhash::HashMap;
use lru::LruCache;
use std::path::Path;

const MAX_OPEN_BYTES: usize = 64 << 20;
/// Each may hold a descriptor, for its lock.
const MAX_OPEN: usize = 256;

struct Open {
    shelf: Shelf,
    views: Views,
    /// As counted in the total.
    weight: usize,
}

pub struct Libraries {
    options: Options,
    open: LruCache<Ino, Open>,
    closed: HashMap<Ino, Remains>,
    weight: usize,
    expansions: Expansions,
}

fn closed() -> crate::Error {
    ErrorKind::Stale.because("the library is closed")
}

impl Libraries {
    pub fn new(options: Options) -> Self {
        Libraries {
            options,
            open: LruCache::unbounded(),
            closed: HashMap::default(),
            weight: 0,
            expansions: Expansions::default(),
        }
    }

    /// A library, which is opened if need be.
    pub fn get_or_open(&mut self, ino: Ino, path: &Path) -> Result<&mut Shelf> {
        if !self.open.contains(&ino) {
            let shelf = Shelf::open(path, &self.options.shelf, self.closed.get_mut(&ino));
            let shelf =
                shelf.map_err(|error| ErrorKind::Damaged.because(error.to_string()).about(escape::path(path)))?;
            self.insert(ino, shelf);
        }
        self.open.get_mut(&ino).map(|open| &mut open.shelf).ok_or_else(closed)
    }

    pub fn get(&mut self, ino: Ino) -> Result<&mut Shelf> {
        self.open.peek_mut(&ino).map(|open| &mut open.shelf).ok_or_else(closed)
    }

    pub fn viewer(&mut self, ino: Ino) -> Result<Viewer<'_>> {
        let open = self.open.peek_mut(&ino).ok_or_else(closed)?;
        Ok(Viewer::new(&open.shelf, &mut open.views, &mut self.expansions))
    }

    /// The open libraries, the one used last first.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Ino, &Shelf)> {
        self.open.iter().map(|(&ino, open)| (ino, &open.shelf))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Shelf> {
        self.open.iter_mut().map(|(_, open)| &mut open.shelf)
    }

    pub fn insert(&mut self, ino: Ino, shelf: Shelf) {
        if let Some(reason) = shelf.library().read_only.as_ref().filter(|_| ino != Ino::ROOT) {
            log::warn!(target: ALERT, "{}: {reason}; it is read-only", shelf.label());
        }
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
        self.open.put(ino, Open { shelf, views: Views::new(self.options.demangle), weight });
    }

    /// Whether its files may have other names than a fresh reading would give them.
    pub fn has_own_names(&self, ino: Ino) -> bool {
        self.open.peek(&ino).is_some_and(|open| open.shelf.version() > 0)
            || self.closed.get(&ino).is_some_and(Remains::keeps_names)
    }

    /// The state of the file when the library was last open.
    pub fn stamp(&self, ino: Ino) -> Option<Stamp> {
        let open = self.open.peek(&ino).map(|open| open.shelf.store().stamp());
        open.or_else(|| self.closed.get(&ino).map(Remains::stamp))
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
