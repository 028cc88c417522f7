//! Damage never turns into loss: a damaged library is read-only, or else every save keeps what is left of its members.
//!
//! The samples are all the writable libraries in `tests/data`, so a new format needs only its files there.
//! `LIBRARYFS_DAMAGE_ROUNDS` sets the number of damaged copies for each format, and `LIBRARYFS_DAMAGE_SAMPLES` names
//! another folder of samples.

use fastrand::Rng;
use libraryfs_formats::{Archive, Bytes, CreateOptions, FormatId, Member};
use memchr::memmem;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const ROUNDS: usize = 1500;
const LARGEST_SAMPLE: usize = 40_000;
const PADDING: [u8; 2] = [0, 0x1A];

/// A sound library.
struct Sample {
    name: String,
    image: Bytes,
    /// Where each member is.
    extents: Vec<Range<usize>>,
}

impl Sample {
    fn new(name: String, image: impl Into<Bytes>) -> Option<(FormatId, Sample)> {
        let image = image.into();
        let library = Archive::parse(image.clone()).ok().filter(|library| library.read_only().is_none())?;
        let extents = library.members().into_iter().map(|member| extent(&image, member)).collect();
        Some((library.format(), Sample { name, image, extents }))
    }
}

/// Where `image` has a member's bytes. Some formats append an end mark to them, which `image` lacks.
fn extent(image: &[u8], member: &Member) -> Range<usize> {
    let stored = &member.stored[..];
    if image.as_ptr_range().contains(&stored.as_ptr()) {
        let start = stored.as_ptr().addr() - image.as_ptr().addr();
        return start..start + stored.len();
    }
    let find = |length| memmem::find(image, &stored[..length]).map(|start| start..start + length);
    (0..=stored.len()).rev().find_map(find).unwrap()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// The samples of each format.
fn samples() -> BTreeMap<&'static str, Vec<Sample>> {
    let own = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data");
    let folder = std::env::var_os("LIBRARYFS_DAMAGE_SAMPLES").map_or_else(own, PathBuf::from);
    let mut samples: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for path in files(&folder).into_iter().filter(|path| path.metadata().unwrap().len() <= LARGEST_SAMPLE as u64) {
        let name = path.strip_prefix(&folder).unwrap().display().to_string();
        let Some((format, sample)) = Sample::new(name, std::fs::read(&path).unwrap()) else { continue };
        let bare = (format == "omf").then(|| without_dictionary(&sample)).flatten();
        samples.entry(format.name()).or_default().extend([sample].into_iter().chain(bare));
    }
    samples
}

/// An OMF library as C++Builder writes it, with nothing but the modules to show where they are.
fn without_dictionary(sample: &Sample) -> Option<Sample> {
    let page_size = sample.extents.first()?.start;
    let mut image = sample.image[..sample.extents.last()?.end.next_multiple_of(page_size)].to_vec();
    image[3..9].fill(0);
    image.extend(b"\xF1\x01\0\0");
    Some(Sample::new(format!("{} without its dictionary", sample.name), image).unwrap().1)
}

/// Bytes of a file, and what takes their place.
#[derive(Debug)]
struct Damage {
    range: Range<usize>,
    replacement: Vec<u8>,
}

impl Damage {
    fn random(sample: &Sample, random: &mut Rng) -> Damage {
        let (at, size) = (Damage::place(sample, random), sample.image.len());
        let (old, run) = (sample.image[at], at..size.min(at + random.usize(2..=512)));
        let (range, replacement) = match random.u8(..16) {
            0 => (at..size, Vec::new()),
            1 => (at..at + 1, Vec::new()),
            2 => (at..at, vec![b'\r']),
            3 => (run.clone(), vec![PADDING[random.usize(..2)]; run.len()]),
            4 => (run.clone(), run.map(|_| random.u8(..)).collect()),
            5 | 6 => (at..at + 1, vec![0]),
            7 => (at..at + 1, vec![0xFF]),
            8 if old.is_ascii_digit() => (at..at + 1, vec![random.u8(b'0'..=b'9')]),
            8 => (at..at + 1, vec![old.wrapping_sub(1)]),
            9 | 10 => (at..at + 1, vec![random.u8(..)]),
            _ => (at..at + 1, vec![old ^ 1 << random.u8(..8)]),
        };
        Damage { range, replacement }
    }

