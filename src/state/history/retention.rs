//! Keeping the history of all libraries together within 30 days, 1 GiB, and the room that the disk has.
//!
//! Two files spare most commands a walk of the whole history. The lines of `sizes` add up to at least its
//! size, and the time of `next-walk` is when the oldest step expires.

use super::step::{BEFORE, CHANGES, Step, Version, numbers_in};
use super::times::TIMES;
use super::{LABEL, layout1, library_of, root};
use crate::escape;
use crate::store::{LazyAbove, load, outlives_its_name, safe_path};
use parking_lot::Mutex;
use rustix::fs::{FlockOperation, flock, statvfs};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(24 * 3600);
pub const MAX_AGE: Duration = Duration::from_secs(30 * 24 * 3600);
const MAX_BYTES: u64 = 1 << 30;
/// The room that a file is taken to need beside its bytes.
const BLOCK: u64 = 4096;
const SIZES: &str = "history/sizes";
const NEXT_WALK: &str = "history/next-walk";

/// Whether this process has added to the history since it last applied the bounds.
static HAS_GROWN: AtomicBool = AtomicBool::new(false);

fn add_size(state: &Path, bytes: u64) -> io::Result<()> {
    File::options().append(true).create(true).open(state.join(SIZES))?.write_all(format!("{bytes}\n").as_bytes())
}

pub(super) fn note_growth(state: &Path, bytes: u64, files: usize) {
    // If this fails, the daily walk finds the size.
    let _ = add_size(state, bytes + files as u64 * BLOCK);
    HAS_GROWN.store(true, Ordering::Relaxed);
}

/// A step's folder, as a walk finds it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct StepFolder {
    time: SystemTime,
    number: u64,
    path: PathBuf,
    size: u64,
    /// Whether no save is still making it.
    is_finished: bool,
    /// Whether no later step has a copy of the library. One that is unfinished, or found the library gone, has none.
    has_last_copy: bool,
}

impl StepFolder {
    fn read(&self) -> Option<Step> {
        Step::read(self.path.parent()?, self.number)
    }

    /// Whether it has the last copy of a library that is gone, or cannot be read whole.
    fn is_only_copy(&self) -> bool {
        let is_whole = |own: &Path| {
            let loaded = safe_path::resolve(&library_of(own)).and_then(|real| load(&real, LazyAbove::SMALL));
            loaded.is_ok_and(|loaded| loaded.library.read_only.is_none())
        };
        self.has_last_copy && !self.path.parent().is_some_and(is_whole)
    }

    /// Whether it may be dropped because the disk is short of room. That must free its copy of the library.
    fn may_yield(&self) -> bool {
        let old_library = || self.read()?.old_library().ok()?;
        !self.is_only_copy() && old_library().is_none_or(|(path, _)| !outlives_its_name(&path))
    }
}

fn library_folders(state: &Path) -> Vec<PathBuf> {
    let roots = [layout1::root(state), root(state)].into_iter().filter(|root| safe_path::check_start(root).is_ok());
    roots.flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path()).collect()
}

/// The steps in these folders, the oldest first.
fn steps_in(libraries: &[PathBuf]) -> Vec<StepFolder> {
    let mut steps = Vec::new();
    for library in libraries {
        let numbers = numbers_in(library).unwrap_or_default();
        let has = |number: u64, file: &str| library.join(number.to_string()).join(file).exists();
        let has_copy = |&number: &u64| has(number, CHANGES) && !has(number, &format!("{BEFORE}{}", Version::Absent));
        let last_copy = numbers.iter().copied().rfind(has_copy);
        for &number in &numbers {
            let path = library.join(number.to_string());
            let changes = fs::metadata(path.join(CHANGES));
            let (has_changes, has_last_copy) = (changes.is_ok(), last_copy == Some(number));
            let Ok(time) = changes.or_else(|_| fs::metadata(&path)).and_then(|file| file.modified()) else { continue };
            let is_finished = has_changes || time.elapsed().is_ok_and(|age| age > HOUR);
            let files = walkdir::WalkDir::new(&path).into_iter().flatten().filter(|file| file.file_type().is_file());
            let size = files.flat_map(|file| file.metadata()).map(|file| file.len().next_multiple_of(BLOCK)).sum();
            steps.push(StepFolder { time, number, path, size, is_finished, has_last_copy });
        }
    }
    steps.sort();
    steps
}

