//! Builds a library from object files: `build_library FORMAT LIBRARY OBJECT...`.

use libraryfs_formats::{Archive, CreateOptions, FormatId};
use std::error::Error;
use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

fn insert(archive: &mut Archive, object: &Path) -> Result<(), Box<dyn Error>> {
    let name = object.file_name().unwrap_or_default().as_encoded_bytes();
    if archive.member(name).is_some() && archive.rules().members_removable {
        return Err("an earlier object has this name".into());
    }
    Ok(archive.insert(name, fs::read(object)?, object.metadata()?.modified()?)?)
}

fn build() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [format, library, objects @ ..] = &arguments[..] else {
        return Err("usage: build_library FORMAT LIBRARY OBJECT...".into());
    };
    let Some(format) = format.to_str().and_then(FormatId::named) else {
        let names: Vec<&str> = FormatId::creatable().map(FormatId::name).collect();
        return Err(format!("the format is one of {}", names.join(", ")).into());
    };
    let mut archive = Archive::create(format, &CreateOptions::default())?;
    for object in objects {
        insert(&mut archive, object).map_err(|error| format!("{}: {error}", object.display()))?;
    }
    let file = File::create_new(library).map_err(|error| format!("{}: {error}", library.display()))?;
    for warning in archive.write_to(BufWriter::new(file))? {
        eprintln!("warning: {warning}");
    }
    Ok(())
}

fn main() -> ExitCode {
    build().inspect_err(|error| eprintln!("build_library: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
