mod damage;
mod objects;

use super::dictionary::{Hash, Probe};
use super::*;
use crate::Property;
use crate::testing::{data, fault_codes, member, mutate, open, saved_with, table};
use crate::{Archive, Slot};
use std::collections::{BTreeMap, BTreeSet};

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind], &(body.len() as u16 + 1).to_le_bytes()[..], body, &[0]].concat()
}

fn counted(name: &[u8]) -> Vec<u8> {
    let (prefix, length) = record::name_prefix(name.len());
    [&prefix[..length], name].concat()
}

fn object(symbols: &[impl AsRef<[u8]>], more: &[u8]) -> Vec<u8> {
    let publics =
        symbols.iter().flat_map(|name| record(0x90, &[&[0, 1], &counted(name.as_ref())[..], &[0, 0, 0]].concat()));
    [record(0x80, b"\x05x.asm"), publics.collect(), more.to_vec(), record(0x8A, &[0])].concat()
}

fn empty() -> Archive {
    open(&create(16, true, false).unwrap())
}

fn dictionary_of(image: &[u8]) -> Dictionary {
    let start = u32::from_le_bytes(*image[3..].first_chunk().unwrap()) as usize;
    let blocks = usize::from(u16::from_le_bytes([image[7], image[8]]));
    Dictionary(image[start..][..blocks * 512].to_vec().into())
}

fn percent_decoded(text: &str) -> Vec<u8> {
    let mut parts = text.split('%');
    let first = parts.next().unwrap().bytes();
    first
        .chain(
            parts.flat_map(|part| [u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes())),
        )
        .collect()
}

#[test]
fn the_hash_and_the_probe_agree_with_real_librarians() {
    let rows = table("omf/hash-vectors.tsv");
    assert_eq!(rows.len(), 294);
    for row in rows {
        let (name, number) = (percent_decoded(&row[0]), |at: usize| row[at].parse::<usize>().unwrap());
        let expected = Probe { block: number(2), block_delta: number(3), bucket: number(4), bucket_delta: number(5) };
        assert_eq!(Hash::of(&name).probe(number(1)), expected, "{row:?}");
        if row[8].starts_with("one-off") {
            continue;
        }
        let dictionary = dictionary_of(&data(&format!("omf/{}", row[8])));
        assert_eq!(
            dictionary.probe(&name).map(|entry| (entry.block, entry.bucket)),
            Some((number(6), number(7))),
            "{row:?}"
        );
    }
}

#[test]
fn geometry_and_faults_are_as_recorded_and_a_rewrite_has_none() {
    for row in table("omf/index.tsv") {
        let library = open(&data(&format!("omf/{}", row[0])));
        let facts: BTreeMap<_, _> = library.format.properties().into_iter().collect();
        let geometry = ["page_size", "dictionary_blocks", "dictionary_entries"].map(|fact| facts[fact].to_string());
        assert_eq!(geometry, [1, 2, 5].map(|at| row[at].clone()), "{}", row[0]);
        assert_eq!(library.members().len().to_string(), row[4]);
        let codes = fault_codes(&library);
        let counted = |code: &&str| format!("{code}:{}", codes.iter().filter(|other| *other == code).count());
        let expected = row[7].split(',').filter(|&fault| fault != "-").map(String::from);
        assert_eq!(codes.iter().map(counted).collect::<BTreeSet<_>>(), expected.collect(), "{}", row[0]);

        let again = open(&saved_with(&library, &[]));
        assert_eq!(again.faults(), [], "{}", row[0]);
        assert_eq!(again.members().len(), library.members().len(), "{}", row[0]);
        assert!(library.members().iter().zip(again.members()).all(|(a, b)| a.same_on_disk(b)), "{}", row[0]);
        let trailer = again.format.properties().pop().unwrap().1;
        assert_eq!(trailer.to_string(), if row[6] == "f2" { "Microsoft" } else { "none" }, "{}", row[0]);
    }
}

#[test]
fn a_library_is_built_as_microsoft_lib_builds_it() {
    assert_eq!(create(16, false, true).unwrap(), data("omf/empty/ms310.lib"));
    let library = open(&data("omf/empty/ms310.lib"));
    let add = |name| member(&library, name, &data(&format!("omf/tiny/{name}"))).unwrap();
    let (ours, theirs) =
        (saved_with(&library, &["greet.obj", "putstr.obj", "newline.obj"].map(add)), data("omf/tiny/ms310.lib"));
    assert_eq!((ours.len(), &ours[..1024]), (theirs.len(), &theirs[..1024]));
    let sorted = |image: &[u8]| {
        let mut lists = extended::parse(&image[1536..]).unwrap();
        lists.iter_mut().for_each(|(_, list)| list.sort());
        lists
    };
    assert_eq!(sorted(&ours), sorted(&theirs));
}

