//! The library that a user means by a path, and the mounts that show it.

use crate::error::{Result, fail};
use crate::fuse::control::{HistoryReply, client};
use crate::fuse::mountpoint;
use crate::mounts::{self, Mount};
use crate::state::{self, history::History};
use crate::store;
use std::path::{Path, PathBuf};

/// The real file or folder that a path in a folder mount, or a library's mount point, stands for. This comes
/// from the mount table, without a request to the daemon.
pub fn behind_mount(path: &Path) -> Option<PathBuf> {
    let path = mountpoint::resolve(path).ok()?;
    let above = mounts::ours().into_iter().filter(|mount| mount.is_whole && path.starts_with(&mount.point));
    let mount = above.max_by_key(|mount| mount.point.as_os_str().len())?;
    match path.strip_prefix(&mount.point).ok()? {
        rest if rest.as_os_str().is_empty() => Some(mount.source),
        rest => mount.source.is_dir().then(|| mount.source.join(rest)),
    }
}

/// The mounts that a user means by a path: the one on it, or else those that show it, alone or in a folder.
pub fn mounts_named(path: &Path) -> Result<Vec<Mount>> {
    if let Ok(mount) = mountpoint::find(path) {
        return Ok(vec![mount]);
    }
    let mounts = mounts_showing(&real_source(path));
    if mounts.is_empty() {
        fail!(NotFound, "not a libraryfs mount point, nor mounted on one");
    }
    Ok(mounts)
}

/// The real path of a library or folder, which may be named by its place in a mount.
pub fn real_source(path: &Path) -> PathBuf {
    store::real_path(&behind_mount(path).unwrap_or_else(|| path.to_owned()))
}

fn mounts_showing(real: &Path) -> Vec<Mount> {
    mounts::ours().into_iter().filter(|mount| real.starts_with(store::real_path(&mount.source))).collect()
}

/// The library that `history` or `undo` works on, with the mounts that must cooperate.
pub struct Target {
    /// The real path. The file may be gone.
    library: PathBuf,
    mounts: Vec<Mount>,
}

impl Target {
    pub fn find(path: &Path) -> Result<Self> {
        let library = real_source(path);
        if library.is_dir() {
            fail!(Invalid, "each library has its own history; give the path of one inside this folder");
        }
        Ok(Target { mounts: mounts_showing(&library), library })
    }

    pub fn library(&self) -> &Path {
        &self.library
    }

    /// Has each mount save and end its step, and returns the library's history.
    pub fn end_step(&self) -> History {
        self.history_after(client::end_step)
    }

    /// As [`Target::end_step`], and each mount unlocks the library until [`Target::catch_up`].
    pub fn unlock(&self) -> History {
        self.history_after(client::unlock)
    }

    /// Has each mount reload the library and lock it again.
    pub fn catch_up(&self) {
        for mount in &self.mounts {
            let _ = client::catch_up(mount);
        }
    }

    /// Sends a request to every mount. The history is in the state directory that one of them names, or
    /// else in this user's. A mount that is dead, or another user's, is ignored.
    fn history_after(&self, request: fn(&Mount) -> Result<HistoryReply>) -> History {
        let replies: Vec<_> = self.mounts.iter().filter_map(|mount| request(mount).ok()).collect();
        let state = replies.into_iter().find_map(|reply| reply.state).map(|state| mounts::decode_path(state.into()));
        state.as_deref().inspect(|state| state::act_as_owner_of(state));
        History::of(&self.library, &state.unwrap_or_else(state::directory))
    }
}
