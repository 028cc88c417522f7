//! `.text/` in a plain directory of a mounted folder: the directory's own files, expanded and as Unix text.

use super::byte_lru::ByteLru;
use super::namespace::RECHECK;
use super::options::{Options, Recognition};
use super::passthrough::{Passthrough, check_way};
use super::recognise::NOT_OPENED;
use super::view::{Body, Item, Omissions, absent, combine, unix_text};
use crate::codec::{self, MAX_EXPANDED};
use crate::edit::UniqueNames;
use crate::error::{ErrorKind, Result, catch_panic, fail};
use crate::escape;
use crate::format::{self, SNIFF_LENGTH, Sniff};
use crate::store::{self, Stamp, safe_path};
use bytes::Bytes;
use foldhash::HashMap;
use std::ffi::OsStr;
use std::fs;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

const TEXT_CACHE_BYTES: usize = 16 << 20;
const DIRECTORY_CACHE_BYTES: usize = 16 << 20;
const BYTES_PER_FILE: usize = 256;

type Name = Box<[u8]>;

/// A directory's `.text/`, or a file in it, with the real directory or file that it is made from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LooseItem {
    pub source: Passthrough,
    pub item: Item,
}

/// A regular file that may be text once it is expanded.
struct LooseFile {
    real_name: Name,
    stamp: Stamp,
    /// The size of its text, or why it has none. `None` until it is looked up.
    size: Option<Result<u64>>,
}

/// The files of one directory, by their names in `.text/`.
struct Directory {
    stamp: Stamp,
    scanned: Instant,
    files: HashMap<Name, LooseFile>,
}

/// Lists, finds and reads the loose files of all of a mount's directories.
pub struct LooseTexts {
    recognition: Recognition,
    lower: bool,
    directories: ByteLru<PathBuf, Directory>,
    texts: ByteLru<u64, Bytes>,
}

/// Reads the first `length` bytes of a file, if it is still the one with this stamp.
fn read_start(path: &Path, stamp: Stamp, length: usize) -> Result<Vec<u8>> {
    let (file, found) = store::open_file(path)?;
    if found != stamp {
        fail!(Stale, "the file has changed");
    }
    let mut content = Vec::with_capacity(length.min(stamp.size as usize) + 1);
    file.take(length as u64).read_to_end(&mut content)?;
    Ok(content)
}

impl Directory {
    /// Whether a lookup of this name can do without a new scan. A file that changes may get another name.
    fn is_current(&self, path: &Path, name: &[u8]) -> bool {
        let has_stamp = |path: &Path, stamp| fs::symlink_metadata(path).is_ok_and(|found| Stamp::from(&found) == stamp);
        has_stamp(path, self.stamp)
            && match self.files.get(name) {
                Some(file) => has_stamp(&path.join(OsStr::from_bytes(&file.real_name)), file.stamp),
                None => self.scanned.elapsed() < RECHECK,
            }
    }
}

impl LooseTexts {
    pub fn new(options: &Options) -> Self {
        LooseTexts {
            recognition: options.libraries,
            lower: options.editor.lower,
            directories: ByteLru::new(DIRECTORY_CACHE_BYTES),
            texts: ByteLru::new(TEXT_CACHE_BYTES),
        }
    }

