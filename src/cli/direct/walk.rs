//! Following a path over the disk and through libraries, and expanding its patterns.

use super::pattern::{Pattern, is_pattern};
use super::{Kind, Library, Node, Purpose, is_library};
use crate::cli::target::{Target, behind_mount};
use crate::error::{Error, ErrorKind, Result, fail, os_error};
use crate::format::{Extension, View};
use crate::{escape, mounts, progress, store, tree};
use foldhash::{HashMap, HashSet};
use rustix::fs::{StatVfsMountFlags, statvfs};
use rustix::io::Errno;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::{Rc, Weak};

const MAX_LINKS: usize = 40;

/// Where a path leads. A library's own file is on the disk until it is [entered](Walker::enter).
#[derive(Clone)]
pub enum Place {
    Disk(PathBuf),
    Tree(Node),
}

/// A place, with the path by which the user knows it.
#[derive(Clone)]
pub struct Entry {
    pub path: PathBuf,
    pub place: Place,
}

impl Entry {
    pub fn name(&self) -> &[u8] {
        self.path.file_name().unwrap_or_default().as_bytes()
    }

    /// Says that an error is about this path.
    pub fn blame(&self, error: Error) -> Error {
        error.context(escape::path(&self.path))
    }
}

/// Where `cp` and `mv` put things.
pub struct Destination {
    pub directory: Place,
    /// `None` if each source keeps its own name.
    pub name: Option<Vec<u8>>,
}

/// Resolves a command's paths. Those that go through one library share its tree.
pub struct Walker {
    options: tree::Options,
    purpose: Purpose,
    /// By real path. A library stays open while one of its nodes is in use, or until the next is opened.
    libraries: HashMap<PathBuf, Weak<Library>>,
    latest: Option<(PathBuf, Rc<Library>)>,
    mounts: Vec<mounts::Mount>,
    /// How many links are being followed.
    depth: usize,
}

fn is_missing(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotALibrary | ErrorKind::Os(libc::ENOTDIR))
}

/// A pattern does not go into such a file, although a path that names a single object does.
fn is_plain_file(place: &Place) -> bool {
    matches!(place, Place::Disk(path) if path.is_file() && is_library(path) == Ok(false))
}

/// Whether a file that is the target of one source is to be copied into, and not overwritten.
fn is_meant_as_library(file: &Path, source: &Entry) -> Result<bool> {
    // What is named like a library and does not open as one may be a damaged one.
    if Extension::of(file) == Extension::Usual || is_library(file)? {
        return Ok(true);
    }
    // In some formats a library of one module is the same file as that module, which is replaced only by its namesake.
    let is_namesake = file.file_name().is_some_and(|name| name.as_bytes().eq_ignore_ascii_case(source.name()));
    let opened = store::load(file, store::LazyAbove::LARGE);
    Ok(!is_namesake && opened.is_ok_and(|opened| opened.library.read_only().is_none()))
}

fn must_be_directory(path: &Path) -> bool {
    let path = path.as_os_str().as_bytes();
    path.ends_with(b"/") || path.ends_with(b"/.")
}

/// Whether a path that is not on the disk may still lead somewhere: by a pattern, or as a view of a folder.
pub fn is_beyond_the_disk(path: &Path) -> bool {
    path.iter().any(|name| is_pattern(name.as_bytes()) || is_view_of_folder(name.as_bytes()))
}

fn is_view_of_folder(name: &[u8]) -> bool {
    [View::Map, View::Text].iter().any(|view| view.name().as_bytes() == name)
}

fn current_directory() -> Place {
    Place::Disk(".".into())
}

impl Walker {
    pub(super) fn new(options: tree::Options, purpose: Purpose) -> Self {
        Walker { options, purpose, libraries: HashMap::default(), latest: None, mounts: mounts::ours(), depth: 0 }
    }

    fn mount_of(&self, file: &fs::Metadata) -> Option<&mounts::Mount> {
        self.mounts.iter().find(|mount| mount.device == file.dev())
    }

    /// Whether a folder mount would show a file as a directory.
    pub fn opens_in_folder(&self, path: &Path) -> bool {
        self.options.libraries.considers(path) && is_library(path) == Ok(true)
    }

    fn open(&mut self, file: &Path, named: &Path) -> Result<Rc<Library>> {
        if let Some((_, library)) = self.latest.as_ref().filter(|(latest, _)| latest == named) {
            return Ok(library.clone());
        }
        let real = store::resolve(file)?;
        let library = match self.libraries.get(&real).and_then(Weak::upgrade) {
            Some(library) => library,
            None => {
                let needs_mounts = self.purpose == Purpose::Change || file != named;
                let mounts = needs_mounts.then(|| Target::find(&real)).transpose()?;
                let label = escape::path(named.strip_prefix(".").unwrap_or(named)).into();
                Rc::new(Library::open(&real, label, self.options.clone(), mounts)?)
            }
        };
        self.libraries.insert(real, Rc::downgrade(&library));
        self.latest = Some((named.to_owned(), library.clone()));
        Ok(library)
    }