#[test]
fn every_inserted_symbol_is_found_by_probing() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let longest = [4, 30, 255, 468][seed as usize % 4];
        let name = |_| (0..random.usize(1..=longest)).map(|_| random.u8(1..)).collect();
        let names: BTreeSet<Vec<u8>> = (0..[10, 300, 5000][seed as usize % 3]).map(name).collect();
        let dictionary = Dictionary(dictionary::build(names.iter().map(Vec::as_slice).zip(1..)).unwrap().into());
        assert!(dictionary::is_block_count(dictionary.blocks()));
        for (name, page) in names.iter().zip(1..) {
            let entry = dictionary.probe(name).unwrap();
            assert!(entry.page == page && !dictionary.counts_as_free(&entry), "seed {seed}");
        }
    }
}

#[test]
fn module_entries_stay_in_their_home_block_when_symbols_overflow() {
    let library = empty();
    let module = |number| {
        let content = object(&[format!("a_rather_long_symbol_name_that_overflows_blocks_{number}")], &[]);
        member(&library, &format!("M{number}.obj"), &content).unwrap()
    };
    let dictionary = dictionary_of(&saved_with(&library, &Vec::from_iter((0..200).map(module))));
    let away =
        dictionary.entries().filter(|entry| entry.block != Hash::of(entry.name).probe(dictionary.blocks()).block);
    let (modules, symbols): (Vec<_>, Vec<_>) = away.partition(|entry| entry.name.ends_with(b"!"));
    assert_eq!((modules.len(), symbols.is_empty()), (0, false));
}

#[test]
fn what_is_written_reads_back_at_every_page_size() {
    for power in 4..=15 {
        let mut random = fastrand::Rng::with_seed(power);
        let library = open(&create(1 << power, false, random.bool()).unwrap());
        let content = |n| object(&[format!("s{n}")], &record(0xA0, &vec![0x8A; random.usize(..900)]));
        let contents: Vec<_> = (0..40).map(content).collect();
        let added: Vec<_> = contents
            .iter()
            .enumerate()
            .map(|(n, content)| member(&library, &format!("m{n}.o"), content).unwrap())
            .collect();
        let again = open(&saved_with(&library, &added));
        assert_eq!((again.faults(), again.format.properties().remove(0).1), (vec![], Property::Number(1 << power)));
        assert_eq!(again.members().len(), contents.len());
        for (n, member) in again.members().into_iter().enumerate() {
            assert_eq!(
                (&member.name[..], &member.content().unwrap()[..]),
                (format!("m{n}.o").as_bytes(), &contents[n][..])
            );
            assert_eq!(again.format.as_symbols().unwrap().probe(format!("s{n}").as_bytes()), Some(n));
        }
    }
}

#[test]
fn the_page_size_doubles_when_page_numbers_run_out_and_wrapped_ones_are_read() {
    let library = empty();
    let big =
        |n| member(&library, &format!("m{n}.obj"), &object(&[format!("s{n}")], &record(0xA0, &[0; 60_000]))).unwrap();
    let added: Vec<_> = (0..20).map(big).collect();
    assert_eq!(open(&saved_with(&library, &added[..18])).format.properties()[0].1, Property::Number(16));
    let doubled = open(&saved_with(&library, &added));
    assert_eq!((doubled.faults(), &doubled.format.properties()[0].1), (vec![], &Property::Number(32)));

    let (mut wrapped, mut entries) = (b"\xf0\x0d\0\0\0\0\0\x01\0\x01\0\0\0\0\0\0".to_vec(), Vec::new());
    for member in &added {
        entries.push((&member.known_index_entries()[0].name[..], (wrapped.len() / 16) as u16));
        wrapped.extend(&member.stored);
        wrapped.resize(wrapped.len().next_multiple_of(16), 0);
    }
    wrapped.extend(record(0xF1, &vec![0; (wrapped.len() + 4).next_multiple_of(512) - wrapped.len() - 4]));
    let start = wrapped.len() as u32;
    wrapped[3..7].copy_from_slice(&start.to_le_bytes());
    wrapped.extend(dictionary::build(entries.into_iter()).unwrap());
    let library = open(&wrapped);
    assert_eq!(fault_codes(&library), ["page-overflow", "stale-entry", "stale-entry"]);
    assert_eq!(library.find_symbol(b"s19"), Some(Slot(19)));
    assert_eq!(
        open(&library.format.as_repair().unwrap().repair(&library.members(), &library.faults()).unwrap().unwrap())
            .faults(),
        []
    );
}

