//! Giving every member a file name of its own.

use crate::escape;
use crate::format::{Format, View};
use foldhash::{HashMap, HashSet};

/// Hands out names that differ from all it has handed out before.
#[derive(Default)]
pub struct UniqueNames {
    taken: HashSet<Box<str>>,
    /// The last number tried for each repeated name.
    repeats: HashMap<Box<str>, u32>,
}

/// The names that no member's file can have in a library of this format, since views have them.
pub fn reserved_names(format: &dyn Format) -> impl Iterator<Item = &'static str> + use<> {
    View::all_of(format).filter(|view| view.is_usual()).map(View::name)
}

impl UniqueNames {
    /// Starts with these names taken.
    pub fn without(reserved: impl Iterator<Item = &'static str>) -> Self {
        UniqueNames { taken: reserved.map(Box::from).collect(), ..UniqueNames::default() }
    }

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
    pub fn assign(&mut self, stored: impl Iterator<Item = impl AsRef<[u8]>>) -> Vec<Box<str>> {
        let escaped = |position: usize, raw: &[u8]| match raw {
            b"" => format!("member{}", position + 1).into(),
            _ => escape::file_name(raw).into(),
        };
        let mut names: Vec<Box<str>> =
            stored.enumerate().map(|(position, raw)| escaped(position, raw.as_ref())).collect();
        self.taken.reserve(names.len());
        let repeated: Vec<usize> = (0..names.len()).filter(|&at| !self.reserve(&names[at])).collect();
        for at in repeated {
            let dot = names[at].rfind('.').filter(|&dot| dot > 0);
            names[at] = self.repeat(&names[at], dot.unwrap_or(names[at].len()));
        }
        names
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_numbered_without_taking_a_stored_name() {
        let mut unique_names = UniqueNames::default();
        unique_names.reserve("symbols");
        let stored: [&[u8]; 6] = [b"a.obj", b"a.obj", b"a~2.obj", b"", b"symbols", b"a.obj"];
        let expected = ["a.obj", "a~3.obj", "a~2.obj", "member4", "symbols~2", "a~4.obj"];
        assert_eq!(unique_names.assign(stored.into_iter()), expected.map(Box::from));
    }
}
