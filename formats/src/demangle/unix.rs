//! The Itanium C++ scheme of GCC and Clang, and Rust's two schemes.

use super::MAX_TEXT;
use std::fmt::{self, Write};

/// Finding the end of a constructor's name takes time in the square of this.
const MAX_CONSTRUCTOR: usize = 2048;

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
    let stem = symbol.split(".llvm.").next().unwrap_or(symbol).as_bytes();
    let has_rust_hash = stem.len() > 20 && stem[stem.len() - 20..].starts_with(b"17h") && stem.ends_with(b"E");
    let text = if symbol.starts_with("_R") || symbol.starts_with("_ZN") && has_rust_hash {
        rust(symbol)?
    } else if !symbol.starts_with("_Z") {
        return None;
    } else if ["C1I", "C2I"].iter().any(|code| symbol.contains(code)) {
        with_constructor_template(symbol)?
    } else {
        itanium(symbol)?
    };
    Some(text + version)
}

fn rust(symbol: &str) -> Option<String> {
    let mut text = Bounded::default();
    write!(text, "{:#}", rustc_demangle::try_demangle(symbol).ok()?).ok()?;
    Some(text.0)
}

fn itanium(symbol: &str) -> Option<String> {
    let mut text = Bounded::default();
    cpp_demangle::Symbol::new(symbol).ok()?.structured_demangle(&mut text, &Default::default()).ok()?;
    Some(text.0)
}

/// `cpp_demangle` drops the first parameter of a constructor template, taking it for the return
/// type that other templates have. So it is given a `void` to drop instead.
fn with_constructor_template(symbol: &str) -> Option<String> {
    // A name that is local to a function, such as a lambda's, has that function inside it.
    let has_local_name = symbol["_Z".len()..].contains("ZN");
    if has_local_name || symbol.len() > MAX_CONSTRUCTOR {
        return None;
    }
    let mut splits = symbol.match_indices("EE").flat_map(|(at, _)| [at + 2, at + 3]);
    let split = splits.find_map(|at| {
        let (name, parameters) = symbol.split_at_checked(at)?;
        cpp_demangle::Symbol::new(name).is_ok().then_some((name, parameters))
    });
    let mended = split.and_then(|(name, parameters)| {
        let bare = itanium(&format!("{name}vv"))?;
        let is_template_without_return_type = bare.ends_with(">()") && !bare.starts_with("void ");
        is_template_without_return_type.then(|| itanium(&format!("{name}v{parameters}")))?
    });
    mended.or_else(|| itanium(symbol))
}
