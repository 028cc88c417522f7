//! `libraryfs status`.

use super::{Exit, say};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::fuse::control::Question;
use crate::fuse::{ask, mountpoint};
use std::path::PathBuf;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(5);

/// Show whether a mount is writable, what is unsaved, and why calls were refused
#[derive(clap::Args)]
pub struct Arguments {
    #[arg(value_name = "MOUNTPOINT", value_hint = clap::ValueHint::DirPath)]
    mount_point: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let status = mountpoint::find(&arguments.mount_point).and_then(|mount| ask(&mount, Question::Status, PATIENCE));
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
    let items = |key: &str| status[key].as_array().cloned().unwrap_or_default();
    for line in items("lines") {
        say(format!("{}: {}", line[0].as_str().unwrap_or_default(), line[1].as_str().unwrap_or_default()));
    }
    say(format!("daemon: {}", status["pid"]));
    let recent = items("recent");
    say(if recent.is_empty() { "latest refusals and warnings: none" } else { "latest refusals and warnings:" });
    recent.iter().filter_map(|message| message.as_str()).for_each(|message| say(format!("  {message}")));
    Ok(Exit::Success)
}
