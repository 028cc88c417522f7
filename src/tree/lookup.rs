//! Names to inodes, and their attributes.
//!
//! Nothing that a change through the mount could make wrong is left for the kernel to keep: not
//! a miss, not a member's name in another spelling, and on a writable mount no name inside a
//! view. So all of these are right as soon as the change returns, without a notification.

use super::nodes::{Ino, Key};
use super::shelf::FileId;
use super::view::{Item, absent};
use super::{Attributes, Entry, Tree};
use crate::error::{ErrorKind, Result};
use crate::escape::{self, NAME_MAX};
use std::time::Duration;

pub fn not_a_directory() -> crate::Error {
    ErrorKind::Os(libc::ENOTDIR).because("not a directory")
}

pub fn check_length(name: &[u8]) -> Result<()> {
    if name.len() > NAME_MAX {
        return Err(ErrorKind::Os(libc::ENAMETOOLONG).because("a name has at most 255 bytes"));
    }
    Ok(())
}

impl Tree {
    pub fn lookup(&mut self, parent: Ino, name: &[u8]) -> Result<Entry> {
        check_length(name)?;
        match &self.nodes.get(parent)?.key {
            Key::Library(_) => {
                let shelf = self.shelf(parent)?;
                match crate::format::View::named(&*shelf.library.format, name) {
                    Some(view) => {
                        self.enter(Key::View(parent, Box::new((view.name().into(), Item::Directory))), parent, true)
                    }
                    None => {
                        let (id, _) = shelf.listing.find(name).ok_or_else(absent)?;
                        self.enter_file(parent, id, name)
                    }
                }
            }
            Key::View(library, view) if view.1 == Item::Directory => {
                let (library, directory) = (*library, view.0.clone());
                let item = self.viewer(library)?.find(&directory, name)?;
                let path = format!("{directory}/{}", escape::file_name(&escape::stored_name(name)));
                self.enter(Key::View(library, Box::new((path.into(), item))), parent, !self.options.writable)
            }
            Key::Host(host) => {
                let path = host.child(name)?;
                self.lookup_host(parent, &path)
            }
            _ => Err(not_a_directory()),
        }
    }

    pub(super) fn enter(&mut self, key: Key, parent: Ino, keep_name: bool) -> Result<Entry> {
        let ino = self.nodes.look_up(key, parent);
        let attributes = self.attributes(ino).inspect_err(|_| self.forget(ino, 1))?;
        self.nodes.get_mut(ino)?.kernel.name |= keep_name;
        Ok(Entry { attributes, name_valid_for: if keep_name { self.long() } else { Duration::ZERO } })
    }

    pub(super) fn enter_file(&mut self, library: Ino, id: FileId, spelling: &[u8]) -> Result<Entry> {
        let listed =
            self.shelf(library)?.listing.get(id).is_some_and(|file| !file.scratch && file.name.as_bytes() == spelling);
        self.enter(Key::File(library, id), library, listed)
    }

    pub fn forget(&mut self, ino: Ino, lookups: u64) {
        let Ok(node) = self.nodes.get_mut(ino) else { return };
        node.lookups = node.lookups.saturating_sub(lookups);
        if node.lookups > 0 || node.handles > 0 || ino == Ino::ROOT {
            return;
        }
        match node.key {
            Key::Library(_) if !self.libraries.release(ino) => return,
            Key::File(library, id) => {
                if let Some(open) = self.libraries.open.peek_mut(&library) {
                    open.shelf.forget(id);
                }
            }
            _ => {}
        }
        self.nodes.remove(ino);
    }

    pub fn attributes(&mut self, ino: Ino) -> Result<Attributes> {
        let valid_for = self.long();
        let plain = |mode, size, modified| Attributes { ino, mode, size, modified, links: 1, owner: None, valid_for };
        let directory = |modified| plain(libc::S_IFDIR | 0o777, 4096, modified);
        match &self.nodes.get(ino)?.key {
            Key::Library(_) if ino == Ino::ROOT => Ok(directory(self.shelf(ino)?.modified)),
            Key::Library(path) => self.library_attributes(ino, path),
            Key::Host(host) => self.host_attributes(ino, host),
            &Key::File(library, id) => {
                let state = self.shelf(library)?.state(id)?;
                // A draft may be refused, and the old size and time return unannounced.
                let valid_for = if state.settled { valid_for } else { Duration::ZERO };
                Ok(Attributes {
                    links: state.has_name.into(),
                    valid_for,
                    ..plain(libc::S_IFREG | 0o666, state.size, state.modified)
                })
            }
            &Key::View(library, ref view) => match view.1 {
                Item::File { size, modified, .. } => Ok(plain(libc::S_IFREG | 0o666, size, modified)),
                Item::Link(ref target) => {
                    let size = target.len() as u64;
                    Ok(plain(libc::S_IFLNK | 0o777, size, self.library_time(library)?))
                }
                Item::Directory => Ok(directory(self.library_time(library)?)),
            },
        }
    }

    fn library_time(&mut self, library: Ino) -> Result<std::time::SystemTime> {
        self.shelf(library).map(|shelf| shelf.modified)
    }

    pub fn read_link(&self, ino: Ino) -> Result<Vec<u8>> {
        match &self.nodes.get(ino)?.key {
            Key::View(_, view) if let Item::Link(target) = &view.1 => Ok(target.as_bytes().to_vec()),
            Key::Host(host) => host.read_link(),
            _ => Err(ErrorKind::Invalid.because("not a symbolic link")),
        }
    }
}