/// Drops the oldest steps until the history is within its bounds.
pub fn prune(state: &Path) {
    // The thread that is pruning may be cut off by the process's end, so it is waited for.
    static PRUNING: Mutex<()> = Mutex::new(());
    let _pruning = PRUNING.lock();
    let has_grown = HAS_GROWN.swap(false, Ordering::Relaxed);
    if safe_path::resolve(&state.join("history")).is_ok() {
        // A disk that something else has filled for a moment must not cost a command that only reads its steps.
        let _ = walk_if_due(state, MAX_BYTES, free_space(state).filter(|_| has_grown));
    }
}

/// For a daemon's periodic work: prunes at first, after growth, and once an hour.
pub fn prune_in_background(state: &Path) {
    static LAST: Mutex<Option<(Instant, std::thread::JoinHandle<()>)>> = Mutex::new(None);
    let mut last = LAST.lock();
    let has_grown = HAS_GROWN.load(Ordering::Relaxed);
    if last.as_ref().is_none_or(|(start, thread)| thread.is_finished() && (has_grown || start.elapsed() > HOUR)) {
        let state = state.to_owned();
        *last = std::thread::Builder::new().spawn(move || prune(&state)).ok().map(|thread| (Instant::now(), thread));
    }
}

/// The history may take `max_bytes`, and no more than it leaves `free`. The latest step stays even if it alone is
/// too large.
fn walk_if_due(state: &Path, max_bytes: u64, free: Option<u64>) -> io::Result<()> {
    let next_walk = File::options().write(true).create(true).truncate(false).open(state.join(NEXT_WALK))?;
    let _ = flock(&next_walk, FlockOperation::LockExclusive);
    let (now, sizes) = (SystemTime::now(), fs::read_to_string(state.join(SIZES)).unwrap_or_default());
    let estimate = sizes.lines().flat_map(str::parse).fold(0, u64::saturating_add);
    let limit = |total: u64| free.map_or(max_bytes, |free| total.midpoint(free).min(max_bytes));
    let is_early = next_walk.metadata()?.modified()?.duration_since(now).is_ok_and(|wait| wait <= DAY);
    if is_early && estimate <= limit(estimate) {
        return Ok(());
    }
    // Emptied first, so that a step that is added meanwhile is counted. A walk that is cut off stays due.
    next_walk.set_modified(SystemTime::UNIX_EPOCH)?;
    let _ = File::create(state.join(SIZES));
    let libraries = library_folders(state);
    let steps = steps_in(&libraries);
    let mut total: u64 = steps.iter().map(|step| step.size).sum();
    let (limit, mut due) = (limit(total), now + DAY);
    // A full history, or one whose steps keep expiring, is given some slack, so that the next walk is not at once.
    let slack = if total > limit { limit / 16 } else { 0 };
    let mut has_yielded = false;
    for (rank, step) in steps.iter().enumerate() {
        let is_too_much = total > limit || total - step.size >= limit - slack && slack > 0;
        let may_go = || step.is_finished && rank + 1 < steps.len() && (total > max_bytes || step.may_yield());
        let is_expired = step.time + MAX_AGE < now + HOUR;
        if is_expired || is_too_much && may_go() {
            has_yielded |= !is_expired && limit < max_bytes;
            let _ = fs::remove_dir_all(&step.path);
            total -= step.size;
        } else {
            due = due.min(step.time + MAX_AGE);
        }
    }
    if has_yielded {
        warn_of_dropping(state);
    }
    libraries.iter().for_each(|library| remove_if_unused(library));
    let _ = fs::remove_dir(layout1::root(state));
    add_size(state, total.min(max_bytes)).and_then(|()| next_walk.set_modified(due))
}

