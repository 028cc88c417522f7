//! A save whose rename stopped halfway, and left the library under a temporary name.

use super::stamp::Stamp;
use super::{rename_lock, smb, temporary};
use crate::error::Error;
use std::fs;
use std::path::PathBuf;

/// What is needed to finish such a save later, and the error that tells the user where the file is.
pub struct StrandedSave {
    pub library: PathBuf,
    pub staged: PathBuf,
    pub error: Error,
}

impl StrandedSave {
    /// Renames the staged file if the library's name is empty, or gives the save up if a file has
    /// that name. `old` is the stamp of the file that was to be replaced. Returns whether the save has ended.
    pub fn try_to_end(&self, old: Stamp) -> bool {
        if !smb::is_there_to_stay(&self.library) {
            return rename_lock::complete_rename(&self.library, &self.staged).is_ok();
        }
        if rename_lock::recorded_staged(&self.library).as_ref() == Some(&self.staged) {
            let _ = fs::remove_file(temporary::lock_path(&self.library));
        }
        if Stamp::at(&self.library).is_ok_and(|stamp| stamp.is_same_file(&old)) {
            let _ = fs::remove_file(&self.staged);
        }
        true
    }
}
