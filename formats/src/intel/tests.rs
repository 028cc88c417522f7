use super::*;
use crate::ErrorKind;
use crate::testing::*;
use crate::{Archive, NewMember, Slot, SymbolKind, to_bytes};

/// Each folder of test data, and the dialect of its tools.
const KITS: [(&str, Dialect); 5] = [
    ("omf80", Dialect::Omf80),
    ("omf86", Dialect::Omf86),
    ("dr86", Dialect::Omf86),
    ("omf51", Dialect::Omf51),
    ("omf251", Dialect::Omf251),
];

fn file(kit: &str, name: &str) -> Vec<u8> {
    data(&format!("intel/{kit}/{name}"))
}

fn demo(kit: &str) -> Archive {
    crate::testing::open(&file(kit, "demo.lib"))
}

fn empty(dialect: Dialect) -> Archive {
    crate::testing::open(&create(dialect).unwrap())
}

fn reopened(library: &Archive, added: &[Member]) -> Archive {
    crate::testing::open(&saved_with(library, added))
}

/// An OMF-51 module with these publics, and code in this many records of 60,000 bytes.
fn module_51(publics: &[String], code_records: usize) -> Vec<u8> {
    let build = |kind, body: &[u8]| record::build(kind, body, "a test").unwrap();
    let public = |name: &String| build(0x16, &[&[0; 5][..], &record::counted(name.as_bytes())].concat());
    let code = build(0x06, &[0; 60_000]).repeat(code_records);
    [build(0x02, b"\x01M\xfd\0"), publics.iter().flat_map(public).collect(), code, build(0x04, b"\x01M\0\0\0\0")]
        .concat()
}

#[test]
fn each_dialect_is_recognised_and_written_back_unchanged() {
    for (kit, dialect) in KITS {
        let library = demo(kit);
        assert_eq!(library.format.rules().format, dialect.name());
        assert_eq!(names(&library), ["GREET.obj", "PUTSTR.obj"]);
        assert_eq!(library.faults(), []);
        assert_eq!(saved_with(&library, &[]), file(kit, "demo.lib"), "{kit}");
    }
}

#[test]
fn an_empty_library_is_the_librarians() {
    for (kit, dialect) in KITS.into_iter().filter(|(kit, _)| *kit != "dr86") {
        assert_eq!(create(dialect).unwrap(), file(kit, "empty.lib"));
        assert_eq!(empty(dialect).format.rules().format, dialect.name());
    }
}

#[test]
fn a_library_is_built_as_the_librarians_build_it() {
    for (kit, dialect) in KITS {
        let library = empty(dialect);
        let added = ["greet.obj", "putstr.obj"].map(|name| member(&library, name, &file(kit, name)).unwrap());
        let (ours, theirs) = (saved_with(&library, &added), file(kit, "demo.lib"));
        // ISIS-II LIB has an order of its own in the dictionary, and Digital Research's pads.
        let same = if kit == "omf80" { position(&theirs, b"\x2a\x1c\0") } else { ours.len() };
        assert_eq!(ours[..same], theirs[..same], "{kit}");
        assert_eq!(crate::testing::open(&ours).faults(), [], "{kit}");
    }
}

#[test]
fn an_omf_80_member_is_the_object_file_and_keeps_its_dictionary_order_when_replaced() {
    let library = demo("omf80");
    let (old, content) = (library.members()[0], file("omf80", "greet.obj"));
    assert_eq!(old.content().unwrap(), content);
    let source =
        NewMember { name: &old.name, content: content.into(), modified: std::time::UNIX_EPOCH, replaces: Some(old) };
    assert!(library.format.make_member(source).unwrap().same_on_disk(old));
}

#[test]
fn symbols_have_their_kinds_and_are_those_that_the_librarians_list() {
    for (kit, _) in KITS {
        let library = demo(kit);
        assert_eq!(
            symbol_lines(&library, library.members()[0]),
            ["COUNT Data", "GREET Code", "LIMIT Absolute", "PUTSTR Needs"],
            "{kit}"
        );
        if kit == "dr86" {
            continue;
        }
        // After the library's name, each module is followed by its publics.
        let listing = String::from_utf8(file(kit, "demo.lst")).unwrap();
        let mut listed = listing.lines().skip(1).map(str::trim);
        for member in library.members() {
            assert_eq!(listed.next().map(str::as_bytes), Some(module::stem(&member.name)));
            let mut own = library.format.as_symbols().unwrap().symbols_of(member).unwrap();
            own.retain(|symbol| symbol.kind != SymbolKind::Needs);
            assert!(listed.by_ref().take(own.len()).all(|name| own.iter().any(|one| one.name == name)), "{kit}");
        }
        assert_eq!(listed.next(), None);
    }
}

