//! What the fuzz targets and the mutation tests do with arbitrary bytes. A panic is a failure.

use crate::codec;
use crate::{Archive, Member, NewMember};
use bytes::Bytes;
use std::time::SystemTime;

/// Opens, reads and checks everything. A writable library must then survive being saved.
pub fn library(data: &[u8]) {
    let Ok(library) = crate::open(Bytes::copy_from_slice(data)) else { return };
    let (format, members) = (&library.format, library.members());
    let faults = library.faults();
    format.faults(&members, crate::Depth::Quick);
    format.properties();
    format.as_repair().map(|format| format.repair(&members, &faults));
    for member in members.iter().take(64) {
        if let Ok(content) = member.content() {
            assert_eq!(content.len() as u64, member.size());
            let (content, modified) = (Bytes::copy_from_slice(&content), SystemTime::UNIX_EPOCH);
            let _ = format.make_member(NewMember { name: &member.name, content, modified, replaces: Some(member) });
        }
        if let Some(symbols) = format.as_symbols() {
            symbols.references(member);
            let _ = symbols.symbols_of(member);
        }
        if let Some(keys) = format.as_word_set() {
            for key in keys.keys(member).unwrap_or_default().iter().take(4) {
                let _ = keys.has_key(member, key);
            }
        }
    }
    for (name, place) in library.symbols().entries().iter().take(256) {
        assert!(library.find_symbol(name).is_some() && library.get(*place).is_some());
    }
    if library.read_only.is_none()
        && let Ok(saved) = crate::to_bytes(format.as_ref(), &members)
    {
        let again = crate::open(saved.into()).expect("a saved library opens");
        assert_eq!(again.read_only, None);
        assert!(same_members(&members, &again), "a save changed the members");
    }
}

fn same_members(before: &[&Member], after: &Archive) -> bool {
    before.len() == after.iter().len() && before.iter().zip(after.members()).all(|(a, b)| a.same_content(b))
}

/// Offers bytes to an empty library as a member's content.
pub fn content(empty_library: &[u8], name: &str, data: &[u8]) {
    let library = crate::open(Bytes::copy_from_slice(empty_library)).expect("the empty library opens");
    let (content, modified) = (Bytes::copy_from_slice(data), SystemTime::UNIX_EPOCH);
    match library.format.make_member(NewMember { name: name.as_bytes(), content, modified, replaces: None }) {
        Ok(member) => {
            let half = data.len() / 2;
            if let Some(limits) = library.format.as_limits() {
                let early = limits.check_growth(&data[..half], 0).and(limits.check_growth(data, half));
                early.expect("what is accepted whole is accepted in parts");
            }
            let saved = crate::to_bytes(library.format.as_ref(), &[&member]).expect("an accepted member is saved");
            let again = crate::open(saved.into()).expect("a saved library opens");
            assert_eq!(again.members()[0].content(), member.content());
        }
        Err(error) => assert!(!error.to_string().contains("internal error"), "{error}"),
    }
}

pub fn omf(data: &[u8]) {
    library(data);
    content(&crate::omf::create(16, false, true).expect("the page size is valid"), "x.obj", data);
}

/// Opens the bytes as a library, and offers them as a member to an empty one of each named variant.
fn library_or_object(variants: &[&str], data: &[u8]) {
    library(data);
    for name in variants {
        content(&empty_library(name), "X.obj", data);
    }
}

/// What `create --format` makes under this name.
pub fn empty_library(variant: &str) -> Vec<u8> {
    let variant = crate::variants().find(|one| one.name == variant).expect("the variant is in the table");
    (variant.create)(&crate::CreateOptions::default()).expect("an empty library is written")
}

pub fn intel(data: &[u8]) {
    library_or_object(&["omf80", "omf86", "omf51", "omf251"], data);
}

pub fn psyq(data: &[u8]) {
    library_or_object(&["psyq1", "psyq2"], data);
}

pub fn hitech(data: &[u8]) {
    library_or_object(&["hitech"], data);
}

pub fn cc65(data: &[u8]) {
    library_or_object(&["cc65"], data);
}

/// The object goes to a library of its own version, whether or not `create` offers that.
pub fn z88dk(data: &[u8]) {
    library(data);
    for version in [1, 8, 9, 14, 16, 18] {
        content(&crate::z88dk::create(version).expect("an empty library is written"), "X.o", data);
    }
}

pub fn rel(data: &[u8]) {
    library_or_object(&["rel", "irl"], data);
}

pub fn amiga(data: &[u8]) {
    library_or_object(&["amiga"], data);
}

#[cfg(feature = "wordlist")]
pub fn wordlist(data: &[u8]) {
    library(data);
    content(&crate::wordlist::create(b"x", SystemTime::UNIX_EPOCH).expect("an empty list encodes"), "words.txt", data);
}

pub fn decoder(data: &[u8]) {
    codec::describe(data);
    if let Ok(output) = codec::expand(data) {
        assert!(output.len() <= codec::MAX_EXPANDED);
    }
}
