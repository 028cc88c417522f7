//! No symbol leaves the index silently, and `check` sees when one has.

use super::support::*;
use crate::ar::{Flavour, create};
use crate::testing::{data, fault_codes, member, mutate, open, position};
use crate::{Archive, Findings, Slot};
use std::sync::Arc;

fn repaired(library: &Archive) -> crate::Result<Option<Vec<u8>>> {
    library.format.as_repair().unwrap().repair(&library.members(), &library.faults())
}

/// The image with the first `from` in it overwritten.
fn patched(mut image: Vec<u8>, from: &[u8], to: &[u8]) -> Vec<u8> {
    let at = memchr::memmem::find(&image, from).unwrap();
    image[at..at + to.len()].copy_from_slice(to);
    image
}

#[test]
fn writing_every_member_anew_gives_the_file_that_the_real_tools_made() {
    for file in MADE_BY_TOOLS {
        let mut library = open(&data(file));
        assert_eq!(library.faults(), [], "{file}");
        for place in 0..library.totals().members as u32 {
            let content = library.get(Slot(place)).unwrap().stored.clone();
            assert_eq!(replace(&mut library, place, &content), None, "{file}");
            assert!(saved(&library) == data(file), "{file}, member {place}");
        }
    }
}

#[test]
fn coff_is_read_for_any_machine_and_in_the_big_form() {
    let ordinary = content_of("ar/kinds.ar", "coff.obj");
    let mut objects = [0x0166_u16, 0x0184, 0x5064, 0].map(|it| [&it.to_le_bytes(), &ordinary[2..]].concat()).to_vec();
    let class = b"\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8";
    let counts = [0, 0, 0, 0, 0, 56, 1].map(u32::to_le_bytes).concat();
    let symbol = b"absolute\x2a\0\0\0\xff\xff\xff\xff\0\0\x02\0";
    objects.push([&b"\0\0\xff\xff\x02\0\x64\x86\0\0\0\0"[..], class, &counts, symbol, &[4, 0, 0, 0]].concat());
    for object in objects {
        assert_eq!(open(&with_member(&archive(&[]), "x.obj", &object)).find_symbol(b"absolute"), Some(Slot(0)));
    }
}

#[test]
fn an_omf_module_is_indexed() {
    let image = with_member(&archive(&[]), "greet.obj", &data("omf/tiny/greet.obj"));
    assert!(image[8..].starts_with(b"/ ") && image[76..].starts_with(b"Greet\0"));
}

#[test]
fn the_first_arm64ec_object_brings_the_ec_map_and_takes_it_along() {
    let empty = create(Flavour::Coff).unwrap();
    let image = with_member(&empty, "ec.obj", &content_of("ar/arm64x.ar", "ec.obj"));
    let (native, ec) = image.split_at(memchr::memmem::find(&image, b"/<ECSYMBOLS>/").unwrap());
    assert!(!has(native, b"both_sides") && has(ec, b"#both_sides\0#needed$exit_thunk\0"));
    assert_eq!((fault_codes(&open(&image)), without_last(&image)), (vec![], empty));
}

#[test]
fn a_replacement_that_cannot_be_read_keeps_the_old_entries_with_a_warning() {
    let cut = &content_of("ar/kinds.ar", "elf.o")[..100];
    for content in [OPAQUE, cut, b"BC\xc0\xde", b"who knows"] {
        for (file, symbol) in [("ar/gnu.a", "first"), ("ar/darwin.a", "_first"), ("ar/arm64x.ar", "emulated")] {
            let mut library = open(&data(file));
            assert!(replace(&mut library, 0, content).unwrap().contains("keeps the old entries"));
            let again = open(&saved(&library));
            assert_eq!((again.find_symbol(symbol.as_bytes()), fault_codes(&again)), (Some(Slot(0)), vec![]));
            if file == "ar/arm64x.ar" {
                let image = saved(&again);
                assert!(!has(&image[..memchr::memmem::find(&image, b"/<ECSYMBOLS>/").unwrap()], b"emulated"));
            }
        }
    }
}

#[test]
fn a_damaged_object_with_index_entries_brings_a_warning_from_check_and_when_it_is_copied() {
    let mut library = open(&data("ar/gnu.a"));
    replace(&mut library, 0, &content_of("ar/kinds.ar", "elf.o")[..100]);
    let library = open(&saved(&library));
    let Findings { warnings, .. } = library.check();
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| warning.code.as_str())), ["bad-object"]);
    let copy = library.format.copy_member(library.members()[0], library.format(), None).unwrap().unwrap();
    assert!(copy.warning.unwrap().contains("a damaged object"));
}

#[test]
fn renaming_an_opaque_member_over_another_keeps_the_old_entries_too() {
    let mut library = open(&data("ar/gnu.a"));
    let new = member(&library, "new.o", OPAQUE).unwrap();
    assert!(new.warning.as_ref().unwrap().contains("linkers will not find them"));
    let renamed = library.format.rename(&new, b"first.o").unwrap();
    assert!(renamed.warning.as_ref().unwrap().contains("keeps the old entries"));
    library.set(Slot(0), Some(Arc::new(renamed)));
    assert_eq!(open(&saved(&library)).find_symbol(b"first"), Some(Slot(0)));
}

