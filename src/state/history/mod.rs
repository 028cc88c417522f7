//! What each library was before each change to it, in the user's state directory.
//!
//! ```text
//! history/v1/NAME-HASH/library          the library's real path
//!                      times            when each undated member was changed
//!                      STEP/before-CRC  the library's file before the step
//!                           changes     a line for each thing that the step did
//!                           members/    what it removed or replaced
//! ```
//!
//! Users keep these files. A change to the layout needs another version, and a way from this one.

mod change;
mod record;
mod retention;
mod step;
mod times;
mod undo;

use super::directory::make_private;
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::store::safe_path;
pub use change::{Change, has_same_content};
pub use record::{Recorder, Transaction};
pub use retention::prune;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
pub use step::Step;
pub use times::Times;
pub use undo::undo;

const PATH_HASH: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);

/// The folder that has the history of every library.
fn root(state: &Path) -> PathBuf {
    state.join("history/v1")
}

/// The history of one library.
#[derive(Clone, PartialEq, Eq)]
pub struct History {
    state: PathBuf,
    folder: PathBuf,
    library: PathBuf,
}

impl History {
    /// `library` is a real path, and `state` is a [state directory](super::directory()).
    pub fn of(library: &Path, state: &Path) -> Self {
        let name = escape::file_name(library.file_name().unwrap_or_default().as_bytes());
        let name: String =
            name.chars().take(40).map(|c| if c.is_ascii_alphanumeric() || c == '.' { c } else { '_' }).collect();
        let folder = root(state).join(format!("{name}-{:016x}", PATH_HASH.checksum(library.as_os_str().as_bytes())));
        History { state: state.to_owned(), folder, library: library.to_owned() }
    }

    /// The state directory that it is in.
    pub fn state(&self) -> &Path {
        &self.state
    }

    fn make_folder(&self) -> Result<()> {
        safe_path::check_start(&self.folder)?;
        let label = self.folder.join("library");
        if !label.exists() {
            make_private(&self.folder)?;
            fs::write(label, [self.library.as_os_str().as_bytes(), b"\n"].concat())?;
        }
        Ok(())
    }

    /// The number of each step's folder, in order.
    fn numbers(&self) -> Result<Vec<u64>> {
        safe_path::check_start(&self.folder)?;
        match step::numbers_in(&self.folder) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Os(libc::ENOTDIR)) => Ok(Vec::new()),
            numbers => numbers,
        }
    }

    /// The oldest first.
    pub fn steps(&self) -> Result<Vec<Step>> {
        Ok(self.numbers()?.into_iter().filter_map(|number| Step::read(&self.folder, number)).collect())
    }

    pub fn step(&self, number: u64) -> Option<Step> {
        safe_path::check_start(&self.folder).ok().and_then(|()| Step::read(&self.folder, number))
    }

    /// Removes every step, and keeps the members' times. Returns how many there were.
    pub fn clear(&self) -> Result<usize> {
        let count = self.steps()?.len();
        for number in self.numbers()? {
            fs::remove_dir_all(self.folder.join(number.to_string()))?;
        }
        retention::remove_if_unused(&self.folder);
        Ok(count)
    }

    /// Applies the limits of age and size, to the history of all libraries.
    pub fn prune(&self) {
        prune(&self.state);
    }

    /// A daemon that was killed just before its rename leaves the library itself linked into its
    /// last step, where a change in place would reach it. This makes that link a copy.
    pub fn detach(&self) {
        let last = self.numbers().ok().and_then(|numbers| self.step(*numbers.last()?));
        if let Some(step) = last {
            let _ = step.detach_from(&self.library);
        }
    }
}
