use super::{Version, create};
use crate::objects::Container;
use crate::testing::*;
use crate::{Archive, Slot};
use std::time::{Duration, UNIX_EPOCH};

const VERSIONS: [Version; 2] = [Version::One, Version::Two];

fn path(version: Version) -> String {
    format!("psyq/demo{}.lib", version as u8)
}

fn demo(version: Version) -> Archive {
    open(&data(&path(version)))
}

#[test]
fn members_are_the_object_files_with_their_dates() {
    for (version, expected) in VERSIONS.into_iter().zip([["GREET.obj", "PUTSTR.obj"], ["greet.obj", "putstr.obj"]]) {
        let library = demo(version);
        assert_eq!(names(&library), expected.map(String::from).to_vec());
        assert_eq!(library.faults(), []);
        assert_eq!(library.members()[1].content().unwrap(), data("psyq/putstr.obj"));
        assert_eq!(saved_with(&library, &[]), data(&path(version)));
    }
    let time = |version| demo(version).members()[0].modified.unwrap();
    assert_eq!(crate::clock::format(time(Version::One), "%F %T"), "1997-03-04 05:06:08");
    assert_eq!(time(Version::Two), UNIX_EPOCH + Duration::from_secs(857_451_968));
}

#[test]
fn a_library_is_built_as_the_librarians_build_it() {
    for version in VERSIONS {
        assert_eq!(create(version).unwrap(), data(&format!("psyq/empty{}.lib", version as u8)));
        let (library, time) = (open(&create(version).unwrap()), demo(version).members()[0].modified.unwrap());
        let added = ["greet.obj", "putstr.obj"].map(|file| {
            let name = String::from_utf8(library.format.check_name(file.as_bytes()).unwrap()).unwrap();
            library.format.retime(&member(&library, &name, &data(&format!("psyq/{file}"))).unwrap(), time)
        });
        assert_eq!(saved_with(&library, &added), data(&path(version)));
    }
}

#[test]
fn a_time_that_does_not_fit_is_no_date() {
    for version in VERSIONS {
        for time in [UNIX_EPOCH - Duration::from_secs(9), UNIX_EPOCH + Duration::from_secs(5_000_000_000)] {
            assert_eq!(version.time(version.stamp(time)), None);
        }
    }
}

#[test]
fn symbols_have_their_kinds_and_are_those_that_psylib_lists() {
    let library = demo(Version::One);
    let [greet, putstr] = [0, 1].map(|at| symbol_lines(&library, library.members()[at]));
    assert_eq!(greet, ["count Data", "greet Code", "limit Absolute", "putstr Needs"]);
    assert_eq!(putstr, ["buffer Common", "putstr Code"]);

    // A line has the module, a date, a time and the exports, with a star before a common.
    let listing = String::from_utf8(data("psyq/demo1.lst")).unwrap();
    for (module, symbols) in [("GREET", greet), ("PUTSTR", putstr)] {
        let line = listing.lines().find(|line| line.starts_with(module)).unwrap();
        let mut listed: Vec<&str> = line.split_whitespace().skip(3).collect();
        listed.sort();
        let as_listed = |symbol: &String| match symbol.split_once(' ').unwrap() {
            (_, "Needs") => None,
            (name, "Common") => Some(format!("*{name}")),
            (name, _) => Some(name.into()),
        };
        assert_eq!(Vec::from_iter(symbols.iter().filter_map(as_listed)), listed);
    }
}

#[test]
fn version_1_has_eight_capitals_and_version_2_the_file_name() {
    let check = |version: Version, name: &str| version.check_name(name.as_bytes()).ok();
    assert_eq!(check(Version::One, "eight_ch.OBJ"), Some(b"EIGHT_CH.obj".to_vec()));
    assert_eq!(check(Version::Two, "Longer_name.o"), Some(b"Longer_name.o".to_vec()));
    for name in ["nine_char.obj", "a.o", "a b.obj", ".obj"] {
        assert_eq!(check(Version::One, name), None, "{name}");
    }
    assert_eq!(check(Version::Two, "notes.txt"), None);
}

