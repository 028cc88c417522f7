//! The inodes that the kernel knows, what it has cached of them, and what it must be told.
//!
//! A number is a hash of what the inode is, so it is the same again after the inode has been
//! forgotten. It fits 31 bits, for the sake of 32-bit programs.
//!
//! A notification may come late, so the kernel may go on using a name that a file has lost. Such a file's
//! inode is *retired*: no lookup gives it again, and a call that reaches it by name fails with
//! `ESTALE`, upon which the kernel looks the name up and repeats the call. While a program has such a file open,
//! `stat` and `utimes` can still reach it by its old name for a moment. Opening or truncating that name never does.

use super::loose::LooseItem;
use super::passthrough::Passthrough;
use super::view::Item;
use crate::edit::{Event, FileId};
use crate::error::{Error, ErrorKind, Result};
use crate::format::Member;
use foldhash::HashMap;
use hashbrown::HashTable;
use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Arc;

/// An inode number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ino(pub u64);

impl Ino {
    pub const ROOT: Ino = Ino(1);
}

/// What an inode stands for. Two lookups that find equal keys get the same inode.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    /// A library's directory. Its number also names the library.
    Library(Box<Path>),
    File(Ino, FileId),
    /// Something in a view of a library, by its path from the library's directory.
    View(Ino, Box<(Box<str>, Item)>),
    /// A name that a library has lost, as a [replay](super::replay) sees it.
    Gone(Ino, Box<[u8]>),
    /// `.map` at the root of a mounted folder.
    FolderMap(Box<Item>),
    /// `.text/` in a plain directory of a mounted folder, or a file in it.
    LooseText(Box<LooseItem>),
    /// Anything else in a mounted folder.
    Passthrough(Box<Passthrough>),
}

/// A message to the kernel that is not a reply: an invalidation of something cached, or content for its
/// cache.
pub enum Notification {
    /// This name in this directory no longer leads where it did.
    Name(Ino, Box<[u8]>),
    /// Any cached name may be out of date. Linux before 6.16 cannot be told this.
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

/// Which name of an inode the kernel may cache for a long time. It caches at most one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CachedName {
    None,
    Listed,
    /// The spelling that a rename was given, which is not the listed one.
    Respelled,
}

struct Node {
    key: Key,
    parent: Ino,
    /// How often the kernel has been given this inode and has not forgotten it.
    lookups: u64,
    cached_name: CachedName,
    is_retired: bool,
    pages: Pages,
}

/// The inode table, by number and by [`Key`], and the notifications that have not been sent yet.
#[derive(Default)]
pub struct Nodes {
    nodes: HashMap<Ino, Node>,
    by_key: HashTable<(u64, Ino)>,
    /// For each directory whose entries the kernel may have, the version of its library then.
    listings: HashMap<Ino, u64>,
    notifications: Vec<Notification>,
    /// Whether a call has got past the root's permissions, which shows that the kernel has them.
    is_root_entered: bool,
}

