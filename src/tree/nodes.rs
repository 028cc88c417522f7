//! The inodes that the kernel knows.
//!
//! A number is a hash of what the inode is, so it is the same again after the inode has been
//! forgotten. It fits 31 bits, for the sake of 32-bit programs.

use super::folder::Host;
use super::shelf::FileId;
use super::view::Item;
use crate::error::{ErrorKind, Result};
use foldhash::HashMap;
use hashbrown::HashTable;
use std::hash::BuildHasher;
use std::path::Path;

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
    /// Anything else in a mounted folder.
    Host(Box<Host>),
}

pub struct Node {
    pub key: Key,
    pub parent: Ino,
    /// How often the kernel has been given this inode and has not forgotten it.
    pub lookups: u64,
    pub handles: u32,
    pub writers: u32,
    pub kernel: KernelCache,
}

/// What the kernel may have cached about an inode.
#[derive(Default)]
pub struct KernelCache {
    /// Its listed name, for a long time.
    pub name: bool,
    /// Its content, which is then not worth pushing.
    pub content: bool,
    /// Content that is no longer right.
    pub stale: bool,
    /// A directory's entries, as of this version of the library.
    pub listed: Option<u64>,
}

#[derive(Default)]
pub struct Nodes {
    nodes: HashMap<Ino, Node>,
    by_key: HashTable<(u64, Ino)>,
}

fn hash(key: &Key) -> u64 {
    foldhash::quality::FixedState::default().hash_one(key)
}

impl Nodes {
    pub fn with_root(key: Key) -> Self {
        let mut nodes = Nodes::default();
        nodes.insert(Ino::ROOT, key, Ino::ROOT).lookups = 1;
        nodes
    }

    fn insert(&mut self, ino: Ino, key: Key, parent: Ino) -> &mut Node {
        let hash = hash(&key);
        self.by_key.insert_unique(hash, (hash, ino), |&(hash, _)| hash);
        let node = Node { key, parent, lookups: 0, handles: 0, writers: 0, kernel: KernelCache::default() };
        self.nodes.entry(ino).insert_entry(node).into_mut()
    }

    pub fn find(&self, key: &Key) -> Option<Ino> {
        self.by_key.find(hash(key), |(_, ino)| self.nodes[ino].key == *key).map(|&(_, ino)| ino)
    }

    /// Counts one lookup of the inode for a key, which is made if need be.
    pub fn look_up(&mut self, key: Key, parent: Ino) -> Ino {
        let ino = self.find(&key).unwrap_or_else(|| {
            let mut ino = Ino(hash(&key) >> 33);
            while ino.0 <= Ino::ROOT.0 || self.nodes.contains_key(&ino) {
                ino.0 = (ino.0 + 1) % (1 << 31);
            }
            self.insert(ino, key, parent);
            ino
        });
        self.nodes.entry(ino).and_modify(|node| node.lookups += 1);
        ino
    }

    pub fn get(&self, ino: Ino) -> Result<&Node> {
        self.nodes.get(&ino).ok_or(ErrorKind::Stale.because("unknown inode"))
    }

    pub fn get_mut(&mut self, ino: Ino) -> Result<&mut Node> {
        self.nodes.get_mut(&ino).ok_or(ErrorKind::Stale.because("unknown inode"))
    }

    pub fn remove(&mut self, ino: Ino) {
        if let Some(node) = self.nodes.remove(&ino)
            && let Ok(entry) = self.by_key.find_entry(hash(&node.key), |&(_, other)| other == ino)
        {
            entry.remove();
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Ino, &Node)> {
        self.nodes.iter().map(|(&ino, node)| (ino, node))
    }
}
