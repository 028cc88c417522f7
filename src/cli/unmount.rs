//! `libraryfs unmount`.

use super::{Exit, complain};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::fuse::control::client;
use crate::fuse::mountpoint::{self, IfBusy};
use crate::mounts::Mount;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

/// The daemon lives on if the mount is also held in another namespace.
const EXIT_TIMEOUT: Timespec = Timespec { tv_sec: 30, tv_nsec: 0 };

/// Save, unmount, and wait for the daemon to finish
#[derive(clap::Args)]
pub struct Arguments {
    #[arg(value_name = "MOUNTPOINT", value_hint = clap::ValueHint::DirPath)]
    mount_point: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let given = &arguments.mount_point;
    mountpoint::find(given).and_then(|mount| unmount(&mount)).map_err(|error| error.context(escape::path(given)))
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
