//! The symbol indexes of a folder's libraries, so that looking a symbol up opens no library.
//!
//! A shell loop looks in one library after another. After two lookups in one directory, a reader thread
//! indexes the libraries that come next.

use super::byte_lru::ByteLru;
use super::symbol_index::SymbolIndex;
use crate::error::{Result, catch_panic};
use crate::escape;
use crate::format::Extension;
use crate::store::{Stamp, safe_path};
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAX_BYTES: usize = 48 << 20;
/// Lookups this close together are taken for a loop over a directory.
const RUN: Duration = Duration::from_millis(200);
/// How many libraries the reader may be ahead of the lookups.
const MAX_LEAD: usize = 64;

struct CachedIndex {
    index: Arc<SymbolIndex>,
    /// When its file was last found unchanged.
    checked: Instant,
}

struct State {
    cached: ByteLru<PathBuf, CachedIndex>,
    /// The libraries in which lookups are expected next.
    expected: VecDeque<PathBuf>,
    /// The library that the reader thread is indexing now.
    being_read: Option<PathBuf>,
    /// How many libraries have been indexed ahead of the lookups.
    lead: usize,
    has_reader: bool,
    /// The last library that a lookup had to index itself, and when.
    last_miss: Option<(PathBuf, Instant)>,
}

/// The state that the reader thread shares, and the signal that `being_read` or `lead` has changed.
struct Monitor {
    state: Mutex<State>,
    changed: Condvar,
}

/// A cache of [`SymbolIndex`]es by path, which `Libraries` uses for the libraries that are not open.
pub struct Indexes(Arc<Monitor>);

impl State {
    fn put(&mut self, path: PathBuf, index: Arc<SymbolIndex>) {
        let bytes = index.weight();
        self.cached.insert(path, CachedIndex { index, checked: Instant::now() }, bytes);
    }
}

impl Monitor {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Indexes the next expected library, if there is one. An error is dropped: the lookup will meet it
    /// again.
    fn read_next<'a>(&'a self, mut state: MutexGuard<'a, State>, is_reader: bool) -> MutexGuard<'a, State> {
        let Some(path) = state.expected.pop_front().filter(|path| !state.cached.contains(path)) else { return state };
        if is_reader {
            state.being_read = Some(path.clone());
        }
        drop(state);
        let is_file = safe_path::check_last(&path).is_ok_and(|kind| kind.is_file());
        let index = is_file.then(|| catch_panic(|| SymbolIndex::read(&path)).ok()).flatten();
        let mut state = self.lock();
        if let Some(index) = index {
            state.put(path, Arc::new(index));
            state.lead += 1;
        }
        if is_reader {
            state.being_read = None;
            self.changed.notify_all();
        }
        state
    }

    fn read_ahead(&self) {
        let mut state = self.lock();
        while !state.expected.is_empty() {
            let is_far_ahead = |state: &mut State| state.lead >= MAX_LEAD;
            if self.changed.wait_while_for(&mut state, is_far_ahead, RUN).timed_out() {
                state.expected.clear();
            }
            state = self.read_next(state, true);
        }
        state.has_reader = false;
    }
}

/// The libraries that follow `path` in its directory, going away from `earlier`.
fn following(path: &Path, earlier: &Path) -> VecDeque<PathBuf> {
    let entries = path.parent().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(|path| Extension::of(path) == Extension::Usual).collect();
    let order = earlier.as_os_str().cmp(path.as_os_str());
    paths.retain(|other| path.as_os_str().cmp(other.as_os_str()) == order);
    paths.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    if order.is_gt() {
        paths.reverse();
    }
    paths.into()
}

impl Indexes {
    pub fn new() -> Self {
        let state = State {
            cached: ByteLru::new(MAX_BYTES),
            expected: VecDeque::new(),
            being_read: None,
            lead: 0,
            has_reader: false,
            last_miss: None,
        };
        Indexes(Arc::new(Monitor { state: Mutex::new(state), changed: Condvar::new() }))
    }

    /// The index of a library as its file was at most `max_age` ago.
    pub fn get(&self, path: &Path, max_age: Duration) -> Result<Arc<SymbolIndex>> {
        let mut state = self.0.lock();
        while state.being_read.as_deref() == Some(path) {
            if state.expected.is_empty() || state.lead >= MAX_LEAD {
                self.0.changed.wait(&mut state);
            } else {
                state = self.0.read_next(state, false);
            }
        }
        if let Some(cached) = state.cached.get(path) {
            let is_fresh = cached.checked.elapsed() < max_age;
            if is_fresh || safe_path::resolve(path).and_then(|real| Stamp::at(&real)) == Ok(cached.index.stamp) {
                cached.checked = if is_fresh { cached.checked } else { Instant::now() };
                return Ok(cached.index.clone());
            }
        }
        self.expect_followers(&mut state, path);
        drop(state);
        let index = Arc::new(SymbolIndex::read(path)?);
        let mut state = self.0.lock();
        state.put(path.to_owned(), index.clone());
        state.last_miss = Some((path.to_owned(), Instant::now()));
        Ok(index)
    }

    /// A lookup has reached one more library, so one more may be read ahead.
    pub fn advance(&self) {
        let mut state = self.0.lock();
        state.lead = state.lead.saturating_sub(1);
        if state.lead == MAX_LEAD / 2 {
            self.0.changed.notify_all();
        }
    }

    fn expect_followers(&self, state: &mut State, path: &Path) {
        if let Some(at) = state.expected.iter().take(MAX_LEAD).position(|expected| expected == path) {
            state.expected.drain(..=at);
            return;
        }
        let is_run = |(earlier, when): &(PathBuf, Instant)| {
            when.elapsed() < RUN && earlier.parent() == path.parent() && earlier != path
        };
        let Some((earlier, _)) = state.last_miss.take().filter(is_run).filter(|_| state.expected.is_empty()) else {
            return;
        };
        state.expected = following(path, &earlier);
        log::debug!("indexing up to {} libraries ahead of {}", state.expected.len(), escape::path(path));
        state.lead = 0;
        if !state.has_reader {
            let monitor = self.0.clone();
            state.has_reader = std::thread::Builder::new().spawn(move || monitor.read_ahead()).is_ok();
        }
    }

    /// Keeps the index of a library that is being closed, or forgets one that may be out of date.
    pub fn set(&self, path: &Path, index: Option<SymbolIndex>) {
        let mut state = self.0.lock();
        match index {
            Some(index) => state.put(path.to_owned(), Arc::new(index)),
            None => state.cached.remove(path),
        }
    }
}
