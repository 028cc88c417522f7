//! What the libraries of object modules have in common, whatever their container.
//!
//! A format of this kind implements [`Container`], whose page says what that takes, and
//! [`ObjectLibrary`] makes a [`Format`](crate::Format) of it.

mod container;
mod contents;
mod joined;
mod library;
mod one_pass;
mod order;
mod padding;
mod symbols;

pub use container::{Container, Conventions, Header, Object, unix_stamp, unix_time};
pub use contents::Contents;
pub use library::ObjectLibrary;
pub use padding::{holds_a_module, is_padding, padding, tail_warning};
pub use symbols::{definitions, each_once, kind_by_name, listing_faults, names_fit};

/// The name without an ending, which may be in any letter case.
pub fn strip_suffix<'a>(name: &'a [u8], suffix: &str) -> Option<&'a [u8]> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix.as_bytes()).then_some(stem)
}

/// Whether this is `NAME.obj` or `NAME.o`, in at most 255 bytes of printable ASCII without blanks.
pub fn is_object_name(name: &[u8]) -> bool {
    let stem = strip_suffix(name, ".obj").or_else(|| strip_suffix(name, ".o"));
    name.len() <= 255 && stem.is_some_and(|stem| !stem.is_empty() && stem.iter().all(u8::is_ascii_graphic))
}

/// `name.obj` for `name~2.obj`, which is how a mount shows the second member of one name.
pub fn without_number(name: &[u8]) -> Option<Vec<u8>> {
    let (numbered, extension) = name.split_at(memchr::memrchr(b'.', name)?);
    let (stem, number) = numbered.split_at(memchr::memrchr(b'~', numbered)?);
    (number.len() > 1 && number[1..].iter().all(u8::is_ascii_digit)).then(|| [stem, extension].concat())
}
