//! Whether a file of a mounted folder is a library.

use crate::edit::{Editor, Settings};
use crate::error::{ErrorKind, Result};
use crate::format::{Extension, Sniff};
use crate::store;
use std::path::Path;

pub const NOT_OPENED: &str = "it is a library, which -o libraries=all would open";

/// What a file has turned out to be.
pub enum Recognised {
    /// Its first bytes show it, so it has not been opened.
    Library,
    Opened(Box<Editor>),
    /// A single object, or any other file that nobody would take for a library.
    PlainFile,
}

/// Fails if the file's name or start is that of a library, but it cannot be opened as one.
pub fn recognise(path: &Path, settings: &Settings) -> Result<Recognised> {
    let (extension, sniff) = (Extension::of(path), store::sniff(path)?);
    let opened = match &sniff {
        Sniff::Library => return Ok(Recognised::Library),
        Sniff::Unsure { .. } => Editor::open(path, settings, None),
        Sniff::Other(error) => Err(error.clone()),
    };
    match opened {
        Ok(editor) if extension == Extension::Usual || sniff.is_library_by_content(editor.archive()) => {
            Ok(Recognised::Opened(Box::new(editor)))
        }
        // Damage may have left one module of many.
        Ok(editor) => match editor.archive().damage().filter(|_| extension == Extension::Other) {
            Some(fault) => Err(ErrorKind::Damaged.because(fault.detail)),
            None => Ok(Recognised::PlainFile),
        },
        Err(error) => match (extension, error.kind()) {
            (Extension::Unknown, ErrorKind::NotALibrary | ErrorKind::Damaged) => Ok(Recognised::PlainFile),
            _ => Err(error),
        },
    }
}