    /// Any byte, but most often one of those that say where members are.
    fn place(sample: &Sample, random: &mut Rng) -> usize {
        let size = sample.image.len();
        let (first, last) = (&sample.extents[0], &sample.extents[sample.extents.len() - 1]);
        let member = &sample.extents[random.usize(..sample.extents.len())];
        let range = match random.u8(..8) {
            0 => 0..16,
            1 | 2 => 0..first.start + 1,
            3 => member.start.saturating_sub(32)..member.start + 4,
            4 => member.end.saturating_sub(8)..member.end + 1,
            5 => last.end..last.end + 128,
            _ => 0..size,
        };
        random.usize(range).min(size - 1)
    }

    fn apply(&self, image: &[u8]) -> Bytes {
        [&image[..self.range.start], &self.replacement, &image[self.range.end..]].concat().into()
    }

    /// Where the damaged file has the bytes of `extent` that come before the damage, and those that come after it.
    fn remains(&self, extent: &Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let moved = |offset: usize| offset - self.range.len() + self.replacement.len();
        let before = extent.start..extent.end.min(self.range.start);
        // An inserted byte pushes each later member's last byte out of the place that a directory gives it.
        let pushed_out = usize::from(self.range.is_empty());
        let after = moved(extent.start.max(self.range.end))..moved(extent.end.max(self.range.end)) - pushed_out;
        [before, after].into_iter().filter(|range| !range.is_empty())
    }

    /// Whether a member's own zeros or `1Ah` can be told from padding. A checksum that the damage has overwritten,
    /// or a length that it has outdated, no longer tells.
    fn spares_padding(&self) -> bool {
        self.range.len() == 1 && self.replacement.len() == 1
    }
}

fn without_padding(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|byte| !PADDING.contains(byte)).map_or(0, |last| last + 1)]
}

/// Saves the damaged library as it is, and after a rename and a removal of one member. Says what went missing.
fn loss(sample: &Sample, damage: &Damage, image: &Bytes, random: &mut Rng) -> Option<String> {
    let open = || Archive::parse(image.clone()).unwrap();
    let remains: Vec<Vec<_>> = sample.extents.iter().map(|extent| damage.remains(extent).collect()).collect();
    let lost = |library: &Archive, edited: Option<usize>| {
        let saved = library.to_bytes().ok()?;
        let others = remains.iter().enumerate().filter(|&(number, _)| Some(number) != edited);
        others.flat_map(|(_, ranges)| ranges).find(|&range| {
            let bytes = &image[range.clone()];
            memmem::find(&saved, if damage.spares_padding() { bytes } else { without_padding(bytes) }).is_none()
        })
    };

    let mut library = open();
    if let Some(range) = lost(&library, None) {
        return Some(format!("a save drops bytes of {range:?}"));
    }
    // Where bytes have come or gone, each later member has part of its neighbour. Only checksums would show that.
    if damage.range.len() != damage.replacement.len() && damage.range.end < sample.image.len() {
        return None;
    }
    let chosen = random.choice(library.members())?.name().to_vec();
    let shown = extent(image, library.member(&chosen).unwrap());
    let overlaps = |range: &Range<usize>| range.start < shown.end && shown.start < range.end;
    let edited = remains.iter().position(|ranges| ranges.iter().any(overlaps));
    let extension = &chosen[chosen.iter().rposition(|&byte| byte == b'.').unwrap_or(chosen.len())..];
    if library.rename(&chosen, [b"OTHER", extension].concat()).is_ok()
        && let Some(range) = lost(&library, edited)
    {
        return Some(format!("renaming the member at {shown:?} drops bytes of {range:?}"));
    }
    let mut library = open();
    library.remove(&chosen).ok()?;
    lost(&library, edited).map(|range| format!("removing the member at {shown:?} drops bytes of {range:?}"))
}