#[test]
fn symbols_are_found_whatever_is_wrong_with_the_dictionary() {
    let sound = data("omf/tiny/ms317-noext.lib");
    let edited = |edit: &dyn Fn(&mut Vec<u8>)| {
        let mut image = sound.clone();
        edit(&mut image);
        open(&image)
    };
    let end = sound.iter().enumerate().step_by(16).find(|&(_, &byte)| byte == 0xF1).unwrap().0;
    let none = |image: &mut Vec<u8>| {
        image[3..9].fill(0);
        image.splice(end.., *b"\xf1\x01\0\0");
    };
    for (library, fault) in [
        (edited(&none), "no-dictionary"),
        (edited(&|image| image[1024..].fill(0)), "missing-symbol"),
        (edited(&|image| image[1024..].make_ascii_uppercase()), ""),
        (edited(&|image| image[1024..].fill(0xFE)), "damaged-entry"),
        (edited(&|image| image[1024 + 512 + 37] = 0), "free-space"),
        (edited(&|image| image.extend(b"junk")), "trailing-bytes"),
        (edited(&|image| image[end + 1] ^= 1), "end-record"),
        (edited(&|image| image[10..16].fill(0x55)), ""),
    ] {
        assert!(fault.is_empty() || fault_codes(&library).contains(&fault), "{fault}");
        assert_eq!(
            (library.find_symbol(b"PutString"), library.find_symbol(b"NEWLINE")),
            (Some(Slot(1)), Some(Slot(2))),
            "{fault}"
        );
        assert_eq!((&library.read_only, open(&saved_with(&library, &[])).faults()), (&None, vec![]), "{fault}");
    }
}

#[test]
fn a_sound_entry_keeps_its_module_and_otherwise_a_public_beats_an_alias() {
    let library = empty();
    let alias = member(&library, "alias.obj", &object(&["other"], &record(0xC6, b"\x01x\x05other"))).unwrap();
    let public = member(&library, "public.obj", &object(&["x"], &[])).unwrap();
    assert_eq!(
        open(&saved_with(&library, &[alias.clone(), public.clone()])).format.as_symbols().unwrap().probe(b"x"),
        Some(1)
    );
    let with_alias = open(&saved_with(&library, &[alias]));
    assert_eq!(open(&saved_with(&with_alias, &[public])).format.as_symbols().unwrap().probe(b"x"), Some(0));
}

#[test]
fn communals_are_indexed_only_where_they_were_before() {
    for (file, indexed) in [("omf/common/wlib.lib", true), ("omf/common/ms320.lib", false)] {
        let library = open(&data(file));
        let added = member(&library, "c.obj", &object(&["c"], &record(0xB0, b"\x05fresh\0\x62\x81\0\x10"))).unwrap();
        assert_eq!(
            open(&saved_with(&library, &[added])).format.as_symbols().unwrap().probe(b"fresh").is_some(),
            indexed,
            "{file}"
        );
    }
}

#[test]
fn easy_omf_has_wide_offsets_and_a_name_beyond_a_block_is_refused() {
    let easy = [record(0x88, b"\x80\xaa80386"), record(0x90, b"\0\x01\x01a\0\0\0\0\0\x01b\0\0\0\0\0")].concat();
    assert_eq!(member(&empty(), "e.obj", &object(&["first"], &easy)).unwrap().known_index_entries().len(), 3);
    assert!(member(&empty(), "l.obj", &object(&["x".repeat(468)], &[])).is_ok());
    assert!(member(&empty(), "l.obj", &object(&["x".repeat(469)], &[])).err().unwrap().to_string().contains("468"));
}

#[test]
fn weak_externals_are_no_dependencies() {
    let library = open(&create(16, false, true).unwrap());
    let externals = [record(0x8C, b"\x04weak\0\x04hard\0"), record(0x88, b"\x80\xa8\x01\x02")].concat();
    let objects =
        [("a.obj", object(&["a"], &externals)), ("w.obj", object(&["weak"], &[])), ("h.obj", object(&["HARD"], &[]))];
    let image = saved_with(&library, &objects.map(|(name, content)| member(&library, name, &content).unwrap()));
    assert_eq!(extended::parse(&image[1024..]).unwrap()[0].1, [2]);
}

#[test]
fn modules_after_a_damaged_one_are_still_read() {
    let mut image = data("omf/tiny/ms320.lib");
    image[0xE0] = 0;
    let library = open(&image);
    assert_eq!(
        library.members().iter().map(|member| &member.name[..]).collect::<Vec<_>>(),
        [&b"greet.obj"[..], b"newline.obj"]
    );
    assert_eq!(library.read_only.as_deref(), Some("no module starts at 0xe0"));
}

#[test]
fn mutated_libraries_and_objects_are_survived() {
    let objects = ["comdat/comdat.obj", "alias/alias.obj", "common/comnear.obj", "import/impord.obj"].map(String::from);
    let files = table("omf/index.tsv").into_iter().map(|row| row[0].clone()).chain(objects);
    mutate(&files.map(|file| data(&format!("omf/{file}"))).collect::<Vec<_>>(), 150, crate::fuzzing::omf);
}
