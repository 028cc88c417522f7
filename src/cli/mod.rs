//! The command line: arguments in, words out. One file per command.

mod cat;
mod check;
mod cp;
mod create;
mod desktop;
mod direct;
mod generate;
mod history;
mod info;
mod ls;
mod mount;
mod mv;
mod offer_undo;
mod options;
mod parse;
mod rm;
mod scan;
mod status;
mod target;
mod undo;
mod unmount;

use crate::error::{Error, ErrorKind, Result};
use crate::progress;
use clap::{Parser, Subcommand};
use std::io::Write;
use std::process::ExitCode;
use std::sync::OnceLock;

const EXAMPLES: &str = "\
Examples:
  libraryfs SLIBCE.LIB mnt               mount a library
  readlink mnt/symbols/_printf           find the member that defines a symbol
  cp mine.obj mnt/                       add a member; the library is saved at once
  libraryfs status mnt                   learn why a call was refused
  libraryfs undo mnt                     take the last change back
  libraryfs unmount mnt                  save, unmount and wait
  libraryfs /media/cd cd                 mount every library in a folder
  libraryfs ls -l SLIBCE.LIB             list a library without mounting it
  libraryfs cp *.obj SLIBCE.LIB          add many members in one save
  libraryfs check --repair OLD.LIB       rebuild a faulty dictionary

`rm -r` or `git clean` of a writable mount point empties the library, so unmount first.

Exit codes:
  0 success; 1 failure; 2 wrong usage; 3 not a library; 4 busy or locked;
  5 something could not be stored; 6 check found faults";

/// Mount .LIB, .LBR, ar and Palm wordlist libraries as directories, or work on their members without a mount
#[derive(Parser)]
#[command(bin_name = "libraryfs", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true, arg_required_else_help = true)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    mount: Option<mount::Arguments>,
}

#[derive(Subcommand)]
enum Command {
    Mount(mount::Arguments),
    #[command(alias = "umount")]
    Unmount(unmount::Arguments),
    Status(status::Arguments),
    History(history::Arguments),
    Undo(undo::Arguments),
    Ls(ls::Arguments),
    Cat(cat::Arguments),
    Cp(cp::Arguments),
    Mv(mv::Arguments),
    Rm(rm::Arguments),
    Create(create::Arguments),
    Info(info::Arguments),
    Check(check::Arguments),
    #[command(hide = true)]
    Generate(generate::Arguments),
    #[command(hide = true)]
    OfferUndo(offer_undo::Arguments),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Success = 0,
    Failure = 1,
    Usage = 2,
    NotALibrary = 3,
    Busy = 4,
    NotStored = 5,
    Faults = 6,
}

impl From<&Error> for Exit {
    fn from(error: &Error) -> Self {
        match error.kind() {
            ErrorKind::NotALibrary => Exit::NotALibrary,
            ErrorKind::Locked => Exit::Busy,
            ErrorKind::Invalid => Exit::Usage,
            _ => Exit::Failure,
        }
    }
}

/// The first failure of [`say`]. The command still does its work, and then ends with this.
static OUTPUT_ERROR: OnceLock<Error> = OnceLock::new();

/// Prints a line. A reader that has gone, such as `head`, is no error.
fn say(line: impl std::fmt::Display) {
    let written = progress::suspend(|| writeln!(std::io::stdout(), "{line}")).map_err(Error::from);
    if let Some(error) = written.err().filter(|error| !is_closed_pipe(error)) {
        let _ = OUTPUT_ERROR.set(error.context("standard output"));
    }
}

fn complain(line: impl std::fmt::Display) {
    let _ = progress::suspend(|| writeln!(std::io::stderr(), "libraryfs: {line}"));
}

/// Whether the reader of the output has gone, which ends a command quietly.
fn is_closed_pipe(error: &Error) -> bool {
    error.kind() == ErrorKind::Os(libc::EPIPE)
}

fn run(command: Command) -> Result<Exit> {
    match command {
        Command::Mount(arguments) => mount::run(arguments),
        Command::Unmount(arguments) => unmount::run(arguments),
        Command::Status(arguments) => status::run(arguments),
        Command::History(arguments) => history::run(arguments),
        Command::Undo(arguments) => undo::run(arguments),
        Command::Ls(arguments) => ls::run(arguments),
        Command::Cat(arguments) => cat::run(arguments),
        Command::Cp(arguments) => cp::run(arguments),
        Command::Mv(arguments) => mv::run(arguments),
        Command::Rm(arguments) => rm::run(arguments),
        Command::Create(arguments) => create::run(arguments),
        Command::Info(arguments) => Ok(info::run(arguments)),
        Command::Check(arguments) => Ok(check::run(arguments)),
        Command::Generate(arguments) => generate::run(arguments),
        Command::OfferUndo(arguments) => Ok(offer_undo::run(arguments)),
    }
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let exit = match parse::command(std::env::args_os().collect()).and_then(run) {
        Ok(exit) => exit,
        Err(error) if is_closed_pipe(&error) => Exit::Success,
        Err(error) => {
            complain(&error);
            Exit::from(&error)
        }
    };
    let is_cut = OUTPUT_ERROR.get().inspect(|error| complain(error)).is_some();
    ExitCode::from(if is_cut && exit == Exit::Success { Exit::Failure } else { exit } as u8)
}
