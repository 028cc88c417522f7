//! A file's name as its folder lists it.
//!
//! FAT, exFAT and SMB find one file under many spellings. Only the listed one may name its
//! history, or be the target of a save, which would otherwise rename the file.

use super::disk::FsKind;
use super::file::folder_of;
use std::ffi::{OsStr, OsString};
use std::fs::{self, DirEntry};
use std::io;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::{Path, PathBuf};

/// The entry of exactly this name. The kernel may answer `stat` from its cache, but not a listing.
pub fn listed_entry(path: &Path) -> io::Result<Option<DirEntry>> {
    let is_wanted = |entry: &io::Result<DirEntry>| match entry {
        Ok(entry) => Some(&*entry.file_name()) == path.file_name(),
        Err(_) => true,
    };
    fs::read_dir(folder_of(path))?.find(is_wanted).transpose()
}

pub fn is_listed(path: &Path) -> io::Result<bool> {
    listed_entry(path).map(|entry| entry.is_some())
}

fn folded(name: &OsStr) -> String {
    name.to_string_lossy().to_lowercase()
}

/// Whether the disk finds the file in another letter case too, or the name may be an 8.3 alias.
fn may_have_other_spellings(path: &Path, name: &OsStr) -> bool {
    let Some(name) = name.to_str() else { return true };
    let other = [name.to_lowercase(), name.to_uppercase()].into_iter().find(|other| other != name);
    name.contains('~') || other.is_some_and(|other| path.with_file_name(other).symlink_metadata().is_ok())
}

/// The listed name of the file at `path`, if it differs from the path's last name.
fn listed_name(path: &Path) -> Option<OsString> {
    let name = path.file_name()?;
    if FsKind::at(folder_of(path)).ok()? == FsKind::Local || !may_have_other_spellings(path, name) {
        return None;
    }
    let entries: Vec<DirEntry> = fs::read_dir(folder_of(path)).ok()?.collect::<io::Result<_>>().ok()?;
    if entries.iter().any(|entry| entry.file_name() == name) {
        return None;
    }
    let inode = path.symlink_metadata().ok()?.ino();
    let by_case = entries.iter().find(|entry| folded(&entry.file_name()) == folded(name));
    by_case.or_else(|| entries.iter().find(|entry| entry.ino() == inode)).map(DirEntry::file_name)
}

/// An absolute path with each name spelled as it is listed. The folders in `path` must not be symbolic links.
pub fn as_listed(path: &Path) -> PathBuf {
    let mut listed = PathBuf::new();
    for component in path.components() {
        listed.push(component);
        if let Some(name) = listed_name(&listed) {
            listed.set_file_name(name);
        }
    }
    listed
}
