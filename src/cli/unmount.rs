//! `libraryfs unmount`.

use super::{Exit, complain};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::fuse::ask;
use crate::fuse::control::Question;
use crate::fuse::mountpoint::{self, IfBusy};
use crate::mounts::Mount;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

/// For a daemon that neither answers nor writes.
const PATIENCE: Duration = Duration::from_secs(8);
/// The daemon lives on if the mount is also held in another namespace.
const EXIT_PATIENCE: Timespec = Timespec { tv_sec: 30, tv_nsec: 0 };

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
    let farewell = match ask(mount, Question::Farewell, PATIENCE) {
        Ok(farewell) => farewell,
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
    if farewell["busy"] == true {
        return Err(mountpoint::busy());
    }
    farewell["messages"].as_array().into_iter().flatten().filter_map(|message| message.as_str()).for_each(complain);
    if farewell["at_risk"] == true {
        complain(format!("{}: left mounted, so that you can copy those files out", escape::path(point)));
        return Ok(Exit::NotStored);
    }
    let daemon = farewell["pid"].as_i64().and_then(watch);
    // A file manager or an indexer may be in the mount for just a moment.
    for patience in (0..10).rev() {
        match mountpoint::unmount(point, IfBusy::Fail) {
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
    pidfd_open(Pid::from_raw(pid.try_into().ok()?)?, PidfdFlags::empty()).ok()
}

fn has_ended(process: &OwnedFd) -> bool {
    poll(&mut [PollFd::new(process, PollFlags::IN)], Some(&EXIT_PATIENCE)).is_ok_and(|ready| ready > 0)
}
