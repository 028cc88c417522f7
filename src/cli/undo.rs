//! `libraryfs undo`.

use super::target::Target;
use super::{Exit, say};
use crate::error::Result;
use crate::escape;
use crate::fuse::logging;
use crate::state::history::{self, Undone};
use serde_json::json;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// Make a library exactly what it was before a step; this can be undone too
#[derive(clap::Args)]
pub struct Arguments {
    /// A library, even one that is damaged or gone; its mount point; or its path in a folder mount
    #[arg(value_name = "LIBRARY|MOUNTPOINT", value_hint = clap::ValueHint::AnyPath)]
    path: PathBuf,
    /// A number from `libraryfs history`; later steps are undone with it [default: the last]
    step: Option<u64>,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    undo(&arguments).map(|()| Exit::Success).map_err(|error| error.context(escape::path(&arguments.path)))
}

fn undo(arguments: &Arguments) -> Result<()> {
    logging::start(None, false)?;
    let target = Target::find(&arguments.path)?;
    let history = target.unlock();
    let undone = history::undo(&history, arguments.step);
    history.prune();
    target.catch_up();
    let Undone { undid, step, unrecorded } = undone?;
    let library = target.library();
    if arguments.json {
        say(format!(
            "{:#}",
            json!({"path": library.to_string_lossy(), "undid": undid, "step": step, "unrecorded": unrecorded})
        ));
    } else {
        let name = escape::text(library.file_name().unwrap_or_default().as_bytes());
        say(format!("{name} is as it was before step {undid}"));
        if unrecorded {
            say(format!("this also took back later changes that were in no step; undoing step {step} restores them"));
        }
    }
    Ok(())
}
