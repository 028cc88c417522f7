//! C++ and Rust symbols as their programmers wrote them. A name is read rightly or not at all.
//!
//! Symbols come from files that anyone may have made, so each reader bounds its depth, its time and its text.

mod borland;
mod declarator;
mod itanium;
mod microsoft;
mod reader;
#[cfg(test)]
mod tests;
mod unix;

use crate::error::catch_panic;

/// Back-references let a short symbol stand for text of any length.
const MAX_TEXT: usize = 1 << 16;

/// What is known of the code that a symbol belongs to.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    /// It may be 16-bit code.
    #[default]
    Unknown,
    /// It is 32-bit or 64-bit code.
    Flat,
}

/// The readable form of a symbol, if it is mangled in a known scheme.
pub fn demangle(symbol: &[u8]) -> Option<String> {
    demangle_from(symbol, Origin::Unknown)
}

/// As [`demangle`]. The origin settles the names that 16-bit and 64-bit compilers give different meanings.
pub fn demangle_from(symbol: &[u8], origin: Origin) -> Option<String> {
    let symbol = str::from_utf8(symbol).ok()?;
    let read = || match symbol.chars().next()? {
        '?' => microsoft::demangle(symbol, origin),
        '@' => borland::demangle(symbol),
        _ => unix::demangle(symbol),
    };
    catch_panic(|| Ok(read())).ok().flatten()
}
