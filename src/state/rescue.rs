//! Where data goes that could not be stored in its library: the user's state directory.

use super::directory::{directory, make_private, run_name};
use crate::error::Result;
use crate::escape;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

/// Writes content that no library took into a folder of its own for this run.
pub struct Rescue {
    /// Chosen at first use.
    folder: Option<PathBuf>,
}

impl Rescue {
    pub fn new() -> Self {
        Rescue { folder: None }
    }

    /// Writes a file of a library's mount under a name not yet taken, and returns its path.
    pub fn keep(&mut self, library: &Path, name: &str, content: &[u8]) -> Result<PathBuf> {
        let folder = self.folder.get_or_insert_with(|| directory().join(run_name()));
        let folder = folder.join(library.file_name().unwrap_or_default());
        make_private(&folder)?;
        let mut path = folder.join(name);
        for repeat in 2.. {
            match fs::read(&path) {
                Ok(earlier) if earlier == content => return Ok(path),
                Ok(_) => path = folder.join(&*escape::shorten(format!("{name}.{repeat}").into())),
                Err(_) => break,
            }
        }
        // The history can be done without, and this content cannot.
        super::history::make_room(&directory(), &folder, content.len() as u64, None);
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&path)?;
        file.write_all(content).and_then(|()| file.sync_all()).inspect_err(|_| drop(fs::remove_file(&path)))?;
        crate::store::sync_folder(&path);
        Ok(path)
    }
}
