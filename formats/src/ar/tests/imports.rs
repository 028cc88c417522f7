//! The members of an import library keep the names by which GNU ld orders them.

use super::support::*;
use crate::ar::header::Header;
use crate::testing::{data, fault_codes, member, open, repaired, saved_with};
use crate::{Archive, Findings};
use std::time::SystemTime;

const DLL: &str = "a_rather_long_name.dll";
/// As a mount shows the members of `coff-import.ar`.
const SHOWN: [&str; 7] = [
    DLL,
    "a_rather_long_name~2.dll",
    "a_rather_long_name~3.dll",
    "_by_name",
    "_by_number",
    "_variable",
    "?method@@YAXXZ",
];

fn stored_names(library: &Archive) -> Vec<String> {
    let library = open(&saved(library));
    library.members().iter().map(|member| Header::unpack(&member.header).name.escape_ascii().to_string()).collect()
}

fn contents() -> Vec<Vec<u8>> {
    open(&data("ar/coff-import.ar")).members().iter().map(|member| member.stored.to_vec()).collect()
}

#[test]
fn a_copy_is_stored_under_its_dll_whatever_it_was_shown_as() {
    let mut library = open(&archive(&[]));
    for (name, content) in SHOWN.iter().zip(contents()) {
        library.insert(name, content, SystemTime::UNIX_EPOCH).unwrap();
    }
    assert_eq!(stored_names(&library), [DLL; 7]);
    assert_eq!(open(&saved(&library)).check(), Findings::default());
}

#[test]
fn only_a_part_of_the_imports_loses_its_number() {
    let mut library = open(&archive(&[]));
    library.insert("f~2.obj", content_of("ar/kinds.ar", "coff.obj"), SystemTime::UNIX_EPOCH).unwrap();
    for name in ["k~12.dll", "k~.dll", "k~b.dll"] {
        library.insert(name, contents().remove(0), SystemTime::UNIX_EPOCH).unwrap();
    }
    assert_eq!(stored_names(&library), ["f~2.obj", "k.dll", "k~.dll", "k~b.dll"]);
}

#[test]
fn an_import_keeps_its_dll_when_renamed_and_other_content_does_not_inherit_it() {
    let mut library = open(&data("ar/coff-import.ar"));
    library.rename("_by_name", "renamed").unwrap();
    library.insert("_by_number", &b"text"[..], SystemTime::UNIX_EPOCH).unwrap();
    assert_eq!(stored_names(&library)[3..5], [DLL, "_by_number"]);
}

#[test]
fn renaming_the_head_brings_warnings() {
    let mut library = open(&data("ar/coff-import.ar"));
    library.rename(DLL, "head.obj").unwrap();
    assert!(library.member("head.obj").unwrap().warning.as_ref().unwrap().contains(DLL));
    let found = open(&saved(&library)).check();
    assert_eq!(found.faults, []);
    assert_eq!(Vec::from_iter(found.warnings.iter().map(|it| it.code.as_str())), ["import-order"; 5]);
    library.rename("head.obj", DLL.replace('.', "~9.")).unwrap();
    assert_eq!(library.members()[0].warning, None);
}

#[test]
fn imports_that_are_stored_under_other_names_are_reported_and_repaired() {
    let empty = open(&archive(&[]));
    let misnamed = SHOWN.iter().zip(contents()).map(|(name, content)| {
        let mut member = member(&empty, name, &content).unwrap();
        member.header = Header::new(name.as_bytes()).pack();
        member
    });
    let library = open(&saved_with(&empty, &Vec::from_iter(misnamed)));
    assert_eq!(fault_codes(&library), ["import-name"; 5]);
    let mended = open(&repaired(&library).unwrap());
    assert_eq!(mended.check(), Findings::default());
    assert_eq!(stored_names(&mended)[2..], [DLL; 5]);
}
