//! The libraries that are measured.

use crate::measure::sh;
use libraryfs::Library;

pub const LLVM: &str = "/usr/lib/llvm-14/lib";

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind], &(body.len() as u16 + 1).to_le_bytes()[..], body, &[0]].concat()
}

/// A module of about a kilobyte that defines three symbols and needs three.
pub fn module(number: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(number as u64);
    let name = |module: usize, symbol: usize| {
        let name = format!("_{}_{module}", ["open", "read_block", "close_and_flush"][symbol]);
        [&[name.len() as u8], name.as_bytes()].concat()
    };
    let publics = (0..3).flat_map(|symbol| record(0x90, &[&[0, 1], &name(number, symbol)[..], &[0; 3]].concat()));
    let externals: Vec<u8> =
        (0..3).flat_map(|symbol| [name(random.usize(..=number), symbol), vec![0]].concat()).collect();
    let code: Vec<u8> = (0..random.usize(100..1700)).map(|_| random.u8(..16)).collect();
    [record(0x80, b"\x05x.asm"), record(0x8C, &externals), publics.collect(), record(0xA0, &code), record(0x8A, &[0])]
        .concat()
}

/// Makes `original`, and returns a symbol that it defines, if the format has symbols.
///
/// The usual size is libc.a, 600 modules as in a C runtime, or 200 members as in the largest
/// real CP/M libraries.
pub fn make_library(format: &str, scale: usize) -> Option<&'static str> {
    sh("rm -f original");
    if format == "ar" {
        let copies = "for n in $(seq 2 $SCALE); do objcopy --prefix-symbols=c$n original part$n.a; done
            { echo open original; for n in $(seq 2 $SCALE); do echo addlib part$n.a; done; echo save; } | ar -M; rm part*.a";
        sh(&format!(
            "cat $(gcc -print-file-name=libc.a) > original; SCALE={scale}; if [ $SCALE -gt 1 ]; then {copies}; fi"
        ));
        return Some("malloc");
    }
    sh(&format!("$L create original --format {format}"));
    let mut library = Library::open("original").expect("the new library opens");
    for number in 0..scale * if format == "omf" { 600 } else { 200 } {
        library.insert(&format!("M{number}.obj"), &module(number)).expect("the module is taken");
    }
    library.save().expect("the library is saved");
    (format == "omf").then_some("_open_500")
}

/// Makes `large`, of all LLVM's archives.
pub fn make_large_archive() {
    sh(&format!(
        "rm -f large; {{ echo create large; for a in {LLVM}/*.a; do echo addlib $a; done; echo save; }} | llvm-ar -M"
    ));
}

/// Writes the members of `original` to the directory `plain`, and packs that as tar and zip.
pub fn unpack() {
    sh("rm -rf plain original.tar original.zip; mkdir plain");
    let library = Library::open("original").expect("the library opens");
    for member in library.members() {
        std::fs::write(format!("plain/{}", member.name), library.read(&member.name).expect("it reads"))
            .expect("it is written");
    }
    sh("cd plain; tar cf ../original.tar -- *; zip -q0 ../original.zip -- *");
}

/// A thousand new members in the directory `new`.
pub fn make_new_members(format: &str) {
    make_members(format, 1000);
}

/// The same for any number up to 10,000.
pub fn make_members(format: &str, count: usize) {
    sh("rm -rf new; mkdir new");
    if format == "ar" {
        sh("echo 'int fresh0000(int x) { return x + 1; }' | gcc -c -x c - -o one.o");
    }
    let template = std::fs::read("one.o").unwrap_or_default();
    for number in 0..count {
        let mut content = if format == "ar" { template.clone() } else { module(100_000 + number) };
        if let Some(at) = content.windows(9).position(|text| text == b"fresh0000") {
            content[at + 5..at + 9].copy_from_slice(format!("{number:04}").as_bytes());
        }
        std::fs::write(format!("new/N{number}.{}", if format == "lbr" { "OBJ" } else { "obj" }), content)
            .expect("it is written");
    }
}

/// Some of those, each with its path in `mnt`.
pub fn new_members(count: usize) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    let entries = std::fs::read_dir("new").expect("there are new members").take(count).flatten();
    let read = |entry: std::fs::DirEntry| std::fs::read(entry.path()).expect("it reads");
    entries.map(|entry| (std::path::Path::new("mnt").join(entry.file_name()), read(entry))).collect()
}
