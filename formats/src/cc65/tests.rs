use super::{create, fields, recognises};
use crate::cursor::Cursor;
use crate::testing::*;
use crate::{Archive, ErrorKind};

const DEMO: &str = "cc65/demo.lib";

/// Where the directory has the fields after a member's name: flags at 0, the offset at 6 and the size at 10.
fn entry_of(name: &str) -> usize {
    position(&data(DEMO), name.as_bytes()) + name.len()
}

fn contents(library: &Archive) -> Vec<Vec<u8>> {
    library.members().iter().map(|member| member.stored.to_vec()).collect()
}

#[test]
fn a_library_is_written_as_ar65_writes_it() {
    assert_eq!(create().unwrap(), data("cc65/empty.lib"));
    assert_eq!(saved_with(&open(&data(DEMO)), &[]), data(DEMO));
}

#[test]
fn the_directory_gives_the_order_wherever_the_objects_are() {
    let library = open(&data("cc65/reordered.lib"));
    assert_eq!(library.faults(), []);
    assert_eq!(contents(&library), [data("cc65/greet.o"), data("cc65/putstr.o")]);
    assert_eq!(saved_with(&library, &[]), data(DEMO));
}

#[test]
fn symbols_have_their_kinds() {
    let library = open(&data(DEMO));
    let expected = [
        "count Data",
        "greet Code",
        "limit Absolute",
        "pointer Data",
        "putstr Needs",
        "say Alias putstr",
        "setup Code",
    ];
    assert_eq!(symbol_lines(&library, library.members()[0]), expected);
    assert_eq!(library.member_defining("say").unwrap().name(), b"greet.o");
    assert!(library.member_defining("GREET").is_none());
}

#[test]
fn numbers_have_seven_bits_to_a_byte_and_32_in_all() {
    for (value, bytes) in [(127, &[0x7F][..]), (128, &[0x80, 1]), (0xFFFF_FFFF, &[0xFF, 0xFF, 0xFF, 0xFF, 0x0F])] {
        let mut written = Vec::new();
        fields::push_number(&mut written, value);
        assert_eq!(written, bytes);
        assert_eq!(fields::number(&mut Cursor(bytes)), Some(value));
    }
    assert_eq!(fields::number(&mut Cursor(&[0xFF, 0xFF, 0xFF, 0xFF, 0x10])), None);
    assert_eq!(fields::number(&mut Cursor(&[0x80; 9])), None);
}

#[test]
fn any_file_name_is_taken_in_its_own_case() {
    let (mut library, time) = (open(&data(DEMO)), std::time::UNIX_EPOCH);
    for name in ["GREET.O", "two words", &"n".repeat(200)] {
        library.insert(name, data("cc65/putstr.o"), time).unwrap();
    }
    assert_eq!(names(&open(&library.to_bytes().unwrap()))[..4], ["greet.o", "putstr.o", "GREET.O", "two words"]);
    for name in ["", "obj/a.o", "obj\\a.o"] {
        assert_eq!(library.insert(name, data("cc65/putstr.o"), time).unwrap_err().kind(), ErrorKind::Invalid);
    }
}

#[test]
fn an_object_must_be_one_whole_module_of_version_17() {
    let (library, mut greet) = (open(&create().unwrap()), data("cc65/greet.o"));
    assert_unfinished_objects_wait(&library, &greet, greet.len());
    assert!(refusal(&library, "x.o", &greet.repeat(2)).contains("second module"));
    assert_eq!(member(&library, "x.o", &[&greet[..], &[0x1A; 40]].concat()).unwrap().stored, greet);
    greet[4] = 16;
    assert!(refusal(&library, "x.o", &greet).contains("version 16"));
}

#[test]
fn other_versions_and_bare_objects_are_named_and_text_is_not_taken() {
    let refusal = |bytes: Vec<u8>| crate::open(bytes.into()).err().unwrap().to_string();
    for version in [11, 14] {
        let mut image = data(DEMO);
        image[4] = version;
        assert!(refusal(image).contains(&format!("a cc65 library of version {version}")));
    }
    assert!(refusal(data("cc65/greet.o")).contains("a bare cc65 object"));
    assert!(!recognises(b"naUz\r\n") && !recognises(b"Uznanie"));
}

#[test]
fn flags_that_hide_a_member_from_the_linker_are_repaired() {
    let library = open_edited(DEMO, |image| image[entry_of("greet.o")] = 1);
    assert_eq!(fault_codes(&library), ["junk-fields"]);
    assert_eq!(repaired(&library), Some(data(DEMO)));
}

#[test]
fn a_member_that_is_no_object_can_be_removed_but_an_older_object_is_not_joined() {
    let mut library = open_edited(DEMO, |image| image[12] = b'x');
    assert_eq!(fault_codes(&library), ["bad-object"]);
    library.remove("greet.o").unwrap();
    assert_eq!(open(&library.to_bytes().unwrap()).faults(), []);
    assert!(open_edited(DEMO, |image| image[16] = 16).read_only.unwrap().contains("version 16"));
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    let (greet, putstr) = (entry_of("greet.o"), entry_of("putstr.o"));
    let count = greet - b"\x02\x07greet.o".len();
    for (library, code, expected) in [
        (open_edited(DEMO, |image| image.truncate(count)), "truncated", "module1.o module2.o"),
        (open_edited(DEMO, |image| image.truncate(putstr)), "truncated", "greet.o module2.o"),
        (open_edited(DEMO, |image| image[putstr + 9] = 1), "unreadable", "greet.o module2.o"),
        (open_edited(DEMO, |image| image[count] = 1), "unreadable", "greet.o module2.o"),
        (open_edited(DEMO, |image| image[greet + 10] += 1), "overlap", "greet.o putstr.o"),
        (open(&data(DEMO).repeat(2)), "hidden-member", "greet.o putstr.o"),
    ] {
        assert_eq!(names(&library).join(" "), expected);
        assert!(fault_codes(&library).contains(&code), "{code}: {:?}", library.faults());
        assert_eq!(contents(&library)[1], data("cc65/putstr.o"));
        assert!(library.read_only.is_some());
    }
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let files = ["demo.lib", "reordered.lib", "empty.lib", "greet.o"];
    mutate(&files.map(|file| data(&format!("cc65/{file}"))), 4000, crate::fuzzing::cc65);
}