#[test]
fn an_object_must_be_one_whole_module_of_known_commands() {
    let (library, greet) = (demo(Version::Two), data("psyq/greet.obj"));
    assert_unfinished_objects_wait(&library, &greet, greet.len());
    assert_eq!(member(&library, "x.obj", &[&greet[..], &[0x1A; 11]].concat()).unwrap().stored, greet);
    assert!(refusal(&library, "x.obj", &greet.repeat(2)).contains("second module"));
    assert!(refusal(&library, "x.obj", b"LNK\x02\x63\0").contains("unknown command 99 at 0x4"));
    assert!(library.format.as_limits().unwrap().check_start(b"\x7fELF").is_err());
}

#[test]
fn a_deep_expression_needs_no_stack() {
    let expression = [vec![44; 500_000], [2, 0, 0].repeat(500_001)].concat();
    let object = [&b"LNK\x02\x0a\0\0\0"[..], &expression, b"\x0e\0\0\x01x\0"].concat();
    let library = demo(Version::One);
    assert_eq!(symbol_lines(&library, &member(&library, "X.obj", &object).unwrap()), ["x Needs"]);
}

#[test]
fn the_list_of_exports_serves_for_an_object_with_an_unknown_command() {
    for version in VERSIONS {
        let at = position(&data(&path(version)), b"LNK\x02") + 4;
        let library = open_edited(&path(version), |image| image[at] = 99);
        assert_eq!(fault_codes(&library), ["bad-object"]);
        assert_eq!(library.read_only, None);
        assert_eq!(symbol_lines(&library, library.members()[0]), ["count Defined", "greet Defined", "limit Defined"]);
        assert_eq!(open(&saved_with(&library, &[])).find_symbol(b"limit"), Some(Slot(0)));
    }
}

#[test]
fn a_wrong_list_of_exports_stays_until_it_is_repaired() {
    let [one, two] = VERSIONS.map(|version| data(&path(version)));
    for (version, at, value, expected) in [
        (Version::One, position(&one, b"limit"), b'L', &["missing-symbol", "stale-entry"][..]),
        (Version::Two, position(&two, b"\x02\0\0\x06buffer"), 1, &["symbol-kind"]),
    ] {
        let library = open_edited(&path(version), |image| image[at] = value);
        assert_eq!(fault_codes(&open(&saved_with(&library, &[]))), expected);
        assert_eq!(library.find_symbol(b"limit"), Some(Slot(0)));
        assert_eq!(repaired(&library), Some(data(&path(version))));
    }
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    for (version, name) in VERSIONS.into_iter().zip(["GREET.obj", "module1.obj"]) {
        let cut = open_edited(&path(version), |image| image.truncate(250));
        assert_eq!(names(&cut), [name]);
        assert_eq!(fault_codes(&cut), ["truncated"]);
        assert_eq!(repaired(&cut), None);
        assert!(cut.read_only.is_some());
        assert!(cut.find_symbol(b"greet").is_some());
    }
    let short_directory = open_edited(&path(Version::Two), |image| image[8] = 54);
    assert_eq!(names(&short_directory), ["greet.obj", "module2.obj"]);
    assert!(short_directory.read_only.unwrap().contains("the directory lacks the object"));
}

#[test]
fn objects_are_not_dropped_when_the_place_of_the_directory_is_wiped_out() {
    let library = open_edited("psyq/demo2.lib", |image| image[5..140].fill(0));
    assert!(fault_codes(&library).contains(&"hidden-member") && library.read_only.is_some());
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let files = ["demo1.lib", "demo2.lib", "empty2.lib", "greet.obj", "putstr.obj"];
    mutate(&files.map(|file| data(&format!("psyq/{file}"))), 3000, crate::fuzzing::psyq);
}
