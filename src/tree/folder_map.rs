//! `.map` at a folder's root: the maps of all the libraries below it, one after another.

use super::options::Recognition;
use super::parallel;
use super::recognise::{NOT_OPENED, Recognised, recognise};
use super::view::{Body, Item, Spool, combine, map};
use crate::edit::{Editor, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::format::Extension;
use crate::store::{Stamp, safe_path};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The libraries of a folder at one moment.
#[derive(Default)]
pub struct FolderScan {
    recognition: Recognition,
    /// The files that may be libraries.
    pub libraries: Vec<PathBuf>,
    /// Each directory or file that could not be looked at, with the reason.
    unreached: Vec<String>,
    version: u64,
    newest: Option<SystemTime>,
    /// Whether some user may not read one of them.
    has_secrets: bool,
}

impl FolderScan {
    /// The caller must have checked `folder` with [`safe_path`].
    pub fn take(folder: &Path, recognition: Recognition) -> Self {
        let mut scan = FolderScan { recognition, ..FolderScan::default() };
        scan.walk(folder, false);
        scan
    }

    fn walk(&mut self, folder: &Path, is_secret: bool) {
        let entries = match fs::read_dir(folder) {
            Ok(entries) => entries.flatten(),
            Err(error) => return self.leave_out(folder, Error::from(error)),
        };
        let has_extension = |path: &Path| Extension::of(path) != Extension::Unknown;
        let is_wanted = |entry: &fs::DirEntry| {
            entry.file_type().is_ok_and(|kind| kind.is_dir())
                || self.recognition == Recognition::All
                || has_extension(entry.file_name().as_ref())
        };
        let mut paths: Vec<PathBuf> = entries.filter(is_wanted).map(|entry| entry.path()).collect();
        paths.sort_unstable();
        for path in paths {
            match safe_path::check_last(&path).and_then(|_| Ok(fs::symlink_metadata(&path)?)) {
                Ok(metadata) if metadata.is_dir() => self.walk(&path, is_secret || metadata.mode() & 0o005 != 0o005),
                Ok(metadata) if metadata.is_file() => {
                    let stamp = Stamp::from(&metadata);
                    self.has_secrets |= is_secret || metadata.mode() & 0o004 == 0;
                    self.version = combine(self.version, (&path, stamp, self.has_secrets));
                    self.newest = self.newest.max(Some(stamp.modified));
                    self.libraries.push(path);
                }
                Ok(metadata) if metadata.is_symlink() && has_extension(&path) => {
                    self.leave_out(&path, "it is a symbolic link");
                }
                Err(error) if error.kind() != ErrorKind::NotFound => self.leave_out(&path, error),
                _ => {}
            }
        }
    }

    fn leave_out(&mut self, path: &Path, reason: impl std::fmt::Display) {
        self.version = combine(self.version, path);
        self.unreached.push(omission(path, reason));
    }
}

/// The content of a folder's `.map`, which is valid as long as a new [`FolderScan`] finds the same files.
pub struct FolderMap {
    version: u64,
    modified: SystemTime,
    has_secrets: bool,
    body: Body,
    /// What may be or hold a library but could not be read, each with the reason.
    pub left_out: Vec<String>,
}

/// What one file adds to the map.
#[derive(Default)]
struct Part {
    lines: Body,
    /// Why the lines are missing or not all.
    left_out: Option<String>,
}

fn omission(path: &Path, reason: impl std::fmt::Display) -> String {
    format!("{}: {reason}", escape::path(path))
}

/// One library's lines.
pub fn part(editor: &Editor, folder: &Path, demangles: bool) -> Result<Body> {
    let path = editor.store().path();
    let prefix = format!("{}/", escape::path(path.strip_prefix(folder).unwrap_or(path)));
    let mut spool = Spool::default();
    map::write(editor, &prefix, demangles, 1, &mut spool).map_err(|error| error.context(editor.label()))?;
    editor.store().check_readable()?;
    spool.finish()
}

/// `is_wanted` says whether the mount opens a library of this name.
fn part_from_disk(path: &Path, is_wanted: bool, folder: &Path, settings: &Settings, demangles: bool) -> Result<Part> {
    let opened = recognise(path, settings).and_then(|recognised| match recognised {
        Recognised::Library => Editor::open(path, settings, None).map(Some),
        Recognised::Opened(editor) => Ok(Some(*editor)),
        Recognised::PlainFile => Ok(None),
    });
    let left_out = |reason: String| Some(omission(path, reason));
    Ok(match opened {
        Ok(None) => Part::default(),
        Ok(Some(_)) if !is_wanted => Part { left_out: left_out(NOT_OPENED.into()), ..Part::default() },
        Ok(Some(editor)) => {
            let damage = editor.archive().damage().filter(|_| editor.archive().format.as_symbols().is_some());
            Part {
                lines: part(&editor, folder, demangles)?,
                left_out: damage.and_then(|fault| left_out(format!("part of it cannot be read: {}", fault.detail))),
            }
        }
        Err(error) => Part { left_out: left_out(error.to_string()), ..Part::default() },
    })
}

impl FolderMap {
    pub fn is_of(&self, scan: &FolderScan) -> bool {
        self.version == scan.version
    }

    /// `edited` has an element for each library of the scan: its lines, if its editor has other names than
    /// the file alone would give. The remaining libraries are read by one thread per processor, and closed at
    /// once.
    pub fn build(
        folder: &Path,
        scan: &FolderScan,
        edited: &[Option<Body>],
        settings: &Settings,
        demangles: bool,
    ) -> Result<Self> {
        let (mut spool, mut left_out) = (Spool::default(), scan.unreached.clone());
        let libraries: Vec<_> = scan.libraries.iter().zip(edited).collect();
        let make = |&(path, edited): &(&PathBuf, &Option<Body>)| match edited {
            Some(lines) => Ok(Part { lines: lines.clone(), left_out: None }),
            None => part_from_disk(path, scan.recognition.considers(path), folder, settings, demangles),
        };
        parallel::in_order(&libraries, parallel::threads(), make, |part| {
            left_out.extend(part.left_out);
            spool.append(&part.lines)
        })?;
        left_out.iter().for_each(|omission| log::warn!("{omission}; it is left out of .map"));
        let modified = scan.newest.unwrap_or(SystemTime::UNIX_EPOCH);
        Ok(FolderMap {
            version: scan.version,
            modified,
            has_secrets: scan.has_secrets,
            body: spool.finish()?,
            left_out,
        })
    }

    pub fn item(&self) -> Item {
        Item::File { size: self.body.size(), modified: self.modified, version: self.version }
    }

    /// With `allow_other`, the map must not show other users a library that they may not read.
    pub fn permissions(&self) -> u32 {
        if self.has_secrets { 0o400 } else { 0o444 }
    }

    pub fn body(&self, item: &Item) -> Result<Body> {
        if *item == self.item() {
            Ok(self.body.clone())
        } else {
            Err(ErrorKind::Stale.because("a library has changed"))
        }
    }
}
