//! Reading the expressions in template arguments, array lengths and `decltype`.

use super::Parser;
use super::tree::Piece::{self, List, Number, Operand, Text};
use super::tree::{Id, Node};

#[rustfmt::skip]
const UNARY: &[(&str, &str)] = &[
    ("ps", "+"), ("ng", "-"), ("ad", "&"), ("de", "*"), ("co", "~"), ("nt", "!"), ("pp", "++"), ("mm", "--"),
    ("dl", "delete "), ("da", "delete[] "), ("aw", "co_await "), ("sz", "sizeof "), ("az", "alignof "), ("tw", "throw "),
    ("nw", "new "), ("na", "new[] "),
];

#[rustfmt::skip]
const BINARY: &[(&str, &str)] = &[
    ("pl", "+"), ("mi", "-"), ("ml", "*"), ("dv", "/"), ("rm", "%"), ("an", "&"), ("or", "|"), ("eo", "^"),
    ("pL", "+="), ("mI", "-="), ("mL", "*="), ("dV", "/="), ("rM", "%="), ("aN", "&="), ("oR", "|="), ("eO", "^="),
    ("ls", "<<"), ("rs", ">>"), ("lS", "<<="), ("rS", ">>="), ("aS", "="), ("aa", "&&"), ("oo", "||"), ("cm", ","),
    ("eq", "=="), ("ne", "!="), ("lt", "<"), ("gt", ">"), ("le", "<="), ("ge", ">="), ("ss", "<=>"),
    ("dt", "."), ("pt", "->"), ("ds", ".*"), ("pm", "->*"), ("cl", "()"), ("ix", "[]"),
];

const CASTS: &[(&str, &str)] =
    &[("sc", "static_cast<"), ("dc", "dynamic_cast<"), ("cc", "const_cast<"), ("rc", "reinterpret_cast<")];

#[rustfmt::skip]
const INTEGER_SUFFIXES: &[(&str, &str)] = &[
    ("i", ""), ("j", "u"), ("l", "l"), ("m", "ul"), ("x", "ll"), ("y", "ull"),
];

