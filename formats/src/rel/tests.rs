use super::{Layout, create};
use crate::testing::*;
use crate::{Archive, ErrorKind, Member, to_bytes};

const DEMOS: [(Layout, &str); 2] = [(Layout::Plain, "rel/demo.rel"), (Layout::Indexed, "rel/demo.irl")];
const NESTOR80: &[u8] = b"\x85\xD3\x13\x92\xD4\xD5\x13\xD4\xA5\x00\x00\x13\x8F\xFF\xF0\x9E";

fn empty(layout: Layout) -> Archive {
    open(&create(layout).unwrap())
}

fn assembled(library: &Archive, stem: &str) -> Member {
    member(library, &format!("{stem}.REL"), &data(&format!("rel/{}.rel", stem.to_lowercase()))).unwrap()
}

/// An object of link items, each a number and a name. A value is 0 in the program segment.
fn object(items: &[(u8, &str)]) -> Vec<u8> {
    let mut bits = String::new();
    for &(number, name) in items.iter().chain(&[(14, "")]) {
        bits += &format!("100{number:04b}");
        if number >= 5 {
            bits += &format!("01{:016b}", 0);
        }
        if number <= 7 {
            bits += &format!("{:03b}", name.len() % 8);
            bits.extend(name.bytes().map(|character| format!("{character:08b}")));
        }
    }
    let byte = |bits: &[u8]| u8::from_str_radix(&format!("{:0<8}", str::from_utf8(bits).unwrap()), 2).unwrap();
    bits.as_bytes().chunks(8).map(byte).chain([0x9E]).collect()
}

#[test]
fn a_library_is_built_as_the_librarian_builds_it() {
    for (layout, path) in DEMOS {
        assert_eq!(create(layout).unwrap(), data(&path.replace("demo", "empty")));
        let library = empty(layout);
        assert_eq!(saved_with(&library, &["GREET", "PUTSTR"].map(|stem| assembled(&library, stem))), data(path));
        assert_eq!(open(&data(path)).faults(), []);
    }
}

#[test]
fn a_new_module_goes_before_what_it_needs_and_the_index_follows() {
    let library = open(&data("rel/demo.irl"));
    assert_eq!(saved_with(&library, &[assembled(&library, "HELLO")]), data("rel/hello.irl"));
}

#[test]
fn a_member_is_the_assemblers_file_without_its_padding() {
    let library = open(&data("rel/demo.irl"));
    assert_eq!(names(&library), ["GREET.REL", "PUTSTR.REL"]);
    assert_eq!(*library.members()[1].content().unwrap(), data("rel/putstr.rel")[..44]);
    let expected = ["COUNT Data", "GREET Code", "LIMIT Absolute", "PUTSTR Needs"];
    assert_eq!(symbol_lines(&library, library.members()[0]), expected);
}

#[test]
fn only_entry_symbols_are_offered_and_expressions_have_needs() {
    let items = [(2, "M"), (0, "BOTH"), (0, "ENTRY"), (7, "BOTH"), (7, "LABEL"), (4, "BLIMIT"), (4, "A\x03")];
    let library = open(&object(&items));
    let expected = ["BOTH Code", "ENTRY Defined", "LABEL Code", "LIMIT Needs"];
    assert_eq!(symbol_lines(&library, library.members()[0]), expected);
    assert!(library.member_defining("ENTRY").is_some());
    assert!(library.member_defining("LABEL").is_none());
}

#[test]
fn a_rename_changes_the_name_wherever_its_bits_are() {
    let library = empty(Layout::Plain);
    for entries in 0..5 {
        let named = |name| object(&[&[(0, "E")].repeat(entries)[..], &[(2, name), (7, "E")]].concat());
        for (old, new) in [("OLD", "N"), ("O", "SEVENCH"), ("EIGHTCHR", "NEW")] {
            let renamed = member(&library, &format!("{new}.REL"), &named(old)).unwrap();
            assert_eq!(renamed.stored, named(new));
            assert_eq!(open(&saved_with(&library, &[renamed])).read_only, None);
        }
    }
}

#[test]
fn a_module_keeps_its_bytes_under_the_name_that_it_is_shown_with() {
    for (name, shown) in [("POS    ", "POS"), (".ERROR", "_ERROR"), ("puts", "puts"), ("EIGHTCHR", "EIGHTCHR~12")] {
        let (mut library, content) = (empty(Layout::Plain), object(&[(2, name), (13, "")]));
        library.insert(format!("{shown}.rel"), content.clone(), std::time::UNIX_EPOCH).unwrap();
        assert_eq!(library.members()[0].stored, content);
        assert_eq!(names(&library), [format!("{}.REL", shown.trim_end_matches("~12"))]);
    }
}

#[test]
fn a_name_that_the_linkers_cannot_read_is_not_given() {
    let library = empty(Layout::Plain);
    assert!(refusal(&library, "LONGNAME.REL", &data("rel/greet.rel")).contains("at most 7"));
    for name in ["NINECHARS.REL", "X.OBJ", ".REL", ".X.REL", "X .REL", "É.REL"] {
        assert!(library.format.check_name(name.as_bytes()).is_err(), "{name}");
    }
}

