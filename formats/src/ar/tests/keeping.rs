//! What was not touched does not change.

use super::support::*;
use crate::Slot;
use crate::testing::{data, fault_codes, member, open};
use std::sync::Arc;

/// A COFF library as early Visual C++ wrote them: padding outside the tables, and members numbered backwards.
fn by_visual_cpp() -> Vec<u8> {
    let (first, second) = (238_u32, 300_u32);
    let gnu = [&2_u32.to_be_bytes()[..], &second.to_be_bytes(), &first.to_be_bytes(), b"b\0aa\0"].concat();
    let offsets = [2, second, first, 2].map(u32::to_le_bytes).concat();
    let coff = [&offsets[..], &[2, 0, 1, 0], b"aa\0b\0"].concat();
    let tables = [entry(b"/", &gnu), entry(b"/", &coff), entry(b"//", b"c:\\a\0")];
    archive(&[&tables[..], &[entry(b"/0", b"1"), entry(b"b.obj/", b"2")]].concat())
}

/// A sorted, big-endian BSD index whose names are not in the order of its entries.
fn for_power_pc() -> Vec<u8> {
    let index = [&[16, 2, 160, 0, 96, 4].map(u32::to_be_bytes).concat()[..], b"b\0a\0"].concat();
    archive(&[entry(b"__.SYMDEF SORTED", &index), entry(b"b.o", b"bbbb"), entry(b"a.o", b"aaaa")])
}

fn by_hand() -> Vec<Vec<u8>> {
    let mut go = archive(&[entry(b"__.PKGDEF", b"odd"), entry(b"sixteen_bytes_.o", b"go object")]);
    *go.last_mut().unwrap() = 0;
    vec![
        archive(&[]),
        by_visual_cpp(),
        for_power_pc(),
        go,
        archive(&[entry(b"debian-binary", b"2.0\n")]),
        archive(&[entry(b"debian-binary/", b"2.0\n")]),
        archive(&[entry(b"caf\xe9.txt/", b"Latin-1")]),
        archive(&[entry(b"//", b"unused/\nused/\nunused too/\n"), entry(b"/8", b"x")]),
        archive(&[entry(b"first.o/", &content_of("ar/kinds.ar", "elf.o"))]),
    ]
}

#[test]
fn a_text_member_comes_and_goes_without_a_trace() {
    for image in MADE_BY_TOOLS.map(data).into_iter().chain(by_hand()) {
        let library = open(&image);
        assert_eq!((&library.read_only, saved(&library)), (&None, image.clone()));
        for name in ["t", "a text with a long name", "seventeen_bytes.t"] {
            if library.format.check_name(name.as_bytes()).is_ok() {
                let added = with_member(&image, name, b"odd");
                assert_eq!(open(&added).members().last().unwrap().name, name);
                assert_eq!(fault_codes(&open(&added)), fault_codes(&library));
                assert_eq!(without_last(&added), image, "{name} in {}", image.escape_ascii());
            }
        }
    }
}

#[test]
fn an_object_comes_and_goes_without_a_trace() {
    let object = content_of("ar/kinds.ar", "wrapped.o");
    for image in MADE_BY_TOOLS.map(data).into_iter().chain([archive(&[]), by_visual_cpp()]) {
        let added = with_member(&image, "an_object_with_a_long_name.o", &object);
        assert!(open(&added).find_symbol(b"_function").is_some() && open(&added).faults().is_empty());
        assert_eq!(without_last(&added), image, "{}", image.escape_ascii());
    }
}

#[test]
fn a_sorted_index_stays_sorted_and_in_its_byte_order() {
    let added = with_member(&for_power_pc(), "c.o", &content_of("ar/gnu.a", "first.o"));
    assert!(has(&added, b"a\0b\0first\0maybe\0shared\0") && added[68..72] == 40_u32.to_be_bytes());
    assert_eq!([b"a", b"b"].map(|name| open(&added).find_symbol(name)), [Some(Slot(1)), Some(Slot(0))]);
}

