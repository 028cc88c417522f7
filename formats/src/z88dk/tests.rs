use super::{create, recognises, strings};
use crate::cursor::Cursor;
use crate::testing::*;
use crate::{Archive, Property, Slot};

/// The versions that have a folder of test data.
const VERSIONS: [u8; 2] = [16, 18];
const DEMO_16: &str = "z88dk/v16/demo.lib";
const DEMO_18: &str = "z88dk/v18/demo.lib";

fn file(version: u8, name: &str) -> Vec<u8> {
    data(&format!("z88dk/v{version}/{name}"))
}

fn empty(version: u8) -> Archive {
    open(&create(version).unwrap())
}

/// A module `M` that defines `F` and needs `G`, in the layout of a version before 16.
fn old_object(version: u8, code: &[u8], has_offset: bool) -> Vec<u8> {
    let only =
        |versions: std::ops::Range<u8>, bytes: &'static [u8]| if versions.contains(&version) { bytes } else { &[] };
    let origin = [only(1..8, b"\xFF\xFF"), only(5..8, b"\xFF\xFF")].concat();
    let scope = if version < 3 { b"XA" } else { b"GA" };
    let symbols =
        [scope, only(5..16, b"\x04code"), b"\0\0\0\0\x01F", only(9..16, b"\x01m\x01\0\0\0"), only(5..16, b"\0")]
            .concat();
    let start = 8 + origin.len() as i32 + 20;
    let externals = start + symbols.len() as i32;
    let offsets =
        [externals + 2, -1, start, externals, if has_offset { externals + 4 } else { -1 }].map(i32::to_le_bytes);
    [format!("Z80RMF{version:02}").as_bytes(), &origin, offsets.as_flattened(), &symbols, b"\x01G\x01M", code].concat()
}

fn old_objects() -> impl Iterator<Item = (u8, Vec<u8>)> {
    (1..16).map(|version| {
        let code: &[u8] = match version {
            ..5 => b"\x01\0\xC9",
            5..8 => b"\x01\0\0\0\x04code\xC9\xFF\xFF\xFF\xFF",
            8..10 => b"\x01\0\0\0\x04code\0\x80\0\0\xC9\xFF\xFF\xFF\xFF",
            10.. => b"\x01\0\0\0\x04code\0\x80\0\0\x02\0\0\0\xC9\xFF\xFF\xFF\xFF",
        };
        (version, old_object(version, code, true))
    })
}

fn library_of(version: u8, object: &[u8]) -> Vec<u8> {
    let link = [-1, object.len() as i32].map(i32::to_le_bytes);
    [format!("Z80LMF{version:02}").as_bytes(), link.as_flattened(), object].concat()
}

#[test]
fn a_library_is_written_as_z80asm_writes_it() {
    for version in VERSIONS {
        let library = empty(version);
        let members = ["greet.o", "putstr.o"].map(|name| member(&library, name, &file(version, name)).unwrap());
        assert_eq!(saved_with(&library, &members), file(version, "demo.lib"), "{version}");
    }
}

#[test]
fn symbols_have_their_kinds() {
    for library in [DEMO_16, DEMO_18].map(|path| open(&data(path))) {
        let expected = ["count Data", "greet Code", "limit Absolute", "putstr Needs", "say Defined"];
        assert_eq!(symbol_lines(&library, library.members()[0]), expected);
    }
}

#[test]
fn each_older_layout_is_read_and_renamed_and_keeps_its_version() {
    for (version, object) in old_objects() {
        let (image, defined) = (library_of(version, &object), if version < 5 { "F Defined" } else { "F Code" });
        let library = open(&image);
        assert_eq!(library.format().name(), format!("z88dk{version}"));
        assert_eq!(library.faults(), [], "{version}");
        assert_eq!(library.read_only.is_some(), [5, 6, 7, 10, 15].contains(&version), "{version}");
        assert_eq!(library.member_defining("f").is_some(), version == 1, "{version}");
        assert_eq!(saved_with(&library, &[]), image, "{version}");
        assert_unfinished_objects_wait(&library, &object, object.len());

        let renamed = member(&library, "longer.o", &object).unwrap();
        assert_eq!(renamed.name, "longer.o");
        assert_eq!(symbol_lines(&library, &renamed), [defined, "G Needs"], "{version}");
        assert_eq!(member(&library, "M.o", &renamed.stored).unwrap().stored, object, "{version}");
    }
}

#[test]
fn the_empty_sections_of_a_module_without_code_stay_and_padding_goes() {
    let object = old_object(8, &b"\0\0\0\0\x04code\xFF\xFF\xFF\xFF".repeat(2), false);
    let stored = member(&empty(8), "M.o", &[&object[..], &[0; 50]].concat()).unwrap();
    assert_eq!(stored.stored, object);
    assert_eq!(stored.warning, None);
}

