use super::*;
use crate::testing::{data, mutate, table};
use jiff::civil::date;

fn pack(codes: impl IntoIterator<Item = (usize, usize)>) -> Vec<u8> {
    let bits: Vec<u8> =
        codes.into_iter().flat_map(|(code, width)| (0..width).rev().map(move |bit| (code >> bit & 1) as u8)).collect();
    bits.chunks(8).map(|bits| (0..8).fold(0, |byte, at| byte << 1 | bits.get(at).unwrap_or(&0))).collect()
}

fn crunched(name_field: &[u8], codes: &[usize], sum: u16) -> Vec<u8> {
    [b"\x76\xfe", name_field, b"\0\x28\x20\0\x05", &pack(codes.iter().map(|&code| (code, 9))), &sum.to_le_bytes()]
        .concat()
}

#[test]
fn every_file_of_the_original_compressors_expands_to_its_input() {
    let rows = table("lbr/manifest.tsv");
    assert!(rows.len() >= 35);
    for row in rows {
        let packed = data(&format!("lbr/{}", row[0]));
        assert!(expand(&packed).unwrap() == data(&format!("lbr/{}", row[2])), "{}", row[0]);
        assert_eq!(describe(&packed).unwrap().name, row[2].rsplit('/').next().unwrap().as_bytes(), "{}", row[0]);
    }
}

#[test]
fn skip_codes_change_nothing() {
    // 260 is "AB", which the skips between A and B must not disturb.
    assert_eq!(expand(&crunched(b"X", &[258, 65, 258, 259, 66, 260, 256], 262)).unwrap(), b"ABAB");
}

#[test]
fn a_date_stamp_is_taken_by_position() {
    let time = |field: &[u8]| describe(&crunched(field, &[256], 0)).unwrap().modified.and_then(crate::clock::to_local);
    let created = b"\x86\x04\x21\x10\x30";
    let stamp = |mark: &[u8], changed: &[u8]| [b"A.TXT", mark, created, b"[.[.[", changed, b"[a/b]"].concat();
    assert_eq!(time(&stamp(b"\x01", b"\x87\x12\x31\x23\xff")), Some(date(1987, 12, 31).at(23, 0, 0, 0)));
    assert_eq!(time(&stamp(b"D", b"\x05\x01\x02\x81\x15")), Some(date(2005, 1, 2).at(0, 0, 0, 0)));
    assert_eq!(time(&stamp(b"\x01", b"\xff\xff\xff\xff\xff")), Some(date(1986, 4, 21).at(10, 30, 0, 0)));
    assert_eq!(time(b"A.TXT[Done by hand, at last]"), None);
    assert_eq!(describe(&crunched(&stamp(b"D", created), &[256], 0)).unwrap().name, b"A.TXT");
}

#[test]
fn the_other_squeeze_header_has_the_same_body() {
    let usual = data("lbr/sq17/HELLO.TQT");
    let body = &usual[4 + b"HELLO.TXT\0".len()..];
    let variant = [b"\xfa\xffHELLO.TXT\x0001/02/85\0a comment\0\x1a", &usual[2..4], b"DDTT", body].concat();
    assert_eq!(expand(&variant).unwrap(), data("lbr/inputs/HELLO.TXT"));
}

#[test]
fn junk_in_a_squeeze_tree_matters_only_if_it_is_reached() {
    let tree = [!65i16, 1, !256, 999].map(i16::to_le_bytes);
    let squeezed = |bits: u8| [b"\x76\xff\x41\0X\0\x02\0", tree.as_flattened(), &[bits]].concat();
    assert_eq!(expand(&squeezed(0b010)).unwrap(), b"A");
    assert_eq!(expand(&squeezed(0b110)).unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn only_crlzh_2_may_count_its_first_byte_twice() {
    let input = data("lbr/inputs/HELLO.TXT");
    let sum = input.iter().fold(0u16, |sum, &byte| sum.wrapping_add(byte.into()));
    for (file, excess, accepted) in [
        ("crlzh20/HELLO.TYT", input[0], true),
        ("crlzh20/HELLO.TYT", 1, false),
        ("crlzh11/HELLO.TYT", input[0], false),
        ("crunch24/HELLO.TZT", input[0], false),
    ] {
        let mut packed = data(&format!("lbr/{file}"));
        let at = memchr::memmem::find(&packed, &sum.to_le_bytes()).unwrap();
        packed[at..at + 2].copy_from_slice(&sum.wrapping_add(excess.into()).to_le_bytes());
        assert_eq!(expand(&packed).is_ok(), accepted, "{file}");
    }
}

#[test]
fn a_cut_file_never_gives_wrong_bytes() {
    for file in ["sq17/HELLO.TQT", "crunch12/HELLO.TZT", "crunch24/HELLO.TZT", "crlzh20/HELLO.TYT"] {
        let packed = data(&format!("lbr/{file}"));
        assert_eq!(expand(&packed[..60]).unwrap_err().kind(), ErrorKind::Damaged);
        for length in 0..packed.len() {
            assert!(expand(&packed[..length]).ok().is_none_or(|output| output == data("lbr/inputs/HELLO.TXT")));
        }
    }
}

#[test]
fn a_member_built_to_expand_without_end_is_refused() {
    // Each code is the one being defined, so the strings grow; then the longest repeats.
    let growing = (260..4096).map(|code: usize| (code, ((code + 1).ilog2() as usize + 1).min(12)));
    let stream = pack([(65, 9)].into_iter().chain(growing).chain(std::iter::repeat_n((4095, 12), 100_000)));
    assert_eq!(expand(&[b"\x76\xfeX\0\x28\x20\0\x05", &stream[..]].concat()).unwrap_err().kind(), ErrorKind::TooLarge);
    let runs = [&b"A"[..], &b"\x90\xff".repeat(300_000)].concat();
    assert_eq!(rle::expand(&runs).unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn mutated_files_are_survived() {
    let samples: Vec<_> = table("lbr/manifest.tsv").iter().map(|row| data(&format!("lbr/{}", row[0]))).collect();
    mutate(&samples, 100, crate::fuzzing::decoder);
}