#[test]
fn a_new_definer_does_not_displace_the_one_in_a_coff_index() {
    let object = content_of("ar/kinds.ar", "coff.obj");
    let image = with_member(&with_member(&create(Flavour::Coff).unwrap(), "a.obj", b""), "b.obj", &object);
    let mut library = open(&image);
    replace(&mut library, 0, &object);
    assert_eq!([&library, &open(&saved(&library))].map(|it| it.find_symbol(b"function")), [Some(Slot(1)); 2]);
}

#[test]
fn an_index_that_differs_from_the_members_is_reported_and_repaired() {
    for (file, from, to) in [
        ("ar/gnu.a", "first\0", "worst"),
        ("ar/darwin.a", "_maybe\0", "_never"),
        ("ar/kinds.ar", "_function\0", "_junction"),
        ("ar/gcc-lto.ar", "communal\0", "personal"),
        ("ar/arm64x.ar", "both_sides\0", "each"),
        ("ar/arm64x.ar", "emulated\0", "imitated"),
    ] {
        let library = open(&patched(data(file), from.as_bytes(), to.as_bytes()));
        assert_eq!(fault_codes(&library), ["stale-index"], "{file}");
        assert!(repaired(&library).unwrap() == Some(data(file)), "{file}");
    }
}

#[test]
fn a_repair_keeps_the_entries_of_opaque_members_or_refuses() {
    let mut library = open(&with_member(&data("ar/gnu.a"), "elf.o", &content_of("ar/kinds.ar", "elf.o")));
    replace(&mut library, 0, OPAQUE);
    let image = saved(&library);
    assert_eq!(repaired(&open(&patched(image.clone(), b"function", b"j"))).unwrap(), Some(image.clone()));

    let mut unreadable = image;
    unreadable[68] = 0xFF;
    let library = open(&unreadable);
    assert!(repaired(&library).unwrap_err().to_string().contains("first.o is an object compiled with /GL"));
    let warnings = library.format.write(&library.members(), &mut std::io::Cursor::new(Vec::new())).unwrap();
    assert!(warnings[0].contains("was unsound") && warnings[1].starts_with("first.o is an object compiled with /GL"));
}

#[test]
fn an_unread_object_without_entries_is_a_fault_unless_its_librarian_could_read_it() {
    for content in [OPAQUE, b"BC\xc0\xde", &content_of("ar/kinds.ar", "elf.o")[..100]] {
        let library = open(&with_member(&data("ar/gnu.a"), "moved.obj", content));
        assert_eq!(fault_codes(&library), ["unindexed"]);
        assert_eq!(repaired(&library), Ok(None));
    }
    let by_visual_cpp = open(&archive(&[entry(b"stdafx.obj/", OPAQUE)])).check();
    assert_eq!(by_visual_cpp.faults, []);
    assert_eq!(by_visual_cpp.warnings[0].code.as_str(), "unindexed");
}

#[test]
fn binary_content_with_the_name_of_an_object_brings_warnings() {
    let (mut library, a_out) = (open(&data("ar/gnu.a")), b"\x07\x01\0\0");
    for (name, content, warns) in [("old.o", &a_out[..], true), ("old.bin", a_out, false), ("text.o", b"text", false)] {
        assert_eq!(member(&library, name, content).unwrap().warning.is_some(), warns, "{name}");
        let found = open(&with_member(&data("ar/gnu.a"), name, content)).check();
        assert_eq!(found.faults, []);
        assert_eq!(found.warnings.len(), usize::from(warns), "{name}");
    }
    // Entries for another such member show that the format has symbols.
    replace(&mut library, 0, a_out);
    library.insert("old.o", &a_out[..], std::time::SystemTime::now()).unwrap();
    assert_eq!(fault_codes(&open(&saved(&library))), ["unindexed"]);
}

#[test]
fn a_misaligned_mach_o_member_is_reported_and_aligned() {
    let object = content_of("ar/kinds.ar", "mach-o.o");
    let inline = entry(b"#1/8", &[b"f.o\0\0\0\0\0", &object[..]].concat());
    for (entry, is_fault) in [(inline, true), (entry(b"f.o", &object), true), (entry(b"f.o/", &object), false)] {
        let library = open(&archive(&[entry]));
        let found = library.check();
        let reported = if is_fault { &found.faults } else { &found.warnings };
        assert!(reported.iter().any(|fault| fault.code.as_str() == "misaligned"), "{found:?}");
        let all = [found.faults, found.warnings].concat();
        let image = library.format.as_repair().unwrap().repair(&library.members(), &all).unwrap().unwrap();
        assert_eq!(position(&image, &object) % 8, 0);
        assert_eq!(open(&image).check(), Findings::default());
        assert_eq!(open(&image).member_defining("function").unwrap().name, "f.o");
    }
}

#[test]
fn mutated_objects_and_indexes_are_survived() {
    mutate(&MADE_BY_TOOLS.map(data)[4..], 1500, crate::fuzzing::library);
    let objects: Vec<_> = open(&data("ar/kinds.ar")).members().iter().map(|member| member.stored.to_vec()).collect();
    mutate(&objects, 1500, |object| crate::fuzzing::content(b"!<arch>\n", "x.o", object));
}
