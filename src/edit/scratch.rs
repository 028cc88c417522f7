//! Telling a file in the making from one that is meant to be a member.
//!
//! A wrong answer loses nothing. A scratch file is rescued, and a member can be renamed.

/// The way in which a program creates a file, which hints at whether it is temporary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Creation {
    /// As `cp`, `mv`, a shell or a compiler does it, or by a rename.
    #[default]
    Plain,
    /// Exclusively, for reading and writing, and private: as `mkstemp` does it.
    Private,
    /// The same, but open to others, as LLVM and GLib do it.
    Exclusive,
    /// By `patch`, which otherwise looks just like `cp`.
    Patch,
}

/// Whether the library's format could store a member under a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameFit {
    Refused,
    Valid,
    /// Valid, in a format such as LBR where `X.BAK` is an ordinary member's name.
    AlwaysMember,
}

/// `exists` says whether the directory has a file of some name.
pub fn is_scratch(name: &[u8], creation: Creation, fit: NameFit, exists: impl Fn(&[u8]) -> bool) -> bool {
    let by_creation = match creation {
        Creation::Plain => false,
        Creation::Private => has_random_part(name),
        Creation::Exclusive => fit == NameFit::Refused && has_random_part(name),
        Creation::Patch => patched_name(name).is_some(),
    };
    let patches_a_file = || patched_name(name).is_some_and(exists) && !is_a_word(&name[name.len() - 6..]);
    by_creation
        || match fit {
            NameFit::Refused => has_scratch_name(name) || patches_a_file(),
            NameFit::Valid => has_scratch_name(name) && !is_hidden_object(name),
            NameFit::AlwaysMember => false,
        }
}

fn is_template_character(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

fn is_random(text: &[u8]) -> bool {
    text.len() >= 6 && text.iter().all(is_template_character)
}

fn is_a_word(text: &[u8]) -> bool {
    text.iter().all(u8::is_ascii_lowercase)
}

/// A template's six characters come last, or else show by a prefix or by their mixed case.
fn has_random_part(name: &[u8]) -> bool {
    let mut parts = name.rsplit(|byte| !is_template_character(byte));
    let is_mixed = |part: &[u8]| part.iter().any(u8::is_ascii_uppercase) && part.iter().any(u8::is_ascii_lowercase);
    parts.next().is_some_and(is_random)
        || parts.any(|part| is_random(part) && (name.starts_with(b"tmp") || is_mixed(part)))
}

/// `patch` writes under its target's name, `.o` and six characters.
pub fn patched_name(name: &[u8]) -> Option<&[u8]> {
    let (start, random) = name.split_last_chunk::<6>()?;
    start.strip_suffix(b".o").filter(|_| is_random(random))
}

/// What follows the last dot.
fn ending(name: &[u8]) -> &[u8] {
    name.iter().rposition(|&byte| byte == b'.').map_or(&[], |dot| &name[dot + 1..])
}

/// Meson names the object of `../../x.c` `.._.._x.c.o` or `.._.._x.c.obj`. `.#x.o` is Emacs's lock.
fn is_hidden_object(name: &[u8]) -> bool {
    let names_its_source = |stem: &[u8]| stem.iter().skip(1).any(|&byte| byte == b'.');
    (name.ends_with(b".o") || name.strip_suffix(b".obj").is_some_and(names_its_source)) && !name.starts_with(b".#")
}

/// Whether a name is one that editors, copiers and file managers use for a file in the making.
fn has_scratch_name(name: &[u8]) -> bool {
    const ENDINGS: [&str; 12] =
        ["part", "partial", "filepart", "crdownload", "tmp", "temp", "swp", "kate-swp", "bak", "orig", "new", "save"];
    match name {
        [b'.', ..] | [.., b'~'] | [b'#', .., b'#'] => true,
        [b's', b'e', b'd', rest @ ..] if rest.len() == 6 && is_random(rest) => true,
        // Vim tests a directory with 4913, then 5036 and so on.
        b"4913" | b"5036" | b"5159" | b"5282" => true,
        _ => {
            let ending = ending(name);
            ending.starts_with(b"tmp")
                || ending.starts_with(b"temp-")
                || ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known.as_bytes()))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(name: &str, creation: Creation, fit: NameFit) -> bool {
        is_scratch(name.as_bytes(), creation, fit, |other| other == b"README")
    }

    #[test]
    fn temporary_names_are_scratch_and_ordinary_ones_are_not() {
        for name in [".x.o.swp", "x.o~", "#x#", "sedBGtLm1", "x.part", "4913", ".goutputstream-J2XJ03", ".#x.o"] {
            assert!(
                judged(name, Creation::Plain, NameFit::Valid) && judged(name, Creation::Plain, NameFit::Refused),
                "{name}"
            );
        }
        for name in ["x.o", "notes.txt", "standard", "lib.rmeta", "sed.o", "README", "x.config", "tmpfile.o", "#"] {
            assert!(
                !judged(name, Creation::Plain, NameFit::Valid) && !judged(name, Creation::Plain, NameFit::Refused),
                "{name}"
            );
        }
        assert!(!judged(".._.._x.c.o", Creation::Plain, NameFit::Valid));
    }

    #[test]
    fn a_random_name_is_scratch_only_by_how_it_is_created() {
        for name in ["x.o.Ab3xYz", "x.o.abcdef", "tmp.aB3defGhij", "tmpa_4kq2xz.o", "stO9rZYT", "README.Debian"] {
            for fit in [NameFit::Refused, NameFit::Valid, NameFit::AlwaysMember] {
                assert!(judged(name, Creation::Private, fit) && !judged(name, Creation::Plain, fit), "{name}");
            }
        }
        assert!(!judged("strlen.o", Creation::Private, NameFit::Valid));
    }

    #[test]
    fn a_name_like_patchs_is_not_taken_from_cp() {
        assert!(judged("README.oAb3xYz", Creation::Patch, NameFit::Valid));
        assert!(judged("README.oAb3xYz", Creation::Plain, NameFit::Refused));
        assert!(!judged("README.oAb3xYz", Creation::Plain, NameFit::Valid));
        assert!(!judged("README.openbsd", Creation::Plain, NameFit::Refused));
    }
}
