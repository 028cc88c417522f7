//! A mount's inodes, each with its attributes and the library behind it.

use super::attributes::Attributes;
use super::folder_map::FolderMap;
use super::libraries::Libraries;
use super::loose::{LooseItem, LooseTexts};
use super::nodes::{Ino, Key, Nodes};
use super::options::Options;
use super::passthrough::{self, Passthrough};
use super::symbol_index::SymbolIndex;
use super::view::{Body, Item, Viewer, absent};
use crate::edit::{Deferrable, Editor, Event, Outcome};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::format::View;
use crate::store::Stamp;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// How long a library's file is assumed to be unchanged after it was last checked.
pub const RECHECK: Duration = Duration::from_millis(200);

/// Write permission for the owner, the group and others.
pub const WRITE: u32 = 0o222;

/// The state that every call works on: the inode table and the libraries. Calls reach an editor through this
/// type, which reloads a changed file first and turns the editor's events into notifications.
pub struct Namespace {
    options: Options,
    nodes: Nodes,
    libraries: Libraries,
    is_folder: bool,
    folder_map: Option<FolderMap>,
    loose_texts: LooseTexts,
}

pub fn not_a_directory() -> crate::Error {
    ErrorKind::Os(libc::ENOTDIR).because("not a directory")
}

fn is_in_history(path: &str) -> bool {
    path.split('/').next() == Some(View::History.name())
}

impl Namespace {
    fn new(root: Key, options: Options) -> Self {
        let is_folder = matches!(root, Key::Passthrough(_));
        Namespace {
            nodes: Nodes::with_root(root),
            libraries: Libraries::new(options.clone()),
            loose_texts: LooseTexts::new(&options),
            options,
            is_folder,
            folder_map: None,
        }
    }

    pub fn of_library(editor: Editor, options: Options) -> Self {
        let mut namespace = Namespace::new(Key::Library(editor.store().path().into()), options);
        namespace.libraries.insert(Ino::ROOT, editor);
        namespace
    }

