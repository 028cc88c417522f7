//! Finding the state directory, and making folders in it.

use crate::error::Result;
use crate::store::safe_path;
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

/// `$XDG_STATE_HOME/libraryfs`, or its default. It may not exist yet.
pub fn directory() -> PathBuf {
    let chosen = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let usual = || std::env::home_dir().map(|home| home.join(".local/state"));
    let last_resort = || std::env::temp_dir().join(format!("state-{}", rustix::process::geteuid().as_raw()));
    chosen.or_else(usual).unwrap_or_else(last_resort).join("libraryfs")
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
