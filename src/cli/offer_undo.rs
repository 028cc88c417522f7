//! The hidden command that a daemon starts after a run of removals: a notification with an Undo button.

use super::Exit;
use super::target::Target;
use crate::escape;
use crate::fuse::desktop;
use std::collections::BTreeSet;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

/// A file's time comes from a clock that may lag by this much.
const CLOCK_TICK: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub struct Arguments {
    /// When the first member was removed, in milliseconds since 1970
    began: u64,
    /// The member's name, or how many there were
    what: String,
    libraries: Vec<PathBuf>,
}

/// The step of a library's history in which the run began.
fn first_step(library: &Path, began: SystemTime) -> Option<u64> {
    let history = Target::find(library).ok()?.end_step();
    let steps = history.steps().ok()?;
    let in_run = steps.filter(|step| step.time + CLOCK_TICK >= began && !step.summary().removed.is_empty());
    in_run.map(|step| step.number).min()
}

/// The members that have been added or changed from a step on, which undoing it takes back too.
fn other_work(library: &Path, first: u64) -> BTreeSet<String> {
    let steps = Target::find(library).and_then(|target| Ok(Vec::from_iter(target.end_step().steps()?)));
    let since = steps.into_iter().flatten().filter(|step| step.number >= first).map(|step| step.summary());
    since
        .flat_map(|did| did.added.into_iter().chain(did.replaced).chain(did.renamed.into_iter().map(|(_, to)| to)))
        .collect()
}

/// Asks again if the undo would take back more than removals, since a notification may be answered much later.
fn is_still_wanted(steps: &[(&Path, u64)]) -> bool {
    let changed = Vec::from_iter(steps.iter().flat_map(|&(library, step)| other_work(library, step)));
    let what = match &changed[..] {
        [] => return true,
        [one] => escape::text(one.as_bytes()).into_owned(),
        [one, more @ ..] => format!("{} and {} more", escape::text(one.as_bytes()), more.len()),
    };
    desktop::offer(&format!("Undo would also take back your changes to {what}."), "Undo all")
}

/// Runs `libraryfs undo`, and returns what it said.
fn undo(library: &Path, step: u64) -> String {
    let mut command = Command::new("/proc/self/exe");
    match command.arg0("libraryfs").arg("undo").arg(library).arg(step.to_string()).output() {
        Ok(output) => String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim_end().to_owned(),
        Err(error) => format!("{}: cannot run `libraryfs undo`: {error}", escape::path(library)),
    }
}

pub fn run(arguments: Arguments) -> Exit {
    let Arguments { began, what, libraries } = arguments;
    let began = SystemTime::UNIX_EPOCH + Duration::from_millis(began);
    let steps: Vec<(&Path, u64)> =
        libraries.iter().filter_map(|library| Some((&**library, first_step(library, began)?))).collect();
    let removed = match &libraries[..] {
        [library] => format!("Removed {what} from the library {}.", escape::path(library)),
        _ => format!("Removed {what} from {} libraries.", libraries.len()),
    };
    let remedy = match steps[..] {
        [] => {
            desktop::tell(&format!("{removed} There is no history to undo that from."));
            return Exit::Success;
        }
        [(_, step)] if libraries.len() == 1 => format!("`libraryfs undo LIBRARY {step}` takes that back."),
        _ => "`libraryfs undo` takes that back.".into(),
    };
    if desktop::offer(&format!("{removed}\n{remedy}"), "Undo") && is_still_wanted(&steps) {
        let outcomes: Vec<String> = steps.iter().map(|&(library, step)| undo(library, step)).collect();
        // A failure must not be cut off by the successes.
        let (failures, successes): (Vec<_>, Vec<_>) =
            outcomes.into_iter().partition(|said| said.starts_with("libraryfs: "));
        desktop::tell(&[failures, successes].concat().join("\n"));
    }
    Exit::Success
}
