use super::decode::{Opening, Reading};
use super::encode::Style;
use super::*;
use crate::testing::{data, member, mutate, open, saved_with};
use std::collections::BTreeSet;
use std::time::SystemTime;

const SAMPLES: [&str; 5] = ["one", "tiny", "edges", "alphabet85", "oneleaf"];

fn sample(name: &str) -> Vec<u8> {
    data(&format!("wordlist/{name}.pdb"))
}

fn random_words(seed: u64, count: usize) -> BTreeSet<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let letters: Vec<char> = "aabcdeefghiklmnorstuzQ'é€♠".chars().collect();
    (0..count)
        .map(|_| (0..random.usize(1..22)).map(|at| letters[random.usize(..letters.len().min(3 + at))]).collect())
        .collect()
}

fn as_text(words: &BTreeSet<String>) -> String {
    words.iter().map(|word| format!("{word}\n")).collect()
}

fn stored(text: &[u8]) -> Result<Bytes> {
    member(&open(&sample("tiny")), "words.txt", text).map(|member| member.stored)
}

#[test]
fn every_sample_reads_as_its_list() {
    for name in SAMPLES {
        let latin1: String = data(&format!("wordlist/{name}.txt")).into_iter().map(char::from).collect();
        assert_eq!(open(&sample(name)).members()[0].content().unwrap(), latin1.as_bytes(), "{name}");
    }
}

#[test]
fn the_example_of_the_format_note_strips_as_it_says() {
    assert_eq!(encode::strip(&[b"aftermath", b"afternoon"], 5000)[0].bytes, b"\0aftermath\x05\x19oon");
    assert_eq!(stored(b"afternoon\naftermath\n").unwrap().len(), sample("tiny").len());
}

#[test]
fn our_files_are_no_larger_than_the_samples() {
    for name in ["one", "alphabet85", "oneleaf"] {
        let library = open(&sample(name));
        let ours = member(&library, "words.txt", &library.members()[0].content().unwrap()).unwrap();
        assert!(ours.stored.len() * 100 <= sample(name).len() * 101, "{name}");
    }
}

#[test]
fn every_reading_round_trips_and_is_kept_by_a_save() {
    let openings = [Opening::AfterZero, Opening::Implied, Opening::Tree(0)];
    for seed in 0..24 {
        let reading = Reading { low_bit_first: seed % 2 == 1, opening: openings[seed % 3] };
        let style = Style {
            reading,
            padded_header: seed % 4 > 1,
            uncounted: seed / 8,
            chunk_size: if seed < 12 { 5000 } else { 9000 },
        };
        let lines = text::parse(as_text(&random_words(seed as u64, 3000)).as_bytes(), 100).unwrap();
        let words: BTreeSet<&[u8]> = text::split(&lines).collect();
        let container = pdb::Container::new(b"List", SystemTime::UNIX_EPOCH);
        let image = encode::encode(&Vec::from_iter(words), &container, style).unwrap();

        let words = random_words(seed as u64 + 100, 3000);
        let saved = member(&open(&image), "words.txt", as_text(&words).as_bytes()).unwrap();
        assert_eq!(
            str::from_utf8(&saved.content().unwrap()).unwrap().lines().map(String::from).collect::<BTreeSet<_>>(),
            words
        );
        let kept = Database::parse(saved.stored.clone()).unwrap().style();
        // The global tree may open a chunk with the same bits as the tree after a 0 does.
        let same_bits = Reading { opening: Opening::AfterZero, ..reading };
        assert!(
            kept.reading == reading || reading.opening == Opening::Tree(0) && kept.reading == same_bits,
            "seed {seed}"
        );
        assert_eq!((kept.padded_header, kept.uncounted), (style.padded_header, style.uncounted), "seed {seed}");
        assert!(kept.chunk_size <= style.chunk_size && saved.stored[..76] == image[..76]);
    }
}

#[test]
fn text_as_people_save_it_gives_the_same_database() {
    let clean = "café\nnaïve word\nzebra\n€uro\n";
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    for (number, variant) in [
        "zebra\n\n  café \t\n€uro\nzebra\nnaïve word".as_bytes().to_vec(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        format!("\u{feff}{clean}\x1a").into(),
        "cafe\u{301}\nnai\u{308}ve word\nzebra\n€uro\n".into(),
        b"caf\xe9\nna\xefve word\nzebra\n\x80uro\n".to_vec(),
        wide(&format!("\u{feff}\r\n{clean}"), u16::to_le_bytes),
        wide(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        wide(clean, u16::to_le_bytes),
        wide(&format!("\n{clean}"), u16::to_le_bytes),
        wide(clean, u16::to_be_bytes),
        ["café\n".as_bytes(), b"na\xefve word\n", &wide("\u{feff}zebra\n€uro", u16::to_le_bytes)].concat(),
    ]
    .iter()
    .enumerate()
    {
        assert_eq!(stored(variant), stored(clean.as_bytes()), "variant {number}");
    }
}

#[test]
fn refusals_name_the_line_or_the_rarest_characters() {
    assert!(stored("a\r\nb\r\nΩmega\r\n".as_bytes()).unwrap_err().to_string().starts_with("line 3: 'Ω'"));
    assert!(stored(b"a\tb\n").unwrap_err().to_string().starts_with("line 1: '%09'"));
    assert!(stored(&[b'a'; 4999]).unwrap_err().to_string().contains("at most 4998"));
    let many: String = ('!'..='~').map(|character| format!("{character}{character}\n")).collect();
    assert!(stored(format!("{many}é\n").as_bytes()).unwrap_err().to_string().contains("are 'é' (1)"));
}

#[test]
fn a_lookup_decodes_only_the_chunks_that_can_hold_the_word() {
    let words: BTreeSet<String> =
        random_words(1, 3000).iter().flat_map(|word| [format!("a{word}"), format!("z{word}")]).collect();
    let mut image = stored(as_text(&words).as_bytes()).unwrap().to_vec();
    image.truncate(image.len() - 20);
    let library = open(&image);
    let (member, first) = (library.members()[0], words.first().unwrap().as_bytes());
    assert_eq!(
        [first, b"ax", b"m"].map(|word| library.format.as_word_set().unwrap().has_key(member, word)),
        [Ok(true), Ok(false), Ok(false)]
    );
    assert!(library.format.as_word_set().unwrap().has_key(member, b"zx").is_err() && member.content().is_err());
}

#[test]
fn an_empty_list_opens_and_another_database_is_named() {
    let empty = open(&create(b"New", SystemTime::UNIX_EPOCH).unwrap());
    assert_eq!((empty.members()[0].content().unwrap().len(), empty.faults()), (0, vec![]));
    let mut memo = saved_with(&open(&sample("tiny")), &[]);
    memo[60..68].copy_from_slice(b"DATAmemo");
    memo[77] = 3;
    assert!(crate::open(memo.into()).err().unwrap().to_string().contains("type 'DATA' and creator 'memo'"));
}

#[test]
fn mutated_databases_and_texts_are_survived() {
    let texts = [data("wordlist/edges.txt"), b"\xff\xfea\0\n\0b\0".to_vec()];
    mutate(&[&SAMPLES.map(sample)[..], &texts].concat(), 1000, crate::fuzzing::wordlist);
}
