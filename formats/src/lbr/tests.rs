use super::*;
use crate::testing::{data, fault_codes, member, mutate, open, saved_with};

const SAMPLES: [&str; 6] = ["LU211", "LU310", "NULU", "NULUDEL", "MIXED", "PYTHON"];

fn sample(name: &str) -> Vec<u8> {
    data(&format!("lbr/lbr/{name}.LBR"))
}

#[test]
fn the_crc_is_xmodem_and_the_original_tools_agree() {
    assert_eq!(entry::crc(b"123456789"), 0x31C3);
    for name in SAMPLES {
        assert_eq!(open(&sample(name)).faults(), [], "{name}");
    }
}

#[test]
fn dates_and_pad_counts_are_read_unless_the_entry_holds_junk() {
    let mut image = sample("PYTHON");
    let zed = open(&image).members()[0].clone();
    assert_eq!(
        (zed.size(), zed.modified.and_then(crate::clock::to_local)),
        (280, Some(jiff::civil::date(2024, 7, 17).at(16, 0, 0, 0)))
    );
    image[32 + 29] = 1;
    let zed = open(&image).members()[0].clone();
    assert_eq!((zed.size(), zed.modified), (384, None));
}

#[test]
fn a_rewrite_drops_dead_sectors_and_keeps_a_wrong_crc() {
    let mut image = sample("NULUDEL");
    let hello = Entry::from_header(&open(&image).members()[2].header).extent().start;
    image[hello] ^= 1;
    let saved = saved_with(&open(&image), &[]);
    assert_eq!(saved.len(), image.len() - data("lbr/inputs/RUNS.BIN").len());
    assert_eq!(fault_codes(&open(&saved)), ["member-crc"]);
}

#[test]
fn what_is_written_reads_back_as_the_directory_grows() {
    let mut random = fastrand::Rng::with_seed(3);
    let (mut image, mut contents) = (create().unwrap(), Vec::new());
    for count in 1..40usize {
        let library = open(&image);
        contents.push((0..random.usize(..400)).map(|_| random.u8(..)).collect::<Vec<u8>>());
        image = saved_with(&library, &[member(&library, &format!("F{count}.X"), &contents[count - 1]).unwrap()]);
        let sectors =
            (count + 1).div_ceil(4) + contents.iter().map(|content| content.len().div_ceil(128)).sum::<usize>();
        let again = open(&image);
        assert_eq!((image.len(), again.faults()), (sectors * 128, vec![]));
        assert!(again.members().iter().map(|member| member.content().unwrap().to_vec()).eq(contents.iter().cloned()));
    }
}

#[test]
fn only_8_3_names_are_taken() {
    let format = open(&sample("NULU")).format;
    assert_eq!(format.check_name(b"cp/m.bbs").unwrap(), b"CP/M.BBS");
    for name in ["", ".X", "A.", "A.B.C", "NINECHARS", "A.FOUR", "A B", "A*", "É"] {
        assert!(format.check_name(name.as_bytes()).is_err(), "{name}");
    }
}

#[test]
fn a_rewrite_that_would_lose_data_is_ruled_out() {
    let sound = sample("LU310");
    let (mut overlapping, mut hidden) = (sound.clone(), sound.clone());
    overlapping[64 + 12] = overlapping[32 + 12];
    hidden[32] = UNUSED;
    for (image, code) in [(&sound[..3000], "truncated"), (&overlapping, "overlap"), (&hidden, "entry-order")] {
        let library = open(image);
        assert!(library.read_only.is_some() && fault_codes(&library).contains(&code), "{code}");
    }
}

/// A library of A, which ends in a sector of zeros, and B. `has_crcs` says whether it records any CRC.
fn two_members(has_crcs: bool) -> Vec<u8> {
    let library = open(&create().unwrap());
    let contents = [("A", [[b'a'; SECTOR], [0; SECTOR]].concat()), ("B", vec![b'b'; 2 * SECTOR])];
    let mut image = saved_with(&library, &contents.map(|(name, content)| member(&library, name, &content).unwrap()));
    for slot in (0..3).filter(|_| !has_crcs) {
        edit(&mut image, slot, |entry| entry.set(Field::Crc, 0));
    }
    image
}

#[test]
fn sectors_that_a_damaged_entry_no_longer_claims_make_the_library_read_only() {
    type Damage = fn(&mut Entry);
    let shortened: Damage = |entry| entry.set(Field::Sectors, 1);
    let cases: [(bool, usize, Damage); 7] = [
        (true, 1, shortened),
        (true, 2, shortened),
        (false, 2, shortened),
        (true, 1, |entry| entry.0[0] = entry::DELETED),
        (false, 1, |entry| entry.0[0] = 1),
        (true, 2, |entry| entry.0[0] = UNUSED),
        (false, 2, |entry| entry.0[0] = UNUSED),
    ];
    for (number, (has_crcs, slot, damage)) in cases.into_iter().enumerate() {
        let mut image = two_members(has_crcs);
        edit(&mut image, slot, damage);
        let library = open(&image);
        assert_eq!(fault_codes(&library)[0], "hidden-member", "case {number}");
        assert!(library.read_only.is_some(), "case {number}");
        assert_eq!(crate::testing::repaired(&library), None, "case {number}");
    }
}