    pub fn of_folder(folder: &Path, options: Options) -> Self {
        Namespace::new(Key::Passthrough(Box::new(Passthrough::directory(folder))), options)
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    pub fn is_folder(&self) -> bool {
        self.is_folder
    }

    pub fn key(&self, ino: Ino) -> Result<&Key> {
        self.nodes.key(ino)
    }

    pub fn nodes(&mut self) -> &mut Nodes {
        &mut self.nodes
    }

    pub fn find(&self, key: &Key) -> Option<Ino> {
        self.nodes.find(key)
    }

    pub fn libraries(&mut self) -> &mut Libraries {
        &mut self.libraries
    }

    pub fn folder_map(&self) -> Option<&FolderMap> {
        self.folder_map.as_ref()
    }

    pub fn set_folder_map(&mut self, map: FolderMap) {
        self.folder_map = Some(map);
    }

    pub fn list_loose_texts(&mut self, directory: &Passthrough) -> Result<Vec<Box<[u8]>>> {
        self.loose_texts.list(directory)
    }

    pub fn find_loose_text(&mut self, directory: &Passthrough, name: &[u8]) -> Result<LooseItem> {
        self.loose_texts.find(directory, name, self.libraries.omissions())
    }

    pub fn open_libraries(&self) -> impl ExactSizeIterator<Item = (Ino, &Editor)> {
        self.libraries.iter()
    }

    /// How long the kernel may cache names and attributes. A single library is watched, and a change brings a
    /// notification. A folder may have thousands, which are checked only when the kernel asks again.
    pub fn ttl(&self) -> Duration {
        if self.is_folder { Duration::from_millis(600) } else { Duration::from_secs(86_400) }
    }

    /// Opens a library if need be. If its file was last checked more than `max_age` ago, and has changed,
    /// reloads it.
    pub fn open_library(&mut self, ino: Ino, max_age: Duration) -> Result<()> {
        let Key::Library(path) = self.nodes.key(ino)? else { return Err(ErrorKind::Stale.because("not a library")) };
        if self.libraries.get_or_open(ino, path)?.refresh(max_age) {
            self.announce(ino);
        }
        Ok(())
    }

    /// Turns the events that an editor has queued into notifications.
    fn announce(&mut self, library: Ino) {
        let has_flipped = self.libraries.writability_changed(library);
        let Ok(editor) = self.libraries.get(library) else { return };
        if has_flipped {
            editor.members().for_each(|(id, ..)| self.nodes.attributes_changed(library, id));
        }
        for event in editor.take_events() {
            if let Event::NameLost(id, _) = event {
                if self.nodes.find(&Key::File(library, id)).is_none() {
                    editor.forget(id);
                } else if self.options.is_writable() {
                    // A read-only mount has nothing to lose, and is not told which files are open.
                    self.nodes.retire(library, id);
                }
            }
            self.nodes.announce(library, event);
        }
    }

    /// A library, to be read.
    pub fn editor(&mut self, ino: Ino) -> Result<&Editor> {
        self.open_library(ino, RECHECK)?;
        self.libraries.get(ino).map(|editor| &*editor)
    }

    pub fn editor_and_nodes(&mut self, ino: Ino) -> Result<(&Editor, &mut Nodes)> {
        self.open_library(ino, RECHECK)?;
        Ok((self.libraries.get(ino)?, &mut self.nodes))
    }

    /// Works on a library as its file was at most `max_age` ago.
    pub fn edit<T>(&mut self, ino: Ino, max_age: Duration, work: impl FnOnce(&mut Editor) -> Result<T>) -> Result<T> {
        self.open_library(ino, max_age)?;
        if max_age.is_zero() && self.is_folder {
            self.release_earlier_names(ino)?;
        }
        let result = work(self.libraries.get(ino)?);
        self.announce(ino);
        result.map_err(|error| self.name_error(ino, error))
    }

    /// The same for work that may save.
    pub fn change<T>(&mut self, ino: Ino, work: impl FnOnce(&mut Editor) -> Deferrable<T>) -> Deferrable<T> {
        self.change_as_of(ino, Duration::ZERO, work)
    }

    pub fn change_as_of<T>(
        &mut self,
        ino: Ino,
        max_age: Duration,
        work: impl FnOnce(&mut Editor) -> Deferrable<T>,
    ) -> Deferrable<T> {
        let outcome = self.edit(ino, max_age, |editor| match work(editor).unless_deferred() {
            Ok(result) => result.map(Ok),
            Err(job) => Ok(Err(job)),
        });
        Ok(outcome??)
    }

    /// A library that has been renamed may still be locked under its old name.
    fn release_earlier_names(&mut self, ino: Ino) -> Result<()> {
        let store = self.libraries.get(ino)?.store();
        if store.is_locked() {
            return Ok(());
        }
        let stamp = store.stamp();
        let holds_it = |editor: &Editor| editor.store().is_locked() && editor.store().stamp().is_same_file(&stamp);
        let holders: Vec<Ino> =
            self.libraries.iter().filter(|(_, editor)| holds_it(editor)).map(|(ino, _)| ino).collect();
        holders.into_iter().try_for_each(|holder| self.open_library(holder, Duration::ZERO))
    }

    /// Runs a query on a library's views. If the file changes meanwhile, the library is reloaded and the
    /// query repeated.
    pub fn view<T>(&mut self, ino: Ino, query: impl Fn(&mut Viewer) -> Result<T>) -> Result<T> {
        let mut attempt = || {
            self.open_library(ino, RECHECK)?;
            let answer = query(&mut self.libraries.viewer(ino)?);
            self.libraries.get(ino)?.store().check_readable().map(|()| answer)
        };
        attempt().or_else(|_| attempt())?
    }

    pub fn index(&self, library: Ino) -> Option<Arc<SymbolIndex>> {
        let Key::Library(path) = self.nodes.key(library).ok()? else { return None };
        self.libraries.index(library, path, RECHECK)
    }

    /// When a library last changed, as its views show it.
    fn library_time(&mut self, library: Ino, path: &str) -> Result<SystemTime> {
        let index = path.starts_with(View::Symbols.name()).then(|| self.index(library)).flatten();
        index.map_or_else(|| Ok(self.editor(library)?.modified()), |index| Ok(index.stamp.modified))
    }

    /// The content of a file in a view.
    pub fn view_content(&mut self, ino: Ino) -> Result<Body> {
        match self.nodes.key(ino)?.clone() {
            Key::View(library, view) => {
                let Item::File { version, .. } = view.1 else { return Ok(Body::default()) };
                let body = self.view(library, |viewer| viewer.read(&view.0, version));
                body.map_err(|error| self.name_error(library, error))
            }
            Key::FolderMap(item) => self.folder_map.as_ref().ok_or_else(absent)?.body(&item),
            Key::LooseText(loose) => self.loose_texts.read(&loose.source),
            _ => Ok(Body::default()),
        }
    }

    /// In a folder mount, names the library that an error is about.
    pub fn name_error(&self, library: Ino, error: Error) -> Error {
        match self.nodes.key(library) {
            Ok(Key::Library(path)) if self.is_folder => error.context(escape::path(path)),
            _ => error,
        }
    }

    /// Whether a directory is in a view that changes only when the library is read again.
    pub fn is_fixed_view(&self, ino: Ino) -> bool {
        let is_view = matches!(self.nodes.key(ino), Ok(Key::View(_, view)) if !is_in_history(&view.0));
        is_view && !self.options.is_writable()
    }

    pub fn forget(&mut self, ino: Ino, lookups: u64) {
        match self.nodes.forget(ino, lookups) {
            None => return,
            Some(Key::Library(_)) if !self.libraries.release(ino) => return,
            Some(&Key::File(library, id)) => self.libraries.get(library).map_or((), |editor| editor.forget(id)),
            Some(_) => {}
        }
        self.libraries.forget_unread(ino);
        self.nodes.remove(ino);
    }

    /// The write permissions of a library's directory and members. Nothing else in a mount has any.
    fn write_permissions(&self, library: Ino) -> u32 {
        let is_left_to_umask = self.options.has_umask && !self.options.is_writable();
        if self.libraries.is_writable(library) || is_left_to_umask { WRITE } else { 0 }
    }

    pub fn passed_through(&self, ino: Ino, metadata: &Metadata) -> Attributes {
        Attributes {
            ino,
            mode: if metadata.is_file() || metadata.is_dir() { metadata.mode() & !WRITE } else { metadata.mode() },
            size: metadata.len(),
            modified: Stamp::from(metadata).modified,
            links: 1,
            owner: Some((metadata.uid(), metadata.gid())),
            valid_for: self.ttl(),
        }
    }

    pub fn attributes(&mut self, ino: Ino) -> Result<Attributes> {
        let is_kept = self.nodes.takes_notifications(ino) && !self.nodes.is_retired(ino);
        let valid_for = if is_kept { self.ttl() } else { Duration::ZERO };
        let plain = |mode, size, modified| Attributes { ino, mode, size, modified, links: 1, owner: None, valid_for };
        let directory = |permissions, modified| plain(libc::S_IFDIR | permissions, 4096, modified);
        match self.nodes.key(ino)? {
            Key::Library(_) if ino == Ino::ROOT => {
                let modified = self.editor(ino)?.modified();
                Ok(directory(0o555 | self.write_permissions(ino), modified))
            }
            Key::Library(path) => {
                passthrough::check_way(path)?;
                self.libraries.check_permissions(ino, path);
                let file = fs::symlink_metadata(path)?;
                // Whoever may read the file may enter the directory.
                let (read, write) = (file.mode() & 0o444, (file.mode() | 0o200) & self.write_permissions(ino));
                Ok(Attributes { mode: libc::S_IFDIR | read | read >> 2 | write, ..self.passed_through(ino, &file) })
            }
            Key::Passthrough(passthrough) => Ok(self.passed_through(ino, &passthrough.metadata()?)),
            Key::Gone(..) => Ok(directory(0o555, SystemTime::UNIX_EPOCH)),
            Key::LooseText(loose) => {
                // Whoever may read the real file or directory may read this one.
                let real = self.passed_through(ino, &loose.source.metadata()?);
                Ok(match loose.item {
                    Item::File { size, modified, .. } => {
                        Attributes { mode: libc::S_IFREG | real.mode & 0o444, size, modified, ..real }
                    }
                    _ => Attributes { mode: libc::S_IFDIR | real.mode & 0o555, ..real },
                })
            }
            Key::FolderMap(item) => {
                let Item::File { size, modified, .. } = **item else { return Err(absent()) };
                Ok(plain(libc::S_IFREG | self.folder_map.as_ref().map_or(0, FolderMap::permissions), size, modified))
            }
            &Key::File(library, id) => {
                let status = self.editor(library)?.status(id)?;
                // A draft may be refused, and the old size and time return unannounced.
                let valid_for = if status.is_stored { valid_for } else { Duration::ZERO };
                let file = plain(libc::S_IFREG | 0o444 | self.write_permissions(library), status.size, status.modified);
                Ok(Attributes { links: status.has_name.into(), valid_for, ..file })
            }
            &Key::View(library, ref view) => match view.1 {
                // What was removed is its owner's alone, as it is in the state directory.
                Item::Directory if *view.0 == *View::History.name() => {
                    Ok(directory(0o500, self.editor(library)?.modified()))
                }
                Item::File { size, modified, .. } => Ok(plain(libc::S_IFREG | 0o444, size, modified)),
                Item::Link(ref target) => {
                    let (size, path) = (target.len() as u64, view.0.clone());
                    Ok(plain(libc::S_IFLNK | 0o777, size, self.library_time(library, &path)?))
                }
                Item::Directory => Ok(directory(0o555, self.library_time(library, &view.0.clone())?)),
            },
        }
    }

    pub fn read_link(&self, ino: Ino) -> Result<Vec<u8>> {
        let key = self.nodes.key(ino)?;
        if let Key::View(_, view) = key
            && let Item::Link(target) = &view.1
        {
            return Ok(target.as_bytes().to_vec());
        }
        match key {
            Key::Passthrough(passthrough) => passthrough.read_link(),
            _ => Err(ErrorKind::Invalid.because("not a symbolic link")),
        }
    }
}
