//! What `mount --open` does for a file manager, which shows no terminal.

use crate::error::Error;
use crate::fuse::{desktop, mountpoint};
use std::ffi::OsStr;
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
    (1..1000).map(numbered).find(|path| mountpoint::find(path).is_err()).unwrap_or_else(|| numbered(1))
}

fn command(program: &str, options: &[&str], argument: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.args(options).arg(argument);
    command
}

/// Starts the first of these programs that is installed. Only a thread waits for it, so that a
/// daemon is left with no zombie; the process must not fork afterwards.
fn launch(candidates: impl IntoIterator<Item = Command>) -> bool {
    let start =
        |mut command: Command| command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
    let Some(mut program) = candidates.into_iter().find_map(start) else { return false };
    std::thread::spawn(move || program.wait());
    true
}

pub fn show(folder: &Path) {
    if !launch([command("xdg-open", &[], folder), command("gio", &["open"], folder)]) {
        super::complain(format!(
            "mounted on {}, but neither xdg-open nor gio is there to show it",
            crate::escape::path(folder)
        ));
    }
}

pub fn alert(error: &Error) {
    let text = format!("libraryfs: {error}");
    launch([
        command("zenity", &["--error", "--no-markup", "--text"], &text),
        command("kdialog", &["--error"], &text),
        desktop::notify_send(&error.to_string()),
        command("xmessage", &["-center"], &text),
    ]);
}
