//! The objects and archives of other vendors: SDCC, Texas Instruments, Hitachi, Microchip, IBM.

use super::support::*;
use crate::testing::{data, fault_codes, mutate, names, open, position, repaired, symbol_lines};
use crate::{Archive, Findings, Slot};
use std::time::SystemTime;

fn symbols_in(object: &[u8]) -> Vec<String> {
    let library = open(&with_member(&archive(&[]), "x.obj", object));
    assert_eq!(library.check(), Findings::default());
    symbol_lines(&library, library.members()[0])
}

/// An object with a section of code and one of data, in the dialect that `magic` stands for.
fn coff(magic: u16, is_big_endian: bool, optional_header: usize) -> Vec<u8> {
    let number = |value: usize, width: usize| {
        let bytes = value.to_le_bytes().into_iter().take(width);
        if is_big_endian { bytes.rev().collect() } else { bytes.collect::<Vec<u8>>() }
    };
    let section = |name: &[u8; 8], flags: usize| match magic {
        0xC1 => [name, &[0; 28][..], &number(flags, 2), &[0, 1]].concat(),
        0xC2 => [name, &[0; 32][..], &number(flags, 4), &[0; 4]].concat(),
        _ => [name, &[0; 28][..], &number(flags, 4)].concat(),
    };
    let symbol = |name: &[u8], section| [name, &[0; 4], &number(section, 2), &[0, 0, 2, 0]].concat();
    let processor = if matches!(magic, 0xC1 | 0xC2) { number(0x9D, 2) } else { Vec::new() };
    let rest = [processor, vec![0; optional_header], section(b".text\0\0\0", 0x20), section(b".data\0\0\0", 0x1040)];
    let rest = rest.concat();
    let header = [(magic.into(), 2), (2, 2), (0, 4), (20 + rest.len(), 4), (3, 4), (optional_header, 2), (0, 2)];
    let long_name = [number(0, 4), number(4, 4)].concat();
    let symbols = [symbol(b"_filter\0", 1), symbol(&long_name, 2), symbol(b"_needed\0", 0)];
    let header = header.map(|(value, width)| number(value, width));
    [header.concat(), rest, symbols.concat(), number(17, 4), b"_a_long_name\0".to_vec()].concat()
}

fn coff_dialects() -> [Vec<u8>; 7] {
    let dialects = [
        (0x0500, true, 0),
        (0x1236, false, 28),
        (0x0150, true, 28),
        (0xC1, false, 0),
        (0xC1, true, 0),
        (0xC2, false, 0),
        (0xC2, true, 28),
    ];
    dialects.map(|(magic, is_big_endian, optional_header)| coff(magic, is_big_endian, optional_header))
}

#[test]
fn coff_is_read_in_either_byte_order_with_an_optional_header_and_as_ti_writes_it() {
    for object in coff_dialects() {
        assert_eq!(symbols_in(&object), ["_a_long_name Data", "_filter Code", "_needed Needs"]);
        let library = open(&with_member(&archive(&[]), "x.obj", &object));
        assert!(library.symbols_of(library.members()[0]).unwrap().iter().all(|symbol| !symbol.is_weak));
    }
}

const SDCC: &str = "XL3\nH 2 areas 5 global symbols\nM x\nO -mz80\nS _port Def000010\nS .__.ABS. Def000000\n\
    S _needed Ref000000\nA _CODE size 1 flags 0 addr 0\nS .mode Def000000\nA _DATA size 1 flags 0 addr 0\n\
    S _count Def000000";

#[test]
fn an_sdcc_object_is_read_in_each_of_its_forms() {
    let forms = [("XL3", "XL3"), ("\n", "\r\n"), ("XL3", "XH"), ("XL3", "DH4"), ("XL3", ";!FILE x.asm\nQL2")];
    for (from, to) in forms {
        let expected = [".mode Code", "_count Data", "_needed Needs", "_port Absolute"];
        assert_eq!(symbols_in(SDCC.replace(from, to).as_bytes()), expected, "{to}");
    }
    assert_eq!(symbols_in(b"XL\nS small Def0\n"), [""; 0]);
}

#[test]
fn nothing_but_an_object_has_entries_in_a_library_of_sdcc() {
    let image = with_member(&archive(&[]), "x.rel", SDCC.as_bytes());
    for content in [&b""[..], b"text", OPAQUE] {
        let mut library = open(&image);
        replace(&mut library, 0, content);
        assert_eq!(open(&saved(&library)).index().len(), 0);
    }
    let mut image = with_member(&image, "y.rel", b"XL3\nS _y Def0\n");
    let at = position(&image, b"XL3\nS _y");
    image[at] = b'?';
    let library = open(&image);
    assert_eq!(fault_codes(&library), ["stale-index"]);
    assert_eq!(open(&repaired(&library).unwrap()).find_symbol(b"_y"), None);
}

