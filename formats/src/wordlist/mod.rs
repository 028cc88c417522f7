//! Palm wordlist databases: sorted words, prefix-stripped, in chunks, under Huffman codes.
//!
//! The one member, `words.txt`, has the whole database as its `stored` bytes and the words, one
//! to a line in UTF-8, as its content.

mod charset;
mod database;
mod decode;
mod encode;
mod huffman;
mod pdb;
#[cfg(test)]
mod tests;
mod text;

use super::{
    Archive, Content, Depth, Fault, Format, FormatId, Limits, Member, NewMember, Property, Rules, Sink, WordSet,
};
use crate::error::{Result, fail};
use bytes::Bytes;
use database::Database;
pub use pdb::is_palm_database;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

const MEMBER: &[u8] = b"words.txt";
/// The most text that a list may hold.
const MAX_TEXT: usize = crate::codec::MAX_EXPANDED;
/// In a decoded chunk, a byte up to this value opens a word, and counts the bytes that it shares with the previous one.
const MAX_SHARED: u8 = 15;
/// Stands for the previous word's byte at this position, plus one.
const SUCCESSOR: u8 = 25;
const MAX_ALPHABET: usize = 85;

struct Wordlist {
    /// The file as it was read. A save keeps its header and its [`Reading`](decode::Reading).
    original: Arc<Database>,
    /// The database that was used last, with the chunks decoded so far.
    latest: Mutex<Arc<Database>>,
}

pub fn open(image: Bytes) -> Result<Archive> {
    let damage = Database::parse(image.clone())?.faults().into_iter().next();
    // A second parse, so that the chunks are not all kept decoded.
    let original = Arc::new(Database::parse(image)?);
    let member = member(&original);
    let mut library = Archive::new(Wordlist { latest: Mutex::new(original.clone()), original }, vec![member.into()]);
    library.read_only = damage.map(|fault| fault.detail);
    Ok(library)
}

/// An empty list with this database name.
pub fn create(name: &[u8], now: std::time::SystemTime) -> Result<Vec<u8>> {
    encode::encode(&[], &pdb::Container::new(name, now), encode::Style::default())
}

fn member(database: &Arc<Database>) -> Member {
    let (stored, database) = (database.image.clone(), database.clone());
    let decode = move || Ok(charset::to_text(&database.lines()?).into());
    let content =
        Content::Decoded(Arc::new(LazyLock::new(Box::new(decode) as Box<dyn FnOnce() -> Result<Bytes> + Send>)));
    Member { name: Bytes::from_static(MEMBER), stored, content, ..Member::default() }
}

impl Wordlist {
    fn database(&self, member: &Member) -> Result<Arc<Database>> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if !std::ptr::eq(&latest.image[..], &member.stored[..]) {
            *latest = Arc::new(Database::parse(member.stored.clone())?);
        }
        Ok(latest.clone())
    }

    /// Encodes, and proves that the result reads back as these words.
    fn encode(&self, words: &[&[u8]], style: encode::Style) -> Result<Option<Database>> {
        let database = Database::parse(encode::encode(words, &self.original.container, style)?.into())?;
        let same = database.lines().is_ok_and(|lines| text::split(&lines).eq(words.iter().copied()));
        Ok(same.then_some(database))
    }
}

impl Format for Wordlist {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId("wordlist"),
            names_ignore_case: false,
            symbols_ignore_case: false,
            has_cpm_names: false,
            stores_dates: false,
            stores_empty: true,
            valid_names_are_members: true,
            members_removable: false,
            max_content: MAX_TEXT as u64,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        if name != MEMBER {
            fail!(Invalid, "a wordlist holds only words.txt");
        }
        Ok(name.to_vec())
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let style = self.original.style();
        let lines = text::parse(&source.content, style.longest_word())?;
        let mut words: Vec<&[u8]> = text::split(&lines).collect();
        words.sort_unstable();
        words.dedup();
        // A list of a word or two may read back wrongly in an unusual `Reading`. It is then written in the default one.
        let database = match self.encode(&words, style)? {
            Some(database) => Some(database),
            None => self.encode(&words, encode::Style { reading: Default::default(), ..style })?,
        };
        let Some(database) = database else { fail!(Invalid, "internal error: the encoded list does not read back") };
        Ok(Member { modified: Some(source.modified), ..member(&Arc::new(database)) })
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        self.check_name(name).map(|_| member.clone())
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        let [member] = members else { fail!(NotPermitted, "a wordlist cannot be without words.txt") };
        sink.write_all(&member.stored)?;
        Ok(Vec::new())
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let database = &self.original;
        let [kind, creator] = database.container.type_and_creator();
        vec![
            ("type", Property::from(&*kind)),
            ("creator", Property::from(&*creator)),
            ("words", Property::from(database.words)),
            ("chunks", Property::from(database.chunks())),
            ("alphabet", Property::from(database.alphabet_size())),
        ]
    }

    fn faults(&self, _members: &[&Member], depth: Depth) -> Vec<Fault> {
        match depth {
            // Any fault has already made the library read-only.
            Depth::Quick => Vec::new(),
            Depth::Full => self.original.faults(),
        }
    }

    fn as_limits(&self) -> Option<&dyn Limits> {
        Some(self)
    }

    fn as_word_set(&self) -> Option<&dyn WordSet> {
        Some(self)
    }
}

impl Limits for Wordlist {
    fn check_growth(&self, content: &[u8], from: usize) -> Result<()> {
        text::check_new_lines(content, from, self.original.style().longest_word())
    }
}

impl WordSet for Wordlist {
    fn directory(&self) -> &'static str {
        "words"
    }

    fn keys(&self, member: &Member) -> Result<Vec<Vec<u8>>> {
        Ok(text::split(&member.content()?).map(<[u8]>::to_vec).collect())
    }

    fn has_key(&self, member: &Member, key: &[u8]) -> Result<bool> {
        let word =
            str::from_utf8(key).ok().and_then(|key| key.chars().map(charset::to_byte).collect::<Option<Vec<u8>>>());
        word.map_or(Ok(false), |word| self.database(member)?.contains(&word))
    }
}
