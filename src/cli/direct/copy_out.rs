//! Copying members and views to the disk, all of them or none.
//!
//! The tree's names are single, escaped components, and no file that exists in the target is opened for writing.
//! So neither a name nor a link that lies in wait leads out of the target.

use super::copy_in::refuse_directory;
use super::writer::{Writer, about};
use super::{Entry, IfTaken, Kind, Node, Place, Walker, is_library};
use crate::error::{Result, fail};
use crate::progress::Progress;
use crate::{escape, store};
use foldhash::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// One command's copies to the disk. Dropping it before [`Extraction::finish`] removes all that it has made.
pub struct Extraction {
    if_taken: IfTaken,
    /// Whether the files must be on the disk before the command goes on.
    syncs: bool,
    writer: Writer,
    /// Each path that has been written, with its source.
    written: HashMap<OsString, PathBuf>,
    /// The files and folders that are new, in the order of their making.
    made: Vec<PathBuf>,
    /// Each temporary file, and the file that it is to replace.
    replacements: Vec<(PathBuf, PathBuf)>,
}

/// `NAME~2.EXT`, as a library lists a namesake.
fn numbered(path: &Path, number: u32) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("~{number}"));
    path.extension().inspect(|extension| name.extend([OsStr::new("."), extension]));
    path.with_file_name(name)
}

/// Writes to a device, a pipe, or the file that a link leads to.
fn write_through(path: &Path, content: &[u8], syncs: bool) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(content)?;
    if syncs && file.metadata()?.is_file() { file.sync_all() } else { Ok(()) }
}

impl Extraction {
    pub fn new(if_taken: IfTaken, syncs: bool) -> Self {
        let (writer, written, made, replacements) = Default::default();
        Extraction { if_taken, syncs, writer, written, made, replacements }
    }

    /// Copies each source into `folder`, under `name` or its own.
    pub fn copy(&mut self, walker: &mut Walker, sources: &[Entry], folder: &Path, name: Option<&[u8]>) -> Result<()> {
        let mut progress = Progress::new(sources.len());
        for source in sources {
            progress.advance();
            let path = folder.join(OsStr::from_bytes(name.unwrap_or(source.name())));
            match walker.follow(&source.place).map_err(|error| source.blame(error))? {
                Place::Tree(node) if node.kind == Kind::File => self.copy_file(source, &node, path, name.is_some())?,
                Place::Tree(node) if !node.is_root() && !source.name().is_empty() => {
                    self.make_folder(&path)?;
                    let inside = walker.list(&Entry { path: source.path.clone(), place: Place::Tree(node) });
                    self.copy(walker, &inside.map_err(|error| source.blame(error))?, &path, None)?;
                }
                Place::Disk(file) if !file.is_dir() && is_library(&file) != Ok(true) => {
                    let (source, target) = (escape::path(&source.path), escape::path(&path));
                    fail!(Invalid, "neither {source} nor {target} is in a library; `libraryfs create` makes one")
                }
                _ => refuse_directory(source).map_err(|error| source.blame(error))?,
            }
        }
        Ok(())
    }

    fn make_folder(&mut self, path: &Path) -> Result<()> {
        if !fs::symlink_metadata(path).is_ok_and(|folder| folder.is_dir()) {
            fs::create_dir(path).map_err(about(path))?;
            self.made.push(path.to_owned());
        }
        Ok(())
    }

    /// `None` if the path is taken.
    fn create(&mut self, path: &Path) -> Result<Option<File>> {
        match File::create_new(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(None),
            file => file.map(Some).map_err(about(path)).inspect(|_| self.made.push(path.to_owned())),
        }
    }

    fn create_numbered(&mut self, path: &Path) -> Result<(File, PathBuf)> {
        let mut number = 2;
        loop {
            if let Some(file) = self.create(&numbered(path, number))? {
                return Ok((file, numbered(path, number)));
            }
            number += 1;
        }
    }

    /// `is_named` says that the user gave this very path, which may then be a link or a device.
    fn copy_file(&mut self, source: &Entry, node: &Node, path: PathBuf, is_named: bool) -> Result<()> {
        let file = match (self.create(&path)?, self.if_taken) {
            (Some(file), _) => file,
            (None, IfTaken::Skip) => return Ok(()),
            (None, IfTaken::KeepBoth) => self.create_numbered(&path)?.0,
            (None, IfTaken::Replace) => {
                let (old, shown) = (fs::symlink_metadata(&path).map_err(about(&path))?, escape::path(&path));
                match self.written.get(path.as_os_str()) {
                    Some(earlier) if *earlier == source.path => return Ok(()),
                    Some(earlier) => {
                        let (earlier, source) = (escape::path(earlier), escape::path(&source.path));
                        fail!(Exists, "{source}: {earlier} has the same name; --keep-both keeps both")
                    }
                    None if node.library.is_at(&path) => fail!(Exists, "{shown} is the library that is being read"),
                    None if old.is_dir() => fail!(Exists, "{shown} is a directory"),
                    None if is_named && !old.is_file() => {
                        return write_through(&path, &node.content()?, self.syncs).map_err(about(&path));
                    }
                    None => {}
                }
                if old.is_file() && is_library(&path).map_err(|error| error.context(&shown))? {
                    if old.len() == node.size && fs::read(&path)? == node.content()? {
                        return Ok(());
                    }
                    fail!(Exists, "{shown} is a library, which is never overwritten");
                }
                node.library.check_may_replace().map_err(|error| source.blame(error))?;
                let temporary = format!(".libraryfs-{}-{}", std::process::id(), self.replacements.len());
                let (file, temporary) = self.create_numbered(&path.with_file_name(temporary))?;
                if old.is_file() {
                    // Some disks have no modes.
                    let _ = file.set_permissions(old.permissions());
                }
                self.replacements.push((temporary, path.clone()));
                file
            }
        };
        self.writer.fill(file, &path, (source, node), self.syncs)?;
        self.written.insert(path.into(), source.path.clone());
        Ok(())
    }

    /// Puts the replacements in their places, and keeps what has been made.
    pub fn finish(mut self) -> Result<()> {
        self.writer.finish()?;
        for (temporary, path) in &self.replacements {
            fs::rename(temporary, path).map_err(about(path))?;
        }
        if let Some(path) = self.made.first().filter(|_| self.syncs) {
            store::sync_folder(path);
        }
        self.made.clear();
        Ok(())
    }
}

impl Drop for Extraction {
    fn drop(&mut self) {
        for path in self.made.iter().rev() {
            let _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
        }
    }
}
