//! Finding the state directory, and making folders in it.

use crate::error::Result;
use crate::store::safe_path;
use rustix::process::geteuid;
use std::ffi::{CStr, OsStr};
use std::fs::{DirBuilder, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// `$XDG_STATE_HOME/libraryfs`, or its default. It may not exist yet.
pub fn directory() -> PathBuf {
    // Chosen once, before any mount can be in the way.
    static DIRECTORY: LazyLock<PathBuf> = LazyLock::new(|| {
        let chosen = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
        let within = |home: PathBuf| home.join(".local/state");
        let usual = chosen.or_else(|| std::env::home_dir().map(within)).map(|base| base.join("libraryfs"));
        // `sudo -E` leaves root with a user's variables, and root's folders there would lock that user out.
        let usual = usual.filter(|folder| other_user_of(folder).is_none());
        let last_resort = || std::env::temp_dir().join(format!("state-{}", geteuid().as_raw()));
        usual.unwrap_or_else(|| listed_home().map_or_else(last_resort, within).join("libraryfs"))
    });
    DIRECTORY.clone()
}

/// If this process is root's, and a folder is or would be made in another user's: that user's folder.
fn other_user_of(folder: &Path) -> Option<Metadata> {
    let mut existing = folder.ancestors().filter(|_| geteuid().is_root()).flat_map(Path::metadata);
    existing.next().filter(|nearest| nearest.uid() != 0)
}

/// The home that the user database gives, whatever `HOME` says.
fn listed_home() -> Option<PathBuf> {
    // SAFETY: this runs once, no other code reads the user database, and the text is copied at once.
    let home = unsafe { CStr::from_ptr(libc::getpwuid(geteuid().as_raw()).as_ref()?.pw_dir.as_ref()?) };
    Some(OsStr::from_bytes(home.to_bytes()).into())
}

/// Root goes on as the user whose state directory it is about to write, so that the new files are that user's.
pub fn act_as_owner_of(state: &Path) {
    if let Some(owner) = other_user_of(state) {
        // SAFETY: these calls take only numbers.
        unsafe { (libc::setegid(owner.gid()), libc::seteuid(owner.uid())) };
    }
}

/// Makes a folder that only the user can enter, with any that are missing above it.
pub fn make_private(folder: &Path) -> Result<()> {
    safe_path::check_start(folder)?;
    Ok(DirBuilder::new().recursive(true).mode(0o700).create(folder)?)
}

/// A name for this run of this process.
pub fn run_name() -> String {
    format!("{}-{}", crate::clock::format(std::time::SystemTime::now(), "%Y%m%d-%H%M%S"), std::process::id())
}
