//! `libraryfs cp`.

use super::Exit;
use super::direct::{self, Destination, Extraction, IfTaken, Place, Purpose};
use crate::error::Result;
use clap::ValueHint;
use std::path::PathBuf;

/// Copy files into a library, members out of one, or members between two
///
/// The library is saved once, as one step of its history. If one source is refused, nothing changes. Between
/// libraries of one format a member keeps its stored name, its date and its entries in the index.
#[derive(clap::Args)]
#[command(after_long_help = direct::PATHS_HELP)]
pub struct Arguments {
    /// Files, members, or quoted patterns such as 'A.LIB/*'
    #[arg(value_name = "SOURCE", required = true, value_hint = ValueHint::AnyPath)]
    sources: Vec<PathBuf>,
    /// A library or a folder to copy into; for one source, also its new name
    #[arg(value_hint = ValueHint::AnyPath)]
    target: PathBuf,
    /// Skip a source whose name is taken
    #[arg(short, long)]
    no_clobber: bool,
    /// Add a source whose name is taken beside its namesake, as a merge of libraries needs
    #[arg(long, conflicts_with = "no_clobber")]
    keep_both: bool,
    #[command(flatten)]
    options: direct::Options,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let if_taken = match arguments {
        Arguments { no_clobber: true, .. } => IfTaken::Skip,
        Arguments { keep_both: true, .. } => IfTaken::KeepBoth,
        _ => IfTaken::Replace,
    };
    let mut walker = arguments.options.start(Purpose::Change)?;
    let sources = walker.expand_each(&arguments.sources)?;
    let Destination { directory, name } = walker.destination(&arguments.target, &sources)?;
    match directory {
        Place::Tree(directory) => {
            direct::copy_in(&mut walker, &sources, &directory, name.as_deref(), if_taken)?;
            directory.library.save()?;
        }
        Place::Disk(folder) => {
            let mut extraction = Extraction::new(if_taken, false);
            extraction.copy(&mut walker, &sources, &folder, name.as_deref())?;
            extraction.finish()?;
        }
    }
    Ok(Exit::Success)
}
