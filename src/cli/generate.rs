//! `libraryfs generate`: the manual pages and shell completions, for packages.

use super::Exit;
use crate::error::Result;
use clap::CommandFactory;
use clap_complete::Shell;
use std::path::PathBuf;

/// Write the manual pages and the bash, zsh and fish completions into a folder
#[derive(clap::Args)]
pub struct Arguments {
    folder: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    std::fs::create_dir_all(&arguments.folder)?;
    clap_mangen::generate_to(super::Arguments::command(), &arguments.folder)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut super::Arguments::command(), env!("CARGO_PKG_NAME"), &arguments.folder)?;
    }
    Ok(Exit::Success)
}
