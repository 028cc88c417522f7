//! The Itanium C++ scheme of GCC and Clang, worded as GNU `nm -C` words it.
//!
//! A [`Parser`] makes a tree of a name, and [`print`] makes text of the tree. It takes two passes because a
//! substitution repeats a part of the name, and a template parameter in that part means whichever argument is in
//! force where it is repeated.

mod expressions;
mod names;
mod print;
mod tree;
mod types;

use super::reader::Reader;
use tree::{Id, Node, Piece};

pub fn demangle(symbol: &str) -> Option<String> {
    let (mut parser, mut older) = (Parser::new(symbol, false), Parser::new(symbol, true));
    match parser.symbol() {
        Some(root) => print::print(&parser.nodes, root),
        None => older.symbol().and_then(|root| print::print(&older.nodes, root)),
    }
}

/// Has a method for each rule of the ABI's grammar, in the files `names`, `types` and `expressions`.
struct Parser<'a> {
    input: Reader<'a>,
    nodes: Vec<Node<'a>>,
    /// What `S_`, `S0_` and so on stand for.
    substitutions: Vec<Id>,
    /// The latest identifier outside template arguments. A constructor is named after it.
    last_identifier: &'a str,
    /// Whether the type of a conversion operator is being read.
    is_in_conversion: bool,
    /// In an expression, GCC writes `A::x` as `sr1A1x`, and Clang as `sr1AE1x`. Only trying both tells which it is.
    has_gcc_scopes: bool,
}

impl<'a> Parser<'a> {
    fn new(symbol: &'a str, has_gcc_scopes: bool) -> Self {
        Parser {
            input: Reader::new(symbol),
            nodes: Vec::new(),
            substitutions: Vec::new(),
            last_identifier: "",
            is_in_conversion: false,
            has_gcc_scopes,
        }
    }

    fn symbol(&mut self) -> Option<Id> {
        self.input.expect("_Z")?;
        let mut pieces = vec![Piece::Node(self.encoding()?)];
        while !self.input.rest.is_empty() {
            pieces.extend([Piece::Text(" [clone "), Piece::Text(self.clone_suffix()?), Piece::Text("]")]);
        }
        Some(self.phrase(pieces))
    }

    /// What an optimiser adds to the name of a function's copy, such as `.cold` or `.isra.0`.
    fn clone_suffix(&mut self) -> Option<&'a str> {
        let start = self.input.rest;
        self.input.expect(".")?;
        self.input.run_of(|letter| matches!(letter, 'a'..='z' | '0'..='9' | '_'))?;
        while matches!(self.input.rest.as_bytes(), [b'.', b'0'..=b'9', ..]) {
            self.input.letter();
            self.input.digits();
        }
        Some(&start[..start.len() - self.input.rest.len()])
    }

    fn add(&mut self, node: Node<'a>) -> Id {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn phrase(&mut self, pieces: impl Into<Vec<Piece<'a>>>) -> Id {
        self.add(Node::Phrase(pieces.into()))
    }

    /// Makes a node the next that a substitution can stand for.
    fn substitutable(&mut self, node: Id) -> Id {
        self.substitutions.push(node);
        node
    }

    /// Applies a rule that may lead back to itself.
    fn nested(&mut self, rule: impl FnOnce(&mut Self) -> Option<Id>) -> Option<Id> {
        self.input.descend()?;
        let node = rule(self)?;
        self.input.ascend();
        Some(node)
    }

    /// Applies a rule again and again, and passes the `end` that follows.
    fn list_until(&mut self, end: &str, rule: fn(&mut Self) -> Option<Id>) -> Option<Vec<Id>> {
        let mut list = Vec::new();
        while !self.input.eat(end) {
            list.push(rule(self)?);
        }
        Some(list)
    }

    /// `_` is 0, `0_` is 1, and so on.
    fn index(&mut self, radix: u32) -> Option<usize> {
        let digits = self.input.run_of(|letter| letter.is_digit(radix) && !letter.is_ascii_lowercase());
        self.input.expect("_")?;
        digits.map_or(Some(0), |digits| u16::from_str_radix(digits, radix).ok().map(|number| usize::from(number) + 1))
    }
}
