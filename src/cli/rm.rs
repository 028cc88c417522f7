//! `libraryfs rm`.

use super::Exit;
use super::direct::{self, Entry, Library, Node, Place, Purpose};
use crate::error::{Result, fail};
use clap::ValueHint;
use foldhash::HashSet;
use std::path::PathBuf;
use std::rc::Rc;

/// Remove members from libraries
///
/// Each library is saved once, as one step of its history. If one path is refused, nothing changes.
#[derive(clap::Args)]
#[command(after_long_help = direct::PATHS_HELP)]
pub struct Arguments {
    /// Members, or quoted patterns such as 'A.LIB/old*'
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    options: direct::Options,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let mut walker = arguments.options.start(Purpose::Change)?;
    let entries = walker.expand_each(&arguments.paths)?;
    save_each(&unlink_all(&entries)?).map(|()| Exit::Success)
}

/// Saves libraries in turn, up to the first that fails.
pub fn save_each(libraries: &[Rc<Library>]) -> Result<()> {
    for (saved, library) in libraries.iter().enumerate() {
        let progress = format!("{saved} of {} libraries were changed", libraries.len());
        library.save().map_err(|error| if saved == 0 { error } else { error.context(progress) })?;
    }
    Ok(())
}

/// What an entry is inside its library.
pub fn inside_library(entry: &Entry) -> Result<&Node> {
    let not_inside = || fail!(NotPermitted, "only members are removed or renamed, and this is not inside a library");
    match &entry.place {
        Place::Tree(node) if !node.is_root() => Ok(node),
        _ => not_inside().map_err(|error| entry.blame(error)),
    }
}

/// Removes members in memory, and returns the libraries that are then to be saved.
pub fn unlink_all(entries: &[Entry]) -> Result<Vec<Rc<Library>>> {
    let (mut libraries, mut locked, mut removed) = (Vec::new(), HashSet::default(), HashSet::default());
    for entry in entries {
        let node = inside_library(entry)?;
        node.lock()?;
        if locked.insert(Rc::as_ptr(&node.library)) {
            libraries.push(node.library.clone());
        }
        if removed.insert(node.identity()) {
            node.unlink(entry.name()).map_err(|error| entry.blame(error))?;
        }
    }
    Ok(libraries)
}
