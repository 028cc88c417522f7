//! The command's side of a replay, which `tree/replay.rs` explains.

use super::reply::{CatchUpReply, ChangedDirectory};
use rustix::fs::{AtFlags, FileType, Mode, OFlags, fstat, mknodat, openat, unlinkat};
use std::fs::File;

/// Makes the calls that watchers of the mount will hear of. A failure only leaves them uninformed.
pub fn replay(root: &File, answer: &[u8]) {
    let reply: CatchUpReply = serde_json::from_slice(answer).unwrap_or_default();
    for changed in reply.changed {
        let _ = replay_in(root, &changed);
    }
}

fn replay_in(root: &File, changed: &ChangedDirectory) -> rustix::io::Result<()> {
    let directory = openat(root, &changed.path[..], OFlags::PATH | OFlags::DIRECTORY, Mode::empty())?;
    // On any other filesystem these calls would do what they say.
    if fstat(&directory)?.st_dev != fstat(root)?.st_dev {
        return Ok(());
    }
    for name in &changed.gone {
        let _ = unlinkat(&directory, name, AtFlags::REMOVEDIR);
    }
    for name in &changed.new_or_changed {
        let _ = mknodat(&directory, name, FileType::RegularFile, Mode::empty(), 0);
    }
    Ok(())
}