/// `None` for a disk that does not say.
fn free_space(path: &Path) -> Option<u64> {
    let disk = statvfs(path).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// The free bytes in a folder, if dropping steps would add to them.
pub(super) fn free_space_shared(state: &Path, folder: &Path) -> Option<u64> {
    let state = safe_path::resolve(state).ok()?;
    // Btrfs gives each subvolume of one disk another device.
    let counts = |path: &Path| statvfs(path).ok().map(|disk| (disk.f_blocks, disk.f_bfree));
    let is_shared = state.metadata().ok()?.dev() == folder.metadata().ok()?.dev() || counts(&state)? == counts(folder)?;
    free_space(folder).filter(|_| is_shared)
}

/// Drops the oldest steps until a file of `size` bytes fits into `folder`, and returns whether it dropped any.
/// If the file cannot fit, none goes. Nor does `spared`, or a step that [may not yield](StepFolder::may_yield).
pub fn make_room(state: &Path, folder: &Path, size: u64, spared: Option<&Path>) -> bool {
    let wanted = size + 4 * BLOCK;
    if safe_path::check_start(folder).is_err() || free_space(folder).is_none_or(|free| free >= wanted) {
        return false;
    }
    let Some(mut free) = free_space_shared(state, folder) else { return false };
    let (mut dropped, steps) = (Vec::new(), steps_in(&library_folders(state)));
    for step in steps.iter().filter(|step| step.is_finished && Some(&*step.path) != spared) {
        if free < wanted && step.may_yield() {
            free += step.size;
            dropped.push(&step.path);
        }
    }
    let count = dropped.iter().filter(|path| free >= size && fs::remove_dir_all(path).is_ok()).count();
    if count > 0 {
        warn_of_dropping(state);
    }
    count > 0
}

fn warn_of_dropping(state: &Path) {
    log::warn!("the disk of {} is nearly full, so the oldest steps of the history were dropped", escape::path(state));
}

/// Removes a library's folder if it has no step, and no times of a library that still exists.
pub(super) fn remove_if_unused(folder: &Path) {
    let library_exists = || {
        let path = library_of(folder);
        // Its disk may only be unplugged, so a missing folder proves nothing.
        safe_path::resolve(&path).is_ok() || path.parent().is_some_and(|parent| safe_path::resolve(parent).is_err())
    };
    if numbers_in(folder).is_ok_and(|numbers| numbers.is_empty()) && !(folder.join(TIMES).exists() && library_exists())
    {
        // One by one, so that a step that begins meanwhile is not taken along.
        let _ = [TIMES, LABEL].map(|name| fs::remove_file(folder.join(name)));
        let _ = fs::remove_dir(folder);
    }
}

/// Leaves nothing behind once no library has a history.
pub(super) fn remove_if_empty(state: &Path) {
    if fs::remove_dir(root(state)).is_ok() {
        let _ = [SIZES, NEXT_WALK].map(|name| fs::remove_file(state.join(name)));
        let _ = fs::remove_dir(state.join("history"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_steps_of_all_libraries_and_both_layouts_go_first() {
        let folder = tempfile::tempdir().unwrap();
        let (state, history) = (folder.path(), folder.path().join("history"));
        let steps = [("v1/a/1", 31), ("v1/b/1", 5), ("v2/a/2", 4), ("v2/b/2", 3), ("v2/a/3", 0)];
        for (step, days) in steps {
            fs::create_dir_all(history.join(step)).unwrap();
            let changes = File::create(history.join(step).join(CHANGES)).unwrap();
            changes.set_len(BLOCK).unwrap();
            changes.set_modified(SystemTime::now() - days * DAY).unwrap();
        }
        for (max_blocks, free_blocks, kept) in [(9, 9, 4), (3, 9, 3), (9, 1, 2), (0, 9, 1)] {
            walk_if_due(state, max_blocks * BLOCK, Some(free_blocks * BLOCK)).unwrap();
            let left: Vec<bool> = steps.iter().map(|(step, _)| history.join(step).exists()).collect();
            assert_eq!(left, (0..5).map(|at| at >= 5 - kept).collect::<Vec<_>>());
        }
        assert!(!history.join("v2/b").exists());
    }
}
