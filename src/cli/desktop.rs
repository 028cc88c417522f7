//! What `mount --open` does for a file manager, which shows no terminal.

use crate::error::Error;
use crate::fuse::mounts;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// GIO lists, and offers to unmount, what is mounted in a visible folder under the home directory.
pub fn mount_point(source: &Path) -> PathBuf {
    let folder = std::env::home_dir().unwrap_or_else(std::env::temp_dir).join("libraryfs");
    let numbered = |number: u32| {
        let mut name = source.file_name().unwrap_or_default().to_owned();
        name.push(if number > 1 { format!("~{number}") } else { String::new() });
        folder.join(name)
    };
    (1..1000).map(numbered).find(|point| mounts::find(point).is_err()).unwrap_or_else(|| numbered(1))
}

/// Starts the first of these programs that is installed, and does not wait for it.
fn launch(candidates: &[&[&str]], argument: &std::ffi::OsStr) -> bool {
    candidates.iter().any(|words| {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).arg(argument).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        command.spawn().is_ok()
    })
}

pub fn show(folder: &Path) {
    if !launch(&[&["xdg-open"], &["gio", "open"]], folder.as_os_str()) {
        super::complain(format!(
            "mounted on {}, but neither xdg-open nor gio is there to show it",
            crate::escape::path(folder)
        ));
    }
}

pub fn alert(error: &Error) {
    let programs: [&[&str]; 4] = [
        &["zenity", "--error", "--no-markup", "--text"],
        &["kdialog", "--error"],
        &["notify-send", "--", "libraryfs"],
        &["xmessage", "-center"],
    ];
    launch(&programs, format!("libraryfs: {error}").as_ref());
}
