//! Giving every member a file name of its own, and telling scratch names from members' names.

use crate::escape;
use foldhash::{HashMap, HashSet};

/// Hands out names that differ from all it has handed out before.
#[derive(Default)]
pub struct Namer {
    taken: HashSet<Box<str>>,
    /// The last number tried for each repeated name.
    repeats: HashMap<Box<str>, u32>,
}

impl Namer {
    /// Takes a name if it is free.
    pub fn reserve(&mut self, name: &str) -> bool {
        self.taken.insert(name.into())
    }

    /// `name~2.obj`, `name~3.obj` and so on. `extension_at` is where the number goes.
    pub fn repeat(&mut self, name: &str, extension_at: usize) -> Box<str> {
        let (stem, extension) = name.split_at(extension_at);
        let number = self.repeats.entry(name.into()).or_insert(1);
        loop {
            *number += 1;
            let candidate: Box<str> = escape::shorten(format!("{stem}~{number}{extension}").into()).into();
            if self.taken.insert(candidate.clone()) {
                return candidate;
            }
        }
    }

    /// File names for stored names, in order. The first to have a name keeps it.
    pub fn assign<'a>(&mut self, stored: impl Iterator<Item = &'a [u8]>) -> Vec<Box<str>> {
        let escaped = |(position, raw): (usize, &[u8])| match raw {
            b"" => format!("member{}", position + 1).into(),
            _ => escape::file_name(raw).into(),
        };
        let mut names: Vec<Box<str>> = stored.enumerate().map(escaped).collect();
        self.taken.reserve(names.len());
        let repeated: Vec<usize> = (0..names.len()).filter(|&at| !self.reserve(&names[at])).collect();
        for at in repeated {
            let dot = names[at].rfind('.').filter(|&dot| dot > 0);
            names[at] = self.repeat(&names[at], dot.unwrap_or(names[at].len()));
        }
        names
    }
}

fn is_random(text: &[u8]) -> bool {
    text.len() >= 6 && text.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// The parts before and after the last dot.
fn split_ending(name: &[u8]) -> Option<(&[u8], &[u8])> {
    name.iter().rposition(|&byte| byte == b'.').map(|dot| (&name[..dot], &name[dot + 1..]))
}

/// Whether a name is one that editors, copiers and file managers use for a file in the making.
pub fn is_scratch(name: &[u8]) -> bool {
    const ENDINGS: [&str; 12] =
        ["part", "partial", "filepart", "crdownload", "tmp", "temp", "swp", "kate-swp", "bak", "orig", "new", "save"];
    match name {
        [b'.', ..] | [.., b'~'] | [b'#', .., b'#'] => true,
        [b's', b'e', b'd', rest @ ..] if rest.len() == 6 && is_random(rest) => true,
        // Vim tests a directory with 4913, then 5036 and so on.
        b"4913" | b"5036" | b"5159" | b"5282" => true,
        _ => split_ending(name).is_some_and(|(_, ending)| {
            ending.starts_with(b"tmp")
                || ending.starts_with(b"temp-")
                || ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known.as_bytes()))
        }),
    }
}

/// Whether a name could be from `mktemp` or its like in Python, Perl, Qt and GLib. Real names such
/// as `README.Debian` look the same, so this counts only for a name that would else be refused.
pub fn may_be_scratch(name: &[u8]) -> bool {
    match split_ending(name) {
        Some((b"tmp", ending)) => is_random(ending),
        Some((stem, ending)) => {
            let is_a_word = !stem.contains(&b'.') && ending.iter().all(u8::is_ascii_lowercase);
            ending.len() == 6 && is_random(ending) && !is_a_word
        }
        None => name.strip_prefix(b"tmp").or(name.strip_prefix(b"XX")).is_some_and(is_random),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_numbered_without_taking_a_stored_name() {
        let mut namer = Namer::default();
        namer.reserve("symbols");
        let stored: [&[u8]; 6] = [b"a.obj", b"a.obj", b"a~2.obj", b"", b"symbols", b"a.obj"];
        let expected = ["a.obj", "a~3.obj", "a~2.obj", "member4", "symbols~2", "a~4.obj"];
        assert_eq!(namer.assign(stored.into_iter()), expected.map(Box::from));
    }

    #[test]
    fn temporary_names_are_scratch_and_ordinary_ones_are_not() {
        for name in [".x.o.swp", "x.o~", "#x#", "sedBGtLm1", "x.part", "4913", ".goutputstream-J2XJ03"] {
            assert!(is_scratch(name.as_bytes()), "{name}");
        }
        for name in ["x.o.Ab3xYz", "x.o.abcdef", "x.Ab3xYz", "tmp.aB3defGhij", "tmpa_4kq2xz", "XXV4heYB"] {
            assert!(may_be_scratch(name.as_bytes()) && !is_scratch(name.as_bytes()), "{name}");
        }
        for name in ["x.o", "notes.txt", "standard", "lib.rmeta", "sed.o", "README", "x.config", "tmpfile.o", "#"] {
            assert!(!is_scratch(name.as_bytes()) && !may_be_scratch(name.as_bytes()), "{name}");
        }
    }
}