/// A wordlist is encoded anew at each change, so its words are counted, and not its bytes.
fn lost_words(sample: &Sample, image: &Bytes) -> Option<String> {
    let text = |library: &Archive| String::from_utf8(library.members()[0].content().unwrap().to_vec()).unwrap();
    let mut library = Archive::parse(image.clone()).unwrap();
    let (before, shown) = (text(&Archive::parse(sample.image.clone()).unwrap()), text(&library));
    if shown.lines().count() < before.lines().count() {
        return Some("words are missing from the list".into());
    }
    library.insert("words.txt", format!("{shown}a\n"), SystemTime::UNIX_EPOCH).ok()?;
    let saved = text(&Archive::parse(library.to_bytes().unwrap()).unwrap());
    let is_lost = |word: &&str| !word.is_empty() && !saved.lines().any(|kept| kept == *word);
    shown.lines().map(str::trim).find(is_lost).map(|word| format!("a save drops {word}"))
}

#[test]
fn every_format_has_samples() {
    let samples = samples();
    for format in FormatId::creatable() {
        let has_members = |all: &Vec<Sample>| all.iter().any(|sample| !sample.extents.is_empty());
        assert!(samples.get(format.name()).is_some_and(has_members), "tests/data has no {format} library with members");
    }
}

#[test]
fn no_save_of_a_damaged_library_loses_bytes_of_a_member() {
    let rounds = std::env::var("LIBRARYFS_DAMAGE_ROUNDS").map_or(ROUNDS, |rounds| rounds.parse().unwrap());
    let mut failures = Vec::new();
    for (format, mut samples) in samples() {
        samples.retain(|sample| !sample.extents.is_empty());
        let (mut writable, mut losses) = (0, Vec::new());
        for (seed, sample) in samples.iter().cycle().take(rounds).enumerate() {
            let mut random = Rng::with_seed(seed as u64);
            let damage = Damage::random(sample, &mut random);
            let image = damage.apply(&sample.image);
            if Archive::parse(image.clone()).is_ok_and(|library| library.read_only().is_none()) {
                writable += 1;
                let is_wordlist = format == "wordlist";
                let lost =
                    if is_wordlist { lost_words(sample, &image) } else { loss(sample, &damage, &image, &mut random) };
                let (range, bytes) = (&damage.range, &damage.replacement[..damage.replacement.len().min(4)]);
                losses.extend(
                    lost.map(|lost| format!("{}, seed {seed}, {bytes:02X?} at {range:?}: {lost}", sample.name)),
                );
            }
        }
        println!(
            "{format}: {} samples, {writable} damaged copies are writable, {} lose bytes",
            samples.len(),
            losses.len()
        );
        assert!(samples.is_empty() || writable > 0, "no damaged {format} library was writable, so none was edited");
        failures.extend(losses.into_iter().take(12));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn members_that_were_appended_by_cat_are_shown_or_make_the_library_read_only() {
    let mut failures = Vec::new();
    for Sample { name, image, .. } in samples().into_values().flatten() {
        let count = Archive::parse(image.clone()).unwrap().members().len();
        let Ok(joined) = Archive::parse(image.repeat(2)) else { continue };
        if joined.read_only().is_none() && joined.members().len() < 2 * count {
            failures.push(name);
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn padding_changes_nothing() {
    let empty = |format| Archive::create(format, &CreateOptions::default()).unwrap().to_bytes().unwrap();
    let created = FormatId::creatable().map(|format| (format!("an empty {format}"), Bytes::from(empty(format))));
    let found = samples().into_values().flatten().map(|sample| (sample.name, sample.image));
    let facts = |library: Archive| {
        let members = library.members().into_iter().map(|it| (it.name().to_vec(), it.content().unwrap().to_vec()));
        (library.format(), library.read_only().map(String::from), library.faults(), members.collect::<Vec<_>>())
    };
    for (name, image) in created.chain(found) {
        let expected = facts(Archive::parse(image.clone()).unwrap());
        for (byte, block) in [(0, 128), (0x1A, 128), (0, 4096), (0x1A, 1024), (0x1A, 1)] {
            let mut padded = image.to_vec();
            padded.resize((image.len() + 1).next_multiple_of(block), byte);
            let library = Archive::parse(padded).unwrap_or_else(|error| panic!("{name}, {byte} to {block}: {error}"));
            assert_eq!(facts(library), expected, "{name}, padded with {byte} to a multiple of {block}");
        }
    }
}
