//! Archives made by hand, and edits as a mount makes them.

use crate::testing::{data, member, open, saved_with};
use crate::{Archive, NewMember, Slot};
use std::process::Command;
use std::sync::Arc;
use std::time::SystemTime;

/// What LLVM and GNU tools made. `tests/data/ar/README.md` says how.
pub const MADE_BY_TOOLS: [&str; 9] = [
    "ar/gnu.a",
    "ar/gnu64.a",
    "ar/darwin.a",
    "ar/import.lib",
    "ar/kinds.ar",
    "ar/gcc-lto.ar",
    "ar/arm64x.ar",
    "ar/arm64ec-import.ar",
    "ar/coff-import.ar",
];

/// An object that only Visual C++ can read, for x64.
pub const OPAQUE: &[u8] = b"\0\0\xff\xff\x01\0\x64\x86 and the compiler's own business";

/// A member with the loose header of Visual C++.
pub fn entry(name: &[u8], content: &[u8]) -> Vec<u8> {
    let details = format!("{:12}{:6}{:6}{:8}{:<10}`\n", "-1", "", "", "0", content.len());
    [name, &b"                "[name.len()..], details.as_bytes(), content, &b"\n"[..content.len() % 2]].concat()
}

pub fn archive(entries: &[Vec<u8>]) -> Vec<u8> {
    [b"!<arch>\n".to_vec(), entries.concat()].concat()
}

pub fn content_of(file: &str, name: &str) -> Vec<u8> {
    open(&data(file)).members().iter().find(|member| member.name == name).unwrap().stored.to_vec()
}

pub fn saved(library: &Archive) -> Vec<u8> {
    saved_with(library, &[])
}

pub fn with_member(image: &[u8], name: &str, content: &[u8]) -> Vec<u8> {
    let library = open(image);
    saved_with(&library, &[member(&library, name, content).unwrap()])
}

pub fn without_last(image: &[u8]) -> Vec<u8> {
    let mut library = open(image);
    library.set(Slot(library.totals().members as u32 - 1), None);
    saved(&library)
}

/// Gives a member other content, and leaves its header. Returns the warning.
pub fn replace(library: &mut Archive, place: u32, content: &[u8]) -> Option<Arc<str>> {
    let old = library.get(Slot(place)).unwrap().clone();
    let (content, modified) = (content.to_vec().into(), SystemTime::UNIX_EPOCH);
    let replaced = old.metadata_only();
    let source = NewMember { name: &old.name, content, modified, replaces: Some(&replaced) };
    let mut new = library.format.make_member(source).unwrap();
    new.header = old.header.clone();
    let warning = new.warning.clone();
    library.set(Slot(place), Some(Arc::new(new)));
    warning
}

pub fn output(program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).output().unwrap();
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub fn libc_path() -> String {
    output("gcc", &["-print-file-name=libc.a"]).trim().to_owned()
}

pub fn has(image: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(image, part).is_some()
}
