//! Keeping the history of all libraries together within 30 days and 1 GiB.

use super::step::{CHANGES, numbers_in};
use super::times::TIMES;
use crate::store::safe_path;
use parking_lot::Mutex;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

const MAX_AGE: Duration = Duration::from_secs(30 * 24 * 3600);
const MAX_BYTES: u64 = 1 << 30;
/// A mount looks at the whole history again when it has added this much, or after this long.
const PRUNE_AFTER: (u64, Duration) = (32 << 20, Duration::from_secs(3600));

/// What this process has added since it last pruned, and since when.
static GROWTH: Mutex<Option<(u64, Instant)>> = Mutex::new(None);

pub(super) fn note_growth(state: &Path, bytes: u64) {
    let mut growth = GROWTH.lock();
    let (total, since) = growth.get_or_insert((0, Instant::now()));
    *total += bytes;
    if *total >= PRUNE_AFTER.0 || since.elapsed() >= PRUNE_AFTER.1 {
        *growth = Some((0, Instant::now()));
        let state = state.to_owned();
        let _ = std::thread::Builder::new().spawn(move || prune_to(&state, MAX_BYTES));
    }
}

/// Drops the oldest steps until the history is within its bounds, if this process has added to it.
pub fn prune(state: &Path) {
    if GROWTH.lock().take().is_some() {
        prune_to(state, MAX_BYTES);
    }
}

fn size_of(folder: &Path) -> u64 {
    let files = walkdir::WalkDir::new(folder).into_iter().flatten().filter(|entry| entry.file_type().is_file());
    files.filter_map(|entry| entry.metadata().ok()).map(|metadata| metadata.len()).sum()
}

/// The latest step stays even if it alone is too large.
fn prune_to(state: &Path, max_bytes: u64) {
    let root = super::root(state);
    let Ok(libraries) = safe_path::check_start(&root).and_then(|()| Ok(fs::read_dir(&root)?)) else { return };
    let libraries: Vec<PathBuf> = libraries.flatten().map(|entry| entry.path()).collect();
    let mut steps: Vec<(SystemTime, u64, PathBuf)> = Vec::new();
    for library in &libraries {
        for number in numbers_in(library).unwrap_or_default() {
            let folder = library.join(number.to_string());
            let time = fs::metadata(folder.join(CHANGES)).or_else(|_| fs::metadata(&folder));
            steps.extend(time.and_then(|metadata| metadata.modified()).map(|time| (time, number, folder)));
        }
    }
    steps.sort();
    let mut total = 0;
    for (rank, (time, _, folder)) in steps.iter().rev().enumerate() {
        total += size_of(folder);
        if total > max_bytes && rank > 0 || time.elapsed().is_ok_and(|age| age > MAX_AGE) {
            let _ = fs::remove_dir_all(folder);
        }
    }
    libraries.iter().for_each(|library| remove_if_unused(library));
}

/// Removes a library's folder if it has no step, and no times of a library that still exists.
pub(super) fn remove_if_unused(folder: &Path) {
    let library_exists = || {
        let path = fs::read(folder.join("library")).unwrap_or_default();
        let path = Path::new(OsStr::from_bytes(path.strip_suffix(b"\n").unwrap_or(&path)));
        // Its disk may only be unplugged, so a missing folder proves nothing.
        safe_path::resolve(path).is_ok() || path.parent().is_some_and(|parent| safe_path::resolve(parent).is_err())
    };
    if numbers_in(folder).is_ok_and(|numbers| numbers.is_empty()) && !(folder.join(TIMES).exists() && library_exists())
    {
        // One by one, so that a step that begins meanwhile is not taken along.
        let _ = [TIMES, "library"].map(|name| fs::remove_file(folder.join(name)));
        let _ = fs::remove_dir(folder);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_steps_of_all_libraries_go_first() {
        let state = tempfile::tempdir().unwrap();
        let root = super::super::root(state.path());
        let steps = [("a/1", 31), ("b/1", 5), ("a/2", 4), ("b/2", 3), ("a/3", 0)];
        for (step, days) in steps {
            fs::create_dir_all(root.join(step)).unwrap();
            let changes = fs::File::create(root.join(step).join(CHANGES)).unwrap();
            changes.set_len(100).unwrap();
            changes.set_modified(SystemTime::now() - Duration::from_secs(days * 24 * 3600)).unwrap();
        }
        for (max_bytes, kept) in [(1000, 4), (250, 2), (10, 1)] {
            prune_to(state.path(), max_bytes);
            let left: Vec<bool> = steps.iter().map(|(step, _)| root.join(step).exists()).collect();
            assert_eq!(left, (0..5).map(|at| at >= 5 - kept).collect::<Vec<_>>());
        }
        assert!(!root.join("b").exists());
    }
}