#[test]
fn each_memory_class_of_omf_251_has_a_kind() {
    let library = empty(Dialect::Omf251);
    let lines = symbol_lines(&library, &member(&library, "classes.obj", &file("omf251", "classes.obj")).unwrap());
    assert!(lines.len() > 4, "{lines:?}");
    for line in lines {
        let (name, kind) = line.split_once(' ').unwrap();
        let expected = match name {
            "P_CODE" | "P_ECODE" | "P_AT" => "Code",
            "P_NUM" => "Absolute",
            _ => "Data",
        };
        assert_eq!(kind, expected, "{name}");
    }
}

#[test]
fn a_module_takes_the_files_stem_unless_only_the_case_differs() {
    for (kit, dialect) in KITS {
        let (library, greet) = (empty(dialect), file(kit, "greet.obj"));
        let kept = member(&library, "greet.obj", &greet).unwrap();
        assert!(kept.same_content(demo(kit).members()[0]), "{kit}");
        assert_eq!(kept.name, "GREET.obj", "{kit}");

        let again = reopened(&library, &[member(&library, "Hello_1.obj", &greet).unwrap()]);
        assert_eq!(names(&again), ["Hello_1.obj"], "{kit}");
        assert_eq!(again.faults(), [], "{kit}");
        assert!(again.format.rename(again.members()[0], b"GREET.obj").unwrap().same_on_disk(&kept), "{kit}");
    }
}

#[test]
fn the_number_of_a_repeated_name_stays_out_of_the_module() {
    let (library, greet) = (empty(Dialect::Omf86), file("omf86", "greet.obj"));
    assert_eq!(member(&library, "GREET~12.obj", &greet).unwrap().stored, greet);
    for other in ["GREET~.obj", "GREET~A.obj", "OTHER~2.obj"] {
        assert_eq!(member(&library, other, &greet).unwrap().name, other);
    }
}

#[test]
fn an_omf_51_module_is_renamed_in_its_scope_and_end_records_too() {
    let renamed = member(&empty(Dialect::Omf51), "OTHER.obj", &file("omf51", "debug.obj")).unwrap();
    let has_new_name = |record: &record::Record| record.body.windows(6).any(|part| part == b"\x05OTHER");
    let kinds: Vec<u8> = record::records(&renamed.stored).filter(has_new_name).map(|record| record.kind).collect();
    assert_eq!(kinds, [0x02, 0x10, 0x10, 0x04]);
}

#[test]
fn names_end_in_obj_and_are_as_short_as_the_linkers_want() {
    for (dialect, longest) in [(Dialect::Omf80, 31), (Dialect::Omf86, 40)] {
        let check = |name: String| empty(dialect).format.check_name(name.as_bytes()).ok();
        assert_eq!(check("?C?X.OBJ".into()), Some(b"?C?X.obj".to_vec()));
        assert!(check("x".repeat(longest) + ".obj").is_some());
        assert_eq!(["x".repeat(longest + 1) + ".obj", "x.o".into(), ".obj".into()].map(check), [None, None, None]);
    }
}

#[test]
fn an_extended_library_takes_classic_modules_and_no_other_mixture_is_taken() {
    let library = empty(Dialect::Omf251);
    let added = [("omf251", "greet.obj"), ("omf51", "putstr.obj")];
    let added = added.map(|(kit, name)| member(&library, name, &file(kit, name)).unwrap());
    assert_eq!(saved_with(&library, &added), file("omf251", "mixed.lib"));
    assert_eq!(reopened(&library, &added).find_symbol(b"PUTSTR"), Some(Slot(1)));

    for (dialect, content, words) in [
        (Dialect::Omf51, file("omf251", "greet.obj"), "an OMF-251 module cannot be in an OMF-51 library"),
        (Dialect::Omf51, file("omf80", "greet.obj"), "an OMF-80 module cannot be"),
        (Dialect::Omf80, file("omf86", "greet.obj"), "starts with byte 80"),
        (Dialect::Omf86, data("omf/wide/flat.obj"), "32-bit records"),
    ] {
        assert!(refusal(&empty(dialect), "x.obj", &content).contains(words), "{words}");
    }
}

