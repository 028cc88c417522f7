//! Members stay in the file, which may stop being readable.

use super::support::*;
use crate::error::{Result, fail};
use crate::testing::{data, fault_codes, member, open};
use crate::{Archive, Backing, Content, Depth, Extent, Image, Sink, Slot, ar};
use std::io::{self, Cursor, Seek, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

#[derive(Default)]
struct Counting {
    image: Vec<u8>,
    calls: AtomicUsize,
    bytes: AtomicUsize,
    fails: AtomicBool,
}

impl Backing for Counting {
    fn size(&self) -> usize {
        self.image.len()
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<u8>> {
        if self.fails.load(Relaxed) {
            fail!(Stale, "overwritten");
        }
        self.calls.fetch_add(1, Relaxed);
        self.bytes.fetch_add(range.len(), Relaxed);
        Ok(self.image[range].to_vec())
    }
}

fn open_counting(image: &[u8]) -> (Archive, Arc<Counting>) {
    let file = Arc::new(Counting { image: image.to_vec(), ..Counting::default() });
    (ar::open(Image::File(file.clone())).unwrap(), file)
}

/// Notes the runs that it is asked to copy.
#[derive(Default)]
struct Copying {
    image: Cursor<Vec<u8>>,
    runs: Vec<Range<usize>>,
}

impl Write for Copying {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.image.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Copying {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        self.image.seek(position)
    }
}

impl Sink for Copying {
    fn copy(&mut self, extent: &Extent) -> Result<()> {
        self.runs.push(extent.range.clone());
        self.image.copy(extent)
    }
}

fn libc() -> Vec<u8> {
    std::fs::read(libc_path()).unwrap()
}

#[test]
fn a_file_reads_as_memory_does() {
    for image in MADE_BY_TOOLS.map(data) {
        let ((by_offset, _), whole) = (open_counting(&image), open(&image));
        let members = by_offset.members();
        assert_eq!(members.len(), whole.members().len());
        assert!(members.iter().all(|member| matches!(member.content, Content::InFile(_)) && member.stored.is_empty()));
        assert!(members.iter().zip(whole.members()).all(|(a, b)| a.same_on_disk(b)));
        assert_eq!(by_offset.symbols().entries(), whole.symbols().entries());
        assert_eq!((saved(&by_offset), fault_codes(&by_offset)), (image, vec![]));
    }
}

#[test]
fn opening_and_looking_up_read_little_more_than_headers_and_index() {
    let (library, file) = open_counting(&libc());
    let opened = file.bytes.load(Relaxed);
    assert!(opened < file.size() / 8, "{opened}");
    assert!(library.find_symbol(b"printf").is_some() && library.find_symbol(b"absent").is_none());
    assert!(
        library.format.faults(&library.members(), Depth::Quick).is_empty() && !library.format.properties().is_empty()
    );
    assert_eq!(file.bytes.load(Relaxed), opened);
}

#[test]
fn tiny_members_are_read_in_batches_and_a_long_symbol_whole() {
    let import = |symbol: &str| [&b"\0\0\xff\xff\0\0"[..], &[0; 14], symbol.as_bytes(), b"\0k.dll\0"].concat();
    let symbols: Vec<String> = (0..5000).map(|number| format!("f{number}")).chain(["x".repeat(900)]).collect();
    let entries: Vec<_> = symbols.iter().map(|symbol| entry(b"k.dll/", &import(symbol))).collect();
    let (library, file) = open_counting(&archive(&entries));
    assert!(library.members().iter().map(|member| &member.name).eq(&symbols));
    assert!(file.calls.load(Relaxed) < 25);
}

#[test]
fn untouched_members_are_copied_in_the_longest_runs() {
    let image = libc();
    let ((mut library, file), mut whole) = (open_counting(&image), open(&image));
    for library in [&mut library, &mut whole] {
        replace(library, 1000, &content_of("ar/gnu.a", "first.o"));
    }
    let (before, mut sink) = (file.bytes.load(Relaxed), Copying::default());
    library.format.write(&library.members(), &mut sink).unwrap();
    assert_eq!((sink.runs.len(), sink.runs[1].end), (2, image.len()));
    assert_eq!(file.bytes.load(Relaxed) - before, sink.runs[0].len() + sink.runs[1].len());
    assert!(sink.image.into_inner() == saved(&whole));
}

#[test]
fn a_failed_read_is_never_taken_for_no_symbols() {
    let (mut library, file) = open_counting(&archive(&[entry(b"old.o/", &content_of("ar/gnu.a", "first.o"))]));
    let new = member(&library, "new.o", &content_of("ar/kinds.ar", "elf.o")).unwrap();
    library.set(Slot(1), Some(Arc::new(new)));
    let (symbols, members) = (library.format.as_symbols().unwrap(), library.members());

    file.fails.store(true, Relaxed);
    assert!(ar::open(Image::File(file.clone())).is_err() && symbols.symbols_of(members[0]).is_err());
    assert!(symbols.references(members[0]).defines.is_empty() && symbols.index(&members[..1]).is_empty());
    assert_eq!(fault_codes(&library), ["unreadable"]);
    let mut sink = Copying::default();
    assert!(library.format.write(&library.members(), &mut sink).is_err() && sink.image.get_ref().is_empty());

    file.fails.store(false, Relaxed);
    assert_eq!((symbols.references(members[0]).defines.len(), symbols.index(&members[..1]).len()), (3, 3));
    assert_eq!(open(&saved(&library)).find_symbol(b"first"), Some(Slot(0)));
}

/// An archive with one member of zeros, which takes no memory.
struct Sparse {
    head: Vec<u8>,
    size: usize,
}

impl Backing for Sparse {
    fn size(&self) -> usize {
        self.size
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<u8>> {
        Ok(range.map(|at| self.head.get(at).copied().unwrap_or(0)).collect())
    }
}

#[test]
fn an_archive_grows_to_exactly_the_stated_limit() {
    let size = crate::MAX_LIBRARY as usize - 60 - 100;
    let head = format!("!<arch>\n{:<16}{:<12}{:<6}{:<6}{:<8}{:<10}`\n", "big/", 0, 0, 0, 644, size - 68).into_bytes();
    let mut archive = ar::open(Image::File(Arc::new(Sparse { head, size }))).unwrap();
    let mut insert = |length| archive.insert("note", vec![b'x'; length], std::time::SystemTime::UNIX_EPOCH);
    assert_eq!(insert(101).unwrap_err().kind(), crate::ErrorKind::Full);
    insert(100).unwrap();
}
