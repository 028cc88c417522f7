//! Copies of what a daemon has only in memory, in case it is killed.
//!
//! `scratch/SESSION/NUMBER/` has a file `library` with the library's path, and the copy in
//! `file/`. The daemon holds a lock on `SESSION`, so one without a lock is an orphan.

use super::directory::{directory, make_private, run_name};
use super::rescue::Rescue;
use crate::error::Result;
use crate::escape;
use crate::store::{safe_path, try_lock};
use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

const FOLDER: &str = "scratch";

/// One daemon's folder of [`RecoveryFile`]s. If the daemon is killed, the next mount rescues them.
#[derive(Default)]
pub struct Recovery {
    /// Made at first use.
    session: Option<(PathBuf, File)>,
    count: u64,
}

/// One copy on disk, which is removed when this is dropped.
pub struct RecoveryFile(PathBuf);

impl Drop for RecoveryFile {
    fn drop(&mut self) {
        if safe_path::check_start(&self.0).is_ok() {
            let _ = fs::remove_dir_all(&self.0);
        }
    }
}

impl Recovery {
    pub fn copy(&mut self, library: &Path, name: &str, content: &[u8]) -> Result<RecoveryFile> {
        let (session, _) = match self.session.take() {
            Some(session) => self.session.insert(session),
            None => {
                let path = directory().join(FOLDER).join(run_name());
                make_private(&path)?;
                let lock = File::open(&path)?;
                let _ = try_lock(&lock);
                self.session.insert((path, lock))
            }
        };
        self.count += 1;
        let copy = RecoveryFile(session.join(self.count.to_string()));
        make_private(&copy.0.join("file"))?;
        fs::write(copy.0.join("file").join(name), content)?;
        // Written last, so that a copy without it is known to be unfinished.
        let real = safe_path::resolve(library).unwrap_or_else(|_| library.to_owned());
        fs::write(copy.0.join("library"), real.as_os_str().as_bytes())?;
        Ok(copy)
    }

    /// Removes the session's folder, if no copy is left.
    pub fn tidy(&mut self) {
        self.session.take_if(|(path, _)| safe_path::check_start(path).is_ok() && fs::remove_dir(path).is_ok());
    }
}

fn children(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Rescues what killed daemons left of the libraries at or under a real path, and says where to.
pub fn rescue_orphans(source: &Path) -> Vec<String> {
    let (mut messages, mut rescue) = (Vec::new(), Rescue::new());
    for session in children(&directory().join(FOLDER)) {
        let lock = File::open(&session);
        if !lock.as_ref().is_ok_and(|lock| try_lock(lock).is_ok()) {
            continue;
        }
        for copy in children(&session) {
            let Ok(library) = fs::read(copy.join("library")).map(OsString::from_vec).map(PathBuf::from) else {
                let _ = fs::remove_dir_all(&copy);
                continue;
            };
            for file in children(&copy.join("file")).into_iter().filter(|_| library.starts_with(source)) {
                let name = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
                let rescued =
                    fs::read(&file).map_err(Into::into).and_then(|content| rescue.keep(&library, &name, &content));
                let place = rescued.inspect(|_| drop(fs::remove_dir_all(&copy))).unwrap_or(file);
                let (library, place) = (escape::path(&library), escape::path(&place));
                messages.push(format!("{library}: {name}: a mount that was killed left this file; rescued to {place}"));
            }
        }
        let _ = fs::remove_dir(&session);
    }
    messages
}