/// The answer to a call that has reached a retired inode by name.
pub fn outdated_name() -> Error {
    ErrorKind::Stale.because("the name no longer leads to this file")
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
        let (cached_name, pages) = (CachedName::None, Pages::None);
        self.nodes.insert(ino, Node { key, parent, lookups: 0, cached_name, is_retired: false, pages });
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
            if name_is_cached && node.cached_name == CachedName::None {
                node.cached_name = CachedName::Listed;
            }
        });
        ino
    }

    /// Whether the name that the kernel caches for an inode differs from the listed name.
    pub fn is_respelled(&self, ino: Ino) -> bool {
        self.get(ino).is_ok_and(|node| node.cached_name == CachedName::Respelled)
    }

    pub fn is_retired(&self, ino: Ino) -> bool {
        self.get(ino).is_ok_and(|node| node.is_retired)
    }

    /// From now on a file's inode serves only the programs that have it open. A lookup makes a new inode.
    pub fn retire(&mut self, library: Ino, id: FileId) {
        if let Some(ino) = self.find(&Key::File(library, id)) {
            log::debug!("retiring inode {}", ino.0);
            self.unindex(ino);
            self.nodes.entry(ino).and_modify(|node| node.is_retired = true);
        }
    }

    /// A file has been changed through `ino`. If `ino` is retired, the cached pages of the file's newer inode
    /// are now stale.
    pub fn changed_through(&mut self, ino: Ino) {
        if let Some(newer) = self.get(ino).ok().filter(|node| node.is_retired).and_then(|node| self.find(&node.key)) {
            self.content_changed(newer);
        }
    }

    pub fn enter_root(&mut self) {
        self.is_root_entered = true;
    }

    /// The kernel drops a `stat` reply that a notification has overtaken. If that is the root's first reply,
    /// the root is left with mode 0. So until it has been entered, the root gets no notifications, and its
    /// attributes are not cached.
    pub fn takes_notifications(&self, ino: Ino) -> bool {
        ino != Ino::ROOT || self.is_root_entered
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
        self.unindex(ino);
        self.nodes.remove(&ino);
    }

    fn unindex(&mut self, ino: Ino) {
        if let Some(node) = self.nodes.get(&ino)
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
        self.notifications.push(Notification::Content(ino));
    }

    pub fn attributes_changed(&mut self, library: Ino, id: FileId) {
        self.notifications.extend(self.find(&Key::File(library, id)).map(Notification::Attributes));
    }

    /// The kernel is about to have a directory's entries. Returns whether it had these already.
    pub fn offer_listing(&mut self, ino: Ino, version: u64) -> bool {
        self.listings.insert(ino, version) == Some(version)
    }

    /// A file has lost its name through an unlink or a rename. The kernel drops or moves only the `spelling`
    /// that the call used, so the inode is retired if it is cached under another. Returns whether `spelling`
    /// was the cached name.
    pub fn name_went(&mut self, library: Ino, id: FileId, listed: &str, spelling: &[u8]) -> bool {
        match self.replace_cached_name(library, id, CachedName::None) {
            CachedName::None => return false,
            CachedName::Listed if listed.as_bytes() == spelling => return true,
            CachedName::Listed => self.notifications.push(Notification::Name(library, listed.as_bytes().into())),
            CachedName::Respelled => {}
        }
        self.retire(library, id);
        false
    }

    /// A rename has moved the name that the kernel keeps for a file to this spelling.
    pub fn name_moved(&mut self, library: Ino, id: FileId, spelling: &[u8], is_listed: bool) {
        self.replace_cached_name(library, id, if is_listed { CachedName::Listed } else { CachedName::Respelled });
        self.notifications.extend((!is_listed).then(|| Notification::Name(library, spelling.into())));
    }

    fn replace_cached_name(&mut self, library: Ino, id: FileId, name: CachedName) -> CachedName {
        let node = self.find(&Key::File(library, id)).and_then(|ino| self.nodes.get_mut(&ino));
        node.map_or(CachedName::None, |node| std::mem::replace(&mut node.cached_name, name))
    }

    pub fn drop_all_names(&mut self) {
        self.notifications.push(Notification::AllNames);
    }

    /// Passes on to the kernel what has happened in a library.
    pub fn announce(&mut self, library: Ino, event: Event) {
        match event {
            Event::Content(id) => {
                if let Some(ino) = self.find(&Key::File(library, id)) {
                    self.content_changed(ino);
                }
            }
            Event::Time(id) => self.attributes_changed(library, id),
            Event::NameLost(_, name) => self.notifications.push(Notification::Name(library, name.as_bytes().into())),
            Event::Reloaded => self.drop_views(library),
        }
    }

    fn drop_views(&mut self, library: Ino) {
        self.notifications.extend(self.takes_notifications(library).then_some(Notification::Content(library)));
        for (&ino, node) in &self.nodes {
            let Key::View(owner, view) = &node.key else { continue };
            if *owner != library {
                continue;
            }
            let (path, item) = &**view;
            if *item == Item::Directory {
                self.notifications.push(Notification::Content(ino));
            }
            if let Some((_, name)) = path.rsplit_once('/') {
                self.notifications.push(Notification::Name(node.parent, name.as_bytes().into()));
            }
        }
    }

    pub fn prefetch(&mut self, batch: Vec<(Ino, Arc<Member>)>) {
        self.notifications.extend((!batch.is_empty()).then_some(Notification::Prefetch(batch)));
    }

    pub fn take_notifications(&mut self) -> Vec<Notification> {
        std::mem::take(&mut self.notifications)
    }
}
