//! What the unit tests share: the test data, and seeded mutation with a watch on memory.

use crate::escape;
use crate::{Archive, Member, NewMember, Symbol};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::{Path, PathBuf};

pub fn data_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data").join(path)
}

pub fn data(path: &str) -> Vec<u8> {
    std::fs::read(data_path(path)).unwrap()
}

/// The rows of a table, without its heading.
pub fn table(path: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(data(path)).unwrap();
    assert!(text.lines().count() > 1, "{path} has no rows");
    text.lines().skip(1).map(|row| row.split('\t').map(String::from).collect()).collect()
}

pub fn open(bytes: &[u8]) -> Archive {
    crate::open(bytes.to_vec().into()).unwrap()
}

pub fn member(library: &Archive, name: &str, content: &[u8]) -> crate::Result<Member> {
    let (content, modified) = (content.to_vec().into(), std::time::SystemTime::UNIX_EPOCH);
    library.format.make_member(NewMember { name: name.as_bytes(), content, modified, replaces: None })
}

/// The file that a library with these members added would be.
pub fn saved_with(library: &Archive, added: &[Member]) -> Vec<u8> {
    let members: Vec<&Member> = library.members().into_iter().chain(added).collect();
    crate::to_bytes(library.format.as_ref(), &members).unwrap()
}

pub fn fault_codes(library: &Archive) -> Vec<&'static str> {
    library.faults().iter().map(|fault| fault.code.as_str()).collect()
}

/// Why content is refused as a member. It must be refused as invalid.
pub fn refusal(library: &Archive, name: &str, content: &[u8]) -> String {
    let error = member(library, name, content).expect_err("the content is refused");
    assert_eq!(error.kind(), crate::ErrorKind::Invalid, "{error}");
    error.to_string()
}

/// No part of an object that stops short of `length` is a member, and none is refused early.
pub fn assert_unfinished_objects_wait(library: &Archive, object: &[u8], length: usize) {
    for part in (1..length).map(|end| &object[..end]) {
        refusal(library, "X.obj", part);
        assert_eq!(library.format.as_limits().unwrap().check_start(part), Ok(()));
    }
    assert!(member(library, "X.obj", &object[..length]).is_ok());
}

pub fn names(library: &Archive) -> Vec<String> {
    library.members().iter().map(|member| String::from_utf8_lossy(&member.name).into()).collect()
}

/// The name, the kind and any detail of each symbol of a member, sorted.
pub fn symbol_lines(library: &Archive, member: &Member) -> Vec<String> {
    let line = |Symbol { name, kind, detail, .. }| {
        format!("{} {kind:?} {}", escape::text(&name), escape::text(&detail)).trim_end().to_owned()
    };
    let mut lines: Vec<String> =
        library.format.as_symbols().unwrap().symbols_of(member).unwrap().into_iter().map(line).collect();
    lines.sort();
    lines
}

/// The file that `check --repair` would write.
pub fn repaired(library: &Archive) -> Option<Vec<u8>> {
    library.format.as_repair().unwrap().repair(&library.members(), &library.faults()).unwrap()
}

/// A library with one change made to its file.
pub fn open_edited(path: &str, edit: impl FnOnce(&mut Vec<u8>)) -> Archive {
    let mut image = data(path);
    edit(&mut image);
    open(&image)
}

/// Where some bytes first occur.
pub fn position(image: &[u8], bytes: &[u8]) -> usize {
    memchr::memmem::find(image, bytes).unwrap()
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
