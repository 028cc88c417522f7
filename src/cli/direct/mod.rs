//! The tree without a mount: what `ls`, `cat`, `cp`, `mv` and `rm` share.
//!
//! Like `fuse/`, this only translates. [`Walker`] follows a path over the disk until it reaches a library, opens
//! that as a tree, and goes on inside it. Changes stay in memory until [`Library::save`], so a command that fails
//! before then has changed nothing.

mod copy_in;
mod copy_out;
mod library;
mod node;
mod pattern;
mod walk;
mod writer;

use super::options::MountOptions;
use super::{Exit, complain, is_closed_pipe};
use crate::edit::{self, SaveMode};
use crate::error::{Result, fail};
use crate::store::LazyAbove;
use crate::{escape, fuse, state, tree};
pub use copy_in::copy_in;
pub use copy_out::Extraction;
pub use library::{Library, is_library};
pub use node::{Kind, Node};
use std::fs::File;
use std::io::BufWriter;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
pub use walk::{Destination, Entry, Place, Walker, is_beyond_the_disk};

const OPTION_NAMES: [&str; 5] = ["lower", "demangle", "views", "libraries", "history"];

/// The end of each command's long help.
pub const PATHS_HELP: &str = "\
A path goes through a library as if that were a folder, and reaches its views:
  SLIBCE.LIB/printf.obj  SLIBCE.LIB/symbols/_printf  ZDE16.LBR/.text/ZDE16.DOC  libs/.map
Quote a pattern, as in 'SLIBCE.LIB/p*.obj'; it matches members, and not views.";

// As a doc comment, clap would print this in the help: the options that all five commands take.
#[derive(clap::Args)]
pub struct Options {
    /// As for a mount: lower, demangle, views=usual|text|all, libraries=all, history=off
    #[arg(short = 'o', value_name = "OPTION,...")]
    options: Vec<String>,
}

/// Whether a command may change a library.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Change,
}

/// What `cp` does with a name that is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfTaken {
    Replace,
    Skip,
    KeepBoth,
}

impl Options {
    /// Sends warnings to standard error, and returns the walker for the command's paths.
    pub fn start(&self, purpose: Purpose) -> Result<Walker> {
        let given = self.options.iter().flat_map(|list| list.split(','));
        let mut names = given.filter_map(|option| option.split('=').next()).filter(|name| !name.is_empty());
        if let Some(other) = names.find(|name| !OPTION_NAMES.contains(name)) {
            let (other, known) = (escape::text(other.as_bytes()), OPTION_NAMES.join(", "));
            fail!(Invalid, "this command has no option {other}; it takes {known}");
        }
        let options = MountOptions::parse(&[&["views=none".into()], &self.options[..]].concat())?;
        fuse::logging::start(None, false)?;
        // A limit on the size of files must fail a write, and not end the command before it has cleaned up.
        signal_hook::flag::register(libc::SIGXFSZ, Arc::new(AtomicBool::new(false)))?;
        let editor = edit::Settings {
            save: SaveMode::Batch,
            history: (!options.without_history).then(state::directory),
            lower: options.lower,
            lazy_above: LazyAbove::LARGE,
        };
        let (demangle, views, libraries) = (options.demangle, options.views, options.libraries);
        Ok(Walker::new(tree::Options { editor, demangle, views, libraries, ..Default::default() }, purpose))
    }
}

/// Standard output, without the flush after each line.
pub fn output() -> Result<BufWriter<File>> {
    Ok(BufWriter::with_capacity(64 << 10, std::io::stdout().as_fd().try_clone_to_owned()?.into()))
}

/// The exit code of a command that goes on to its next path after a failure.
pub struct Failures(pub Exit);

impl Failures {
    /// Reports a failure, and remembers the first. Only a closed pipe is passed on.
    pub fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if !is_closed_pipe(&error) => {
                complain(&error);
                self.0 = if self.0 == Exit::Success { Exit::from(&error) } else { self.0 };
                Ok(None)
            }
            result => result.map(Some),
        }
    }
}
