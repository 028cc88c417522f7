//! The names in ELF and Mach-O objects: the Itanium C++ scheme, and Rust's two schemes.

use super::{MAX_TEXT, itanium};
use std::fmt::{self, Write};

/// Text that refuses to grow beyond [`MAX_TEXT`].
#[derive(Default)]
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.0.len() + text.len() > MAX_TEXT { Err(fmt::Error) } else { self.0.write_str(text) }
    }
}

pub fn demangle(symbol: &str) -> Option<String> {
    let (symbol, version) = symbol.split_at(symbol.find('@').unwrap_or(symbol.len()));
    // Mach-O puts one more underscore in front.
    let symbol = symbol.strip_prefix('_').filter(|rest| rest.starts_with('_')).unwrap_or(symbol);
    let text = if is_rust(symbol) { rust(symbol)? } else { itanium::demangle(symbol)? };
    Some(text + version)
}

/// Rust's older scheme looks like a C++ name whose last part is `h` and 16 digits of a hash.
fn is_rust(symbol: &str) -> bool {
    let stem = symbol.split(".llvm.").next().unwrap_or(symbol).as_bytes();
    let has_hash = matches!(
        stem.last_chunk::<20>(),
        Some([b'1', b'7', b'h', digits @ .., b'E']) if digits.iter().all(u8::is_ascii_hexdigit)
    );
    symbol.starts_with("_R") || symbol.starts_with("_ZN") && has_hash
}

fn rust(symbol: &str) -> Option<String> {
    let mut text = Bounded::default();
    write!(text, "{:#}", rustc_demangle::try_demangle(symbol).ok()?).ok()?;
    Some(text.0)
}
