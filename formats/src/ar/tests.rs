mod by_offset;
mod damage;
mod dialects;
mod imports;
mod indexing;
mod keeping;
mod support;
mod symbols;

use super::*;
use crate::testing::{data, fault_codes, member, mutate, open, saved_with};
use crate::{Archive, Slot};

const SAMPLES: [&str; 4] = ["ar/gnu.a", "ar/gnu64.a", "ar/darwin.a", "ar/import.lib"];

fn symbols(library: &Archive) -> Vec<String> {
    let mut names: Vec<_> =
        library.symbols().entries().iter().map(|(name, _)| escape::text(name).into_owned()).collect();
    names.sort();
    names
}

fn object() -> Vec<u8> {
    open(&data("ar/gnu.a")).members()[0].stored.to_vec()
}

#[test]
fn a_rewrite_keeps_the_flavour_the_members_and_the_index() {
    for (file, flavour) in SAMPLES.into_iter().zip(["gnu", "gnu64", "bsd", "gnu"]) {
        let library = open(&data(file));
        let again = open(&saved_with(&library, &[]));
        assert_eq!([&library, &again].map(|library| library.format.rules().format.name()), [flavour; 2]);
        assert_eq!(again.members().len(), library.members().len(), "{file}");
        assert!(library.members().iter().zip(again.members()).all(|(a, b)| a.same_on_disk(b)), "{file}");
        assert_eq!(symbols(&library), symbols(&again), "{file}");
    }
    assert_eq!(saved_with(&open(&data("ar/gnu.a")), &[]), data("ar/gnu.a"));
}

#[test]
fn a_new_member_gets_the_entries_that_the_real_tools_gave_it() {
    for file in SAMPLES {
        let (theirs, empty) = (open(&data(file)), open(MAGIC));
        let copies: Vec<_> = theirs.members().iter().map(|old| member(&empty, "x.o", &old.stored).unwrap()).collect();
        assert_eq!(symbols(&open(&saved_with(&empty, &copies))), symbols(&theirs), "{file}");
    }
}

#[test]
fn every_flavour_stays_itself_when_empty_and_holds_any_name_and_size() {
    for (flavour, name) in [(Flavour::Gnu, "gnu"), (Flavour::Bsd, "bsd"), (Flavour::Coff, "coff")] {
        let empty = open(&create(flavour).unwrap());
        let names = ["é.o", "two words", "größer-als-sechzehn.o", "fifteen_bytes.o", "ünï-15-bytes."];
        let added: Vec<_> =
            names.iter().enumerate().map(|(size, name)| member(&empty, name, &b"abcde"[..size]).unwrap()).collect();
        let again = open(&saved_with(&empty, &added));
        assert_eq!((again.format.rules().format.name(), &again.read_only, again.members().len()), (name, &None, 5));
        assert!(added.iter().zip(again.members()).all(|(a, b)| a.same_on_disk(b)), "{name}");
    }
}

#[test]
fn another_definer_steps_in_when_a_coff_index_loses_its_one() {
    let empty = open(&create(Flavour::Coff).unwrap());
    let mut library =
        open(&saved_with(&empty, &["a.obj", "b.obj"].map(|name| member(&empty, name, &object()).unwrap())));
    assert!(library.members()[1].known_index_entries().is_empty());
    library.set(Slot(0), None);
    assert_eq!(library.find_symbol(b"first"), Some(Slot(1)));
    assert_eq!(symbols(&open(&saved_with(&library, &[]))), ["first", "maybe", "shared"]);
}

#[test]
fn a_cut_anywhere_is_noticed() {
    let image = data("ar/gnu.a");
    for length in MAGIC.len() + 1..image.len() {
        assert!(open(&image[..length]).read_only.is_some(), "cut at {length}");
    }
}

#[test]
fn an_unsound_index_gives_way_to_the_members_and_is_repaired() {
    let mut image = data("ar/gnu.a");
    image[8 + 60 + 7] ^= 2;
    let library = open(&image);
    assert_eq!((fault_codes(&library), library.find_symbol(b"shared")), (vec!["bad-index"], Some(Slot(0))));
    assert_eq!(
        library.format.as_repair().unwrap().repair(&library.members(), &library.faults()).unwrap(),
        Some(data("ar/gnu.a"))
    );
}

#[test]
fn mutated_archives_are_survived() {
    let coff = open(&create(Flavour::Coff).unwrap());
    let coff = saved_with(&coff, &[member(&coff, "a_rather_long_member_name.obj", &object()).unwrap()]);
    mutate(&[&SAMPLES.map(data)[..], &[coff]].concat(), 2000, crate::fuzzing::library);
}
