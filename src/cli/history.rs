//! `libraryfs history`.

use super::target::Target;
use super::{Exit, say};
use crate::error::Result;
use crate::state::history::Step;
use crate::{clock, escape};
use serde_json::{Value, json};
use std::path::PathBuf;

/// How many names of each kind a line shows.
const SHOWN: usize = 8;

/// List the changes that can be undone, the latest first
#[derive(clap::Args)]
#[command(after_help = "MOUNTPOINT/.history/STEP/ has the members that a step removed or replaced.")]
pub struct Arguments {
    /// A library, its mount point, or its path in a folder mount
    #[arg(value_name = "LIBRARY|MOUNTPOINT", value_hint = clap::ValueHint::AnyPath)]
    path: PathBuf,
    /// Print a JSON array with one object for each step
    #[arg(long)]
    json: bool,
    /// Remove the library's history, and all the old content in it
    #[arg(long)]
    clear: bool,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    list_or_clear(&arguments).map(|()| Exit::Success).map_err(|error| error.context(escape::path(&arguments.path)))
}

fn list_or_clear(arguments: &Arguments) -> Result<()> {
    let target = Target::find(&arguments.path)?;
    let history = target.end_step();
    history.prune();
    let steps: Vec<Step> = history.steps()?.collect();
    if steps.is_empty() {
        // A library that is gone has a history; a mistyped name has none.
        target.library().metadata()?;
    }
    let cleared = arguments.clear.then(|| history.clear()).transpose()?;
    let library = escape::path(target.library());
    match cleared {
        _ if arguments.json => say(format!("{:#}", Value::from_iter(steps.iter().rev().map(to_json)))),
        Some(count) => say(format!("{library}: the history is cleared; steps removed: {count}")),
        None if steps.is_empty() => super::complain(format!("{library} has no history")),
        None => steps.iter().rev().for_each(|step| say(line(step))),
    }
    Ok(())
}

fn to_json(step: &Step) -> Value {
    let summary = step.summary();
    let renamed = summary.renamed.iter().map(|(from, to)| json!({"from": from, "to": to}));
    json!({
        "step": step.number,
        "time": jiff::Timestamp::try_from(step.time).map(|time| format!("{time:.0}")).ok(),
        "undid": summary.undid,
        "repaired": summary.repaired,
        "outside": summary.outside,
        "added": summary.added,
        "replaced": summary.replaced,
        "removed": summary.removed,
        "renamed": Value::from_iter(renamed),
        "touched": summary.touched,
    })
}

fn line(step: &Step) -> String {
    let summary = step.summary();
    let renamed = summary.renamed.iter().map(|(from, to)| format!("{from} to {to}")).collect();
    let mut parts = Vec::from_iter(summary.undid.map(|number| format!("undid step {number}")));
    parts.extend(summary.repaired.then(|| "repaired".into()));
    parts.extend(summary.outside.then(|| "by another program".into()));
    for (verb, names) in [
        ("added", summary.added),
        ("replaced", summary.replaced),
        ("removed", summary.removed),
        ("renamed", renamed),
        ("touched", summary.touched),
    ] {
        match names.len() {
            0 => {}
            count if count > SHOWN => {
                parts.push(format!("{verb} {} and {} more", names[..SHOWN].join(", "), count - SHOWN))
            }
            _ => parts.push(format!("{verb} {}", names.join(", "))),
        }
    }
    let what = if parts.is_empty() { "changed the library".into() } else { parts.join("; ") };
    format!("{:3}  {}  {what}", step.number, clock::format(step.time, "%F %T"))
}
