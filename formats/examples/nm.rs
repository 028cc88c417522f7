//! Prints each symbol of a library with its kind and its member: `nm LIBRARY`.

use libraryfs_formats::{Archive, demangle};
use std::error::Error;
use std::io::{BufWriter, Write};
use std::process::ExitCode;

fn list() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: nm LIBRARY")?;
    let archive = Archive::parse(std::fs::read(path)?)?;
    if let Some(reason) = archive.read_only() {
        eprintln!("nm: the list may be incomplete: {reason}");
    }
    let mut output = BufWriter::new(std::io::stdout().lock());
    for member in archive.members() {
        for symbol in archive.symbols_of(member)? {
            // Names are bytes from the file, so they are escaped before they reach a terminal.
            let name = demangle(&symbol.name).map_or(symbol.name.to_vec(), String::into_bytes);
            writeln!(output, "{}\t{:?}\t{}", member.name().escape_ascii(), symbol.kind, name.escape_ascii())?;
        }
    }
    Ok(output.flush()?)
}

fn main() -> ExitCode {
    list().inspect_err(|error| eprintln!("nm: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
