//! Reading types.

use super::Parser;
use super::tree::Piece::{self, Text};
use super::tree::{Id, Node};

#[rustfmt::skip]
const BUILT_IN: &[(&str, &str)] = &[
    ("v", "void"), ("i", "int"), ("j", "unsigned int"), ("b", "bool"), ("c", "char"), ("m", "unsigned long"),
    ("l", "long"), ("a", "signed char"), ("h", "unsigned char"), ("s", "short"), ("t", "unsigned short"),
    ("x", "long long"), ("y", "unsigned long long"), ("n", "__int128"), ("o", "unsigned __int128"), ("w", "wchar_t"),
    ("f", "float"), ("d", "double"), ("e", "long double"), ("g", "__float128"), ("z", "..."),
    ("Da", "auto"), ("Dc", "decltype(auto)"), ("Dn", "decltype(nullptr)"),
    ("Du", "char8_t"), ("Ds", "char16_t"), ("Di", "char32_t"),
    ("Df", "decimal32"), ("Dd", "decimal64"), ("De", "decimal128"), ("Dh", "half"),
    ("DF16_", "_Float16"), ("DF32_", "_Float32"), ("DF64_", "_Float64"), ("DF128_", "_Float128"),
    ("DF32x", "_Float32x"), ("DF64x", "_Float64x"), ("DF16b", "std::bfloat16_t"),
];

/// In the order in which a name has them, which is the reverse of how they are shown.
const QUALIFIERS: [(&str, &str); 3] = [("r", " restrict"), ("V", " volatile"), ("K", " const")];

impl<'a> Parser<'a> {
    pub(super) fn any_type(&mut self) -> Option<Id> {
        if matches!(self.input.peek()?, 'a'..='z' | 'D')
            && let Some(name) = self.input.one_of(BUILT_IN)
        {
            return Some(self.add(Node::BuiltIn(name)));
        }
        self.nested(|parser| {
            if parser.input.peek()? != 'S' || parser.input.rest.starts_with("St") {
                return parser.new_type().map(|new| parser.substitutable(new));
            }
            let repeated = parser.substitution()?;
            let whole = parser.with_arguments(repeated)?;
            Some(if whole == repeated { whole } else { parser.substitutable(whole) })
        })
    }

    /// A type that is neither built in nor a substitution.
    fn new_type(&mut self) -> Option<Id> {
        match self.input.rest.as_bytes() {
            [b'0'..=b'9' | b'N' | b'Z' | b'S', ..] | [b'U', b't' | b'l', ..] => self.plain_name(),
            [b'r' | b'V' | b'K' | b'F', ..] | [b'D', b'o' | b'O', ..] => self.qualified_type(),
            [b'D', b't' | b'T', ..] => self.decltype(),
            [b'T', ..] => {
                let parameter = self.template_parameter()?;
                // In `operator T<int>`, the arguments are the operator's.
                if self.is_in_conversion || self.input.peek() != Some('I') {
                    return Some(parameter);
                }
                self.substitutable(parameter);
                self.with_arguments(parameter)
            }
            _ => self.compound_type().map(|node| self.add(node)),
        }
    }

    fn compound_type(&mut self) -> Option<Node<'a>> {
        Some(match self.input.letter()? {
            'P' => Node::Pointer(self.any_type()?),
            'R' => Node::Reference(self.any_type()?, "&"),
            'O' => Node::Reference(self.any_type()?, "&&"),
            'C' => Node::Qualified(self.any_type()?, " _Complex"),
            'G' => Node::Qualified(self.any_type()?, " _Imaginary"),
            'M' => Node::MemberPointer { class: self.any_type()?, target: self.any_type()? },
            'A' if self.input.eat("_") => Node::Array { length: None, element: self.any_type()? },
            'A' => Node::Array { length: Some(self.length()?), element: self.any_type()? },
            'D' if self.input.eat("p") => Node::Expansion(self.any_type()?),
            'D' if self.input.eat("v") => {
                self.input.eat("_");
                let length = Piece::Node(self.length()?);
                Node::Phrase(vec![Piece::Node(self.any_type()?), Text(" __vector("), length, Text(")")])
            }
            // A vendor's own type, and a vendor's own qualifier.
            'u' => Node::Phrase(vec![Text(self.counted_text()?)]),
            'U' => {
                let qualifier = self.counted_text()?;
                Node::Phrase(vec![Piece::Node(self.any_type()?), Text(" "), Text(qualifier)])
            }
            _ => return None,
        })
    }

    fn length(&mut self) -> Option<Id> {
        let length = match self.input.digits() {
            Some(digits) => self.add(Node::Identifier(digits)),
            None => self.expression()?,
        };
        self.input.expect("_").map(|()| length)
    }

    /// The qualifiers that come next, as they are shown.
    fn qualifier_words(&mut self) -> impl Iterator<Item = &'static str> + use<> {
        QUALIFIERS.map(|(code, word)| self.input.eat(code).then_some(word)).into_iter().flatten().rev()
    }

    pub(super) fn qualifiers(&mut self) -> Vec<Piece<'a>> {
        self.qualifier_words().map(Text).collect()
    }

    /// Qualifiers before a function type are those of `this`, and part of that type.
    fn qualified_type(&mut self) -> Option<Id> {
        let words = self.qualifier_words();
        let mut suffix = Vec::new();
        if self.input.eat("Do") {
            suffix.push(Text(" noexcept"));
        } else if self.input.eat("DO") {
            suffix.extend([Text(" noexcept("), Piece::Node(self.expression()?), Text(")")]);
            self.input.expect("E")?;
        }
        if !self.input.eat("F") {
            let bare = self.any_type().filter(|_| suffix.is_empty())?;
            return Some(words.fold(bare, |inner, word| self.add(Node::Qualified(inner, word))));
        }
        // This marks `extern "C"`.
        self.input.eat("Y");
        let (result, parameters) = (Some(self.any_type()?), self.parameters()?);
        suffix.extend(words.map(Text));
        suffix.push(Text(self.input.one_of(&[("E", ""), ("RE", " &"), ("OE", " &&")])?));
        Some(self.add(Node::Function { result, parameters, suffix }))
    }

    /// One or more types, up to the end of a function. A lone `void` stands for none.
    pub(super) fn parameters(&mut self) -> Option<Vec<Id>> {
        let mut parameters = vec![self.any_type()?];
        while !matches!(self.input.rest.as_bytes(), [] | [b'E' | b'.', ..] | [b'R' | b'O', b'E', ..]) {
            parameters.push(self.any_type()?);
        }
        let is_void = matches!(parameters[..], [only] if matches!(self.nodes[only], Node::BuiltIn("void")));
        Some(if is_void { Vec::new() } else { parameters })
    }

    pub(super) fn template_parameter(&mut self) -> Option<Id> {
        self.input.expect("T")?;
        self.index(10).map(|position| self.add(Node::Parameter(position)))
    }

    pub(super) fn decltype(&mut self) -> Option<Id> {
        self.input.take(2)?;
        let expression = self.expression()?;
        self.input.expect("E")?;
        Some(self.phrase([Text("decltype ("), Piece::Node(expression), Text(")")]))
    }
}
