//! `libraryfs unmount`.

use super::target::{mounts_named, real_source};
use super::{Exit, complain};
use crate::error::{ErrorKind, Result, fail};
use crate::escape;
use crate::fuse::control::client;
use crate::fuse::mountpoint::{self, IfBusy};
use crate::mounts::Mount;
use crate::store::real_path;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The daemon lives on if the mount is also held in another namespace.
const EXIT_TIMEOUT: Timespec = Timespec { tv_sec: 30, tv_nsec: 0 };

/// Save, unmount, and wait for the daemon to finish
#[derive(clap::Args)]
pub struct Arguments {
    /// A mount point, or the library or folder that is mounted
    #[arg(value_name = "MOUNTPOINT|LIBRARY", value_hint = clap::ValueHint::AnyPath)]
    path: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    unmount_all(&arguments.path).map_err(|error| error.context(escape::path(&arguments.path)))
}

/// Ends the mount on a path, or else each mount of it. A path inside a mount, or inside a mounted folder, ends none.
fn unmount_all(path: &Path) -> Result<Exit> {
    let (mounts, resolved) = (mounts_named(path)?, mountpoint::resolve(path)?);
    let is_meant = |mount: &Mount| mount.point == resolved || real_path(&mount.source) == real_source(path);
    let (meant, around): (Vec<Mount>, Vec<Mount>) = mounts.into_iter().partition(is_meant);
    if let Some(mount) = around.first().filter(|_| meant.is_empty()) {
        fail!(NotFound, "it is mounted with its folder; `libraryfs unmount {}` ends that", escape::path(&mount.point));
    }
    let exits = meant.iter().map(unmount).collect::<Result<Vec<Exit>>>()?;
    Ok(exits.into_iter().find(|exit| *exit != Exit::Success).unwrap_or(Exit::Success))
}

/// Frees the clients of a daemon that is stuck.
fn abandon(mount: &Mount, why: &crate::Error) -> Result<Exit> {
    let clients = if mountpoint::abort(mount)? { "its clients are freed" } else { "only root can free its clients" };
    let (point, source) = (escape::path(&mount.point), escape::path(&mount.source));
    complain(format!("{point}: {why}; the mount is taken away, and {clients}"));
    complain(format!(
        "{source} is whole, but may be without what is unsaved: files that were open, scratch files and, with \
         save=idle, the latest changes. If the daemon goes on, it saves or rescues them"
    ));
    Ok(Exit::NotStored)
}

fn unmount(mount: &Mount) -> Result<Exit> {
    let point = &mount.point;
    let reply = match client::prepare_unmount(mount) {
        Ok(reply) => reply,
        Err(error) if matches!(error.kind(), ErrorKind::Os(libc::ENOTCONN | libc::ECONNABORTED)) => {
            mountpoint::abort(mount)?;
            complain(format!("{}: the daemon had died; the mount is cleared", escape::path(point)));
            return Ok(Exit::Success);
        }
        Err(error) if error.kind() == ErrorKind::Os(libc::ETIMEDOUT) => return abandon(mount, &error),
        // Not even root may ask another user's mount, but root may end it.
        Err(error) if error.kind() == ErrorKind::Os(libc::EACCES) => {
            return mountpoint::unmount(point, IfBusy::Fail).map(|()| Exit::Success);
        }
        Err(error) => return Err(error),
    };
    if reply.busy {
        return Err(mountpoint::busy());
    }
    let outcome = reply.outcome.unwrap_or_default();
    outcome.messages.iter().for_each(complain);
    if outcome.at_risk {
        complain(format!("{}: left mounted, so that you can copy those files out", escape::path(point)));
        return Ok(Exit::NotStored);
    }
    let daemon = open_process(reply.pid);
    // A file manager or an indexer may be in the mount for just a moment.
    for retries_left in (0..10).rev() {
        match mountpoint::unmount(point, IfBusy::Fail) {
            Err(error) if error.kind() == ErrorKind::Locked && retries_left > 0 => {
                std::thread::sleep(Duration::from_millis(20))
            }
            result => {
                result?;
                break;
            }
        }
    }
    if daemon.is_some_and(|daemon| !wait_for_exit(&daemon)) {
        complain("everything is saved, but the daemon is still running");
    }
    Ok(if outcome.incomplete { Exit::NotStored } else { Exit::Success })
}

fn open_process(pid: u32) -> Option<OwnedFd> {
    pidfd_open(Pid::from_raw(pid.try_into().ok()?)?, PidfdFlags::empty()).ok()
}

/// Returns whether the process has ended in time.
fn wait_for_exit(process: &OwnedFd) -> bool {
    poll(&mut [PollFd::new(process, PollFlags::IN)], Some(&EXIT_TIMEOUT)).is_ok_and(|ready| ready > 0)
}
