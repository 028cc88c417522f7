//! Names to inodes, and inodes to libraries and attributes.
//!
//! Nothing that a change through the mount could make wrong is left for the kernel to keep: not
//! a miss, not a member's name in another spelling, and on a writable mount no name inside a
//! view. So all of these are right as soon as the change returns, without a notification.

use super::attributes::{Attributes, Entry};
use super::folder_map::{self, Census, FolderMap};
use super::host::{self, Host};
use super::libraries::Libraries;
use super::nodes::{Ino, Key, Nodes};
use super::options::Options;
use super::symbol_index::{Kind, SymbolIndex};
use super::view::{Body, Item, Viewer, absent};
use crate::error::{ALERT, Error, ErrorKind, Result};
use crate::escape::{self, NAME_MAX};
use crate::format::{self, Sniff, View};
use crate::shelf::{Done, Event, FileId, Job, Settings, Shelf, is_postponed};
use crate::store::{self, Stamp};
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// How old the last look at a library's file may be when a request is answered.
pub const RECHECK: Duration = Duration::from_millis(200);

struct Handover {
    done: Option<(Ino, Done)>,
    job: Option<(Ino, Job)>,
}

pub struct Namespace {
    options: Options,
    nodes: Nodes,
    libraries: Libraries,
    is_folder: bool,
    folder_map: Option<FolderMap>,
    /// Set during a call that may leave a slow save to its caller.
    handover: Option<Handover>,
    /// Libraries that are shown as plain files for a reason that may pass.
    unread: foldhash::HashSet<Ino>,
}

pub fn not_a_directory() -> crate::Error {
    ErrorKind::Os(libc::ENOTDIR).because("not a directory")
}

pub fn check_length(name: &[u8]) -> Result<()> {
    if name.len() > NAME_MAX {
        return Err(ErrorKind::Os(libc::ENAMETOOLONG).because("a name has at most 255 bytes"));
    }
    Ok(())
}

fn item_key(library: Ino, directory: &str, name: &[u8], item: Item) -> Key {
    let path = format!("{directory}/{}", escape::file_name(&escape::stored_name(name)));
    Key::View(library, Box::new((path.into(), item)))
}

fn is_in_history(path: &str) -> bool {
    path.split('/').next() == Some(View::History.name())
}

impl Namespace {
    fn new(root: Key, options: Options) -> Self {
        let is_folder = matches!(root, Key::Host(_));
        Namespace {
            nodes: Nodes::with_root(root),
            libraries: Libraries::new(options.clone()),
            options,
            is_folder,
            folder_map: None,
            handover: None,
            unread: Default::default(),
        }
    }

    pub fn of_library(shelf: Shelf, options: Options) -> Self {
        let mut namespace = Namespace::new(Key::Library(shelf.store().path().into()), options);
        namespace.libraries.insert(Ino::ROOT, shelf);
        namespace
    }

