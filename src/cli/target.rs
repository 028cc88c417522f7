//! The library that a user means by a path, and the mounts that show it.

use crate::error::{Result, fail};
use crate::fuse::control::Question;
use crate::fuse::{ask, mountpoint};
use crate::mounts::{self, Mount};
use crate::store::history::History;
use crate::store::{self, state_directory};
use std::path::{Path, PathBuf};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(8);

/// What a path in a folder mount stands for, or a library's mount point. The daemon is not asked.
pub fn behind_mount(path: &Path) -> Option<PathBuf> {
    let path = mountpoint::resolve(path).ok()?;
    let above = mounts::ours().into_iter().filter(|mount| mount.is_whole && path.starts_with(&mount.point));
    let mount = above.max_by_key(|mount| mount.point.as_os_str().len())?;
    match path.strip_prefix(&mount.point).ok()? {
        rest if rest.as_os_str().is_empty() => Some(mount.source),
        rest => mount.source.is_dir().then(|| mount.source.join(rest)),
    }
}

pub struct Target {
    /// The real path. The file may be gone.
    library: PathBuf,
    mounts: Vec<Mount>,
}

impl Target {
    pub fn find(path: &Path) -> Result<Self> {
        let library = store::real_path(&behind_mount(path).unwrap_or_else(|| path.to_owned()));
        if library.is_dir() {
            fail!(Invalid, "each library has its own history; give the path of one inside this folder");
        }
        let mounts = mounts::ours().into_iter().filter(|mount| library.starts_with(store::real_path(&mount.source)));
        Ok(Target { mounts: mounts.collect(), library })
    }

    pub fn library(&self) -> &Path {
        &self.library
    }

    /// Asks each mount, and returns the library's history: where a mount keeps it, if one does.
    /// A mount that is dead, or another user's, has no say.
    pub fn tell_mounts(&self, question: Question) -> History {
        let answers: Vec<_> = self.mounts.iter().filter_map(|mount| ask(mount, question, PATIENCE).ok()).collect();
        let state = answers.iter().find_map(|answer| answer["state"].as_str().map(PathBuf::from));
        History::of(&self.library, &state.unwrap_or_else(state_directory))
    }
}
