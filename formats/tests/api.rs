//! The public API, used as another crate would, on the files of the original tools.

use libraryfs_formats::{Archive, CreateOptions, ErrorKind, FaultCode, FormatId, Property, SymbolKind};
use std::io::Cursor;
use std::time::{Duration, SystemTime};

const NEVER: SystemTime = SystemTime::UNIX_EPOCH;

fn data(path: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../tests/data/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn parse(path: &str) -> Archive {
    Archive::parse(data(path)).unwrap()
}

fn create(format: &str) -> Archive {
    Archive::create(FormatId::named(format).unwrap(), &CreateOptions::default()).unwrap()
}

fn reparsed(archive: &Archive) -> Archive {
    Archive::parse(archive.to_bytes().unwrap()).unwrap()
}

fn names(archive: &Archive) -> Vec<String> {
    archive.members().iter().map(|member| member.name().escape_ascii().to_string().to_lowercase()).collect()
}

/// Each format that holds objects, with the folder of a `greet.obj` that needs a symbol of `putstr.obj`.
const OBJECTS: &[(&str, &str)] = &[
    ("omf", "omf/tiny"),
    ("gnu", "omf/tiny"),
    ("coff", "omf/tiny"),
    ("bsd", "omf/tiny"),
    ("omf80", "intel/omf80"),
    ("omf86", "intel/omf86"),
    ("omf51", "intel/omf51"),
    ("omf251", "intel/omf251"),
    ("psyq1", "psyq"),
    ("psyq2", "psyq"),
    ("hitech", "hitech"),
    ("cc65", "cc65"),
    ("z88dk16", "z88dk/v16"),
    ("z88dk18", "z88dk/v18"),
];

/// The file names of three objects, with the extension that the folder's tools give.
fn greet_putstr_hello(folder: &str) -> [&'static str; 3] {
    let has_short_extension = ["cc65", "z88dk"].iter().any(|family| folder.starts_with(family));
    if has_short_extension { ["greet.o", "putstr.o", "hello.o"] } else { ["greet.obj", "putstr.obj", "hello.obj"] }
}

fn with_objects(format: &str, folder: &str) -> Archive {
    let mut archive = create(format);
    let [greet, putstr, _] = greet_putstr_hello(folder);
    for name in [greet, putstr] {
        archive.insert(name, data(&format!("{folder}/{name}")), NEVER).unwrap();
    }
    archive
}

#[test]
fn every_format_makes_a_sound_empty_library() {
    for format in FormatId::creatable() {
        let archive = reparsed(&create(format.name()));
        assert_eq!(archive.format(), format);
        assert_eq!(archive.faults(), [], "{format}");
        assert_eq!(archive.read_only(), None, "{format}");
        assert_eq!(archive.index().len(), 0, "{format}");
    }
}

#[test]
fn what_one_member_needs_leads_to_the_member_that_defines_it() {
    for (format, folder) in OBJECTS {
        let [greet, putstr, _] = greet_putstr_hello(folder);
        let built = with_objects(format, folder);
        for archive in [&built, &reparsed(&built)] {
            let putstr = archive.member(putstr).unwrap();
            let symbols = archive.symbols_of(archive.member(greet).unwrap()).unwrap();
            let mut needs = symbols.iter().filter(|symbol| symbol.kind == SymbolKind::Needs);
            let met = needs.find(|symbol| archive.member_defining(&symbol.name).is_some()).expect(format);
            assert_eq!(archive.member_defining(&met.name).unwrap().name(), putstr.name(), "{format}");
            let (_, indexed) = archive.index().find(|(name, _)| met.name == name).expect(format);
            assert_eq!(indexed.name(), putstr.name(), "{format}");
            assert_eq!(archive.faults(), [], "{format}");
        }
    }
}

#[test]
fn members_are_renamed_replaced_and_removed() {
    for (format, folder) in OBJECTS.iter().chain(&[("lbr", "omf/tiny")]) {
        let [greet, putstr, hello] = greet_putstr_hello(folder);
        let mut archive = reparsed(&with_objects(format, folder));
        assert_eq!(archive.rename(greet, putstr).unwrap_err().kind(), ErrorKind::Exists, "{format}");
        archive.rename(greet, hello).unwrap();
        archive.insert(hello, data(&format!("{folder}/{greet}")), NEVER).unwrap();
        assert_eq!(names(&reparsed(&archive)), [hello, putstr], "{format}");
        archive.remove(putstr).unwrap();
        assert_eq!(archive.remove(putstr).unwrap_err().kind(), ErrorKind::NotFound, "{format}");
        assert_eq!(names(&reparsed(&archive)), [hello], "{format}");
        assert_eq!(reparsed(&archive).faults(), [], "{format}");
        let mut written = Cursor::new(Vec::new());
        assert_eq!(archive.write_to(&mut written).unwrap(), [""; 0], "{format}");
        assert_eq!(written.into_inner(), archive.to_bytes().unwrap(), "{format}");
    }
}

#[test]
fn the_rules_say_whether_a_date_is_stored() {
    let time = NEVER + Duration::from_secs(800_000_000);
    for (format, folder) in OBJECTS.iter().chain(&[("lbr", "omf/tiny")]) {
        let (mut archive, [greet, ..]) = (create(format), greet_putstr_hello(folder));
        archive.insert(greet, data(&format!("{folder}/{greet}")), time).unwrap();
        assert_eq!(
            reparsed(&archive).members()[0].modified(),
            archive.rules().stores_dates.then_some(time),
            "{format}"
        );
    }
}

#[test]
fn members_are_borrowed_from_the_bytes_that_were_parsed() {
    let bytes = data("ar/gnu.a");
    let range = bytes.as_ptr_range();
    let archive = Archive::parse(bytes).unwrap();
    assert!(range.contains(&archive.members()[0].content().unwrap().as_ptr()));
}

#[test]
fn a_librarians_file_shows_its_format_and_symbols() {
    let archive = parse("omf/tiny/ms317-page512.lib");
    assert_eq!(archive.format(), "omf");
    assert!(archive.properties().contains(&("page_size", Property::Number(512))));
    let greet = archive.member_defining("GREET").unwrap();
    assert_eq!(greet.name().to_ascii_lowercase(), b"greet.obj");
    let symbols = archive.symbols_of(greet).unwrap();
    assert_eq!(symbols.iter().find(|symbol| symbol.name == "Greet").unwrap().kind, SymbolKind::Code);
}

#[test]
fn a_damaged_library_opens_and_is_never_written() {
    for (format, folder) in OBJECTS.iter().chain(&[("lbr", "omf/tiny")]).filter(|(format, _)| *format != "psyq2") {
        let mut bytes = with_objects(format, folder).to_bytes().unwrap();
        bytes.truncate(bytes.len() - 140);
        let mut archive = Archive::parse(bytes).expect(format);
        assert!(archive.faults().iter().any(|fault| fault.code.is_damage()), "{format}");
        assert_eq!(archive.to_bytes().unwrap_err().to_string(), archive.read_only().unwrap(), "{format}");
        assert_eq!(archive.remove("greet.obj").unwrap_err().kind(), ErrorKind::ReadOnly, "{format}");
    }
}

#[test]
fn faults_are_those_of_the_file_even_after_an_edit() {
    let mut bytes = data("omf/tiny/ms317-noext.lib");
    bytes.extend(b"stray");
    let mut archive = Archive::parse(bytes).unwrap();
    let before = archive.faults();
    assert!(before.iter().any(|fault| fault.code == FaultCode::TrailingBytes));
    archive.remove("greet.obj").unwrap();
    assert_eq!(archive.faults(), before);
}

#[test]
fn an_edit_that_cannot_be_written_changes_nothing() {
    let mut archive = with_objects("omf80", "intel/omf80");
    let before = archive.to_bytes().unwrap();
    let error = archive.insert("again.obj", data("intel/omf80/greet.obj"), NEVER).unwrap_err();
    assert!(error.to_string().contains("both define"), "{error}");
    assert_eq!(archive.to_bytes().unwrap(), before);
}

#[test]
fn a_second_definition_is_written_with_a_warning() {
    let mut archive = parse("omf/tiny/ms320.lib");
    archive.insert("again.obj", data("omf/tiny/greet.obj"), NEVER).unwrap();
    let warnings = archive.write_to(Cursor::new(Vec::new())).unwrap();
    assert!(warnings[0].starts_with("again.obj defines Greet, as "), "{warnings:?}");
}

#[test]
fn an_error_says_where_an_object_goes_wrong() {
    for (format, folder) in OBJECTS.iter().filter(|(format, _)| !create(format).rules().stores_empty) {
        let [greet, ..] = greet_putstr_hello(folder);
        let mut object = data(&format!("{folder}/{greet}"));
        object.truncate(60);
        let error = create(format).insert(greet, object, NEVER).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{format}");
        assert_eq!(error.offset(), Some(60), "{format}: {error}");
    }
    assert_eq!(Archive::parse(&b"plain text"[..]).unwrap_err().offset(), Some(0));
    assert_eq!(create("lbr").insert("a b", Vec::new(), NEVER).unwrap_err().offset(), None);
}

#[test]
fn only_omf_takes_settings() {
    let mut options = CreateOptions::default();
    options.case_sensitive = true;
    let create = |name| Archive::create(FormatId::named(name).unwrap(), &options);
    assert!(!create("omf").unwrap().rules().symbols_ignore_case);
    assert_eq!(create("lbr").unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn a_bare_module_can_only_be_read() {
    let archive = parse("omf/tiny/greet.obj");
    assert!(archive.member_defining("Greet").is_some());
    assert_eq!(archive.to_bytes().unwrap_err().kind(), ErrorKind::ReadOnly);
    assert_eq!(Archive::create(archive.format(), &CreateOptions::default()).unwrap_err().kind(), ErrorKind::Invalid);
}

#[cfg(feature = "wordlist")]
#[test]
fn a_wordlist_has_one_member_that_can_be_replaced() {
    let mut archive = create("wordlist");
    archive.insert("words.txt", &b"pear\napple\n"[..], NEVER).unwrap();
    assert_eq!(reparsed(&archive).members()[0].content().unwrap(), &b"apple\npear\n"[..]);
    assert_eq!(archive.symbols_of(archive.members()[0]).unwrap(), []);
    assert_eq!(archive.remove("words.txt").unwrap_err().kind(), ErrorKind::NotPermitted);
    assert_eq!(archive.rename("words.txt", "other.txt").unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn an_archive_can_be_shared_between_threads() {
    let archive = parse("omf/tiny/ms320.lib");
    let found = std::thread::scope(|scope| scope.spawn(|| archive.member_defining("Greet").is_some()).join().unwrap());
    assert!(found);
}