#[test]
fn an_object_must_be_one_whole_and_sound_module() {
    for (kit, dialect) in KITS {
        let (library, mut greet) = (empty(dialect), file(kit, "greet.obj"));
        let length = if kit == "dr86" { demo(kit).members()[0].stored.len() } else { greet.len() };
        assert_unfinished_objects_wait(&library, &greet, length);
        assert!(refusal(&library, "x.obj", &greet.repeat(2)).contains("second module"), "{kit}");
        let at = position(&greet, b"COUNT");
        greet[at] ^= 1;
        assert!(refusal(&library, "x.obj", &greet).contains("checksum"), "{kit}");
    }
}

#[test]
fn a_second_definition_is_refused() {
    let library = demo("omf51");
    let twin = member(&library, "TWIN.obj", &file("omf51", "putstr.obj")).unwrap();
    let error = to_bytes(&*library.format, &[library.members()[1], &twin]).unwrap_err();
    assert!(error.to_string().contains("PUTSTR.obj and TWIN.obj both define PUTSTR"), "{error}");
}

#[test]
fn the_dictionary_and_the_modules_have_limits() {
    let library = empty(Dialect::Omf51);
    let publics: Vec<String> = (0..2000).map(|number| format!("{number:040}")).collect();
    for (content, words) in [(module_51(&publics, 0), "64 KiB"), (module_51(&[], 140), "8 MiB")] {
        let saved = member(&library, "M.obj", &content).and_then(|big| to_bytes(&*library.format, &[&big]));
        let error = saved.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Full);
        assert!(error.to_string().contains(words), "{error}");
    }
    let fitting = member(&library, "M.obj", &module_51(&publics[..1500], 135)).unwrap();
    assert_eq!(reopened(&library, &[fitting]).faults(), []);
}

#[test]
fn byte_128_is_the_start_of_the_next_block() {
    assert_eq!(index::read_location(&mut Cursor(&[1, 0, 128, 0])), index::read_location(&mut Cursor(&[2, 0, 0, 0])));
}

#[test]
fn a_wrong_index_is_reported_and_rebuilt() {
    let sound = file("omf51", "demo.lib");
    let lists = position(&sound, b"\x05GREET\x06PUTSTR") - 3;
    let [names, locations, dictionary] = index::read_lists(&sound, lists).unwrap().map(|list| list.start + 4);
    for (at, expected) in [
        (names, &["damaged-index"; 2][..]),
        (locations, &["damaged-index"; 2]),
        (dictionary, &["damaged-index", "missing-symbol", "stale-entry"]),
    ] {
        let library = open_edited("intel/omf51/demo.lib", |image| image[at] ^= 1);
        assert_eq!(fault_codes(&library), expected.to_vec());
        assert_eq!(library.read_only, None);
        assert_eq!(library.find_symbol(b"COUNT"), Some(Slot(0)));
        assert_eq!(repaired(&library), Some(sound.clone()));
    }
    let unclosed = open_edited("intel/omf80/demo.lib", |image| image.truncate(image.len() - 4));
    assert_eq!(fault_codes(&unclosed), ["end-record"]);
    assert_eq!(repaired(&unclosed), Some(file("omf80", "demo.lib")));
    assert_eq!(fault_codes(&open_edited("intel/omf86/demo.lib", |image| image.extend(b"notes"))), ["trailing-bytes"]);
    assert_eq!(fault_codes(&open_edited("intel/omf51/demo.lib", |image| image[30] ^= 1)), ["checksum"]);
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    for (kit, _) in KITS {
        let path = format!("intel/{kit}/demo.lib");
        let second = index::HEADER_SIZE + demo(kit).members()[0].stored.len();
        let cut = open_edited(&path, |image| image.truncate(second + 20));
        assert_eq!(names(&cut), ["GREET.obj"]);
        assert_eq!(fault_codes(&cut), ["truncated"]);
        assert_eq!(repaired(&cut), None);
        let broken = open_edited(&path, |image| image[index::HEADER_SIZE] = 0xEE);
        assert_eq!(names(&broken), ["PUTSTR.obj"], "{kit}");
        assert_eq!(fault_codes(&broken), ["unreadable"], "{kit}");
        assert!(cut.read_only.is_some());
        assert!(broken.read_only.is_some());
    }
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let files = KITS.iter().flat_map(|(kit, _)| ["demo.lib", "greet.obj"].map(|name| file(kit, name)));
    let more = [file("omf251", "mixed.lib"), file("omf51", "debug.obj"), file("omf80", "empty.lib")];
    mutate(&Vec::from_iter(files.chain(more)), 1500, crate::fuzzing::intel);
}
