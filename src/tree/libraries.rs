//! The libraries of a mount: opened at first use, and closed when too many are open.

use super::indexes::Indexes;
use super::nodes::Ino;
use super::options::Options;
use super::symbol_index::SymbolIndex;
use super::view::{Expansions, Omissions, Viewer, Views};
use crate::edit::{Editor, EvictedState};
use crate::error::{ALERT, ErrorKind, Result};
use crate::escape;
use crate::store::{self, Stamp};
use foldhash::{HashMap, HashSet};
use lru::LruCache;
use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAX_OPEN_BYTES: usize = 64 << 20;
/// An open library may hold a descriptor, for its lock or for reading its members.
const MAX_OPEN: usize = 256;
/// The working set is the libraries that a program keeps coming back to. Up to this many of them stay open,
/// whatever their size.
const MAX_WORKING_SET: usize = 16;
/// A library leaves the working set when it has not been used for this long.
const WORKING_SET_TIME: Duration = Duration::from_secs(2);

struct OpenLibrary {
    editor: Editor,
    views: Views,
    /// Its bytes of memory, as they were added to the total.
    weight: usize,
    /// When it was last used, if a program has come back to it from another library.
    revisited: Option<Instant>,
    /// Whether its content forbade writing, when that was last looked at.
    was_read_only: bool,
}

/// The [`Editor`] and the views of each open library, by the inode of its directory, and what must be
/// remembered of the closed ones.
pub struct Libraries {
    options: Options,
    open: LruCache<Ino, OpenLibrary>,
    closed: HashMap<Ino, EvictedState>,
    weight: usize,
    expansions: Expansions,
    indexes: Indexes,
    /// The state in which each file was last seen to start like a library.
    sniffed: HashMap<Ino, Stamp>,
    /// Libraries that are shown as plain files because of a transient error, and are tried again.
    unread: HashSet<Ino>,
    /// Libraries of a folder whose files lack write permission.
    protected: HashSet<Ino>,
    /// The libraries that were closed last.
    evicted: VecDeque<Ino>,
}

fn closed() -> crate::Error {
    ErrorKind::Stale.because("the library is closed")
}

impl Libraries {
    pub fn new(options: Options) -> Self {
        Libraries {
            open: LruCache::unbounded(),
            closed: HashMap::default(),
            weight: 0,
            expansions: Expansions::new(options.libraries),
            indexes: Indexes::new(),
            sniffed: HashMap::default(),
            unread: HashSet::default(),
            protected: HashSet::default(),
            evicted: VecDeque::new(),
            options,
        }
    }

    /// A library, which is opened if need be.
    pub fn get_or_open(&mut self, ino: Ino, path: &Path) -> Result<&mut Editor> {
        let is_latest = self.open.peek_mru().is_some_and(|(&latest, _)| latest == ino);
        let comes_back = !is_latest && (self.open.contains(&ino) || self.evicted.contains(&ino));
        if !self.open.contains(&ino) {
            log::debug!("opening {}", escape::path(path));
            let editor = Editor::open(path, &self.options.editor, self.closed.get_mut(&ino));
            let editor =
                editor.map_err(|error| ErrorKind::Damaged.because(error.to_string()).context(escape::path(path)))?;
            self.insert(ino, editor);
        }
        let open = self.open.get_mut(&ino).ok_or_else(closed)?;
        if comes_back || open.revisited.is_some() {
            open.revisited = Some(Instant::now());
        }
        Ok(&mut open.editor)
    }

    /// The symbol index of a library, unless only its editor can give the right names.
    pub fn index(&self, ino: Ino, path: &Path, max_age: Duration) -> Option<Arc<SymbolIndex>> {
        let needs_editor = self.options.demangle || self.open.contains(&ino) || self.has_own_names(ino);
        if needs_editor { None } else { self.indexes.get(path, max_age).ok() }
    }

    pub fn omissions(&mut self) -> &mut Omissions {
        &mut self.expansions.omissions
    }

    pub fn indexes(&self) -> &Indexes {
        &self.indexes
    }

    pub fn get(&mut self, ino: Ino) -> Result<&mut Editor> {
        self.open.peek_mut(&ino).map(|open| &mut open.editor).ok_or_else(closed)
    }

