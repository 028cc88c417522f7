//! `libraryfs status`.

use super::target::mounts_named;
use super::{Exit, say};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::fuse::control::client;
use crate::mounts::Mount;
use std::path::PathBuf;

/// Show whether a mount is writable, what is unsaved, and why calls were refused
#[derive(clap::Args)]
pub struct Arguments {
    /// A mount point, or the library or folder that is mounted
    #[arg(value_name = "MOUNTPOINT|LIBRARY", value_hint = clap::ValueHint::AnyPath)]
    path: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let about_path = |error: Error| error.context(escape::path(&arguments.path));
    let mounts = mounts_named(&arguments.path).map_err(about_path)?;
    for mount in &mounts {
        if mounts.len() > 1 {
            say(format!("mount point: {}", escape::path(&mount.point)));
        }
        print_status(mount).map_err(about_path)?;
    }
    Ok(Exit::Success)
}

fn print_status(mount: &Mount) -> Result<()> {
    let status = client::status(mount).map_err(|error| match error.kind() {
        ErrorKind::Os(libc::ENOTCONN) => {
            error.kind().because("the daemon has died; `libraryfs unmount` clears the mount")
        }
        ErrorKind::Os(libc::ETIMEDOUT) => {
            error.kind().because(format!("{error}; `libraryfs unmount` frees its clients"))
        }
        _ => error,
    })?;
    for (label, value) in status.lines {
        say(format!("{label}: {value}"));
    }
    say(format!("daemon: {}", status.pid));
    let recent = status.recent;
    say(if recent.is_empty() { "latest refusals and warnings: none" } else { "latest refusals and warnings:" });
    recent.iter().for_each(|message| say(format!("  {message}")));
    Ok(())
}
