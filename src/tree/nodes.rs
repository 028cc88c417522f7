//! The inodes that the kernel knows, what it has cached of them, and what it must be told.
//!
//! A number is a hash of what the inode is, so it is the same again after the inode has been
//! forgotten. It fits 31 bits, for the sake of 32-bit programs.

use super::host::Host;
use super::view::Item;
use crate::error::{ErrorKind, Result};
use crate::format::Member;
use crate::shelf::{Event, FileId};
use foldhash::HashMap;
use hashbrown::HashTable;
use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ino(pub u64);

impl Ino {
    pub const ROOT: Ino = Ino(1);
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    /// A library's directory. Its number also names the library.
    Library(Box<Path>),
    File(Ino, FileId),
    /// Something in a view of a library, by its path from the library's directory.
    View(Ino, Box<(Box<str>, Item)>),
    /// `.map` at the root of a mounted folder.
    FolderMap(Box<Item>),
    /// Anything else in a mounted folder.
    Host(Box<Host>),
}

/// Something for the kernel to hear besides the reply.
pub enum Notice {
    /// This name in this directory no longer leads where it did.
    Name(Ino, Box<[u8]>),
    /// Some cached name is wrong, and must not be used once the reply has arrived.
    AllNames,
    Attributes(Ino),
    Content(Ino),
    /// Content that is likely to be read next.
    Prefetch(Vec<(Ino, Arc<Member>)>),
}

/// What the kernel may have of a file's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pages {
    None,
    Current,
    Stale,
}

struct Node {
    key: Key,
    parent: Ino,
    /// How often the kernel has been given this inode and has not forgotten it.
    lookups: u64,
    /// Whether the kernel may keep its listed name for a long time.
    name_is_cached: bool,
    pages: Pages,
}

#[derive(Default)]
pub struct Nodes {
    nodes: HashMap<Ino, Node>,
    by_key: HashTable<(u64, Ino)>,
    /// For each directory whose entries the kernel may have, the version of its library then.
    listings: HashMap<Ino, u64>,
    notices: Vec<Notice>,
}

fn hash(key: &Key) -> u64 {
    foldhash::quality::FixedState::default().hash_one(key)
}

impl Nodes {
    pub fn with_root(key: Key) -> Self {
        let mut nodes = Nodes::default();
        nodes.insert(Ino::ROOT, key, Ino::ROOT);
        nodes
    }

