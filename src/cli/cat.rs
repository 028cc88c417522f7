//! `libraryfs cat`.

use super::Exit;
use super::direct::{self, Failures, Kind, Place, Purpose, Walker, is_library};
use crate::error::{Error, Result, fail};
use crate::escape;
use clap::ValueHint;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

/// Print members, or the files of a view
///
/// On a terminal, control characters other than tabs and line ends are shown as %XX. A pipe or a file gets the bytes.
#[derive(clap::Args)]
#[command(after_long_help = direct::PATHS_HELP)]
pub struct Arguments {
    /// Members, files in views, or quoted patterns
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    options: direct::Options,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let (mut walker, mut failures) = (arguments.options.start(Purpose::Read)?, Failures(Exit::Success));
    let mut output = direct::output()?;
    let is_terminal = output.get_ref().is_terminal();
    for path in &arguments.paths {
        for entry in failures.note(walker.expand(path))?.unwrap_or_default() {
            let printed = if is_terminal {
                let mut content = Vec::new();
                print(&mut walker, &entry.place, &mut content).and_then(|()| Ok(print_safely(&content, &mut output)?))
            } else {
                print(&mut walker, &entry.place, &mut output)
            };
            failures.note(printed.map_err(|error| entry.blame(error)))?;
        }
    }
    output.flush().map_err(|error| Error::from(error).context("standard output"))?;
    Ok(failures.0)
}

fn print(walker: &mut Walker, place: &Place, output: &mut impl Write) -> Result<()> {
    match walker.follow(place)? {
        Place::Tree(node) if node.kind == Kind::File => node.read(|piece| Ok(output.write_all(piece)?)),
        Place::Disk(path) if !path.is_dir() && is_library(&path) != Ok(true) => {
            Ok(io::copy(&mut File::open(path)?, output).map(drop)?)
        }
        _ => fail!(NotPermitted, "this holds other files; `libraryfs ls` lists them"),
    }
}

fn print_safely(content: &[u8], terminal: &mut impl Write) -> io::Result<()> {
    for piece in content.split_inclusive(|byte| b"\t\n".contains(byte)) {
        let ends: [&[u8]; 3] = [b"\r\n", b"\n", b"\t"];
        let (text, end) = piece.split_at(ends.iter().find_map(|end| piece.strip_suffix(*end)).unwrap_or(piece).len());
        terminal.write_all(escape::text(text).as_bytes())?;
        terminal.write_all(end)?;
    }
    terminal.flush()
}
