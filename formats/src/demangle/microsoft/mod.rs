//! Microsoft's scheme, worded as `llvm-undname` words it.
//!
//! The scheme has two dialects. In 16-bit code, `PED` is a `char far *`. 64-bit compilers gave that `E` a new meaning,
//! and write `PEAD` for `char *`. A few names are sound in both dialects, with different meanings.

mod names;
mod symbols;
mod types;

use super::Origin;
use super::declarator::Type;
use super::reader::Reader;

/// Compilers replace a longer name by its hash.
const MAX_SYMBOL: usize = 4096;

pub fn demangle(symbol: &str, origin: Origin) -> Option<String> {
    if symbol.len() > MAX_SYMBOL {
        return None;
    }
    let (mut flat, mut segmented) = (Parser::new(symbol, Dialect::Flat), Parser::new(symbol, Dialect::Segmented));
    // `llvm-undname` puts no blank after a name that ends in an underscore.
    let flat_text = flat.whole_symbol().map(|text| text.replace("_ *", "_*").replace("_ &", "_&"));
    if flat_text.is_some() && flat.may_be_64_bit && origin == Origin::Flat {
        return flat_text;
    }
    match segmented.whole_symbol().filter(|_| segmented.has_far_part) {
        None => flat_text,
        Some(_) if flat_text.is_some() && flat.may_be_64_bit => None,
        // The tools of 16-bit compilers spell this word out.
        Some(text) => Some(text.replace(" dtor'", " destructor'")),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    /// 16-bit code, with far and huge pointers.
    Segmented,
    /// 32-bit and 64-bit code.
    Flat,
}

/// A digit stands for one of the first ten names, or of the first ten parameters. A template counts afresh.
#[derive(Default)]
struct Seen {
    names: Vec<String>,
    parameters: Vec<Type>,
}

/// Has a method for each part of a name, in the files `symbols`, `names` and `types`. Each gives the part's text.
struct Parser<'a> {
    input: Reader<'a>,
    dialect: Dialect,
    seen: Seen,
    has_far_part: bool,
    /// False once a calling convention has been read that 64-bit code does not have.
    may_be_64_bit: bool,
}

impl<'a> Parser<'a> {
    fn new(symbol: &'a str, dialect: Dialect) -> Self {
        Parser { input: Reader::new(symbol), dialect, seen: Seen::default(), has_far_part: false, may_be_64_bit: true }
    }

    fn whole_symbol(&mut self) -> Option<String> {
        self.symbol().filter(|_| self.input.rest.is_empty())
    }

    fn is_flat(&self) -> bool {
        self.dialect == Dialect::Flat
    }

    /// Passes a code that 16-bit names do not have, if it comes next.
    fn eat_flat(&mut self, code: &str) -> bool {
        self.is_flat() && self.input.eat(code)
    }

    /// Fails in the dialect that has nothing far.
    fn note_far_part(&mut self) -> Option<()> {
        self.has_far_part = true;
        (!self.is_flat()).then_some(())
    }

    /// A digit for 1 to 10, or else hexadecimal in the letters `A` to `P`. A `?` makes it negative.
    fn number(&mut self) -> Option<i128> {
        let sign = if self.input.eat("?") { -1 } else { 1 };
        if self.input.at_digit() {
            return Some(sign * (self.digit()? as i128 + 1));
        }
        let letters = self.input.run_of(|letter| matches!(letter, 'A'..='P')).filter(|letters| letters.len() <= 16)?;
        self.input.expect("@")?;
        Some(sign * letters.bytes().fold(0, |number, letter| number << 4 | i128::from(letter - b'A')))
    }

    /// Some offsets of 32 bits, with commas between them.
    fn offsets(&mut self, count: usize) -> Option<String> {
        let offsets = (0..count).map(|_| self.number().map(|number| (number as i32).to_string()));
        Some(offsets.collect::<Option<Vec<_>>>()?.join(", "))
    }

    fn digit(&mut self) -> Option<usize> {
        Some(self.input.letter()?.to_digit(10)? as usize)
    }

    /// The place of the next letter in the alphabet, from 0.
    fn letter_index(&mut self) -> Option<usize> {
        self.input.letter().filter(char::is_ascii_uppercase).map(|letter| letter as usize - 'A' as usize)
    }
}
