//! What a mount says about itself: its status, and what became of its data at the end.

use super::maintenance;
use super::namespace::Namespace;
use super::nodes::Ino;
use crate::edit::{Acknowledged, SaveMode};
use crate::escape;
use crate::state::Rescue;
use std::path::Path;
use std::time::Duration;

/// The outcome of saving everything before an unmount.
#[derive(Default)]
pub struct UnmountReport {
    pub messages: Vec<String>,
    /// Something that a writer took for stored is not in its library.
    pub incomplete: bool,
    /// Something could not even be rescued, and exists only in this process.
    pub at_risk: bool,
}

/// Label and value of each line of `status`.
pub fn status(namespace: &mut Namespace, source: &Path) -> Vec<(&'static str, String)> {
    let is_folder = namespace.is_folder();
    let mut read_only = namespace.options().read_only.clone();
    let mut lines = vec![(if is_folder { "folder" } else { "library" }, escape::path(source).into_owned())];
    if is_folder {
        lines.push(("open libraries", namespace.open_libraries().len().to_string()));
    } else {
        let claimed = namespace.edit(Ino::ROOT, Duration::ZERO, |editor| {
            lines.push(("format", editor.archive().format.rules().format.name().into()));
            lines.push(("members", editor.archive().totals().members.to_string()));
            if read_only.is_none() { editor.lock() } else { Ok(()) }
        });
        read_only = read_only.or(claimed.err().map(|error| error.to_string()));
    }
    let save = if namespace.options().editor.save == SaveMode::Close { "close" } else { "idle" };
    lines.push((
        "access",
        read_only.map_or_else(|| format!("writable, save={save}"), |why| format!("read-only: {why}")),
    ));
    lines.push(("inodes", namespace.nodes().count().to_string()));
    let left_out = namespace.folder_map().into_iter().flat_map(|map| &map.left_out);
    lines.extend(left_out.map(|omission| ("left out of .map", omission.clone())));
    lines.extend(namespace.libraries().omissions().lines().map(|omission| ("left out of .text", omission)));
    let before = lines.len();
    for (_, editor) in namespace.open_libraries() {
        let prefix = if is_folder { editor.label() + "/" } else { String::new() };
        lines.extend(editor.unsaved().map(|file| ("unsaved", format!("{prefix}{}: {}", file.name(), file.reason()))));
    }
    if lines.len() == before {
        lines.push(("unsaved", "nothing".into()));
    }
    lines
}

/// Saves everything, and copies what is in no library to the user's state directory.
/// The mount works on afterwards, and calling this again copies nothing twice.
pub fn prepare_unmount(namespace: &mut Namespace, rescue: &mut Rescue) -> UnmountReport {
    let mut report = UnmountReport::default();
    if let Err(error) = maintenance::end_steps(namespace) {
        report.messages.push(format!("not saved: {error}"));
        report.incomplete = true;
    }
    for (_, editor) in namespace.open_libraries() {
        if let Some(error) = editor.store().stranded_error() {
            report.messages.push(format!("{}: {error}", editor.label()));
            report.incomplete = true;
        }
        report.messages.extend(editor.recovery_path());
        for left in editor.unsaved().filter_map(|file| file.to_rescue()) {
            let outcome = match left.content.map(|content| rescue.keep(editor.store().path(), &left.name, &content)) {
                Some(Ok(path)) => format!("; rescued to {}", escape::path(&path)),
                Some(Err(error)) => {
                    // A mount on a full disk must not stay for content whose writer has been told.
                    report.at_risk |= left.acknowledged != Acknowledged::Refused;
                    format!("; it could not be rescued to the state directory: {error}")
                }
                None => String::new(),
            };
            report.incomplete |= left.acknowledged == Acknowledged::Yes;
            report.messages.push(format!("{}: {}{outcome}", left.name, left.reason));
        }
    }
    report
}