    /// A mount of a library stands for the library. But a mount keeps the numbers that it gave to namesakes, so
    /// after a removal a name may mean another member there than in the file.
    fn open_behind_mount(&mut self, file: &Path, directory: &Path) -> Result<Node> {
        let is_known = self.latest.as_ref().is_some_and(|(latest, _)| latest == directory);
        let mut root = Node::root(&self.open(file, directory)?)?;
        root.is_read_only = statvfs(directory).map_err(os_error)?.f_flag.contains(StatVfsMountFlags::RDONLY);
        if !is_known {
            let shown: HashSet<_> =
                fs::read_dir(directory)?.flatten().map(|entry| entry.file_name().to_ascii_lowercase()).collect();
            let is_shown = |name: &str| shown.contains(OsStr::new(&name.to_ascii_lowercase()));
            if !root.library.tree().library()?.members().all(|(_, member, _)| is_shown(&member.name)) {
                fail!(Stale, "the mount has other names than a fresh reading; give the path {}", escape::path(file));
            }
        }
        Ok(root)
    }

    /// The directory that a place is or, for a library's file, holds.
    pub fn enter(&mut self, place: &Place) -> Result<Place> {
        match self.follow(place)? {
            Place::Tree(node) if node.kind != Kind::Directory => Err(os_error(Errno::NOTDIR)),
            Place::Disk(path) => match fs::metadata(&path) {
                Ok(folder) if folder.is_dir() => match self.mount_of(&folder).and_then(|_| behind_mount(&path)) {
                    Some(file) if file.is_file() => self.open_behind_mount(&file, &path).map(Place::Tree),
                    _ => Ok(Place::Disk(path)),
                },
                _ => Node::root(&self.open(&path, &path)?).map(Place::Tree),
            },
            directory => Ok(directory),
        }
    }

    /// What a place is if it is no link. The kernel follows those on the disk, unless they go through a library.
    pub fn follow(&mut self, place: &Place) -> Result<Place> {
        let (directory, target) = match place {
            Place::Tree(link) if link.kind == Kind::Link => {
                (Place::Tree(link.parent()?), OsStr::from_bytes(&link.link_target()?).into())
            }
            Place::Disk(link) if fs::metadata(link).is_err_and(|error| error.raw_os_error() == Some(libc::ENOTDIR)) => {
                (Place::Disk(link.with_file_name(".")), link.read_link()?)
            }
            _ => return Ok(place.clone()),
        };
        if self.depth == MAX_LINKS {
            return Err(os_error(Errno::LOOP));
        }
        self.depth += 1;
        let followed = self.walk(directory, &target).and_then(|place| self.follow(&place));
        self.depth -= 1;
        followed
    }

    /// What has a name in a directory that has been entered.
    fn child(&mut self, directory: &Place, name: &OsStr) -> Result<Place> {
        match (directory, name.as_bytes()) {
            (_, b"/") => Ok(Place::Disk("/".into())),
            (_, b".") => Ok(directory.clone()),
            (Place::Tree(node), b"..") if node.is_root() => {
                Ok(Place::Disk(node.library.tree().source().with_file_name(".")))
            }
            (Place::Tree(node), b"..") => node.parent().map(Place::Tree),
            (Place::Tree(node), name) => node.child(name).map(Place::Tree),
            (Place::Disk(folder), bytes) => match fs::symlink_metadata(folder.join(name)).map_err(Error::from) {
                Ok(_) => Ok(Place::Disk(folder.join(name))),
                Err(error) if error.kind() == ErrorKind::NotFound && is_view_of_folder(bytes) => {
                    let views = Rc::new(Library::of_folder(folder, self.options.clone())?);
                    Node::root(&views)?.child(bytes).map(Place::Tree)
                }
                Err(error) => Err(error),
            },
        }
    }

    fn walk(&mut self, start: Place, path: &Path) -> Result<Place> {
        let start = if path.is_absolute() { Place::Disk("/".into()) } else { start };
        path.iter().try_fold(start, |place, name| self.enter(&place).and_then(|folder| self.child(&folder, name)))
    }

    /// The entries of a directory that has been entered: a library's in its order, a folder's sorted.
    pub fn list(&self, directory: &Entry) -> Result<Vec<Entry>> {
        let entry = |name: &OsStr, place| Entry { path: directory.path.join(name), place };
        match &directory.place {
            Place::Tree(node) => {
                let children = node.children()?.into_iter();
                Ok(children.map(|(name, node)| entry(OsStr::from_bytes(&name), Place::Tree(node))).collect())
            }
            Place::Disk(folder) => {
                let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
                let mut names = names.collect::<Result<Vec<_>>>()?;
                names.sort_unstable();
                Ok(names.iter().map(|name| entry(name, Place::Disk(folder.join(name)))).collect())
            }
        }
    }