    fn insert(&mut self, ino: Ino, key: Key, parent: Ino) {
        let hash = hash(&key);
        self.by_key.insert_unique(hash, (hash, ino), |&(hash, _)| hash);
        self.nodes.insert(ino, Node { key, parent, lookups: 0, name_is_cached: false, pages: Pages::None });
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn find(&self, key: &Key) -> Option<Ino> {
        self.by_key.find(hash(key), |(_, ino)| self.nodes[ino].key == *key).map(|&(_, ino)| ino)
    }

    /// The number that a key has, or would get now.
    pub fn number(&self, key: &Key) -> Ino {
        self.find(key).unwrap_or_else(|| self.free_number(key))
    }

    fn free_number(&self, key: &Key) -> Ino {
        let mut ino = Ino(hash(key) >> 33);
        while ino.0 <= Ino::ROOT.0 || self.nodes.contains_key(&ino) {
            ino.0 = (ino.0 + 1) % (1 << 31);
        }
        ino
    }

    /// Counts one lookup of the inode for a key, which is made if need be.
    pub fn look_up(&mut self, key: Key, parent: Ino, name_is_cached: bool) -> Ino {
        let ino = self.find(&key).unwrap_or_else(|| {
            let ino = self.free_number(&key);
            self.insert(ino, key, parent);
            ino
        });
        self.nodes.entry(ino).and_modify(|node| {
            node.lookups += 1;
            node.name_is_cached |= name_is_cached;
        });
        ino
    }

    fn get(&self, ino: Ino) -> Result<&Node> {
        self.nodes.get(&ino).ok_or(ErrorKind::Stale.because("unknown inode"))
    }

    pub fn key(&self, ino: Ino) -> Result<&Key> {
        self.get(ino).map(|node| &node.key)
    }

    pub fn parent(&self, ino: Ino) -> Result<Ino> {
        self.get(ino).map(|node| node.parent)
    }

    /// Takes back lookups, and returns the key if that was the last of them.
    pub fn forget(&mut self, ino: Ino, lookups: u64) -> Option<&Key> {
        let node = self.nodes.get_mut(&ino).filter(|_| ino != Ino::ROOT)?;
        node.lookups = node.lookups.saturating_sub(lookups);
        (node.lookups == 0).then_some(&node.key)
    }

    pub fn remove(&mut self, ino: Ino) {
        self.listings.remove(&ino);
        if let Some(node) = self.nodes.remove(&ino)
            && let Ok(entry) = self.by_key.find_entry(hash(&node.key), |&(_, other)| other == ino)
        {
            entry.remove();
        }
    }

    /// The kernel is about to have a file's content. Returns what it had.
    pub fn offer_pages(&mut self, ino: Ino) -> Pages {
        self.nodes.get_mut(&ino).map_or(Pages::Stale, |node| std::mem::replace(&mut node.pages, Pages::Current))
    }

    pub fn content_changed(&mut self, ino: Ino) {
        self.nodes.entry(ino).and_modify(|node| node.pages = Pages::Stale);
        self.notices.push(Notice::Content(ino));
    }

    /// The kernel is about to have a directory's entries. Returns whether it had these already.
    pub fn offer_listing(&mut self, ino: Ino, version: u64) -> bool {
        self.listings.insert(ino, version) == Some(version)
    }

    /// A call has taken a file's name, and the kernel drops only the spelling that the call used.
    /// Returns whether it had the listed one.
    pub fn name_went(&mut self, library: Ino, id: FileId, listed: &str, spelling: &[u8]) -> bool {
        let node = self.find(&Key::File(library, id)).and_then(|ino| self.nodes.get_mut(&ino));
        let was_cached = node.is_some_and(|node| std::mem::take(&mut node.name_is_cached));
        if was_cached && listed.as_bytes() != spelling {
            self.drop_name_at_once(library, listed.as_bytes());
        }
        was_cached
    }

    /// A rename has moved the kernel's long-lived entry for a file to another name.
    pub fn name_moved(&mut self, library: Ino, id: FileId) {
        if let Some(node) = self.find(&Key::File(library, id)).and_then(|ino| self.nodes.get_mut(&ino)) {
            node.name_is_cached = true;
        }
    }

    pub fn drop_name_at_once(&mut self, directory: Ino, name: &[u8]) {
        self.notices.extend([Notice::AllNames, Notice::Name(directory, name.into())]);
    }

    pub fn drop_all_names(&mut self) {
        self.notices.push(Notice::AllNames);
    }

    /// Passes on to the kernel what has happened in a library.
    pub fn announce(&mut self, library: Ino, event: Event) {
        match event {
            Event::Content(id) => {
                if let Some(ino) = self.find(&Key::File(library, id)) {
                    self.content_changed(ino);
                }
            }
            Event::Time(id) => self.notices.extend(self.find(&Key::File(library, id)).map(Notice::Attributes)),
            Event::NameLost(_, name) => self.notices.push(Notice::Name(library, name.as_bytes().into())),
            Event::Reloaded => self.drop_views(library),
        }
    }

    fn drop_views(&mut self, library: Ino) {
        self.notices.push(Notice::Content(library));
        for (&ino, node) in &self.nodes {
            let Key::View(owner, view) = &node.key else { continue };
            if *owner != library {
                continue;
            }
            let (path, item) = &**view;
            if *item == Item::Directory {
                self.notices.push(Notice::Content(ino));
            }
            if let Some((_, name)) = path.rsplit_once('/') {
                self.notices.push(Notice::Name(node.parent, name.as_bytes().into()));
            }
        }
    }

    pub fn prefetch(&mut self, batch: Vec<(Ino, Arc<Member>)>) {
        self.notices.extend((!batch.is_empty()).then_some(Notice::Prefetch(batch)));
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }
}
