//! `libraryfs check`.

use super::scan::{Finding, Selection};
use super::{Exit, say};
use crate::error::{ErrorKind, Result, fail};
use crate::escape;
use crate::format::{Archive, Fault, Findings, Member};
use crate::state::{
    self,
    history::{self, History},
};
use crate::store::{self, Store};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io::IsTerminal;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

/// On a terminal, a library with more than `MANY` faults of one kind shows only `EXAMPLES` of them.
const MANY: usize = 20;
const EXAMPLES: usize = 5;

/// Report every structural fault, and rebuild what can be derived
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
    /// Rebuild a dictionary, page numbers, an index or a directory CRC; the old file stays as NAME.bak
    #[arg(long)]
    repair: bool,
}

pub fn run(arguments: Arguments) -> Exit {
    let (mut checked, mut faulty, mut repaired) = (0, 0, 0);
    let on_terminal = std::io::stdout().is_terminal();
    let (exit, passed_over) = arguments.selection.survey(|label, mut store, library| {
        let found = library.check();
        let list = |label: &str, faults: &[Fault]| {
            if on_terminal { summed_up(label, faults) } else { faults.iter().map(|fault| line(label, fault)).collect() }
        };
        let mut lines = [list(label, &found.faults), list(&format!("{label}: warning"), &found.warnings)].concat();
        let mut json = json!({"format": library.format().name(), "faults": to_json(&found.faults)});
        if !found.warnings.is_empty() {
            json["warnings"] = to_json(&found.warnings);
        }
        let mut exit = if found.faults.is_empty() { Exit::Success } else { Exit::Faults };
        match (arguments.repair && count(&found) > 0).then(|| repair(&mut store, &library, &found)) {
            Some(Ok((backup, remaining))) => {
                let backup = escape::path(&backup);
                let left = if remaining.is_empty() {
                    String::new()
                } else {
                    format!("; faults that remain: {}", remaining.len())
                };
                lines.push(format!("{label}: repaired; the old file is {backup}{left}"));
                (json["backup"], json["remaining"]) = (json!(backup), to_json(&remaining));
                exit = if remaining.is_empty() { Exit::Success } else { exit };
                repaired += 1;
            }
            Some(Err(error)) => {
                lines.push(format!("{label}: not repaired: {error}"));
                json["not_repaired"] = json!(error.to_string());
            }
            None => {}
        }
        (checked, faulty) = (checked + 1, faulty + usize::from(!found.faults.is_empty()));
        Ok(Finding { lines, json, exit })
    });
    if !arguments.selection.json {
        let repaired = if arguments.repair { format!(", {repaired} repaired") } else { String::new() };
        let others = if passed_over > 0 { format!("; other files passed over: {passed_over}") } else { String::new() };
        say(format!("{checked} checked, {faulty} with faults{repaired}{others}"));
    }
    exit
}

fn count(findings: &Findings) -> usize {
    findings.faults.len() + findings.warnings.len()
}

fn line(label: &str, fault: &Fault) -> String {
    format!("{label}: {fault}")
}

fn summed_up(label: &str, faults: &[Fault]) -> Vec<String> {
    let mut kinds: BTreeMap<&str, Vec<&Fault>> = BTreeMap::new();
    for fault in faults {
        kinds.entry(fault.code.as_str()).or_default().push(fault);
    }
    kinds.retain(|_, faults| faults.len() > MANY);
    let rare = faults.iter().filter(|fault| !kinds.contains_key(fault.code.as_str()));
    let mut lines: Vec<String> = rare.map(|fault| line(label, fault)).collect();
    for (code, faults) in kinds {
        lines.extend(faults.iter().take(EXAMPLES).map(|fault| line(label, fault)));
        lines.push(format!("{label}: {code}: {} such faults in all; a pipe or --json gets each one", faults.len()));
    }
    lines
}

fn to_json(faults: &[Fault]) -> Value {
    faults
        .iter()
        .map(|fault| json!({"code": fault.code.as_str(), "offset": fault.offset, "detail": fault.detail}))
        .collect()
}

/// Returns the backup's path and the faults that remain.
fn repair(store: &mut Store, library: &Archive, found: &Findings) -> Result<(PathBuf, Vec<Fault>)> {
    if let Some(reason) = library.read_only() {
        fail!(ReadOnly, "{reason}");
    }
    let (members, faults) = (library.members(), [&found.faults[..], &found.warnings].concat());
    let rebuilt = library.format.as_repair().map_or(Ok(None), |format| format.repair(&members, &faults))?;
    let Some(image) = rebuilt else {
        fail!(Damaged, "nothing in the file says what would be right");
    };
    let image = bytes::Bytes::from(image);
    let mended = Archive::parse(image.clone())?;
    let (members, kept) = (by_content(members), by_content(mended.members()));
    if members.len() != kept.len() || !members.iter().zip(kept).all(|(old, new)| old.same_content(new)) {
        fail!(Damaged, "a repair would change the members");
    }
    let remaining = mended.check();
    if (remaining.faults.len(), count(&remaining)) >= (found.faults.len(), count(found)) {
        fail!(Damaged, "rebuilding mends nothing");
    }
    store.lock()?;
    let backup = back_up(store)?;
    let history = History::of(&store::real_path(store.path()), &state::directory());
    let saved = history::repair(&history, store, &image);
    history.prune();
    if saved.is_err() && store.stranded_error().is_none() {
        let _ = std::fs::remove_file(&backup);
    }
    saved.map(|()| (backup, remaining.faults))
}

/// A repair may change the order of the members, and their names.
fn by_content(mut members: Vec<&Member>) -> Vec<&Member> {
    members.sort_by_cached_key(|&member| member.content().ok());
    members
}

/// Copies the file to `NAME.bak`, or `NAME.bak2` and so on if that is taken. On a disk with only 8.3
/// names, the extension is replaced.
fn back_up(store: &Store) -> Result<PathBuf> {
    let (content, mode) = (std::fs::read(store.path())?, store.path().metadata()?.mode() & 0o777);
    let has_short_names = store::has_short_names(store.path());
    let with_suffix = |suffix: &str| PathBuf::from([store.path().as_os_str(), suffix.as_ref()].join(OsStr::new("")));
    for number in 1..if has_short_names { 100 } else { u32::MAX } {
        let backup = match (has_short_names, number) {
            (false, 1) => with_suffix(".bak"),
            (false, _) => with_suffix(&format!(".bak{number}")),
            (true, 1) => store.path().with_extension("bak"),
            (true, _) => store.path().with_extension(format!("b{number:02}")),
        };
        match store::create_new(&backup, &content, mode) {
            Err(error) if error.kind() == ErrorKind::Exists => {}
            result => return result.map(|()| backup).map_err(|error| error.context("making the backup")),
        }
    }
    fail!(Exists, "there is no free name for a backup")
}