#[test]
fn a_name_is_added_to_an_objects_strings_only_if_they_lack_it() {
    let (library, greet) = (empty(18), file(18, "greet.o"));
    for (name, growth) in [("welcome.o", 12), ("putstr.o", 0)] {
        let renamed = member(&library, name, &greet).unwrap();
        assert_eq!(renamed.name, name);
        assert_eq!(renamed.stored.len(), greet.len() + growth);
        assert!(symbol_lines(&library, &renamed).contains(&"greet Code".into()));
    }
}

#[test]
fn a_library_for_all_processors_is_copied_under_its_numbered_names() {
    let image = file(18, "processors.lib");
    let (theirs, mut ours) = (open(&image), empty(18));
    assert_eq!(names(&theirs), ["putstr.o"; 32]);
    let Some((_, Property::Text(processors))) = theirs.properties().pop() else { panic!("no processors") };
    assert!(processors.starts_with("z80 z180 ") && processors.ends_with(" r6k"), "{processors}");
    for (at, member) in theirs.members().into_iter().enumerate() {
        ours.insert(format!("putstr~{}.o", at + 2), member.stored.clone(), std::time::UNIX_EPOCH).unwrap();
    }
    assert_eq!(ours.to_bytes().unwrap(), image);
}

#[test]
fn an_object_must_be_one_whole_module_of_the_librarys_version() {
    for version in VERSIONS {
        let (library, greet) = (empty(version), file(version, "greet.o"));
        assert_unfinished_objects_wait(&library, &greet, greet.len());
        assert!(refusal(&library, "x.o", &greet.repeat(2)).contains("second module"));
        assert!(
            refusal(&empty(17), "x.o", &greet)
                .contains(&format!("version {version} cannot be in a library of version 17"))
        );
    }
    assert!(
        refusal(&empty(14), &format!("{}.o", "n".repeat(256)), &old_object(14, &[], false)).contains("does not fit")
    );
}

#[test]
fn a_member_of_another_version_is_reported_and_can_be_removed() {
    let mut library = open(&library_of(17, &file(16, "greet.o")));
    assert_eq!(fault_codes(&library), ["bad-object"]);
    library.remove("greet.o").unwrap();
}

#[test]
fn later_versions_and_bare_objects_are_named_and_text_is_not_taken() {
    let refusal = |bytes: Vec<u8>| crate::open(bytes.into()).err().unwrap().to_string();
    assert!(refusal(library_of(19, &file(18, "greet.o"))).contains("a z88dk library of version 19"));
    assert!(refusal(file(18, "greet.o")).contains("a bare z88dk object"));
    assert!(!recognises(b"Z80LMF18 starts a library\n"));
}

#[test]
fn a_wrong_table_is_reported_and_rebuilt() {
    let sound = data(DEMO_18);
    let start = Cursor::at(&sound, 8).long().unwrap() as usize;
    let publics = strings::read(&mut Cursor::at(&sound, start)).unwrap();
    let with_table = |names: &[&[u8]]| open(&[&sound[..start], &strings::build(names)].concat());
    for (library, code) in [
        (with_table(&publics[..publics.len() - 1]), "missing-symbol"),
        (with_table(&[&publics[..], &[b"extra"]].concat()), "stale-entry"),
        (with_table(&[&publics[..], &[b"greet"]].concat()), "damaged-index"),
        (with_table(&publics[1..]), "damaged-index"),
        (open(&sound[..start + 10]), "damaged-index"),
        (open_edited(DEMO_18, |image| image[8] ^= 4), "header"),
        (open_edited(DEMO_18, |image| image.extend(b"notes")), "trailing-bytes"),
    ] {
        assert_eq!(fault_codes(&library), [code]);
        assert_eq!(library.find_symbol(b"putstr"), Some(Slot(1)));
        assert_eq!(repaired(&library).as_ref(), Some(&sound));
    }
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    for (path, link) in [(DEMO_16, 8), (DEMO_18, 12)] {
        let second = link + 8 + open(&data(path)).members()[0].stored.len();
        for (library, code, expected) in [
            (open_edited(path, |image| image.truncate(second)), "truncated", "greet.o"),
            (open_edited(path, |image| image.truncate(second + 30)), "truncated", "greet.o"),
            (open_edited(path, |image| image[link..link + 4].fill(0xFF)), "unreadable", "greet.o putstr.o"),
            // A size of zero marks a deleted member.
            (open_edited(path, |image| image[link + 4..link + 8].fill(0)), "unreadable", "greet.o putstr.o"),
            (open_edited(path, |image| image[link + 8] = b'x'), "unreadable", "module1.o putstr.o"),
        ] {
            assert_eq!(names(&library).join(" "), expected, "{path}");
            assert_eq!(fault_codes(&library)[0], code, "{path}");
            assert!(library.read_only.is_some());
        }
        assert!(open(&data(path).repeat(2)).read_only.is_some(), "{path}");
    }
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let real = VERSIONS.into_iter().flat_map(|version| ["demo.lib", "greet.o"].map(|name| file(version, name)));
    let old = old_objects().filter(|(version, _)| [1, 8, 9].contains(version));
    let old = old.flat_map(|(version, object)| [library_of(version, &object), object]);
    mutate(&Vec::from_iter(real.chain(old)), 1500, crate::fuzzing::z88dk);
}
