//! A cursor over a mangled name, which also bounds the depth and the copying that a name can ask for.

use super::MAX_TEXT;

const MAX_DEPTH: usize = 64;

pub struct Reader<'a> {
    /// What has not been read yet.
    pub rest: &'a str,
    depth: usize,
    copied: usize,
}

impl<'a> Reader<'a> {
    pub fn new(symbol: &'a str) -> Self {
        Reader { rest: symbol, depth: 0, copied: 0 }
    }

    pub fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    pub fn letter(&mut self) -> Option<char> {
        let letter = self.peek()?;
        self.rest = &self.rest[letter.len_utf8()..];
        Some(letter)
    }

    /// The next `length` bytes.
    pub fn take(&mut self, length: usize) -> Option<&'a str> {
        let (taken, rest) = self.rest.split_at_checked(length)?;
        self.rest = rest;
        Some(taken)
    }

    /// Passes `text` if it comes next.
    pub fn eat(&mut self, text: &str) -> bool {
        let rest = self.rest.strip_prefix(text);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    pub fn expect(&mut self, text: &str) -> Option<()> {
        self.eat(text).then_some(())
    }

    /// Passes the first code of the table that comes next, and gives its meaning.
    pub fn one_of(&mut self, table: &[(&str, &'static str)]) -> Option<&'static str> {
        table.iter().find(|(code, _)| self.eat(code)).map(|(_, meaning)| *meaning)
    }

    /// One or more characters of a kind.
    pub fn run_of(&mut self, is_wanted: impl Fn(char) -> bool) -> Option<&'a str> {
        let (run, rest) = self.rest.split_at(self.rest.find(|letter| !is_wanted(letter)).unwrap_or(self.rest.len()));
        self.rest = rest;
        (!run.is_empty()).then_some(run)
    }

    pub fn at_digit(&self) -> bool {
        self.peek().is_some_and(|letter| letter.is_ascii_digit())
    }

    pub fn digits(&mut self) -> Option<&'a str> {
        self.run_of(|letter| letter.is_ascii_digit())
    }

    pub fn identifier(&mut self) -> Option<&'a str> {
        if self.at_digit() { None } else { self.run_of(|letter| letter.is_ascii_alphanumeric() || letter == '_') }
    }

    /// Every recursion goes between this and [`Reader::ascend`].
    pub fn descend(&mut self) -> Option<()> {
        self.depth += 1;
        (self.depth <= MAX_DEPTH).then_some(())
    }

    pub fn ascend(&mut self) {
        self.depth -= 1;
    }

    /// Accounts for the text that a back-reference repeats.
    pub fn copy(&mut self, length: usize) -> Option<()> {
        self.copied += length;
        (self.copied <= MAX_TEXT).then_some(())
    }
}
