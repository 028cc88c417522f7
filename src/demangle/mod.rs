//! C++ and Rust symbols as `nm -C` shows them.

use crate::error::contain;
use std::fmt::{self, Write};

/// Back-references let a short symbol stand for text of any length.
const MAX_TEXT: usize = 1 << 16;

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.0.len() + text.len() > MAX_TEXT { Err(fmt::Error) } else { self.0.write_str(text) }
    }
}

pub fn demangle(symbol: &[u8]) -> Option<String> {
    let symbol = str::from_utf8(symbol).ok()?;
    contain(|| Ok(if symbol.starts_with('?') { microsoft(symbol) } else { unix(symbol) })).ok().flatten()
}

fn unix(symbol: &str) -> Option<String> {
    let (symbol, version) = symbol.split_at(symbol.find('@').unwrap_or(symbol.len()));
    // Mach-O puts one more underscore in front.
    let symbol = symbol.strip_prefix('_').filter(|rest| rest.starts_with('_')).unwrap_or(symbol);
    let stem = symbol.split(".llvm.").next().unwrap_or(symbol).as_bytes();
    let has_rust_hash = stem.len() > 20 && stem[stem.len() - 20..].starts_with(b"17h") && stem.ends_with(b"E");
    let mut text = Bounded(String::new());
    if symbol.starts_with("_R") || symbol.starts_with("_ZN") && has_rust_hash {
        write!(text, "{:#}", rustc_demangle::try_demangle(symbol).ok()?).ok()?;
    } else if symbol.starts_with("_Z") {
        cpp_demangle::Symbol::new(symbol).ok()?.structured_demangle(&mut text, &Default::default()).ok()?;
    } else {
        return None;
    }
    Some(text.0 + version)
}

/// This demangler recurses and copies without limit, so what could exhaust the stack or the
/// memory is left mangled: each digit may copy all that came before it in an enclosing template.
fn microsoft(symbol: &str) -> Option<String> {
    let copies = |part: &str| {
        1.0 + part
            .as_bytes()
            .windows(2)
            .filter(|pair| pair[1].is_ascii_digit() && !pair[0].is_ascii_lowercase())
            .count() as f64
    };
    let growth: f64 = symbol.split("?$").map(|part| copies(part).min(2f64.powi(10))).product();
    // It also gives all string literals one name, where the mangled one shows the text.
    if symbol.len() > 1024 || growth > 1e7 || symbol.starts_with("??_C") {
        return None;
    }
    msvc_demangler::demangle(symbol, msvc_demangler::DemangleFlags::llvm()).ok()
}

#[cfg(test)]
mod tests {
    use super::demangle;

    #[test]
    fn each_scheme_reads_as_nm_shows_it() {
        for (symbol, text) in [
            ("_ZN3foo3barEPKci", "foo::bar(char const*, int)"),
            ("__ZN3foo3barEv", "foo::bar()"),
            ("_ZN3foo3barEv@@V1", "foo::bar()@@V1"),
            ("?area@Shape@@QEBAHH@Z", "public: int __cdecl Shape::area(int) const"),
            ("_ZN4core3fmt5write17h0123456789abcdefE", "core::fmt::write"),
            ("_RNvCs1234_7mycrate3foo", "mycrate::foo"),
        ] {
            assert_eq!(demangle(symbol.as_bytes()).as_deref(), Some(text));
        }
    }

    #[test]
    fn other_names_stay_as_they_are() {
        for symbol in ["malloc", "i", "_Zfoo", "_Read", "?", "_printf@8", "??_C@_00CNPNBAHC@?$AA@"] {
            assert_eq!(demangle(symbol.as_bytes()), None, "{symbol}");
        }
    }
}