#[test]
fn a_package_gets_nothing_before_its_first_member() {
    for first in ["debian-binary", "debian-binary/", "__.PKGDEF"] {
        let image = archive(&[entry(first.as_bytes(), b"2.0\n")]);
        let added = with_member(&image, "sixteen_bytes_.o", &content_of("ar/kinds.ar", "elf.o"));
        assert!(added.starts_with(&[&image[..], b"sixteen_bytes_.o"].concat()) && open(&added).faults().is_empty());
        assert_eq!(open(&image).format.check_name(b"seventeen_bytes.o").is_err(), first == "__.PKGDEF");
    }
}

#[test]
fn an_archive_without_an_index_gets_one_only_for_new_symbols() {
    let (old, new) = (content_of("ar/kinds.ar", "elf.o"), content_of("ar/gnu.a", "first.o"));
    let image = archive(&[entry(b"old.o/", &old)]);
    let mut library = open(&image);
    replace(&mut library, 0, &old);
    assert_eq!(saved(&library), image);
    assert!(has(&with_member(&image, "new.o", &new), b"function\0variable\0communal\0absolute\0shared\0"));
}

#[test]
fn removing_a_long_name_leaves_the_headers_of_the_others() {
    let (table, first, second) = (entry(b"//", b"one/\ntwo/\n"), entry(b"/0", b"1"), entry(b"/5", b"2"));
    let mut library = open(&archive(&[table.clone(), first, second.clone()]));
    library.set(Slot(0), None);
    assert_eq!(saved(&library), archive(&[table, second]));
}

#[test]
fn darwin_objects_stay_aligned_whatever_comes_before_them() {
    let object = content_of("ar/kinds.ar", "mach-o.o");
    let image = with_member(&data("ar/darwin.a"), "last.o", &object);
    for extra in 0..8 {
        for (first, disturbs) in [(vec![b'x'; extra], false), ([&object[..], &vec![0; extra]].concat(), true)] {
            let mut library = open(&image);
            replace(&mut library, 0, &first);
            let after = saved(&library);
            assert_eq!(memchr::memmem::rfind(&after, &object).unwrap() % 8, 0);
            assert!(disturbs || after.ends_with(&image[image.len() - object.len() - 72..]));
            assert_eq!(open(&after).members()[0].stored, first);
        }
    }
}

#[test]
fn a_darwin_object_with_its_name_in_the_header_stays_aligned_too() {
    let object = content_of("ar/kinds.ar", "mach-o.o");
    let mut library = open(&archive(&[entry(b"notes", b"8 bytes."), entry(b"f.o", &object)]));
    replace(&mut library, 0, b"ten bytes.");
    assert_eq!(memchr::memmem::find(&saved(&library), &object).unwrap() % 8, 0);
}

#[test]
fn a_member_from_an_earlier_reading_is_not_taken_for_another() {
    let stranger = open(&data("ar/gnu.a")).get(Slot(0)).cloned();
    let mut library = open(&data("ar/kinds.ar"));
    library.set(Slot(0), stranger);
    let again = open(&saved(&library));
    assert_eq!((again.find_symbol(b"first"), fault_codes(&again)), (Some(Slot(0)), vec![]));
}

#[test]
fn a_name_need_not_be_utf_8() {
    for name in [&b"caf\xe9"[..], b"a long name in Latin-1: caf\xe9"] {
        let mut library = open(&data("ar/gnu.a"));
        let stored = library.format.check_name(name).unwrap();
        let renamed = library.format.rename(&member(&library, "x", b"").unwrap(), &stored).unwrap();
        library.set(Slot(9), Some(Arc::new(renamed)));
        assert_eq!(open(&saved(&library)).members().last().unwrap().name, name);
    }
}

#[test]
fn what_cannot_be_written_back_is_read_only_with_the_reason() {
    for (entries, reason) in [
        ([entry(b"/<HYBRIDMAP>/", b"??"), entry(b"a/", b"")], "special member /<HYBRIDMAP>/"),
        ([entry(b"a/", b""), entry(b"//", b"b/\n")], "name table comes after a member"),
        ([entry(b"a", b""), entry(b"__.SYMDEF", b"")], "\"__.SYMDEF\" cannot be written back"),
    ] {
        let library = open(&archive(&entries));
        assert!(library.read_only.as_ref().unwrap().contains(reason), "{:?}", library.read_only);
        assert_eq!(library.members()[0].name, "a");
    }
}
