//! Puts files into a library without mounting it, and lists the result.
//!
//! `cargo run --example replace -- SLIBCE.LIB printf.obj mine.obj`

use libraryfs::Library;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

fn run() -> Result<(), Box<dyn Error>> {
    let mut paths = std::env::args_os().skip(1).map(PathBuf::from);
    let mut library = Library::open(paths.next().ok_or("usage: replace LIBRARY [FILE...]")?)?;
    for path in paths {
        let name = path.file_name().and_then(|name| name.to_str()).ok_or("a file's name must be UTF-8")?;
        let content = std::fs::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        library.insert(name, &content)?;
    }
    // Up to here the file is untouched, so a refused member leaves it as it was.
    library.save()?;
    for member in library.members() {
        println!("{:>8} {}", member.size, member.name);
    }
    Ok(())
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("{error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
