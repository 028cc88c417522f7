use super::create;
use crate::testing::*;
use crate::{Archive, Findings, Member};

const DEMO: &str = "amiga/demo.lib";
const INDEXED: &str = "amiga/indexed.lib";

fn empty() -> Archive {
    open(&create().unwrap())
}

fn longs(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

/// The object `putstr.o` with another unit name.
fn putstr_named(name: &str) -> Vec<u8> {
    let count = name.len().div_ceil(4);
    let name = format!("{name:\0<0$}", 4 * count);
    [&longs(&[999, count as u32]), name.as_bytes(), &data("amiga/putstr.o")[16..]].concat()
}

fn contents(library: &Archive) -> Vec<Vec<u8>> {
    library.members().iter().map(|member| member.content().unwrap().to_vec()).collect()
}

#[test]
fn a_library_is_its_objects_joined() {
    let library = empty();
    let add = |name: &str| -> Member { member(&library, name, &data(&format!("amiga/{name}"))).unwrap() };
    assert_eq!(saved_with(&library, &["greet.o", "putstr.o"].map(add)), data(DEMO));
    assert_eq!(contents(&open(&data(DEMO))), ["amiga/greet.o", "amiga/putstr.o"].map(data));
}

#[test]
fn padding_is_a_warning_and_a_repair_drops_it() {
    let library = open(&[data(DEMO), vec![0x1A; 112]].concat());
    let Findings { faults, warnings } = library.check();
    assert!(faults.is_empty());
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| warning.code.as_str())), ["trailing-bytes"]);
    assert_eq!(repaired(&library), Some(data(DEMO)));
}

#[test]
fn an_empty_library_is_a_unit_that_is_not_shown() {
    assert_eq!(create().unwrap(), longs(&[999, 0, 1001, 0, 1010]));
    assert!(empty().members().is_empty());
}

#[test]
fn symbols_have_their_kinds_in_both_layouts() {
    for library in [DEMO, INDEXED].map(|path| open(&data(path))) {
        assert_eq!(names(&library), ["greet.o", "putstr.o"]);
        let expected = ["_buffer Data", "_count Data", "_greet Code", "_limit Absolute", "_putstr Needs"];
        assert_eq!(symbol_lines(&library, library.members()[0]), expected);
        assert_eq!(library.faults(), []);
    }
}

#[test]
fn rarer_blocks_are_passed_over() {
    let [common, public] = [*b"comm", *b"ppc\0"].map(u32::from_be_bytes);
    let blocks: [&[u32]; 7] = [
        &[999, 0],
        &[0xC000_0000 | 1257, 4, 1, 999],
        &[1020, 0x0002_0000, 0x0000_0002, 0],
        &[1260, 1, 0, 0, 0],
        &[1007, 130 << 24 | 1, common, 8, 1, 0, 1 << 24 | 1, public, 0, 0],
        &[1009, 1, 1010],
        &[1010],
    ];
    let library = open(&longs(&blocks.concat()));
    assert_eq!(library.faults(), []);
    assert_eq!(symbol_lines(&library, library.members()[0]), ["comm Common", "ppc Code"]);
}

#[test]
fn an_object_may_be_the_data_of_another() {
    let putstr = data("amiga/putstr.o");
    let outer = [longs(&[999, 0, 1002, putstr.len() as u32 / 4]), putstr, longs(&[1010])].concat();
    assert_eq!(contents(&open(&outer)), [outer]);
}

#[test]
fn a_unit_keeps_its_bytes_under_the_name_that_it_is_shown_with() {
    for (unit, shown) in [
        ("src:lib/a.asm", "a.o"),
        ("C:\\x\\A.OBJ", "A.OBJ"),
        ("T:07a1b540-0", "07a1b540-0.o"),
        ("/var/tmp/tmp.12", "tmp.12.o"),
        (".hidden.c", "_hidden.o"),
        ("", "_putstr.o"),
        ("T:", "_putstr.o"),
    ] {
        let (mut library, object) = (empty(), putstr_named(unit));
        assert_eq!(names(&open(&object)), [shown]);
        let (stem, extension) = shown.rsplit_once('.').unwrap();
        for name in [format!("{stem}~2.{extension}"), shown.into()] {
            library.insert(name, object.clone(), std::time::UNIX_EPOCH).unwrap();
            assert_eq!(library.to_bytes().unwrap(), object);
        }
    }
}

