//! `libraryfs mv`.

use super::direct::{self, Destination, Entry, Extraction, IfTaken, Place, Purpose, is_library};
use super::{Exit, rm};
use crate::error::{ErrorKind, Result, fail};
use clap::ValueHint;
use std::path::{Path, PathBuf};

/// Rename a member, or move it into a library, out of one, or between two
///
/// What moves is on the disk in its new place before it is removed from the old one.
#[derive(clap::Args)]
#[command(after_long_help = direct::PATHS_HELP)]
pub struct Arguments {
    /// A member, a file, or a quoted pattern
    #[arg(value_hint = ValueHint::AnyPath)]
    old: PathBuf,
    /// The new name, or a library or a folder to move into
    #[arg(value_hint = ValueHint::AnyPath)]
    new: PathBuf,
    #[command(flatten)]
    options: direct::Options,
}

fn check_movable(file: &Path) -> Result<()> {
    if !file.is_file() {
        fail!(NotPermitted, "only files and members are moved");
    }
    if is_library(file)? {
        fail!(NotPermitted, "a library's own file is never removed; `libraryfs cp` copies it");
    }
    Ok(())
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let mut walker = arguments.options.start(Purpose::Change)?;
    let sources = walker.expand(&arguments.old)?;
    let Destination { directory, name } = walker.destination(&arguments.new, &sources)?;
    let (mut files, mut members, mut renames) = (Vec::new(), Vec::new(), Vec::new());
    for source in sources {
        match (&source.place, &directory) {
            (Place::Disk(file), _) => check_movable(file).map_err(|error| source.blame(error)).map(|()| &mut files)?,
            (Place::Tree(node), Place::Tree(directory)) if node.is_in_library_of(directory) => {
                node.lock().map(|()| &mut renames)?
            }
            (Place::Tree(_), _) => rm::inside_library(&source)?.lock().map(|()| &mut members)?,
        }
        .push(source);
    }
    let copied: Vec<Entry> = [&files[..], &members].concat();
    if let Some(own) = renames.first().filter(|_| !copied.is_empty()) {
        // Another source of the same name would replace it.
        return Err(own.blame(ErrorKind::Exists.because("it is in the target already; name only the others")));
    }
    // The removals are tried in memory before anything is kept, so that a refusal of one changes nothing.
    let emptied = match &directory {
        Place::Tree(directory) => {
            direct::copy_in(&mut walker, &copied, directory, name.as_deref(), IfTaken::Replace)?;
            for source in &renames {
                let renamed = rm::inside_library(source)?.rename(
                    source.name(),
                    directory,
                    name.as_deref().unwrap_or(source.name()),
                );
                renamed.map_err(|error| source.blame(error))?;
            }
            let emptied = rm::unlink_all(&members)?;
            directory.library.save().map(|()| emptied)?
        }
        Place::Disk(folder) => {
            let mut extraction = Extraction::new(IfTaken::Replace, true);
            extraction.copy(&mut walker, &copied, folder, name.as_deref())?;
            let emptied = rm::unlink_all(&members)?;
            extraction.finish().map(|()| emptied)?
        }
    };
    rm::save_each(&emptied).map_err(|error| error.context("stored, but not removed"))?;
    for file in &files {
        let not_removed = |error| file.blame(crate::Error::from(error).context("stored, but not removed"));
        std::fs::remove_file(&file.path).map_err(not_removed)?;
    }
    Ok(Exit::Success)
}
