//! `libraryfs status`.

use super::{Exit, say};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::fuse::control::client;
use crate::fuse::mountpoint;
use std::path::PathBuf;

/// Show whether a mount is writable, what is unsaved, and why calls were refused
#[derive(clap::Args)]
pub struct Arguments {
    #[arg(value_name = "MOUNTPOINT", value_hint = clap::ValueHint::DirPath)]
    mount_point: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let status = mountpoint::find(&arguments.mount_point).and_then(|mount| client::status(&mount));
    let status = status.map_err(|error| match error.kind() {
        ErrorKind::Os(libc::ENOTCONN) => {
            error.kind().because("the daemon has died; `libraryfs unmount` clears the mount")
        }
        ErrorKind::Os(libc::ETIMEDOUT) => {
            error.kind().because(format!("{error}; `libraryfs unmount` frees its clients"))
        }
        _ => error,
    });
    let status = status.map_err(|error| error.context(escape::path(&arguments.mount_point)))?;
    for (label, value) in status.lines {
        say(format!("{label}: {value}"));
    }
    say(format!("daemon: {}", status.pid));
    let recent = status.recent;
    say(if recent.is_empty() { "latest refusals and warnings: none" } else { "latest refusals and warnings:" });
    recent.iter().for_each(|message| say(format!("  {message}")));
    Ok(Exit::Success)
}
