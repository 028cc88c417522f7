//! The filesystem without FUSE: inodes, names, open files and views.
//!
//! Nothing here asks which format a library has; [`crate::format::Format`] says what it takes.

mod change;
mod directory;
mod files;
mod folder;
mod libraries;
mod lookup;
mod names;
mod nodes;
mod report;
pub mod shelf;
mod view;

use crate::error::Result;
use crate::format::Member;
pub use files::{Access, HandleId};
use foldhash::HashMap;
pub use nodes::Ino;
use nodes::{Key, Nodes};
use shelf::Shelf;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SaveMode {
    /// Before the call that made the change returns.
    #[default]
    Close,
    /// Shortly after.
    Idle,
}

#[derive(Clone, Default)]
pub struct Options {
    pub writable: bool,
    /// Why the mount is not writable.
    pub read_only_reason: String,
    pub save: SaveMode,
    pub demangle: bool,
    pub mount_point: PathBuf,
}

pub struct Attributes {
    pub ino: Ino,
    /// The type and the permissions, as in `st_mode`, before the mount's umask.
    pub mode: u32,
    pub size: u64,
    pub modified: SystemTime,
    pub links: u32,
    /// The owner and group of what passes through from a folder, whose mode is final too.
    pub owner: Option<(u32, u32)>,
    /// How long the kernel may keep these.
    pub valid_for: Duration,
}

/// The answer to a lookup. The kernel must [`Tree::forget`] each one.
pub struct Entry {
    pub attributes: Attributes,
    pub name_valid_for: Duration,
}

/// Something for the kernel to hear besides the reply.
pub enum Notice {
    /// This name in this directory no longer leads where it did.
    Name(Ino, Box<[u8]>),
    /// Some cached name is wrong, and must not be used once the reply has arrived.
    AllNames,
    Content(Ino),
    /// Content that is likely to be read next.
    Prefetch(Vec<(Ino, Arc<Member>)>),
}

pub struct Tree {
    source: PathBuf,
    options: Options,
    nodes: Nodes,
    libraries: libraries::Libraries,
    expansions: view::Expansions,
    files: HashMap<HandleId, files::OpenFile>,
    directories: HashMap<HandleId, directory::OpenDirectory>,
    next_handle: u64,
    /// The member that was read last, by which a run through a library is recognised.
    last_read: Option<(Ino, std::time::Instant)>,
    last_removal: Option<change::Removal>,
    rescue: crate::store::Rescue,
    /// Counts the times that the tree has been entered, by any thread.
    pub turn: u64,
    pub notices: Vec<Notice>,
}

impl Tree {
    fn new(source: &Path, root: Key, options: Options) -> Self {
        Tree {
            source: source.to_owned(),
            options,
            nodes: Nodes::with_root(root),
            libraries: Default::default(),
            expansions: Default::default(),
            files: HashMap::default(),
            directories: HashMap::default(),
            next_handle: 0,
            last_read: None,
            last_removal: None,
            rescue: crate::store::Rescue::new(),
            turn: 0,
            notices: Vec::new(),
        }
    }

    pub fn of_library(shelf: Shelf, options: Options) -> Self {
        let path = shelf.store.path();
        let mut tree = Tree::new(path, Key::Library(path.into()), options);
        tree.adopt_library(Ino::ROOT, shelf);
        tree
    }

    /// `folder` has no symbolic link in it.
    pub fn of_folder(folder: &Path, options: Options) -> Result<Self> {
        std::fs::read_dir(folder)?;
        Ok(Tree::new(folder, Key::Host(Box::new(folder::Host::directory(folder))), options))
    }

    /// The library or folder that is mounted.
    pub fn source(&self) -> &Path {
        &self.source
    }

    pub fn is_writable(&self) -> bool {
        self.options.writable
    }

    fn is_folder(&self) -> bool {
        self.nodes.get(Ino::ROOT).is_ok_and(|root| matches!(root.key, Key::Host(_)))
    }

    /// How long the kernel may keep what does not change through the mount. One library is
    /// watched, and the kernel told. A folder's thousands are looked at when it asks again.
    fn long(&self) -> Duration {
        if self.is_folder() { Duration::from_millis(600) } else { Duration::from_secs(86_400) }
    }

    fn fresh_handle(&mut self) -> HandleId {
        self.next_handle += 1;
        HandleId(self.next_handle)
    }
}