#[test]
fn another_file_name_becomes_the_units_name() {
    let mut library = open(&data("amiga/putstr.o"));
    for name in ["a.o", "ab.o", "two words.c.o"] {
        let old = library.members()[0].name.clone();
        library.rename(old, name).unwrap();
        assert_eq!(library.to_bytes().unwrap(), putstr_named(name));
    }
    for name in ["a.s", "a", ".o", "T:a.o", "a\\b.o", ".a.o"] {
        assert!(library.format.check_name(name.as_bytes()).is_err(), "{name}");
    }
}

#[test]
fn an_object_must_be_one_whole_unit() {
    let (library, putstr) = (empty(), data("amiga/putstr.o"));
    assert_unfinished_objects_wait(&library, &putstr, putstr.len());
    assert!(refusal(&library, "x.o", &data(DEMO)).contains("second module"));
    assert!(refusal(&library, "x.o", &[&putstr[..], b"notes"].concat()).contains("no known block"));
    assert!(refusal(&library, "x.o", &longs(&[1011, 0])).contains("HUNK_UNIT"));
    assert_eq!(member(&library, "putstr.o", &[&putstr[..], &[0x1A; 36]].concat()).unwrap().stored, putstr);
    assert!(Archive::parse(longs(&[1011, 0])).unwrap_err().to_string().contains("an Amiga program"));
}

#[test]
fn the_members_of_an_indexed_library_are_whole_objects_and_read_only() {
    let library = open(&data(INDEXED));
    assert_eq!(library.format(), "amiga-indexed");
    assert!(library.read_only().unwrap().contains("indexed"));
    // The assembler has the same blocks, but puts publics after externals, and before local symbols.
    let mut expected = ["amiga/greet.o", "amiga/putstr.o"].map(data);
    expected[0][0x48..0x7C].rotate_left(20);
    for (object, start) in [(0, 0xB4), (0, 0x100), (1, 0x28)] {
        expected[object][start..][..48].rotate_left(24);
    }
    assert_eq!(contents(&library), expected);

    let mixed = open(&[data("amiga/putstr.o"), data(INDEXED), data("amiga/greet.o")].concat());
    assert_eq!(names(&mixed), ["putstr.o", "greet.o", "putstr.o", "greet.o"]);
    assert!(mixed.read_only.is_some());
}

#[test]
fn an_index_cannot_multiply_the_library() {
    let sections = [&[1001, 1000][..], &[0; 1000], &[1010]].concat();
    let units = [0, 0, 1, 0, 1000, 1001, 0, 0].map(u16::to_be_bytes).as_flattened().repeat(1000);
    let index = [&[0, 2, 0, 0], &units[..]].concat();
    let image = [longs(&[1018, 1003]), longs(&sections), longs(&[1019, index.len() as u32 / 4]), index].concat();
    let library = open(&image);
    assert_eq!(fault_codes(&library), ["unreadable"]);
    assert!(library.totals().bytes < 17 * image.len());
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    let (second, index_end) = (data("amiga/greet.o").len(), data(INDEXED).len());
    for (library, shown, code) in [
        (open_edited(DEMO, |image| image.truncate(second + 30)), &["greet.o"][..], "truncated"),
        (open_edited(DEMO, |image| image[second + 3] = 0), &["greet.o"], "unreadable"),
        (open_edited(DEMO, |image| image[0x20] = 1), &["putstr.o"], "unreadable"),
        (open_edited(DEMO, |image| image[second - 5] = 1), &["putstr.o"], "unreadable"),
        (open_edited(DEMO, |image| image.extend(b"notes")), &["greet.o", "putstr.o"], "unreadable"),
        (open_edited(INDEXED, |image| image[index_end - 12..].fill(0xFF)), &["greet.o"], "unreadable"),
        (open_edited(INDEXED, |image| image.truncate(index_end - 4)), &[], "truncated"),
    ] {
        assert_eq!(names(&library), shown);
        assert_eq!(fault_codes(&library), [code]);
        assert!(library.read_only.is_some());
    }
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    mutate(&[data(DEMO), data(INDEXED), data("amiga/putstr.o"), create().unwrap()], 3000, crate::fuzzing::amiga);
}