    pub fn viewer(&mut self, ino: Ino) -> Result<Viewer<'_>> {
        let open = self.open.peek_mut(&ino).ok_or_else(closed)?;
        Ok(Viewer::new(&open.editor, &mut open.views, &mut self.expansions))
    }

    /// The open libraries, the one used last first.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Ino, &Editor)> {
        self.open.iter().map(|(&ino, open)| (ino, &open.editor))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Editor> {
        self.open.iter_mut().map(|(_, open)| &mut open.editor)
    }

    pub fn insert(&mut self, ino: Ino, editor: Editor) {
        if let Some(reason) = editor.archive().read_only.as_ref().filter(|_| ino != Ino::ROOT) {
            log::warn!(target: ALERT, "{}: {reason}; it is read-only", editor.label());
        }
        let weight = editor.weight();
        self.weight += weight;
        while self.weight > MAX_OPEN_BYTES || self.open.len() >= MAX_OPEN {
            let Some(oldest) = self.oldest_unused() else { break };
            self.close(oldest);
            self.evicted.push_front(oldest);
            self.evicted.truncate(MAX_WORKING_SET);
        }
        self.closed.remove(&ino);
        let (views, was_read_only) = (Views::new(self.options.demangle), editor.archive().read_only.is_some());
        self.open.put(ino, OpenLibrary { editor, views, weight, revisited: None, was_read_only });
    }

    /// The library to evict. A read-only mount has no handles, so there the time of last use is all that
    /// shows a library to be in use.
    fn oldest_unused(&mut self) -> Option<Ino> {
        let mut ranked = self.open.iter_mut().enumerate().rev();
        ranked.find_map(|(rank, (&ino, open))| {
            let is_in_working_set =
                rank < MAX_WORKING_SET && open.revisited.is_some_and(|last| last.elapsed() < WORKING_SET_TIME);
            // A library with deferred changes can be evicted once they are saved.
            (rank > 0 && !is_in_working_set && open.editor.save().is_ok() && open.editor.prepare_to_close())
                .then_some(ino)
        })
    }

    /// Whether a library's files may have other names than they would get if it were opened afresh.
    pub fn has_own_names(&self, ino: Ino) -> bool {
        self.open.peek(&ino).is_some_and(|open| open.editor.version() > 0)
            || self.closed.get(&ino).is_some_and(EvictedState::keeps_names)
    }

    /// Whether the file in this state is known to be a library.
    pub fn knows(&self, ino: Ino, stamp: Stamp) -> bool {
        self.sniffed.get(&ino) == Some(&stamp)
            || self.open.peek(&ino).is_some_and(|open| open.editor.store().stamp() == stamp)
    }

    pub fn note_sniffed(&mut self, ino: Ino, stamp: Stamp) {
        self.sniffed.insert(ino, stamp);
    }

    /// Whether a library's members can be changed, as far as that is known without opening it.
    pub fn is_writable(&self, ino: Ino) -> bool {
        self.options.is_writable()
            && !self.protected.contains(&ino)
            && self.open.peek(&ino).is_none_or(|open| open.editor.archive().read_only.is_none())
    }

    /// Whether a reload has found a library damaged or mended since the last call.
    pub fn writability_changed(&mut self, ino: Ino) -> bool {
        let Some(open) = self.open.peek_mut(&ino) else { return false };
        let is_read_only = open.editor.archive().read_only.is_some();
        std::mem::replace(&mut open.was_read_only, is_read_only) != is_read_only
    }

    /// Looks at the permissions of a library's file, for [`Libraries::is_writable`].
    pub fn check_permissions(&mut self, ino: Ino, path: &Path) {
        if self.options.is_writable() && !store::may_replace(path) {
            self.protected.insert(ino);
        } else {
            self.protected.remove(&ino);
        }
    }

    pub fn is_unread(&self, ino: Ino) -> bool {
        self.unread.contains(&ino)
    }

    pub fn note_unread(&mut self, ino: Ino) {
        self.unread.insert(ino);
    }

    pub fn forget_unread(&mut self, ino: Ino) {
        self.unread.remove(&ino);
    }

    fn close(&mut self, ino: Ino) {
        let Some(OpenLibrary { editor, weight, .. }) = self.open.pop(&ino) else { return };
        log::debug!("closing {}", editor.label());
        self.weight -= weight;
        // After one lookup of a symbol more are likely, so an index is kept. An edit outdates it.
        if editor.version() > 0 || editor.archive().has_symbol_table() {
            let index = (editor.version() == 0).then(|| SymbolIndex::of(editor.archive(), editor.store().stamp()));
            self.indexes.set(editor.store().path(), index.filter(|_| editor.store().check_readable().is_ok()));
        }
        self.closed.insert(ino, editor.close());
    }

    /// Forgets a library whose inode the kernel has forgotten, unless that would lose something. Returns
    /// whether it did.
    pub fn release(&mut self, ino: Ino) -> bool {
        if self.open.peek_mut(&ino).is_some_and(|open| !open.editor.prepare_to_close()) {
            return false;
        }
        self.close(ino);
        let needed = self.closed.get(&ino).is_some_and(EvictedState::keeps_names);
        if !needed {
            self.closed.remove(&ino);
            self.sniffed.remove(&ino);
            self.protected.remove(&ino);
        }
        !needed
    }
}
