//! Single modules: what their symbols are, what may follow them, and opening one as a library.

use super::{empty, object, record};
use crate::testing::*;
use crate::{SymbolKind, omf};
use std::collections::BTreeSet;

fn mentioned_by(content: &[u8]) -> Vec<String> {
    let library = empty();
    symbol_lines(&library, &member(&library, "x.obj", content).unwrap())
}

#[test]
fn each_symbol_has_the_kind_that_its_source_gives_it() {
    for (file, expected) in [
        ("tiny/greet.obj", &["Greet Code", "NewLine Needs", "PutString Needs"][..]),
        ("wide/flat.obj", &["HighData Data", "LowEntry Code"]),
        ("common/comnear.obj", &["SharedFar Common", "SharedNear Common", "UsesCommon Code"]),
        ("alias/alias.obj", &["NickName Alias RealName", "RealName Code"]),
        ("comdat/comdat.obj", &["HasComdat Code", "PickAny Code"]),
        ("local/local.obj", &["Visible Code"]),
        ("import/impname.obj", &["DrawBox Import SHAPES.DLL.DrawBox", "DrawDisc Import SHAPES.DLL.DrawCircle"]),
        ("import/impord.obj", &["EraseAll Import SHAPES.DLL.7"]),
    ] {
        assert_eq!(mentioned_by(&data(&format!("omf/{file}"))), expected, "{file}");
    }
}

#[test]
fn absolute_symbols_far_comdats_and_unknown_classes_are_told_apart() {
    let records = [
        record(0x96, b"\0\x03ODD\x08FAR_DATA\x05table"),
        record(0x98, b"\x28\0\0\x02\x02\x01"),
        record(0x98, b"\x28\0\0\x03\x01\x01"),
        record(0x98, b"\0\0\xb8\0\0\0\x02\x01\x01"),
        record(0x90, b"\0\x01\x07unknown\0\0\0"),
        record(0x90, b"\0\x02\x05named\0\0\0"),
        record(0x90, b"\0\x03\x06screen\0\0\0"),
        record(0x90, b"\0\0\0\0\x06number\x28\0\0"),
        record(0xC2, b"\0\x12\0\0\0\0\x04\0"),
        record(0xB0, b"\x05named\0\x62\x02"),
        record(0x8C, b"\x06number\0\x05other\0\x05other\0"),
    ];
    assert_eq!(
        mentioned_by(&object(&[""; 0], &records.concat())),
        ["named Data", "number Absolute", "other Needs", "screen Absolute", "table Data", "unknown Defined"]
    );
}

/// Watcom's librarian lists every kind of definition, in lines of `symbol....module`.
#[test]
fn the_definitions_are_those_that_watcom_lists() {
    for folder in ["tiny", "alias", "comdat", "common", "import", "local", "wide", "short", "crowd"] {
        let listing = String::from_utf8(data(&format!("omf/{folder}/wlib.lst"))).unwrap();
        let listed: BTreeSet<&str> = listing.lines().filter_map(|line| Some(line.split_once("..")?.0)).collect();
        let library = open(&data(&format!("omf/{folder}/wlib.lib")));
        let all = library.members().into_iter().flat_map(|member| omf::symbols::read(&member.stored));
        let defined: BTreeSet<_> = all.filter(|one| one.kind != SymbolKind::Needs).map(|one| one.name).collect();
        assert!(!listed.is_empty() && defined.iter().eq(listed.iter()), "{folder}");
    }
}

#[test]
fn a_modules_index_entries_are_its_definitions() {
    for row in table("omf/index.tsv") {
        let library = open(&data(&format!("omf/{}", row[0])));
        for member in library.members() {
            let references = library.format.as_symbols().unwrap().references(member);
            let indexed = BTreeSet::from_iter(member.known_index_entries().iter().map(|entry| &entry.name));
            assert_eq!(indexed, BTreeSet::from_iter(&references.defines), "{}", row[0]);
        }
    }
}

#[test]
fn an_object_is_cut_after_modend_and_only_leftovers_bring_a_warning() {
    let greet = data("omf/tiny/greet.obj");
    for (tail, warns) in [(&[0; 70][..], false), (&[0x1A; 700], false), (b"\x80\x01WRCON\x8a\x02\0\0t\x1a", true)] {
        let stored = member(&empty(), "greet.obj", &[&greet, tail].concat()).unwrap();
        assert_eq!((&stored.content().unwrap()[..], stored.warning.is_some()), (&greet[..], warns));
    }
    assert_unfinished_objects_wait(&empty(), &greet, greet.len());
}

#[test]
fn a_second_module_is_refused_even_behind_padding_or_leftovers() {
    let (greet, putstr) = (data("omf/tiny/greet.obj"), data("omf/tiny/putstr.obj"));
    for between in [&[][..], &[0; 2000], b"leftovers"] {
        assert!(refusal(&empty(), "x.obj", &[&greet, between, &putstr].concat()).contains("second module"));
    }
}

#[test]
fn a_bare_module_is_a_read_only_library_of_one_member() {
    let imports = data("omf/import/impname.obj");
    let library = open(&[&imports[..], &[0; 9]].concat());
    assert_eq!((names(&library), library.faults()), (vec!["impname.obj".into()], vec![]));
    assert_eq!(library.members()[0].content().unwrap(), imports);
    assert!(library.find_symbol(b"DrawDisc").is_some() && library.read_only.unwrap().contains("bare OMF object"));

    assert_eq!(fault_codes(&open(&imports.repeat(2))), ["unreadable"]);
    assert!(crate::open(imports[..40].to_vec().into()).err().unwrap().to_string().contains("without MODEND"));
}

#[test]
fn a_module_from_another_container_has_its_references() {
    let symbols = omf::object_symbols(&data("omf/tiny/greet.obj").into()).unwrap();
    assert_eq!(crate::References::of(&symbols).needs, ["PutString", "NewLine"]);
    assert_eq!(symbols.len(), 3);
}
