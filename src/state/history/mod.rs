//! What each library was before each change to it, in the user's state directory.
//!
//! ```text
//! history/v2/NAME-HASH/library          the library's real path
//!                      times            when each undated member was changed
//!                      STEP/before-CRC  the library's file before the step
//!                           changes     a line for each thing that the step did
//!                           kept/       content that came and went within the step
//! ```
//!
//! Users keep these files. A change to the layout needs another version, and a way from this one.

mod change;
mod layout1;
mod recorder;
mod retention;
mod step;
mod times;
mod transaction;
mod undo;

use super::directory::make_private;
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::store::safe_path;
pub use change::Change;
pub use recorder::{HeldVersion, Recorder};
pub use retention::{make_room, prune, prune_in_background};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
pub use step::{Loss, Step};
pub use times::Times;
pub use transaction::Transaction;
pub use undo::{Undone, repair, undo};

const PATH_HASH: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);
const LABEL: &str = "library";

/// The folder that has the history of every library.
fn root(state: &Path) -> PathBuf {
    state.join("history/v2")
}

/// The path of the library whose history is in this folder.
fn library_of(folder: &Path) -> PathBuf {
    let label = fs::read(folder.join(LABEL)).unwrap_or_default();
    OsStr::from_bytes(label.strip_suffix(b"\n").unwrap_or(&label)).into()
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
        layout1::adopt(History { state: state.to_owned(), folder, library: library.to_owned() })
    }

    /// The state directory that it is in.
    pub fn state(&self) -> &Path {
        &self.state
    }

    /// The folder in which a new file of the library is written.
    fn disk(&self) -> &Path {
        self.library.parent().unwrap_or(&self.library)
    }

    fn make_folder(&self) -> Result<()> {
        safe_path::check_start(&self.folder)?;
        let label = self.folder.join(LABEL);
        if !label.metadata().is_ok_and(|label| label.len() > 0) {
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

    /// The oldest first. Each is read when it is reached.
    pub fn steps(&self) -> Result<impl DoubleEndedIterator<Item = Step>> {
        Ok(self.numbers()?.into_iter().filter_map(|number| Step::read(&self.folder, number)))
    }

    pub fn step(&self, number: u64) -> Option<Step> {
        safe_path::check_start(&self.folder).ok().and_then(|()| Step::read(&self.folder, number))
    }

    /// Removes every step, and keeps the members' times. Returns how many there were.
    pub fn clear(&self) -> Result<usize> {
        let count = self.steps()?.count();
        for number in self.numbers()? {
            fs::remove_dir_all(self.folder.join(number.to_string()))?;
        }
        retention::remove_if_unused(&self.folder);
        retention::remove_if_empty(&self.state);
        Ok(count)
    }

    /// Drops this library's steps that are too old.
    pub fn expire(&self) {
        let is_expired = |step: &Step| step.time.elapsed().is_ok_and(|age| age > retention::MAX_AGE);
        self.steps()
            .into_iter()
            .flatten()
            .take_while(is_expired)
            .for_each(|step| drop(fs::remove_dir_all(step.folder)));
    }

    /// Applies the limits of age and size, to the history of all libraries.
    pub fn prune(&self) {
        self.expire();
        prune(&self.state);
    }

    /// A daemon that was killed just before its rename leaves the library itself linked into its
    /// last step, where a change in place would reach it. This makes that link a copy.
    pub fn detach(&self) {
        if let Some(step) = self.steps().ok().and_then(|mut steps| steps.next_back()) {
            let _ = step.detach_from(&self.library);
        }
    }
}
