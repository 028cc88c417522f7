//! The CP/M decoders and the wordlist encoder.

use crate::measure::*;
use libraryfs::{Library, expand};
use std::hint::black_box;
use std::path::{Path, PathBuf};

pub fn wordlist() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut words = std::collections::HashSet::new();
    while words.len() < 80_000 {
        let length = random.usize(2..6);
        let syllable = |_| [random.choice(*b"bcdfghklmnprstvw"), random.choice(*b"aeiou")];
        words.insert((0..length).flat_map(syllable).flatten().map(char::from).chain(['\n']).collect::<String>());
    }
    std::fs::write("words", String::from_iter(words)).expect("the list is written");
    let mut samples = Samples::default();
    for _ in 0..rounds() {
        let _mounted = Mounted;
        sh("rm -f list.pdb; $L create list.pdb; $L list.pdb mnt");
        samples.add("save", "libraryfs", time("cp words mnt/words.txt"));
        samples.add("save", "`sort` and `gzip`", time("sort words | gzip > words.gz"));
        sh("sort words | cmp - mnt/words.txt");
    }
    heading("wordlist; times in ms");
    samples.row("80,000 words saved", "save", "libraryfs", "`sort` and `gzip`", 2.0);
}

/// Every `.LBR` under a folder that opens as a library.
pub fn libraries_in(collection: &Path) -> Vec<PathBuf> {
    let files =
        walkdir::WalkDir::new(collection).sort_by_file_name().into_iter().flatten().map(walkdir::DirEntry::into_path);
    files
        .filter(|path| {
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("lbr"))
                && Library::open(path).is_ok()
        })
        .collect()
}

/// Expands every member, and those of nested libraries, which go through a scratch file.
fn expand_all(path: &Path, depth: usize) -> usize {
    let Ok(library) = Library::open(path) else { return 0 };
    let expanded_size = |member: libraryfs::Member| {
        let stored = library.read(&member.name).expect("a member reads");
        let content = expand(&stored).unwrap_or(stored);
        if depth == 8 || !content.starts_with(b"\0           \0\0") {
            return content.len();
        }
        std::fs::write("nested", content).expect("the nested library is written");
        expand_all(Path::new("nested"), depth + 1)
    };
    library.members().map(expanded_size).sum()
}

pub fn decoders(collection: Option<&Path>) {
    println!("\n## Decoders, on 140 kB of text\n\n| Method | MB/s of output |\n|---|--:|");
    for (method, file) in [
        ("Squeeze", "sq17/BIG.TQT"),
        ("Crunch 1", "crunch12/BIG.TZT"),
        ("Crunch 2", "crunch24/BIG.TZT"),
        ("CrLZH 1", "crlzh11/BIG.TYT"),
        ("CrLZH 2", "crlzh20/BIG.TYT"),
    ] {
        let packed = std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/lbr").join(file))
            .expect("the sample reads");
        let (mut samples, size) = (Samples::default(), expand(&packed).expect("it expands").len());
        (0..101).for_each(|_| samples.add("expand", "", milliseconds(|| drop(black_box(expand(black_box(&packed)))))));
        println!("| {method} | {:.0} |", size as f64 / 1e3 / samples.median("expand", "").expect("it was measured"));
    }
    let Some(libraries) = collection.filter(|_| is_installed("mlbr")).map(libraries_in) else {
        return println!("\nThe comparison with mlbr needs it on PATH, and LIBRARYFS_BENCH_COLLECTION.");
    };
    let (mut samples, mut bytes) = (Samples::default(), 0);
    for _ in 0..rounds().min(5) {
        let start = processor_milliseconds(libc::RUSAGE_SELF);
        bytes = libraries.iter().map(|path| expand_all(path, 0)).sum();
        samples.add("all", "libraryfs", processor_milliseconds(libc::RUSAGE_SELF) - start);
        // Without -x, mlbr decodes and verifies every member and writes none.
        let start = processor_milliseconds(libc::RUSAGE_CHILDREN);
        let output = std::process::Command::new("mlbr").arg("-r").args(&libraries).output().expect("mlbr runs");
        assert!(output.status.code().is_some() && output.stdout.len() > 100 * libraries.len(), "mlbr did not finish");
        samples.add("all", "mlbr", processor_milliseconds(libc::RUSAGE_CHILDREN) - start);
    }
    heading(&format!("{} libraries, {} MB expanded; processor time in ms", libraries.len(), bytes / 1_000_000));
    samples.row("expand every member", "all", "libraryfs", "mlbr", 0.5);
}
