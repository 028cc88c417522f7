//! Telling a command from a library to mount, since `mount` may be left out.

use super::direct::is_library;
use super::{Arguments, Command};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::{escape, mounts};
use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser};
use std::ffi::{OsStr, OsString};
use std::path::Path;

/// A library or a folder may have one of these names, and scripts that mount it without saying `mount` are older
/// than the commands.
const ALSO_NAMES: [&str; 5] = ["ls", "cat", "cp", "mv", "rm"];

/// The command that the words of a command line mean. Clap ends the process for help and for most mistakes.
pub fn command(words: Vec<OsString>) -> Result<Command> {
    if let Some(mount) = mount_of_namesake(&words) {
        return Ok(mount);
    }
    match Arguments::try_parse_from(&words) {
        Ok(arguments) => arguments.command.or(arguments.mount.map(Command::Mount)).ok_or_else(no_command),
        Err(error) => Err(explain(&error, &words).unwrap_or_else(|| error.exit())),
    }
}

fn no_command() -> Error {
    ErrorKind::Invalid.because("name a library or a command; see `libraryfs --help`")
}

/// The mount that the words are, if their first is a command's name, a library or folder too, and can be mounted
/// where they say.
fn mount_of_namesake(words: &[OsString]) -> Option<Command> {
    let source = Path::new(words.get(1).filter(|word| ALSO_NAMES.iter().any(|name| *word == name))?);
    if !source.is_dir() && is_library(source) != Ok(true) {
        return None;
    }
    let with_command = [&words[..1], &["mount".into()], &words[1..]].concat();
    let Command::Mount(mount) = Arguments::try_parse_from(with_command).ok()?.command? else { return None };
    mount.mount_point.as_deref().is_none_or(could_be_mount_point).then_some(Command::Mount(mount))
}

/// A folder, or a name for one that neither goes through a library nor is a pattern or a view.
fn could_be_mount_point(path: &Path) -> bool {
    let is_in_mount = |path: &Path| mounts::ours().iter().any(|mount| path.starts_with(&mount.point));
    match path.metadata() {
        Ok(folder) => folder.is_dir() && !path.canonicalize().is_ok_and(|real| is_in_mount(&real)),
        Err(error) => error.kind() == std::io::ErrorKind::NotFound && !super::direct::is_beyond_the_disk(path),
    }
}

fn command_names() -> Vec<String> {
    let commands = Arguments::command();
    commands.get_subcommands().filter(|command| !command.is_hide_set()).map(|it| it.get_name().to_owned()).collect()
}

/// What to say of a first argument that names no file, if it looks more like a command than like a path.
pub fn unknown_command(word: &OsStr) -> Option<String> {
    let word = word.to_str().filter(|word| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphabetic()))?;
    let names = command_names();
    let distance = |name: &&String| strsim::damerau_levenshtein(&word.to_ascii_lowercase(), name);
    Some(match names.iter().min_by_key(distance).filter(|name| 3 * distance(name) <= name.len().max(word.len())) {
        Some(name) => format!("no such file or command; did you mean `libraryfs {name}`?"),
        None => format!("no such file or command; the commands are {}", names.join(", ")),
    })
}

/// Clap takes any mistake before a command for one in the arguments of `mount`, and a third argument for a command.
fn explain(error: &clap::Error, words: &[OsString]) -> Option<Error> {
    let first = words.get(1).filter(|_| error.use_stderr())?;
    let is_command = first == "help" || Arguments::command().find_subcommand(first).is_some();
    let explained = || -> Result<()> {
        if let Some(message) = unknown_command(first).filter(|_| Path::new(first).symlink_metadata().is_err()) {
            fail!(Invalid, "{}: {message}", first.display());
        }
        if let Some(ContextValue::String(stray)) = error.get(ContextKind::InvalidSubcommand) {
            fail!(
                Invalid,
                "{}: one argument too many; a command comes first, a mount takes a library and a mount point, and its \
                 options follow -o",
                escape::text(stray.as_bytes())
            );
        }
        Ok(())
    };
    if is_command { None } else { explained().err() }
}
