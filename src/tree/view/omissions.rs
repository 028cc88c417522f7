//! What may hold text but is not in `.text/`. `status` names it, so that no search seems complete when it is not.

use super::absent;
use crate::codec;
use crate::error::{ErrorKind, Result};
use bytes::Bytes;
use std::collections::{BTreeMap, BTreeSet};

/// The files that lookups in a mount's `.text/` views have met and left out, by their labels.
#[derive(Default)]
pub struct Omissions {
    /// Each with the reason.
    unreadable: BTreeMap<String, String>,
    /// A CD has thousands of these, so they are only counted.
    foreign_archives: BTreeSet<String>,
}

/// Whether the content is an archive of a kind that libraryfs does not open.
fn is_foreign_archive(content: &[u8]) -> bool {
    match content {
        [b'P', b'K', 3, 4, ..] | [0x1F, 0x8B, 8, ..] => true,
        // LZH, and PMarc.
        [_, _, b'-', b'l', b'h', _, b'-', ..] | [_, _, b'-', b'p', b'm', _, b'-', ..] => true,
        // ARC: a mark, the method, and a name of up to 12 characters that a zero ends.
        [0x1A, 1..=11, name @ ..] => {
            name.iter().take(13).position(|byte| !byte.is_ascii_graphic()).is_some_and(|end| end > 0 && name[end] == 0)
        }
        _ => false,
    }
}

/// Expanded content as Unix text. Fails with `NotALibrary` for an archive of another kind, and with `NotFound`
/// for a binary file.
pub fn unix_text(content: &[u8]) -> Result<Bytes> {
    if is_foreign_archive(content) {
        return Err(ErrorKind::NotALibrary.because("an archive of another kind"));
    }
    if codec::is_compressed(content) {
        return Err(ErrorKind::Invalid.because("it is compressed twice"));
    }
    codec::as_text(content).map(Bytes::from).ok_or_else(absent)
}

impl Omissions {
    /// Notes the outcome of looking for a file's text. After any failure the file is absent.
    pub fn note<T>(&mut self, label: impl FnOnce() -> String, outcome: Result<T>) -> Result<T> {
        match outcome.as_ref().map_err(|error| (error.kind(), error)) {
            Ok(_) | Err((ErrorKind::NotFound, _)) if self.unreadable.is_empty() => {}
            Ok(_) | Err((ErrorKind::NotFound, _)) => drop(self.unreadable.remove(&label())),
            Err((ErrorKind::NotALibrary, _)) => drop(self.foreign_archives.insert(label())),
            Err((_, error)) => {
                let label = label();
                log::warn!("{label}: {error}; it is left out of .text");
                self.unreadable.insert(label, error.to_string());
            }
        }
        outcome.map_err(|_| absent())
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        let count = self.foreign_archives.len();
        let archives = self
            .foreign_archives
            .first()
            .map(|first| format!("ARC, ZIP, LZH, PMarc or gzip archives: {count}, such as {first}"));
        self.unreadable.iter().map(|(label, reason)| format!("{label}: {reason}")).chain(archives)
    }
}