    pub fn of_folder(folder: &Path, options: Options) -> Self {
        Namespace::new(Key::Host(Box::new(Host::directory(folder))), options)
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

    pub fn open_libraries(&self) -> impl ExactSizeIterator<Item = (Ino, &Shelf)> {
        self.libraries.iter()
    }

    /// How long the kernel may keep what does not change through the mount. One library is
    /// watched, and the kernel told. A folder's thousands are looked at when it asks again.
    fn long(&self) -> Duration {
        if self.is_folder { Duration::from_millis(600) } else { Duration::from_secs(86_400) }
    }

    /// Opens a library if need be, and follows any change to its file older than `max_age`.
    fn open_library(&mut self, ino: Ino, max_age: Duration) -> Result<()> {
        let Key::Library(path) = self.nodes.key(ino)? else { return Err(ErrorKind::Stale.because("not a library")) };
        if self.libraries.get_or_open(ino, path)?.refresh(max_age) {
            self.announce(ino);
        }
        Ok(())
    }

    fn announce(&mut self, library: Ino) {
        let Ok(shelf) = self.libraries.get(library) else { return };
        for event in shelf.take_events() {
            if let Event::NameLost(id, _) = event
                && self.nodes.find(&Key::File(library, id)).is_none()
            {
                shelf.forget(id);
            }
            self.nodes.announce(library, event);
        }
    }

    /// A library, to be read.
    pub fn shelf(&mut self, ino: Ino) -> Result<&Shelf> {
        self.open_library(ino, RECHECK)?;
        self.libraries.get(ino).map(|shelf| &*shelf)
    }

    pub fn shelf_and_nodes(&mut self, ino: Ino) -> Result<(&Shelf, &mut Nodes)> {
        self.open_library(ino, RECHECK)?;
        Ok((self.libraries.get(ino)?, &mut self.nodes))
    }

    /// Works on a library as its file was at most `max_age` ago.
    pub fn edit<T>(&mut self, ino: Ino, max_age: Duration, work: impl FnOnce(&mut Shelf) -> Result<T>) -> Result<T> {
        self.open_library(ino, max_age)?;
        if max_age.is_zero() && self.is_folder {
            self.release_earlier_names(ino)?;
        }
        let shelf = self.libraries.get(ino)?;
        let result = match &mut self.handover {
            Some(handover) if handover.job.is_none() => {
                let done = handover.done.take_if(|(library, _)| *library == ino).map(|(_, done)| done);
                let (result, job) = shelf.handing_over(done, work);
                handover.job = job.map(|job| (ino, job));
                result
            }
            _ => work(shelf),
        };
        self.announce(ino);
        result.map_err(|error| self.blame(ino, error))
    }

    /// From now on a save may leave a job. `done` is the job of the last attempt, run.
    pub fn begin_handover(&mut self, done: Option<(Ino, Done)>) {
        self.handover = Some(Handover { done, job: None });
    }

    pub fn end_handover(&mut self) -> Option<(Ino, Job)> {
        self.handover.take()?.job
    }

    /// A library that has been renamed may still be locked under its old name.
    fn release_earlier_names(&mut self, ino: Ino) -> Result<()> {
        let store = self.libraries.get(ino)?.store();
        if store.is_claimed() {
            return Ok(());
        }
        let stamp = store.stamp();
        let holds_it = |shelf: &Shelf| shelf.store().is_claimed() && shelf.store().stamp().is_same_file(&stamp);
        let holders: Vec<Ino> =
            self.libraries.iter().filter(|(_, shelf)| holds_it(shelf)).map(|(ino, _)| ino).collect();
        holders.into_iter().try_for_each(|holder| self.open_library(holder, Duration::ZERO))
    }

    /// Asks a library's views. If its file changed under the question, it is read and asked again.
    pub fn view<T>(&mut self, ino: Ino, ask: impl Fn(&mut Viewer) -> Result<T>) -> Result<T> {
        let mut attempt = || {
            self.open_library(ino, RECHECK)?;
            let answer = ask(&mut self.libraries.viewer(ino)?);
            self.libraries.get(ino)?.store().check_readable().map(|()| answer)
        };
        attempt().or_else(|_| attempt())?
    }

    /// Saves what is due, notices outside changes, and lets go of what was removed.
    pub fn tick(&mut self) {
        for shelf in self.libraries.iter_mut() {
            shelf.expire();
            shelf.remember_times_if_due();
        }
        let is_watched = |ino, shelf: &Shelf| ino == Ino::ROOT || shelf.store().is_claimed() || shelf.has_unsaved();
        let watched = self.libraries.iter().filter(|(ino, shelf)| is_watched(*ino, shelf));
        for (ino, is_due) in watched.map(|(ino, shelf)| (ino, shelf.save_is_due())).collect::<Vec<_>>() {
            let _ = self.edit(ino, if is_due { Duration::ZERO } else { RECHECK / 2 }, |shelf| {
                let saved = if shelf.save_is_due() { shelf.save_on_top() } else { Ok(()) };
                if let Err(error) = &saved
                    && !is_postponed(error)
                {
                    log::warn!(target: ALERT, "{}: not saved: {error}", shelf.label());
                }
                saved
            });
        }
    }

    /// Saves every library with deferred changes, but for one, and returns the first failure.
    pub fn save_all(&mut self, except: Option<Ino>) -> Result<()> {
        let unsaved = |(ino, shelf): (Ino, &Shelf)| (shelf.has_unsaved() && Some(ino) != except).then_some(ino);
        let mut result = Ok(());
        for ino in self.libraries.iter().filter_map(unsaved).collect::<Vec<_>>() {
            match self.edit(ino, Duration::ZERO, Shelf::save_on_top) {
                Err(error) if is_postponed(&error) => return Err(error),
                saved => result = result.and(saved),
            }
        }
        result
    }

    /// Saves everything, and ends each library's step of the history.
    pub fn end_steps(&mut self) -> Result<()> {
        let saved = self.save_all(None);
        if !saved.as_ref().is_err_and(is_postponed) {
            self.libraries.iter_mut().for_each(Shelf::end_step);
        }
        saved
    }

    /// Lets another program write the libraries, until [`catch_up`](Self::catch_up).
    pub fn let_go(&mut self) {
        self.libraries.iter_mut().for_each(Shelf::let_go);
    }

    /// Follows at once what other programs have changed.
    pub fn catch_up(&mut self) {
        for ino in self.libraries.iter().map(|(ino, _)| ino).collect::<Vec<_>>() {
            let _ = self.open_library(ino, Duration::ZERO);
        }
        self.libraries.iter_mut().for_each(Shelf::reclaim);
        self.nodes.drop_all_names();
    }

    pub fn lookup(&mut self, parent: Ino, name: &[u8]) -> Result<Entry> {
        check_length(name)?;
        if let Some(answer) = self.lookup_in_index(parent, name) {
            return answer;
        }
        match self.nodes.key(parent)? {
            Key::Library(_) => {
                let shelf = self.shelf(parent)?;
                match (View::named(&*shelf.library().format, name), shelf.find(name)) {
                    (Some(view), file) if view.is_usual() || file.is_none() => self.enter_view(parent, view),
                    (_, file) => self.enter_file(parent, file.ok_or_else(absent)?, name),
                }
            }
            Key::View(library, view) if view.1 == Item::Directory => {
                let (library, directory) = (*library, view.0.clone());
                let item = self.view(library, |viewer| viewer.find(&directory, name))?;
                self.enter_item(parent, library, &directory, name, item)
            }
            Key::Host(host) => match host.child(name) {
                Err(_) if parent == Ino::ROOT && name == View::Map.name().as_bytes() => {
                    let item = self.update_folder_map(&host.path().to_owned())?;
                    self.enter(Key::FolderMap(Box::new(item)), parent, false)
                }
                path => self.lookup_host(parent, &path?),
            },
            _ => Err(not_a_directory()),
        }
    }

    fn index(&self, library: Ino) -> Option<Arc<SymbolIndex>> {
        let Key::Library(path) = self.nodes.key(library).ok()? else { return None };
        self.libraries.index(library, path, RECHECK)
    }

    /// Answers for `symbols` and the names in it without opening the library, where that can be done.
    fn lookup_in_index(&mut self, parent: Ino, name: &[u8]) -> Option<Result<Entry>> {
        let symbols = View::Symbols.name();
        match self.nodes.key(parent).ok().filter(|_| self.is_folder)? {
            Key::Library(_) if name == symbols.as_bytes() => {
                self.libraries.indexes().advance();
                match self.index(parent)?.kind {
                    Kind::View => {
                        Some(self.enter(Key::View(parent, Box::new((symbols.into(), Item::Directory))), parent, true))
                    }
                    Kind::Absent => Some(Err(absent())),
                    Kind::Unknown => None,
                }
            }
            &Key::View(library, ref view) if *view.0 == *symbols && !escape::looks_shortened(name) => {
                let Some(member) = self.index(library)?.find(&escape::stored_name(name)) else {
                    return Some(Err(absent()));
                };
                Some(self.enter_item(parent, library, symbols, name, Item::Link(format!("../{member}").into())))
            }
            _ => None,
        }
    }

    fn enter_item(&mut self, parent: Ino, library: Ino, directory: &str, name: &[u8], item: Item) -> Result<Entry> {
        self.enter(item_key(library, directory, name, item), parent, self.is_fixed_view(parent))
    }

    /// When a library last changed, as its views show it.
    fn library_time(&mut self, library: Ino, path: &str) -> Result<SystemTime> {
        let index = path.starts_with(View::Symbols.name()).then(|| self.index(library)).flatten();
        index.map_or_else(|| Ok(self.shelf(library)?.modified()), |index| Ok(index.stamp.modified))
    }

    fn enter(&mut self, key: Key, parent: Ino, keep_name: bool) -> Result<Entry> {
        let ino = self.nodes.look_up(key, parent, keep_name);
        let attributes = self.attributes(ino).inspect_err(|_| self.forget(ino, 1))?;
        Ok(Entry { attributes, name_valid_for: if keep_name { self.long() } else { Duration::ZERO } })
    }

    fn enter_view(&mut self, library: Ino, view: View) -> Result<Entry> {
        if view == View::History {
            // The history hears of a change when it is saved. A failure is reported elsewhere.
            let _ = self.edit(library, RECHECK, Shelf::save_on_top);
        }
        let item = self.view(library, |viewer| viewer.top(view))?;
        self.enter(Key::View(library, Box::new((view.name().into(), item))), library, view.is_usual())
    }

    fn update_folder_map(&mut self, folder: &Path) -> Result<Item> {
        self.save_all(None)?;
        host::check_way(folder)?;
        let census = Census::take(folder);
        if let Some(map) = self.folder_map.as_ref().filter(|map| map.is_of(&census)) {
            return Ok(map.item());
        }
        let (settings, demangles) = (Settings { history: None, ..self.options.shelf }, self.options.demangle);
        let mut edited = Vec::new();
        for path in &census.libraries {
            let known =
                self.nodes.find(&Key::Library(path.as_path().into())).filter(|&ino| self.libraries.has_own_names(ino));
            let part = |ino| self.edit(ino, Duration::ZERO, |shelf| folder_map::part(shelf, folder, demangles));
            edited.push(known.map(part).and_then(Result::ok));
        }
        Ok(self.folder_map.insert(FolderMap::build(folder, &census, &edited, &settings, demangles)?).item())
    }

    /// The inode number and type that a name in a view would have, if it needs no lookup to be listed.
    pub fn bare_entry(&mut self, library: Ino, directory: &str, name: &[u8]) -> Result<(Ino, u32)> {
        let item = self.libraries.viewer(library)?.find(directory, name)?;
        let mode = if matches!(item, Item::Link(_)) { libc::S_IFLNK } else { libc::S_IFREG };
        Ok((self.nodes.number(&item_key(library, directory, name, item)), mode))
    }

    /// The content of a file in a view.
    pub fn view_content(&mut self, ino: Ino) -> Result<Body> {
        match self.nodes.key(ino)?.clone() {
            Key::View(library, view) => {
                let Item::File { version, .. } = view.1 else { return Ok(Body::default()) };
                let body = self.view(library, |viewer| viewer.read(&view.0, version));
                body.map_err(|error| self.blame(library, error))
            }
            Key::FolderMap(item) => self.folder_map.as_ref().ok_or_else(absent)?.body(&item),
            _ => Ok(Body::default()),
        }
    }

    /// In a folder mount, names the library that an error is about.
    pub fn blame(&self, library: Ino, error: Error) -> Error {
        match self.nodes.key(library) {
            Ok(Key::Library(path)) if self.is_folder => error.about(escape::path(path)),
            _ => error,
        }
    }

    /// Whether a directory is in a view that changes only when the library is read again.
    pub fn is_fixed_view(&self, ino: Ino) -> bool {
        let is_view = matches!(self.nodes.key(ino), Ok(Key::View(_, view)) if !is_in_history(&view.0));
        is_view && !self.options.is_writable()
    }

    pub fn enter_file(&mut self, library: Ino, id: FileId, spelling: &[u8]) -> Result<Entry> {
        let shelf = self.libraries.get(library)?;
        let is_listed = shelf.file(id).is_some_and(|file| file.name.as_bytes() == spelling) && !shelf.is_scratch(id);
        self.enter(Key::File(library, id), library, is_listed)
    }

    fn lookup_host(&mut self, parent: Ino, path: &Path) -> Result<Entry> {
        if store::is_temporary(path) {
            return Err(absent());
        }
        let metadata = fs::symlink_metadata(path)?;
        let plain = Key::Host(Box::new(Host::new(path, &metadata)));
        let is_refused = self.nodes.find(&plain).is_some_and(|ino| !self.unread.contains(&ino));
        let mut may_open_later = false;
        if metadata.is_file() && format::has_library_extension(path) && !is_refused {
            match self.enter_library(parent, path, Stamp::from(&metadata)) {
                Ok(entry) => return Ok(entry),
                Err(error) => {
                    log::warn!("{}: {error}; shown as a plain file", escape::path(path));
                    may_open_later = store::may_pass(&error);
                }
            }
        }
        let ino = self.nodes.look_up(plain, parent, true);
        if may_open_later {
            self.unread.insert(ino);
        }
        Ok(Entry { attributes: self.passed_through(ino, &metadata), name_valid_for: self.long() })
    }

    /// Most libraries show by their first bytes, and are not opened until they are entered.
    fn enter_library(&mut self, parent: Ino, path: &Path, stamp: Stamp) -> Result<Entry> {
        let key = Key::Library(path.into());
        let known = self.nodes.find(&key);
        let mut opened = None;
        if !known.is_some_and(|ino| self.libraries.knows(ino, stamp)) {
            match store::sniff(path)? {
                Sniff::Library => {}
                Sniff::Unsure => opened = Some(Shelf::open(path, &self.options.shelf, None)?),
                Sniff::Other(error) => return Err(error),
            }
        }
        let entry = self.enter(key, parent, true)?;
        self.libraries.note_sniffed(entry.attributes.ino, stamp);
        if let Some(shelf) = opened.filter(|_| known.is_none()) {
            self.libraries.insert(entry.attributes.ino, shelf);
        }
        Ok(entry)
    }

    pub fn forget(&mut self, ino: Ino, lookups: u64) {
        match self.nodes.forget(ino, lookups) {
            None => return,
            Some(Key::Library(_)) if !self.libraries.release(ino) => return,
            Some(&Key::File(library, id)) => self.libraries.get(library).map_or((), |shelf| shelf.forget(id)),
            Some(_) => {}
        }
        self.unread.remove(&ino);
        self.nodes.remove(ino);
    }

    fn passed_through(&self, ino: Ino, metadata: &Metadata) -> Attributes {
        Attributes {
            ino,
            mode: metadata.mode(),
            size: metadata.len(),
            modified: Stamp::from(metadata).modified,
            links: 1,
            owner: Some((metadata.uid(), metadata.gid())),
            valid_for: self.long(),
        }
    }

    pub fn attributes(&mut self, ino: Ino) -> Result<Attributes> {
        let valid_for = self.long();
        let plain = |mode, size, modified| Attributes { ino, mode, size, modified, links: 1, owner: None, valid_for };
        let directory = |modified| plain(libc::S_IFDIR | 0o777, 4096, modified);
        match self.nodes.key(ino)? {
            Key::Library(_) if ino == Ino::ROOT => Ok(directory(self.shelf(ino)?.modified())),
            Key::Library(path) => {
                host::check_way(path)?;
                let file = self.passed_through(ino, &fs::symlink_metadata(path)?);
                // Whoever may read the file may enter the directory.
                Ok(Attributes { mode: libc::S_IFDIR | 0o200 | file.mode & 0o666 | (file.mode & 0o444) >> 2, ..file })
            }
            Key::Host(host) => Ok(self.passed_through(ino, &host.metadata()?)),
            Key::FolderMap(item) => {
                let Item::File { size, modified, .. } = **item else { return Err(absent()) };
                Ok(plain(libc::S_IFREG | self.folder_map.as_ref().map_or(0, FolderMap::permissions), size, modified))
            }
            &Key::File(library, id) => {
                let status = self.shelf(library)?.status(id)?;
                // A draft may be refused, and the old size and time return unannounced.
                let valid_for = if status.is_stored { valid_for } else { Duration::ZERO };
                let file = plain(libc::S_IFREG | 0o666, status.size, status.modified);
                Ok(Attributes { links: status.has_name.into(), valid_for, ..file })
            }
            &Key::View(library, ref view) => match view.1 {
                // What was removed is its owner's alone, as it is in the state directory.
                Item::Directory if *view.0 == *View::History.name() => {
                    Ok(plain(libc::S_IFDIR | 0o700, 4096, self.shelf(library)?.modified()))
                }
                Item::File { size, modified, .. } if is_in_history(&view.0) => {
                    Ok(plain(libc::S_IFREG | 0o444, size, modified))
                }
                Item::File { size, modified, .. } => Ok(plain(libc::S_IFREG | 0o666, size, modified)),
                Item::Link(ref target) => {
                    let (size, path) = (target.len() as u64, view.0.clone());
                    Ok(plain(libc::S_IFLNK | 0o777, size, self.library_time(library, &path)?))
                }
                Item::Directory => Ok(directory(self.library_time(library, &view.0.clone())?)),
            },
        }
    }

    pub fn read_link(&self, ino: Ino) -> Result<Vec<u8>> {
        match self.nodes.key(ino)? {
            Key::View(_, view) if let Item::Link(target) = &view.1 => Ok(target.as_bytes().to_vec()),
            Key::Host(host) => host.read_link(),
            _ => Err(ErrorKind::Invalid.because("not a symbolic link")),
        }
    }
}