#[test]
fn an_object_must_be_one_whole_module() {
    let (library, putstr) = (empty(Layout::Plain), data("rel/putstr.rel"));
    assert_unfinished_objects_wait(&library, &putstr, 44);
    assert!(refusal(&library, "X.REL", &putstr.repeat(2)).contains("second module"));
    assert!(refusal(&library, "X.REL", &data("rel/demo.rel")).contains("second module"));
    assert!(refusal(&library, "X.REL", &object(&[(0, "E")])).contains("without a name"));
    assert!(library.format.as_limits().unwrap().check_start(b"text").is_err());
}

#[test]
fn the_formats_of_slr_and_nestor80_are_named() {
    for (file, maker) in [(NESTOR80, "Nestor80"), (b"\xF9GREET\xFF\x06\0\0\0\xFA", "SLR")] {
        assert!(Archive::parse(file).unwrap_err().to_string().contains(maker));
        assert!(refusal(&empty(Layout::Plain), "X.REL", file).contains(maker));
    }
}

#[test]
fn text_and_noise_are_not_taken_for_a_library() {
    let no_whole_module = data("rel/greet.rel")[..60].to_vec();
    assert_eq!(Archive::parse(no_whole_module).unwrap_err().kind(), ErrorKind::NotALibrary);
    let mut random = fastrand::Rng::with_seed(1);
    for first in 0x80..=0x9F {
        let noise = std::iter::repeat_with(|| random.u8(..)).take(2000).collect();
        for rest in [b" PUSHALL MACRO\r\n".repeat(9), b"; macros\r\n".repeat(300), noise] {
            let error = Archive::parse([&[first], &rest[..]].concat()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::NotALibrary);
        }
    }
}

#[test]
fn what_a_librarian_leaves_in_the_last_sector_is_no_fault() {
    let sound = data("rel/demo.rel");
    let (end, putstr) = (sound.iter().rposition(|&byte| byte == 0x9E).unwrap() + 1, data("rel/putstr.rel"));
    let stale_module = open_edited("rel/demo.rel", |image| image[end..][..43].copy_from_slice(&putstr[..43]));
    // Here the end mark takes the place of the stale module's first byte.
    let beheaded = open_edited("rel/demo.rel", |image| image[end..][..42].copy_from_slice(&putstr[1..43]));
    for library in [open(&data("rel/lib80.rel")), stale_module, beheaded] {
        assert_eq!(library.faults(), []);
        assert_eq!(saved_with(&library, &[]), sound);
    }
    assert_eq!(fault_codes(&open_edited("rel/demo.rel", |image| image.extend(b"notes"))), ["trailing-bytes"]);
}

#[test]
fn a_module_outside_the_library_makes_it_read_only() {
    for (_, path) in DEMOS {
        let library = open_edited(path, |image| image.extend(data("rel/hello.rel")));
        assert_eq!(names(&library), ["GREET.REL", "PUTSTR.REL"]);
        assert!(library.read_only.unwrap().contains("more modules follow the end mark"));
    }
    let skipped = open_edited("rel/demo.irl", |image| {
        image.splice(256..256, data("rel/hello.rel"));
        image[1] += 1;
    });
    assert!(skipped.read_only.unwrap().contains("modules come before"));
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    for (_, path) in DEMOS {
        let second = position(&data(path), &data("rel/putstr.rel")[..43]);
        for (library, shown, code) in [
            (open_edited(path, |image| image.truncate(second)), "GREET.REL", "truncated"),
            (open_edited(path, |image| image.truncate(second + 20)), "GREET.REL", "truncated"),
            (open_edited(path, |image| image[second] = 0x9E), "GREET.REL", "hidden-member"),
            (open_edited(path, |image| image[second] = 0), "GREET.REL", "unreadable"),
            (open_edited(path, |image| image[second - 40..second].fill(0)), "PUTSTR.REL", "unreadable"),
        ] {
            assert_eq!(names(&library), [shown]);
            assert_eq!(fault_codes(&library), [code]);
            assert!(library.read_only.is_some());
        }
    }
}

#[test]
fn a_wrong_index_is_reported_and_rebuilt() {
    let sound = data("rel/demo.irl");
    let name = position(&sound, b"PUTSTR");
    for (at, value, expected) in [
        (name, b'X', &["missing-symbol", "stale-entry"][..]),
        (name - 1, 1, &["missing-symbol", "bad-index"]),
        (name, 0, &["bad-index"]),
    ] {
        let library = open_edited("rel/demo.irl", |image| image[at] = value);
        assert_eq!(fault_codes(&library), expected);
        assert!(library.member_defining("PUTSTR").is_some());
        assert_eq!(repaired(&library), Some(sound.clone()));
    }
}

#[test]
fn an_index_reaches_4_mib() {
    let library = empty(Layout::Indexed);
    let greet = assembled(&library, "GREET");
    let most = ((4 << 20) - 129) / (greet.stored.len() - 1);
    let image = to_bytes(&*library.format, &vec![&greet; most]).unwrap();
    assert_eq!(open(&image).format.faults(&[], crate::Depth::Quick), []);
    assert_eq!(to_bytes(&*library.format, &vec![&greet; most + 1]).unwrap_err().kind(), ErrorKind::Full);
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let files = ["demo.rel", "lib80.rel", "hello.irl", "empty.irl", "greet.rel"];
    mutate(&files.map(|file| data(&format!("rel/{file}"))), 2000, crate::fuzzing::rel);
}
