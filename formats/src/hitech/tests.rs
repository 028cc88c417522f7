use super::{create, recognises};
use crate::ErrorKind;
use crate::testing::*;
use crate::{Archive, Member, NewMember, SNIFF_LENGTH, Slot, to_bytes};
use std::time::{Duration, UNIX_EPOCH};

const DEMO: &str = "hitech/demo.lib";

fn empty() -> Archive {
    open(&create().unwrap())
}

/// An object whose symbols are given as `+defined` and `-needed`, with blanks between.
fn object(symbols: &str) -> Vec<u8> {
    let record = |kind: u8, body: &[u8]| [&(body.len() as u16).to_le_bytes()[..], &[kind], body].concat();
    let symbol = |word: &str| {
        let flags = if word.starts_with('+') { 0x10 } else { 0x16 };
        record(4, &[&[0, 0, 0, 0, flags, 0][..], b"text\0", &word.as_bytes()[1..], b"\0"].concat())
    };
    let symbols = symbols.split(' ').flat_map(symbol).collect();
    [record(7, b"\0\x01\x02\x03\0\x01Z80\0"), symbols, record(6, &[0, 0])].concat()
}

/// The stems of the members in the file, after these are added to the demo library.
fn order_with(added: &[(&str, &str)]) -> String {
    let library = open(&data(DEMO));
    let make = |(stem, symbols): &(&str, &str)| member(&library, &format!("{stem}.OBJ"), &object(symbols)).unwrap();
    names(&open(&saved_with(&library, &Vec::from_iter(added.iter().map(make))))).join(" ").replace(".OBJ", "")
}

#[test]
fn a_library_is_built_as_the_librarian_builds_it() {
    assert_eq!(create().unwrap(), data("hitech/empty.lib"));
    let (library, theirs) = (empty(), data(DEMO));
    let add = |name: &str| member(&library, name, &data(&format!("hitech/{}", name.to_lowercase()))).unwrap();
    let ours = saved_with(&library, &["GREET.OBJ", "PUTSTR.OBJ"].map(add));
    // The librarian pads with one more sector.
    assert_eq!(ours.len(), 384);
    assert_eq!(&ours[..], &theirs[..384]);
    assert_eq!(open(&theirs).faults(), []);
    assert_eq!(saved_with(&open(&theirs), &[]), ours);
}

#[test]
fn symbols_have_their_kinds_and_are_those_that_the_librarian_lists() {
    let library = open(&data(DEMO));
    let expected = ["_count Data", "_greet Code", "_limit Absolute", "_putstr Needs"];
    assert_eq!(symbol_lines(&library, library.members()[0]), expected);
    let listing = String::from_utf8(data("hitech/demo.lst")).unwrap();
    assert_eq!(listing.lines().count(), 2);
    assert_eq!(library.members().len(), 2);
    for (line, member) in listing.lines().zip(library.members()) {
        let mut ours = vec![String::from_utf8_lossy(&member.name).into_owned()];
        for symbol in symbol_lines(&library, member) {
            let (name, kind) = symbol.split_once(' ').unwrap();
            ours.extend([if kind == "Needs" { "U" } else { "D" }, name].map(String::from));
        }
        assert_eq!(Vec::from_iter(line.split_whitespace()), ours);
    }
}

#[test]
fn a_new_member_goes_before_the_first_one_that_it_needs() {
    assert_eq!(order_with(&[("A", "+a -_putstr")]), "GREET A PUTSTR");
    assert_eq!(order_with(&[("A", "+a -_putstr -_count"), ("B", "+b -nowhere")]), "A GREET PUTSTR B");
    assert_eq!(order_with(&[("A", "+a -_putstr"), ("B", "+b -_putstr")]), "GREET A B PUTSTR");
}

#[test]
fn a_new_member_does_not_pass_an_earlier_definer_of_its_symbol() {
    assert_eq!(order_with(&[("A", "+_putstr -_count")]), "GREET PUTSTR A");
    assert_eq!(order_with(&[("A", "+_count -_putstr")]), "GREET A PUTSTR");
    assert_eq!(order_with(&[("A", "+a"), ("B", "+a -_putstr")]), "GREET PUTSTR A B");
}

#[test]
fn new_members_that_need_each_other_are_in_link_order_however_they_come() {
    let [a, b, c] = [("A", "+a -b"), ("B", "+b -c"), ("C", "+c -_putstr")];
    for added in [[a, b, c], [c, b, a], [c, a, b], [b, c, a]] {
        assert_eq!(order_with(&added), "GREET A B C PUTSTR");
    }
    assert_eq!(order_with(&[("A", "+a -b"), ("B", "+b -a")]), "GREET PUTSTR B A");
}

