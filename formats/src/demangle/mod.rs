//! C++ and Rust symbols as their programmers wrote them. A name is read rightly or not at all.

mod borland;
mod declarator;
mod microsoft;
mod reader;
mod segmented;
#[cfg(test)]
mod tests;
mod unix;

use crate::error::catch_panic;

/// Back-references let a short symbol stand for text of any length.
const MAX_TEXT: usize = 1 << 16;

/// The readable form of a symbol, if it is mangled in a known scheme.
pub fn demangle(symbol: &[u8]) -> Option<String> {
    let symbol = str::from_utf8(symbol).ok()?;
    let scheme = match symbol.chars().next()? {
        '?' => microsoft::demangle,
        '@' => borland::demangle,
        _ => unix::demangle,
    };
    catch_panic(|| Ok(scheme(symbol))).ok().flatten()
}
