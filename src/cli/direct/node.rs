//! A file, directory or link in a library's tree.

use super::Library;
use crate::edit::{Access, Resume};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::escape;
use crate::tree::{self, Attributes, Ino};
use std::rc::Rc;
use std::time::SystemTime;

/// How much of a file is read at a time.
const PIECE: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Directory,
    Link,
}

/// An inode with its attributes. It keeps its library open.
#[derive(Clone)]
pub struct Node {
    pub library: Rc<Library>,
    pub ino: Ino,
    pub kind: Kind,
    pub size: u64,
    pub modified: SystemTime,
    /// Whether it was reached by way of a read-only mount.
    pub(super) is_read_only: bool,
}

/// The tree calls content that a format cannot hold invalid, which for a command would mean wrong usage.
pub(super) fn refused(error: Error) -> Error {
    if error.kind() == ErrorKind::Invalid { ErrorKind::NotPermitted.because(error.to_string()) } else { error }
}

impl Node {
    fn new(library: &Rc<Library>, attributes: &Attributes) -> Self {
        let kind = match attributes.mode & libc::S_IFMT {
            libc::S_IFDIR => Kind::Directory,
            libc::S_IFLNK => Kind::Link,
            _ => Kind::File,
        };
        let Attributes { ino, size, modified, .. } = *attributes;
        Node { library: library.clone(), ino, kind, size, modified, is_read_only: false }
    }

    /// A node that has been reached from this one.
    fn next(&self, attributes: &Attributes) -> Self {
        Node { is_read_only: self.is_read_only, ..Node::new(&self.library, attributes) }
    }

    pub(super) fn root(library: &Rc<Library>) -> Result<Self> {
        Ok(Node::new(library, &library.tree().attributes(Ino::ROOT)?))
    }

    pub fn is_root(&self) -> bool {
        self.ino == Ino::ROOT
    }

    /// Equal for two nodes that are the same file.
    pub fn identity(&self) -> (*const Library, Ino) {
        (Rc::as_ptr(&self.library), self.ino)
    }

    pub fn is_in_library_of(&self, other: &Node) -> bool {
        Rc::ptr_eq(&self.library, &other.library)
    }

    pub(super) fn parent(&self) -> Result<Node> {
        let mut tree = self.library.tree();
        let parent = tree.parent(self.ino)?;
        Ok(self.next(&tree.attributes(parent)?))
    }

    pub(super) fn child(&self, name: &[u8]) -> Result<Node> {
        Ok(self.next(&self.library.tree().lookup(self.ino, name)?.attributes))
    }

    /// The entries of a directory, in its own order.
    pub(super) fn children(&self) -> Result<Vec<(Box<[u8]>, Node)>> {
        const AFTER_DOTS: u64 = 2;
        let (mut tree, mut children) = (self.library.tree(), Vec::new());
        let (handle, _) = tree.open_directory(self.ino)?;
        let listed = tree.read_directory(handle, AFTER_DOTS, |name, entry, _| {
            children.push((name.into(), self.next(&entry.attributes)));
            true
        });
        tree.close_directory(handle);
        listed.map(|()| children)
    }

    pub fn link_target(&self) -> Result<Vec<u8>> {
        self.library.tree().read_link(self.ino)
    }

    /// Passes a file's content to `take`, piece by piece.
    pub fn read(&self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut tree = self.library.tree();
        let (handle, mut offset) = (tree.open(self.ino, Access::Read, 0)?.handle, 0);
        let read = loop {
            match tree.read(self.ino, handle, offset, PIECE).and_then(|piece| take(&piece).map(|()| piece.len())) {
                Ok(PIECE) => offset += PIECE as u64,
                last => break last.map(drop),
            }
        };
        read.and(tree.blocking(|tree| tree.release(handle)))
    }

    pub fn content(&self) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        let append = |piece: &[u8]| {
            content.extend_from_slice(piece);
            Ok(())
        };
        self.read(append).map(|()| content)
    }

    /// Becomes the writer of the library, in order to change this file or directory.
    pub fn lock(&self) -> Result<()> {
        if self.is_read_only {
            let library = escape::path(self.library.tree().source()).into_owned();
            fail!(ReadOnly, "the mount is read-only; to change the library, give its own path, {library}");
        }
        self.library.lock()
    }

    /// Removes this file, which its directory has as `name`. The library must be locked.
    pub fn unlink(&self, name: &[u8]) -> Result<()> {
        let parent = self.parent()?.ino;
        self.library.tree().blocking(|tree| tree.unlink(parent, name)).map_err(refused)
    }

    /// Gives this file, which its directory has as `name`, another name in the same library.
    pub fn rename(&self, name: &[u8], directory: &Node, new_name: &[u8]) -> Result<()> {
        let (from, to) = ((self.parent()?.ino, name), (directory.ino, new_name));
        self.library.tree().blocking(|tree| tree.rename(from, to, tree::IfTaken::Replace)).map_err(refused)
    }
}
