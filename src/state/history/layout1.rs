//! Taking over what layout 1 has of a library. Its steps are moved as they are, since a
//! [`Step`] reads both layouts.

use super::step::{Step, numbers_in};
use super::times::TIMES;
use super::{History, LABEL, library_of};
use crate::error::Result;
use crate::store::{FsKind, real_path, safe_path};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

pub fn root(state: &Path) -> PathBuf {
    state.join("history/v1")
}

/// Moves the library's steps and times into `history`. If they cannot be moved, they are read where they are.
pub fn adopt(history: History) -> History {
    for folder in folders_of(&history) {
        if move_contents(&folder, &history).is_err()
            && folder.exists()
            && history.numbers().is_ok_and(|numbers| numbers.is_empty())
        {
            return History { folder, ..history };
        }
    }
    history
}

/// The library's folders, the one with the latest step last. Layout 1 went by the path as it was
/// typed, so on a disk that ignores case it has a folder for each spelling.
fn folders_of(history: &History) -> Vec<PathBuf> {
    let Ok(root) = safe_path::resolve(&root(&history.state)) else { return Vec::new() };
    let own = root.join(history.folder.file_name().unwrap_or_default());
    let disk = safe_path::resolve(history.disk()).and_then(|folder| FsKind::at(&folder));
    let mut folders = Vec::from_iter(own.exists().then(|| own.clone()));
    if disk.is_ok_and(|disk| disk != FsKind::Local) {
        let all = fs::read_dir(&root).into_iter().flatten().flatten().map(|entry| entry.path());
        folders.extend(all.filter(|folder| *folder != own && is_other_spelling(folder, &own, &history.library)));
    }
    folders.sort_by_cached_key(|folder| Some(Step::read(folder, *numbers_in(folder).ok()?.last()?)?.time));
    folders
}

/// The cheap tests come first, and no other library's disk is touched.
fn is_other_spelling(folder: &Path, own: &Path, library: &Path) -> bool {
    let folded = |path: &Path| path.to_string_lossy().to_lowercase();
    let name = |folder: &Path| folded(folder).rsplit_once('-').map(|(name, _hash)| name.to_owned());
    // The `~1` of an 8.3 alias is `_1` in a folder's name.
    let may_be_alias = folder.file_name().is_some_and(|name| name.as_encoded_bytes().contains(&b'_'));
    if name(folder) != name(own) && !may_be_alias {
        return false;
    }
    let spelled = library_of(folder);
    let mut names = spelled.iter().zip(library).map(|(typed, listed)| [typed, listed].map(|n| folded(n.as_ref())));
    names.all(|[typed, listed]| typed == listed || typed.contains('~'))
        && (real_path(&spelled) == library || !library.exists() && folded(&spelled) == folded(library))
}

/// A step keeps its number if that comes after all those in `history`.
fn move_contents(folder: &Path, history: &History) -> Result<()> {
    history.make_folder()?;
    let mut last = history.numbers()?.last().copied().unwrap_or(0);
    for number in numbers_in(folder)? {
        last = number.max(last.saturating_add(1));
        fs::rename(folder.join(number.to_string()), history.folder.join(last.to_string()))?;
    }
    if let Ok(times) = fs::read(folder.join(TIMES)) {
        File::options().append(true).create(true).open(history.folder.join(TIMES))?.write_all(&times)?;
    }
    let _ = [TIMES, LABEL].map(|name| fs::remove_file(folder.join(name)));
    Ok(fs::remove_dir(folder)?)
}
