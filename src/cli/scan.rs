//! Going through the files and folders given to `info` and `check`.

use super::target::behind_mount;
use super::{Exit, complain, say};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::{Archive, Extension};
use crate::progress::Progress;
use crate::store::{self, LazyAbove, Store};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

// The arguments that `info` and `check` share. As a doc comment, clap would print this in the help.
#[derive(clap::Args)]
pub struct Selection {
    /// Libraries, or folders to search for files with a library's extension
    #[arg(value_name = "LIBRARY|FOLDER", required = true, value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    /// Print a JSON array with one object for each library
    #[arg(long)]
    pub json: bool,
}

/// What a command has to say about one library.
pub struct Finding {
    pub lines: Vec<String>,
    /// An object; the path is added to it.
    pub json: Value,
    pub exit: Exit,
}

/// A file that may be a library.
struct Candidate {
    /// As the user would name it.
    named: PathBuf,
    real: PathBuf,
}

/// Why a file is looked at. One that was chosen only for its extension is skipped if it is no library.
#[derive(Clone, PartialEq, Eq)]
enum Chosen {
    ByName,
    ByExtension(Extension),
    /// A symbolic link in a folder. It is counted and not followed, since its target may be there too.
    Link,
}

fn open(path: &Path, chosen: Chosen) -> Result<(Store, Archive)> {
    let (store, library) = Store::open(path, LazyAbove::LARGE)?;
    // Damage may have left one module of many.
    if chosen == Chosen::ByExtension(Extension::Other)
        && library.damage().is_none()
        && !store::sniff(path)?.is_library_by_content(&library)
    {
        fail!(NotALibrary, "not a library: it is a single object");
    }
    Ok((store, library))
}

impl Selection {
    fn files(&self) -> Vec<(Candidate, Result<Chosen>)> {
        let mut files = Vec::new();
        for path in &self.paths {
            // In a mount a library is a directory, so the file behind it is looked at.
            let real = behind_mount(path).filter(|_| path.is_dir()).unwrap_or_else(|| path.clone());
            let candidate = |file: &Path| match file.strip_prefix(&real) {
                Ok(rest) if !rest.as_os_str().is_empty() => Candidate { named: path.join(rest), real: file.to_owned() },
                _ => Candidate { named: path.clone(), real: file.to_owned() },
            };
            if !real.is_dir() {
                files.push((candidate(&real), Ok(Chosen::ByName)));
                continue;
            }
            for entry in walkdir::WalkDir::new(&real).sort_by_file_name() {
                match entry {
                    Ok(entry) if entry.path().is_file() => match Extension::of(entry.path()) {
                        Extension::Unknown => {}
                        _ if entry.path_is_symlink() => files.push((candidate(entry.path()), Ok(Chosen::Link))),
                        known => files.push((candidate(entry.path()), Ok(Chosen::ByExtension(known)))),
                    },
                    Ok(_) => {}
                    Err(error) => {
                        let file = candidate(error.path().unwrap_or(&real));
                        files.extend(error.into_io_error().map(|error| (file, Err(error.into()))));
                    }
                }
            }
        }
        files
    }

    /// Prints what `examine` finds. Returns the first exit code other than success, and how many
    /// files of the folders were passed over as not being libraries.
    pub fn survey(&self, mut examine: impl FnMut(&str, Store, Archive) -> Result<Finding>) -> (Exit, usize) {
        let files = self.files();
        let mut progress = Progress::new(files.len());
        let (mut exit, mut passed_over, mut objects) = (Exit::Success, 0, Vec::new());
        for (Candidate { named: path, real }, chosen) in files {
            progress.advance();
            if chosen == Ok(Chosen::Link) {
                passed_over += 1;
                continue;
            }
            let label = escape::path(&path);
            let opened = chosen.clone().and_then(|chosen| open(&real, chosen));
            let mut finding = match opened
                .and_then(|(store, library)| crate::error::catch_panic(|| examine(&label, store, library)))
            {
                Ok(finding) => finding,
                Err(error)
                    if error.kind() == ErrorKind::NotALibrary && matches!(chosen, Ok(Chosen::ByExtension(_))) =>
                {
                    passed_over += 1;
                    continue;
                }
                Err(error) => {
                    complain(format!("{label}: {error}"));
                    failure(&error)
                }
            };
            exit = if exit == Exit::Success { finding.exit } else { exit };
            if self.json {
                finding.json["path"] = json!(path.to_str().unwrap_or(&label));
                objects.push(finding.json);
            } else if !finding.lines.is_empty() {
                say(finding.lines.join("\n"));
            }
        }
        drop(progress);
        if self.json {
            say(format!("{:#}", Value::Array(objects)));
        }
        (exit, passed_over)
    }
}

fn failure(error: &Error) -> Finding {
    Finding { lines: Vec::new(), json: json!({"error": error.to_string()}), exit: error.into() }
}