#[test]
fn a_replacement_keeps_its_position_whatever_it_needs() {
    let library = open(&data(DEMO));
    let predecessor = library.members()[1].metadata_only();
    let content = object("+_putstr -_greet").into();
    let source = NewMember { name: b"PUTSTR.OBJ", content, modified: UNIX_EPOCH, replaces: Some(&predecessor) };
    let replacement = library.format.make_member(source).unwrap();
    let renamed = library.format.rename(&library.format.retime(&replacement, UNIX_EPOCH), b"x.obj").unwrap();
    assert_eq!(library.format.file_order(&[library.members()[0], &renamed]), [0, 1]);
}

#[test]
fn a_time_of_zero_is_no_date_and_another_is_kept() {
    let (library, time) = (open(&data(DEMO)), UNIX_EPOCH + Duration::from_secs(600_000_000));
    let dated = library.format.retime(library.members()[0], time);
    let again = open(&to_bytes(&*library.format, &[&dated, library.members()[1]]).unwrap());
    assert_eq!(Vec::from_iter(again.members().iter().map(|member| member.modified)), [Some(time), None]);
}

#[test]
fn an_object_must_be_one_whole_module() {
    let (library, greet) = (empty(), data("hitech/greet.obj"));
    assert_unfinished_objects_wait(&library, &greet, open(&data(DEMO)).members()[0].stored.len());
    assert!(refusal(&library, "x.obj", &greet.repeat(2)).contains("second module"));
    assert!(refusal(&library, "x.obj", b"\x0a\0\x07\x03\x02\x01\0\x01\0").contains("little-endian"));
    assert!(library.format.as_limits().unwrap().check_start(b"text").is_err());
}

#[test]
fn the_directory_stays_under_64_kib() {
    let library = empty();
    let make = |number| member(&library, &format!("m{number}.obj"), &object(&format!("+{number:0200}"))).unwrap();
    let members: Vec<Member> = (0..300).map(make).collect();
    assert_eq!(open(&saved_with(&library, &members[..290])).faults(), []);
    assert_eq!(to_bytes(&*library.format, &Vec::from_iter(&members)).unwrap_err().kind(), ErrorKind::Full);
}

#[test]
fn a_first_entry_of_any_length_is_recognised_and_other_files_are_not() {
    let library = empty();
    for count in 190..230 {
        let symbols = Vec::from_iter((0..count).map(|number| format!("+s{number}"))).join(" ");
        let name = format!("{}.obj", "m".repeat(count - 189));
        let image = saved_with(&library, &[member(&library, &name, &object(&symbols)).unwrap()]);
        assert!(recognises(&image[..SNIFF_LENGTH]), "{count}");
    }
    for other in [vec![0; 128], b"PUSHALL MACRO\r\n".repeat(99), data("hitech/greet.obj"), data("wordlist/tiny.pdb")] {
        assert!(!recognises(&other));
    }
}

#[test]
fn a_wrong_directory_is_reported_and_rebuilt() {
    let sound = saved_with(&open(&data(DEMO)), &[]);
    let name = position(&sound, b"_limit");
    for (at, value, expected) in [(name, b'x', &["missing-symbol", "stale-entry"][..]), (name - 1, 6, &["symbol-kind"])]
    {
        let library = open_edited(DEMO, |image| image[at] = value);
        assert_eq!(fault_codes(&library), expected.to_vec());
        assert_eq!(library.read_only, None);
        assert_eq!(library.find_symbol(b"_limit"), Some(Slot(0)));
        assert_eq!(repaired(&library), Some(sound.clone()));
    }
    assert_eq!(fault_codes(&open_edited(DEMO, |image| image.extend(b"notes"))), ["trailing-bytes"]);
}

#[test]
fn what_can_be_read_of_a_damaged_library_is_shown_read_only() {
    let second = position(&data(DEMO), b"PUTSTR.OBJ");
    for (library, code) in [
        (open_edited(DEMO, |image| image.truncate(280)), "truncated"),
        (open_edited(DEMO, |image| image[second - 12] = 0xFF), "unreadable"),
        (open_edited(DEMO, |image| image[2] = 1), "unreadable"),
    ] {
        assert_eq!(names(&library), ["GREET.OBJ"]);
        assert_eq!(fault_codes(&library), [code]);
        assert!(library.read_only.is_some());
        assert!(repaired(&library).is_none());
    }
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let files = ["demo.lib", "empty.lib", "greet.obj"];
    mutate(&files.map(|file| data(&format!("hitech/{file}"))), 5000, crate::fuzzing::hitech);
}
