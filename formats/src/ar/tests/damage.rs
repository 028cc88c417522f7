//! Padding, and damage to a header that leaves the archive readable.

use super::*;
use crate::ar::header::{HEADER_SIZE, RawHeader};
use crate::testing::{position, repaired};

fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let empty = open(MAGIC);
    saved_with(&empty, &Vec::from_iter(members.iter().map(|(name, content)| member(&empty, name, content).unwrap())))
}

/// Changes the size in the header at `offset`.
fn resized(image: &[u8], offset: usize, change: isize) -> Archive {
    let header = RawHeader(*image[offset..].first_chunk().unwrap());
    let header = header.with_size(header.size().unwrap().checked_add_signed(change).unwrap());
    open(&[&image[..offset], &header.0, &image[offset + HEADER_SIZE..]].concat())
}

#[test]
fn padding_is_a_warning_and_a_repair_drops_it() {
    for byte in [0, 0x1A] {
        let library = open(&[data("ar/gnu.a"), vec![byte; 100]].concat());
        let findings = library.check();
        assert_eq!((findings.faults, findings.warnings.len(), &library.read_only), (vec![], 1, &None));
        let mended = library.format.as_repair().unwrap().repair(&library.members(), &findings.warnings).unwrap();
        assert_eq!(mended, Some(data("ar/gnu.a")));
    }
}

#[test]
fn the_last_zeros_of_a_member_are_not_taken_for_padding() {
    let mut contents = vec![[&b"data"[..], &[0; 40]].concat()];
    for file in ["ar/gnu.a", "ar/darwin.a", "ar/kinds.ar", "ar/import.lib", "ar/coff-import.ar"] {
        contents.extend(open(&data(file)).members().iter().map(|member| member.stored.to_vec()));
    }
    for (number, content) in contents.iter().enumerate() {
        let image = archive(&[("last.o", content)]);
        let zeros = content.iter().rev().take_while(|&&byte| byte == 0).count();
        for cut in (2..zeros).filter(|_| content.len() % 2 == 0) {
            let library = resized(&image, position(&image, b"last.o/"), -(cut as isize));
            assert!(library.read_only.is_some(), "content {number}, without {cut} of {zeros} zeros");
        }
    }
}

#[test]
fn padding_does_not_hide_a_cut() {
    let mut image = archive(&[("a.txt", b"text"), ("b.o", &object())]);
    let cut = position(&image, b"b.o/");
    image[cut..].fill(0x1A);
    assert_eq!(fault_codes(&open(&image)), ["truncated"]);
}

#[test]
fn a_size_that_has_grown_over_the_next_member_is_damage() {
    let image = archive(&[("a.txt", b"text"), ("b.o", &object())]);
    let by_member = resized(&image, position(&image, b"a.txt/"), (HEADER_SIZE + object().len()) as isize);
    let by_index = resized(&image, MAGIC.len(), HEADER_SIZE as isize + 4);
    for library in [by_member, by_index] {
        assert_eq!(fault_codes(&library)[0], "hidden-member");
        assert_eq!(repaired(&library), None);
        assert!(library.read_only.is_some());
    }
}

#[test]
fn a_first_member_that_is_named_like_an_index_is_not_dropped() {
    let mut image = archive(&[("a_name_that_needs_the_table.txt", b"some text")]);
    let name = position(&image, b"/0  ");
    image[name + 1] = b' ';
    assert_eq!(fault_codes(&open(&image)), ["hidden-member"]);
}