#[test]
fn an_object_of_sdcc_brings_warnings_outside_a_gnu_archive() {
    for (file, count) in [("ar/gnu.a", 0), ("ar/darwin.a", 1), ("ar/arm64x.ar", 1)] {
        let added = crate::testing::member(&open(&data(file)), "x.rel", SDCC.as_bytes()).unwrap();
        assert_eq!(added.warning.iter().count(), count, "{file}");
        let Findings { warnings, .. } = open(&with_member(&data(file), "x.rel", SDCC.as_bytes())).check();
        assert_eq!(warnings.iter().filter(|warning| warning.detail.contains("--format gnu")).count(), count, "{file}");
    }
}

const LONG: [&str; 2] = ["saturating_multiply_16.obj", "saturating_multiply_032.obj"];

fn ti_entry(name: &str, owner: usize, content: &str) -> Vec<u8> {
    let name = format!("{name:.15}/");
    let pad = &"\n"[..content.len() % 2];
    format!("{name:16}{:<12}{owner:<6}0     0       {:<10}`\n{content}{pad}", 0, content.len()).into()
}

fn ti_library() -> Vec<u8> {
    let table = ti_entry("<filenames>", 1, &format!("\n{}/\n{}/\n", LONG[0], LONG[1]));
    archive(&[table, ti_entry(LONG[0], 1, "16"), ti_entry(LONG[1], 29, "32"), ti_entry("short.obj", 0, "s")])
}

#[test]
fn the_long_names_of_ti_are_read_and_written_in_its_way() {
    let (image, new) = (ti_library(), "one_more_long_name.obj");
    assert_eq!(names(&open(&image)), [LONG[0], LONG[1], "short.obj"]);
    let added = with_member(&image, new, b"new");
    assert!(has(&added, b"032.obj/\none_more_long_name.obj/\n") && has(&added, b"one_more_long_n/0           58    0"));
    assert_eq!(without_last(&added), image);

    let mut library = open(&image);
    library.rename(LONG[0], "fifteen_bytes.o").unwrap();
    library.rename("short.obj", new).unwrap();
    library.insert(LONG[1], &b"other"[..], SystemTime::UNIX_EPOCH).unwrap();
    let image = saved(&library);
    assert_eq!(names(&open(&image)), ["fifteen_bytes.o", LONG[1], new]);
    assert!(has(&image, b"fifteen_bytes.o/0           0     0"));
}

#[test]
fn an_emptied_table_of_ti_takes_long_names_again() {
    let mut library = open(&ti_library());
    library.set(Slot(0), None);
    library.set(Slot(1), None);
    let emptied = saved(&library);
    assert_eq!(names(&open(&with_member(&emptied, LONG[1], b"x"))), ["short.obj", LONG[1]]);
}

#[test]
fn an_aix_archive_is_read_with_both_its_indexes_and_not_written() {
    let library = open(&data("ar/aix.ar"));
    assert_eq!(names(&library), ["xcoff32.o", "first.c", "xcoff64.o"]);
    assert_eq!(library.members()[1].stored, data("ar/first.c"));
    assert_eq!(library.member_defining("narrow").unwrap().name, "xcoff32.o");
    assert_eq!(library.member_defining("wide").unwrap().name, "xcoff64.o");
    assert!(symbol_lines(&library, library.members()[2]).contains(&".needed Needs".into()));
    assert_eq!(library.check(), Findings::default());
    assert!(library.to_bytes().unwrap_err().to_string().contains("AIX"));
}

#[test]
fn a_cut_or_a_loop_in_an_aix_archive_is_noticed() {
    let mut image = data("ar/aix.ar");
    for length in 8..image.len() - 1 {
        assert!(open(&image[..length]).faults().iter().any(|fault| fault.code.is_damage()), "cut at {length}");
    }
    let first: usize = str::from_utf8(&image[68..88]).unwrap().trim().parse().unwrap();
    image.copy_within(68..88, first + 20);
    assert_eq!(fault_codes(&open(&image)), ["overlap"]);
}

#[test]
fn the_libraries_of_other_vendors_are_named_in_the_refusal() {
    let mplib = format!("!<arch>\n{:256}1136413047l\x0036677l\0\0\0\0`\n", "blink.o/");
    for (start, vendor) in [
        (mplib.as_bytes(), "MPLIB"),
        (b"HLIB\x02\x0d\x01\0", "Renesas"),
        (b"!LIB78R\n", "Renesas"),
        (b"ZRDZ\x01\0", "WDC"),
        (b"XLB0\x01\0", "RGBDS"),
        (b"<SDCCLIB>\r\n\r\n<INDEX>\r\n", "sdcclib"),
        (b"div.rel\nmul.rel\n", "lists other files"),
        (SDCC.as_bytes(), "SDCC object"),
        (b"<aiaff>\n", "AIX"),
    ] {
        let error = Archive::parse(start.to_vec()).unwrap_err().to_string();
        assert!(error.contains(vendor), "{vendor}: {error}");
    }
}

#[test]
fn mutated_dialects_are_survived() {
    mutate(&[data("ar/aix.ar"), ti_library()], 1500, crate::fuzzing::library);
    let objects = [&coff_dialects()[..], &[SDCC.into()]].concat();
    mutate(&objects, 500, |object| crate::fuzzing::content(b"!<arch>\n", "x.o", object));
}
