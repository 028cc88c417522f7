//! What the unit tests share: the test data, and seeded mutation with a watch on memory.

use crate::format::{self, Library, Member, Source};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::{Path, PathBuf};

pub fn data_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(path)
}

pub fn data(path: &str) -> Vec<u8> {
    std::fs::read(data_path(path)).unwrap()
}

/// The rows of a table, without its heading.
pub fn table(path: &str) -> Vec<Vec<String>> {
    String::from_utf8(data(path))
        .unwrap()
        .lines()
        .skip(1)
        .map(|row| row.split('\t').map(String::from).collect())
        .collect()
}

pub fn open(bytes: &[u8]) -> Library {
    format::open(bytes.to_vec().into()).unwrap()
}

pub fn member(library: &Library, name: &str, content: &[u8]) -> crate::Result<Member> {
    let (content, modified) = (content.to_vec().into(), std::time::SystemTime::UNIX_EPOCH);
    library.format.make_member(Source { name: name.as_bytes(), content, modified, replaces: None })
}

/// The file that a library with these members added would be.
pub fn saved_with(library: &Library, added: &[Member]) -> Vec<u8> {
    let members: Vec<&Member> = library.members().into_iter().chain(added).collect();
    format::to_bytes(library.format.as_ref(), &members).unwrap()
}

pub fn fault_codes(library: &Library) -> Vec<&'static str> {
    library.faults().iter().map(|fault| fault.code).collect()
}

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Watched;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (held, peak) = HELD.get();
        let held = held + layout.size() as isize;
        HELD.set((held, peak.max(held)));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set((HELD.get().0 - layout.size() as isize, HELD.get().1));
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watched = Watched;

/// Runs `exercise` on damaged copies of each sample. It must not panic, or hold 32 MiB.
pub fn mutate(samples: &[Vec<u8>], rounds: usize, exercise: fn(&[u8])) {
    let mut random = fastrand::Rng::with_seed(7);
    for (sample, round) in samples.iter().flat_map(|sample| (0..rounds).map(move |round| (sample, round))) {
        let mut bytes = sample.clone();
        for _ in 0..random.usize(1..6) {
            let reach = if random.bool() { bytes.len().min(160) } else { bytes.len() };
            let at = random.usize(..reach);
            match random.u8(..8) {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, random.u8(..)),
                2 => bytes[at] = 0,
                3 => bytes[at] = 0xFF,
                4 => bytes[at] = random.u8(..),
                _ => bytes[at] ^= 1 << random.u8(..8),
            }
        }
        HELD.set((0, 0));
        exercise(&bytes);
        assert!(HELD.get().1 < 32 << 20, "round {round} held {} bytes", HELD.get().1);
    }
}
