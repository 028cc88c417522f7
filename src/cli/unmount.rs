//! `libraryfs unmount`.

use super::{Exit, complain};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::fuse::control::Question;
use crate::fuse::mounts;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The daemon lives on if the mount is also held in another namespace.
const PATIENCE_MS: i32 = 30_000;

/// Save, unmount, and wait for the daemon to finish
#[derive(clap::Args)]
pub struct Arguments {
    #[arg(value_name = "MOUNTPOINT", value_hint = clap::ValueHint::DirPath)]
    mount_point: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let given = &arguments.mount_point;
    mounts::find(given).and_then(|mount| unmount(&mount.point)).map_err(|error| error.about(escape::path(given)))
}

fn unmount(point: &Path) -> Result<Exit> {
    let farewell = match Question::Farewell.ask(point) {
        Ok(farewell) => farewell,
        Err(error) if matches!(error.kind(), ErrorKind::Os(libc::ENOTCONN | libc::ECONNABORTED)) => {
            mounts::unmount(point, true)?;
            complain(format!("{}: the daemon had died; the mount is cleared", escape::path(point)));
            return Ok(Exit::Success);
        }
        // Not even root may ask another user's mount, but root may end it.
        Err(error) if error.kind() == ErrorKind::Os(libc::EACCES) => {
            return mounts::unmount(point, false).map(|()| Exit::Success);
        }
        Err(error) => return Err(error),
    };
    if farewell["busy"] == true {
        return Err(mounts::busy());
    }
    farewell["messages"].as_array().into_iter().flatten().filter_map(|message| message.as_str()).for_each(complain);
    if farewell["at_risk"] == true {
        complain(format!("{}: left mounted, so that you can copy those files out", escape::path(point)));
        return Ok(Exit::NotStored);
    }
    let daemon = farewell["pid"].as_i64().and_then(watch);
    // A file manager or an indexer may be in the mount for just a moment.
    for patience in (0..10).rev() {
        match mounts::unmount(point, false) {
            Err(error) if error.kind() == ErrorKind::Locked && patience > 0 => {
                std::thread::sleep(Duration::from_millis(20))
            }
            result => {
                result?;
                break;
            }
        }
    }
    if daemon.is_some_and(|daemon| !has_ended(&daemon)) {
        complain("everything is saved, but the daemon is still running");
    }
    Ok(if farewell["incomplete"] == true { Exit::NotStored } else { Exit::Success })
}

fn watch(pid: i64) -> Option<OwnedFd> {
    // SAFETY: the call takes only numbers, and a descriptor that it returns is new.
    unsafe {
        let descriptor = libc::syscall(libc::SYS_pidfd_open, pid as libc::pid_t, 0);
        (descriptor >= 0).then(|| OwnedFd::from_raw_fd(descriptor as i32))
    }
}

fn has_ended(process: &OwnedFd) -> bool {
    let mut ending = libc::pollfd { fd: process.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: `ending` is one valid `pollfd`.
    unsafe { libc::poll(&mut ending, 1, PATIENCE_MS) > 0 }
}