    /// A compressed file gets its original name, numbered if another file has that name.
    fn scan(&mut self, source: &Passthrough) -> Result<()> {
        let stamp = Stamp::from(&source.metadata()?);
        let (mut files, mut namer) = (HashMap::default(), UniqueNames::default());
        let (mut compressed, mut originals) = (Vec::new(), Vec::new());
        for real_name in source.list()? {
            let path = source.path().join(OsStr::from_bytes(&real_name));
            let is_file = safe_path::check_last(&path).is_ok_and(|kind| kind.is_file()) && !store::is_temporary(&path);
            let Some(Ok(metadata)) = is_file.then(|| fs::symlink_metadata(&path)) else { continue };
            let file = LooseFile { real_name, stamp: Stamp::from(&metadata), size: None };
            // A lookup meets a failure again, and reports it.
            let start = read_start(&path, file.stamp, SNIFF_LENGTH).unwrap_or_default();
            if self.recognition.considers(&path) && matches!(format::sniff(&start), Sniff::Library) {
                continue;
            }
            match codec::describe(&start).map(|origin| origin.name).filter(|name| !name.is_empty()) {
                Some(original) => {
                    originals.push(if self.lower { original.to_ascii_lowercase() } else { original });
                    compressed.push(file);
                }
                None => {
                    namer.reserve(&String::from_utf8_lossy(&file.real_name));
                    files.insert(file.real_name.clone(), file);
                }
            }
        }
        files.extend(namer.assign(originals.iter()).into_iter().map(Name::from).zip(compressed));
        if let Some(earlier) = self.directories.get(source.path()) {
            for (name, file) in &mut files {
                let same = earlier.files.remove(name).filter(|earlier| earlier.stamp == file.stamp);
                file.size = same.and_then(|earlier| earlier.size);
            }
        }
        let weight = BYTES_PER_FILE * (1 + files.len());
        self.directories.insert(source.path().to_owned(), Directory { stamp, scanned: Instant::now(), files }, weight);
        Ok(())
    }

    fn files(&mut self, directory: &Path) -> Result<&mut HashMap<Name, LooseFile>> {
        self.directories.get(directory).map(|directory| &mut directory.files).ok_or_else(absent)
    }

    /// A file that is no text is not found, and so is left out of the listing.
    pub fn list(&mut self, directory: &Passthrough) -> Result<Vec<Name>> {
        self.scan(directory)?;
        let mut names: Vec<Name> = self.files(directory.path())?.keys().cloned().collect();
        names.sort_unstable();
        Ok(names)
    }

    /// Letter case is ignored unless a name matches exactly: a CD's files and their headers seldom agree on it.
    pub fn find(&mut self, directory: &Passthrough, name: &[u8], omissions: &mut Omissions) -> Result<LooseItem> {
        let folder = directory.path();
        check_way(folder)?;
        if !self.directories.get(folder).is_some_and(|known| known.is_current(folder, name)) {
            self.scan(directory)?;
        }
        let files = self.files(folder)?;
        let in_any_case = || files.keys().filter(|other| other.eq_ignore_ascii_case(name)).min().cloned();
        let name = if files.contains_key(name) { name.into() } else { in_any_case().ok_or_else(absent)? };
        let LooseFile { real_name, stamp, size } = &files[&name];
        let (path, stamp, known) = (folder.join(OsStr::from_bytes(real_name)), *stamp, size.clone());
        let size = known.unwrap_or_else(|| self.text(&path, stamp).map(|text| text.len() as u64));
        if !size.as_ref().is_err_and(store::is_transient) {
            self.files(folder)?.entry(name).and_modify(|file| file.size = Some(size.clone()));
        }
        let size = omissions.note(|| escape::path(&path).into_owned(), size)?;
        let item = Item::File { size, modified: stamp.modified, version: 0 };
        Ok(LooseItem { source: Passthrough::file(path, stamp), item })
    }

    pub fn read(&mut self, file: &Passthrough) -> Result<Body> {
        let Some(stamp) = file.stamp() else { return Ok(Body::default()) };
        let text = self.text(file.path(), stamp);
        text.map(Body::Memory).map_err(|error| error.context(escape::path(file.path())))
    }

    fn text(&mut self, path: &Path, stamp: Stamp) -> Result<Bytes> {
        let version = combine(0, (path, stamp));
        if let Some(known) = self.texts.get(&version) {
            return Ok(known.clone());
        }
        if stamp.size > MAX_EXPANDED as u64 {
            fail!(TooLarge, "the file is larger than the limit of {} MiB", MAX_EXPANDED >> 20);
        }
        check_way(path)?;
        let mut content = read_start(path, stamp, MAX_EXPANDED)?;
        if codec::is_compressed(&content) {
            content = catch_panic(|| codec::expand(&content))?;
        }
        if matches!(format::sniff(&content), Sniff::Library) {
            let is_opened = self.recognition.considers(path);
            let advice = ErrorKind::Invalid.because(NOT_OPENED);
            return Err(if is_opened { absent() } else { advice });
        }
        let text = unix_text(&content)?;
        self.texts.insert(version, text.clone(), BYTES_PER_FILE + text.len());
        Ok(text)
    }
}