/// An operator's sign, and whether it is unary.
pub fn operator(code: &str) -> Option<(&'static str, bool)> {
    let find = |table: &[(&str, &'static str)]| table.iter().find(|(own, _)| *own == code).map(|(_, sign)| *sign);
    find(UNARY).map(|sign| (sign, true)).or_else(|| find(BINARY).map(|sign| (sign, false)))
}

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Option<Id> {
        self.nested(|parser| match parser.input.rest.as_bytes() {
            [b'L', ..] => parser.literal(),
            [b'T', ..] => parser.template_parameter(),
            [b's', b'r', ..] => parser.scoped_name(),
            [b'0'..=b'9', ..] | [b'o', b'n', ..] => {
                parser.name_within(None).and_then(|name| parser.with_arguments(name))
            }
            _ => parser.operation().map(|node| parser.add(node)),
        })
    }

    fn operand(&mut self) -> Option<Piece<'a>> {
        self.expression().map(Operand)
    }

    fn expressions_until(&mut self, end: &str) -> Option<Piece<'a>> {
        self.list_until(end, Self::expression).map(List)
    }

    fn type_piece(&mut self) -> Option<Piece<'a>> {
        self.any_type().map(Piece::Node)
    }

    fn literal(&mut self) -> Option<Id> {
        self.input.expect("L")?;
        let literal = if self.input.eat("_Z") || self.input.eat("Z") {
            self.encoding()?
        } else if let Some(truth) = self.input.one_of(&[("b0", "false"), ("b1", "true")]) {
            self.phrase([Text(truth)])
        } else if let Some(suffix) = self.input.one_of(INTEGER_SUFFIXES) {
            let [sign, digits] = self.value()?;
            self.phrase([sign, digits, Text(suffix)])
        } else {
            // A floating-point number is given by its bytes.
            let (open, close) = if matches!(self.input.peek()?, 'd'..='g') { ("[", "]") } else { ("", "") };
            let kind = self.any_type()?;
            match self.value() {
                Some([sign, digits]) => {
                    self.phrase([Text("("), Piece::Node(kind), Text(")"), sign, Text(open), digits, Text(close)])
                }
                None if matches!(self.nodes[kind], Node::BuiltIn("decltype(nullptr)")) => kind,
                None => return None,
            }
        };
        self.input.expect("E").map(|()| literal)
    }

    /// A number's sign and digits.
    fn value(&mut self) -> Option<[Piece<'a>; 2]> {
        let sign = if self.input.eat("n") { "-" } else { "" };
        Some([Text(sign), Text(self.input.run_of(|letter| matches!(letter, '0'..='9' | 'a'..='f'))?)])
    }

    /// `scope::name`, where the scope depends on a template parameter.
    fn scoped_name(&mut self) -> Option<Id> {
        self.input.expect("sr")?;
        let scope = if self.input.at_digit() && !self.has_gcc_scopes { self.scopes(false)? } else { self.any_type()? };
        let name = self.name_within(Some(scope))?;
        self.with_arguments(name)
    }

    fn operation(&mut self) -> Option<Node<'a>> {
        if let Some(cast) = self.input.one_of(CASTS) {
            let (target, value) = (self.type_piece()?, Piece::Node(self.expression()?));
            return Some(Node::Phrase(vec![Text(cast), target, Text(">("), value, Text(")")]));
        }
        let pieces = match self.input.take(2)? {
            "sp" => return self.expression().map(Node::Expansion),
            "sZ" => return self.expression().map(Node::PackSize),
            "fp" if self.input.eat("T") => return Some(Node::Primary(vec![Text("this")])),
            "fp" => return Some(Node::Primary(vec![Text("{parm#"), Number(self.index(10)? + 1), Text("}")])),
            "il" => return Some(Node::Primary(vec![Text("{"), self.expressions_until("E")?, Text("}")])),
            "tl" => {
                return Some(Node::Primary(vec![
                    self.type_piece()?,
                    Text("{"),
                    self.expressions_until("E")?,
                    Text("}"),
                ]));
            }
            "st" => vec![Text("sizeof ("), self.type_piece()?, Text(")")],
            "at" => vec![Text("alignof ("), self.type_piece()?, Text(")")],
            "nx" => vec![Text("noexcept("), Piece::Node(self.expression()?), Text(")")],
            "gs" => vec![Text("::"), Piece::Node(self.expression()?)],
            "tr" => vec![Text("throw")],
            "cv" => self.cast()?,
            "nw" => self.allocation()?,
            "na" => return None,
            "ad" => vec![Text("&"), Operand(self.addressed()?)],
            "cl" => vec![Operand(self.callee()?), Text("("), self.expressions_until("E")?, Text(")")],
            "ix" => vec![self.operand()?, Text("["), Piece::Node(self.expression()?), Text("]")],
            "qu" => vec![self.operand()?, Text("?"), self.operand()?, Text(" : "), self.operand()?],
            // Without parentheses, this would seem to end the template arguments.
            "gt" => vec![Text("("), self.operand()?, Text(">"), self.operand()?, Text(")")],
            code @ ("pp" | "mm") if !self.input.eat("_") => vec![self.operand()?, Text(operator(code)?.0)],
            code => match operator(code)? {
                (sign, true) => vec![Text(sign), self.operand()?],
                (sign, false) => vec![self.operand()?, Text(sign), self.operand()?],
            },
        };
        Some(Node::Phrase(pieces))
    }

    fn cast(&mut self) -> Option<Vec<Piece<'a>>> {
        let mut pieces = vec![Text("("), self.type_piece()?, Text(")")];
        if self.input.eat("_") {
            pieces.extend([Text("("), self.expressions_until("E")?, Text(")")]);
        } else {
            pieces.push(self.operand()?);
        }
        Some(pieces)
    }

    /// `new (placement) type(arguments)`.
    fn allocation(&mut self) -> Option<Vec<Piece<'a>>> {
        let mut pieces = vec![Text("new ")];
        if !self.input.eat("_") {
            pieces.extend([Text("("), self.expressions_until("_")?, Text(") ")]);
        }
        pieces.push(self.type_piece()?);
        if self.input.eat("pi") {
            pieces.extend([Text("("), self.expressions_until("E")?, Text(")")]);
        } else if !self.input.eat("E") {
            pieces.push(self.operand()?);
        }
        Some(pieces)
    }

    /// A function that is called is shown without the types of its parameters.
    fn callee(&mut self) -> Option<Id> {
        let callee = self.expression()?;
        Some(if let Node::Declaration(name, _) = self.nodes[callee] { name } else { callee })
    }

    /// So is one whose address is taken, if it is in a scope and has no qualifiers.
    fn addressed(&mut self) -> Option<Id> {
        let target = self.expression()?;
        let Node::Declaration(name, function) = self.nodes[target] else { return Some(target) };
        Some(match (&self.nodes[name], &self.nodes[function]) {
            (Node::Scoped(..), Node::Function { suffix, .. }) if suffix.is_empty() => name,
            _ => target,
        })
    }
}