    /// A name that exists is no pattern, so C++ names such as `?f@@YAXXZ` need no backslash.
    fn matches(&mut self, above: &Entry, name: &OsStr) -> Result<Vec<Entry>> {
        let directory = Entry { path: above.path.clone(), place: self.enter(&above.place)? };
        let pattern = match (self.child(&directory.place, name), &directory.place) {
            (Ok(place), _) => return Ok(vec![Entry { path: above.path.join(name), place }]),
            (Err(error), _) if !is_missing(&error) || !is_pattern(name.as_bytes()) => return Err(error),
            (_, Place::Disk(_)) => Pattern::on_disk(name.as_bytes()),
            (_, Place::Tree(node)) => Pattern::in_library(name.as_bytes(), node.library.tree().ignores_case(node.ino)?),
        };
        Ok(self.list(&directory)?.into_iter().filter(|entry| pattern.matches(entry.name())).collect())
    }

    /// What a path names, or all that it matches: at least one entry. A link at its end is not followed.
    pub fn expand(&mut self, path: &Path) -> Result<Vec<Entry>> {
        let found = match fs::symlink_metadata(path) {
            Ok(file) if self.mount_of(&file).is_none() && !must_be_directory(path) => {
                Ok(vec![Entry { path: path.into(), place: Place::Disk(path.into()) }])
            }
            _ => progress::during("reading", &escape::path(path), || self.search(path)),
        };
        found.map_err(|error| error.context(escape::path(path)))
    }

    fn search(&mut self, path: &Path) -> Result<Vec<Entry>> {
        let start = if path.is_absolute() { Place::Disk("/".into()) } else { current_directory() };
        let (mut found, mut is_searching) = (vec![Entry { path: PathBuf::new(), place: start }], false);
        for name in path.iter() {
            let mut next = Vec::new();
            for above in found.into_iter().filter(|above| !is_searching || !is_plain_file(&above.place)) {
                match self.matches(&above, name) {
                    Ok(matches) => next.extend(matches),
                    Err(error) if is_searching && is_missing(&error) => {}
                    Err(error) if is_searching && error.kind() == ErrorKind::Os(libc::EACCES) => {
                        log::warn!("{}", above.blame(error))
                    }
                    Err(error) if is_searching => return Err(above.blame(error)),
                    Err(error) => return Err(error),
                }
            }
            is_searching |= is_pattern(name.as_bytes());
            found = next;
        }
        if must_be_directory(path) {
            let entered = found.into_iter().map(|entry| Ok(Entry { place: self.enter(&entry.place)?, ..entry }));
            found = entered
                .filter(|entry| !is_searching || !entry.as_ref().is_err_and(is_missing))
                .collect::<Result<_>>()?;
        }
        if found.is_empty() {
            fail!(NotFound, "nothing matches");
        }
        Ok(found)
    }

    /// All that several paths name.
    pub fn expand_each(&mut self, paths: &[PathBuf]) -> Result<Vec<Entry>> {
        Ok(paths.iter().map(|path| self.expand(path)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// Where the target of these sources leads. A library means "into it".
    pub fn destination(&mut self, path: &Path, sources: &[Entry]) -> Result<Destination> {
        self.find_destination(path, sources).map_err(|error| error.context(escape::path(path)))
    }

    fn find_destination(&mut self, path: &Path, sources: &[Entry]) -> Result<Destination> {
        let parent_and_name = path.parent().zip(path.file_name());
        let Some((parent, name)) = parent_and_name.filter(|_| sources.len() == 1 && !must_be_directory(path)) else {
            let place = self.walk(current_directory(), path)?;
            return Ok(Destination { directory: self.enter(&place)?, name: None });
        };
        let directory = self.walk(current_directory(), parent).and_then(|place| self.enter(&place))?;
        let existing = match self.child(&directory, name) {
            Ok(place @ Place::Disk(_)) => Some(self.follow(&place)?),
            Err(error) if !is_missing(&error) => return Err(error),
            other => other.ok(),
        };
        let holds_files = match &existing {
            Some(Place::Tree(node)) => node.kind == Kind::Directory,
            Some(Place::Disk(file)) if file.is_file() => is_meant_as_library(file, &sources[0])?,
            Some(Place::Disk(other)) => other.is_dir(),
            None => false,
        };
        Ok(match existing.filter(|_| holds_files) {
            Some(place) => Destination { directory: self.enter(&place)?, name: None },
            None => Destination { directory, name: Some(name.as_bytes().into()) },
        })
    }
}
