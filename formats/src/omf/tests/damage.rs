//! Damage that moves a module's end, and the sound libraries that look like it.

use super::*;
use crate::testing::{names, open_edited, position};

const MODEND: &[u8] = b"\x8a\x02\0\0\x74";

/// A library of these objects, with no dictionary to show where they start.
fn without_dictionary(objects: &[Vec<u8>]) -> Vec<u8> {
    let mut image = b"\xf0\x0d\0".to_vec();
    for part in objects.iter().map(Vec::as_slice).chain([&b"\xf1\x01\0\0"[..]]) {
        image.resize(image.len().next_multiple_of(16), 0);
        image.extend(part);
    }
    image
}

#[test]
fn a_module_that_has_lost_its_modend_does_not_swallow_the_next() {
    let sound = data("omf/tiny/ms320.lib");
    let ends: Vec<usize> = memchr::memmem::find_iter(&sound, MODEND).collect();
    assert_eq!(ends.len(), 3);
    for (at, byte) in (0..3).flat_map(|field| (0..=255).map(move |byte| (field, byte))) {
        let library = open_edited("omf/tiny/ms320.lib", |image| image[ends[1] + at] = byte);
        assert!(library.read_only.is_some() || library.members().len() == 3, "byte {at} is {byte:02X}");
    }
    let library = open_edited("omf/tiny/ms320.lib", |image| image[ends[1]] = 0);
    assert_eq!(names(&library), ["greet.obj", "newline.obj"]);
    assert!(library.read_only.unwrap().contains("ends without MODEND"));
}

#[test]
fn zeros_read_as_records_show_a_swallowed_module_without_a_dictionary() {
    for filler in 0..16 {
        let first = object(&["a"], &record(0xA0, &vec![1; filler]));
        let mut image = without_dictionary(&[first.clone(), object(&["b"], &[])]);
        assert_eq!(open(&image).read_only, None);
        image[16 + first.len() - 5] = 0;
        assert!(open(&image).read_only.is_some(), "{filler}");
    }
}

#[test]
fn a_header_record_inside_a_sound_module_opens_no_other() {
    for filler in 0..16 {
        let included = [record(0xA0, &vec![1; filler]), record(0x80, b"\x03x.h")].concat();
        let library = open(&without_dictionary(&[object(&["a"], &included)]));
        assert_eq!((library.members().len(), library.read_only), (1, None), "{filler}");
    }
}

#[test]
fn data_that_looks_like_a_module_opens_none() {
    for filler in 0..16 {
        let table = record(0xA0, &[vec![1; filler], object(&["b"], &[])].concat());
        let library = open(&without_dictionary(&[object(&["a"], &table)]));
        assert_eq!((library.members().len(), library.read_only), (1, None), "{filler}");
    }
}

#[test]
fn a_length_that_has_grown_into_the_next_module_is_noticed_without_a_dictionary() {
    let first = object(&["a"], &record(0xA0, b"data"));
    let mut image = without_dictionary(&[first, object(&["b"], &[])]);
    let length = position(&image, b"data") - 2;
    for grown in 11..=255 {
        image[length] = grown;
        assert!(open(&image).read_only.is_some(), "{grown}");
    }
}

#[test]
fn a_header_record_after_a_wrong_checksum_is_read_back_wherever_a_save_puts_it() {
    for filler in 1..=16 {
        let mut wrong = record(0xA0, &vec![1; filler]);
        *wrong.last_mut().unwrap() = 0xEE;
        let content = object(&["a"], &[wrong, record(0x80, b"\x03x.h")].concat());
        let library = open(&saved_with(&empty(), &[member(&empty(), "a.obj", &content).unwrap()]));
        assert_eq!((library.members().len(), library.read_only), (1, None), "{filler}");
    }
}

#[test]
fn zeros_over_the_end_of_one_module_and_the_header_of_the_next_are_noticed() {
    let sound = data("omf/tiny/ms320.lib");
    let (end, next_record) = (position(&sound, MODEND), position(&sound, b"putstr.asm") + b"putstr.asm".len() + 1);
    // Three zeros read as one record, so one of these lengths leads back to the records that follow.
    for start in end - 2..=end {
        let library = open_edited("omf/tiny/ms320.lib", |image| image[start..next_record].fill(0));
        assert!(library.read_only.is_some(), "{start}");
    }
}

#[test]
fn a_module_that_looks_like_unused_space_makes_the_library_read_only() {
    let last_module = |image: &[u8]| position(image, b"newline.asm") - 4;
    type Damage<'a> = &'a dyn Fn(&mut Vec<u8>);
    let cases: [(&str, Damage); 5] = [
        ("a header that is F1", &|image| {
            let at = last_module(image);
            image[at] = 0xF1;
        }),
        ("a dictionary among the modules", &|image| {
            let at = last_module(image) as u32;
            image[3..7].copy_from_slice(&at.to_le_bytes());
        }),
        ("a doubled page size", &|image| image[2] = 3),
        ("an early MODEND", &|image| {
            let at = position(image, b"\x90");
            image[at] = 0x8A;
        }),
        ("an appended object", &|image| image.extend(data("omf/tiny/main.obj"))),
    ];
    for (case, damage) in cases {
        let library = open_edited("omf/tiny/ms317-page512.lib", damage);
        assert_eq!(fault_codes(&library), ["hidden-member"], "{case}");
        assert!(library.read_only.is_some(), "{case}");
    }
}

#[test]
fn junk_after_a_sound_modend_is_no_fault() {
    let library = open_edited("omf/tiny/ms317-page512.lib", |image| {
        let end = position(image, MODEND) + MODEND.len();
        image[end..1024].fill(0x55);
    });
    assert_eq!((library.faults(), library.read_only), (vec![], None));
}