#[test]
fn a_wrong_directory_crc_with_only_padding_and_deleted_members_unclaimed_stays_writable() {
    let mut image = sample("NULUDEL");
    image[Field::Crc as usize] ^= 1;
    image.extend([0x1A; SECTOR]);
    let library = open(&image);
    assert_eq!((fault_codes(&library), &library.read_only), (vec!["directory-crc"], &None));
}

#[test]
fn junk_after_a_sound_library_is_dropped_with_a_warning_but_a_second_library_is_not() {
    let library = open(&[two_members(true), vec![b'x'; SECTOR]].concat());
    let warnings = library.write_to(std::io::Cursor::new(Vec::new())).unwrap();
    assert_eq!(warnings, ["the 128 bytes that belonged to no entry are left out"]);
    assert_eq!(fault_codes(&open(&two_members(true).repeat(2))), ["hidden-member"]);
}

#[test]
fn a_date_of_all_ones_is_no_date() {
    let mut entry = Entry::blank(ACTIVE);
    entry.0[Field::CreatedDay as usize..][..8].fill(0xFF);
    assert_eq!(entry.modified(), None);
    entry.set(Field::CreatedDay, 2377);
    assert_eq!(entry.modified().and_then(crate::clock::to_local), Some(jiff::civil::date(1984, 7, 4).at(0, 0, 0, 0)));
    entry.set_modified(crate::clock::from_local(jiff::civil::date(2157, 6, 5).at(12, 0, 0, 0)).unwrap());
    assert_eq!(entry.get(Field::ChangedDay), 0);
}

fn deleted(image: &[u8]) -> Vec<(Bytes, Vec<u8>)> {
    let members = open(image).format.as_cpm_files().unwrap().deleted();
    members.iter().map(|member| (member.name.clone(), member.content().unwrap().to_vec())).collect()
}

/// Changes the entry in a slot.
fn edit(image: &mut [u8], slot: usize, change: impl FnOnce(&mut Entry)) {
    let mut entry = Entry::from_header(&image[slot * ENTRY_SIZE..]);
    change(&mut entry);
    image[slot * ENTRY_SIZE..][..ENTRY_SIZE].copy_from_slice(&entry.0);
}

#[test]
fn what_nulu_deleted_can_still_be_had() {
    assert_eq!(deleted(&sample("NULUDEL")), [("RUNS.BIN".into(), data("lbr/inputs/RUNS.BIN"))]);
    assert_eq!(deleted(&sample("NULU")), []);
}

#[test]
fn a_deleted_entry_is_left_out_unless_its_sectors_are_whole_and_its_own() {
    let library = open(&create().unwrap());
    let members = ["A", "B", "C"].map(|name| member(&library, name, name.repeat(200).as_bytes()).unwrap());
    let mut sound = saved_with(&library, &members);
    for slot in [2, 3] {
        edit(&mut sound, slot, |entry| entry.0[0] = 0xFE);
    }
    let names = |image: &[u8]| deleted(image).into_iter().map(|(name, _)| name).collect::<Vec<_>>();
    assert_eq!(deleted(&sound), [("B".into(), vec![b'B'; 200]), ("C".into(), vec![b'C'; 200])]);
    assert_eq!(names(&sound[..sound.len() - 1]), ["B"]);

    let mut overwritten = sound.clone();
    overwritten[3 * SECTOR] ^= 1;
    assert_eq!(names(&overwritten), ["C"]);

    // Without a CRC, C is moved onto the directory, onto the active A, and onto the deleted B.
    for start in [0, 2, 4] {
        let mut image = sound.clone();
        edit(&mut image, 3, |entry| {
            entry.set(Field::Crc, 0);
            entry.set(Field::Start, start);
        });
        assert_eq!(names(&image), ["B"], "{start}");
    }
}

#[test]
fn a_member_that_does_not_expand_is_a_fault_at_full_depth_only() {
    let (library, mut crunched) = (open(&create().unwrap()), data("lbr/crunch24/HELLO.TZT"));
    let sound = member(&library, "A.TZT", &crunched).unwrap();
    crunched[40] ^= 1;
    let library = open(&saved_with(&library, &[sound, member(&library, "B.TZT", &crunched).unwrap()]));
    assert_eq!(fault_codes(&library), ["compression"]);
    assert!(library.faults()[0].detail.starts_with("B.TZT does not expand"));
    assert_eq!((library.format.faults(&library.members(), Depth::Quick), library.read_only), (vec![], None));
}

#[test]
fn mutated_deleted_entries_are_survived() {
    mutate(&[sample("NULUDEL")], 300, |image| {
        if recognises(image) {
            let format = open(image).format;
            let packed = format.as_cpm_files().unwrap();
            assert!(packed.deleted().iter().all(|member| packed.verify(member).is_ok() && member.content().is_ok()));
        }
    });
}

#[test]
fn mutated_libraries_are_survived() {
    let whole = ["LQR", "LZR", "LYR"].map(|extension| data(&format!("lbr/lbr/NULU.{extension}")));
    mutate(&[&SAMPLES.map(sample)[..], &whole].concat(), 600, crate::fuzzing::library);
}
