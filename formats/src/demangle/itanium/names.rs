//! Reading the names of functions, variables and classes.

use super::Parser;
use super::expressions::operator;
use super::tree::Piece::{self, List, Number, Text};
use super::tree::{Id, Node, entity};

#[rustfmt::skip]
const MADE_FOR_A_TYPE: &[(&str, &str)] = &[
    ("TV", "vtable for "), ("TT", "VTT for "), ("TI", "typeinfo for "), ("TS", "typeinfo name for "),
];
const MADE_FOR_A_VARIABLE: &[(&str, &str)] =
    &[("GV", "guard variable for "), ("TH", "TLS init function for "), ("TW", "TLS wrapper function for ")];
const MADE_FOR_A_FUNCTION: &[(&str, &str)] =
    &[("GTt", "transaction clone for "), ("GTn", "non-transaction clone for "), ("GA", "hidden alias for ")];

/// The classes of `std` with a code of their own: the code, the usual name, the template, and its arguments.
const STANDARD_CLASSES: &[(&str, &str, &str, &str)] = &[
    ("Sa", "std::allocator", "allocator", ""),
    ("Sb", "std::basic_string", "basic_string", ""),
    ("Ss", "std::string", "basic_string", "<char, std::char_traits<char>, std::allocator<char> >"),
    ("Si", "std::istream", "basic_istream", "<char, std::char_traits<char> >"),
    ("So", "std::ostream", "basic_ostream", "<char, std::char_traits<char> >"),
    ("Sd", "std::iostream", "basic_iostream", "<char, std::char_traits<char> >"),
];

/// A name, and the qualifiers of `this` if it is a member function's.
type Name<'a> = (Id, Vec<Piece<'a>>);

impl<'a> Parser<'a> {
    /// A function, a variable, or something that the compiler made for one.
    pub(super) fn encoding(&mut self) -> Option<Id> {
        self.nested(|parser| match parser.input.peek()? {
            'T' | 'G' => parser.special_name(),
            _ => parser.declaration(),
        })
    }

    fn declaration(&mut self) -> Option<Id> {
        let (name, suffix) = self.name()?;
        if matches!(self.input.peek(), None | Some('E')) {
            return suffix.is_empty().then_some(name);
        }
        let result = if self.states_result(name) { Some(self.any_type()?) } else { None };
        let parameters = self.parameters()?;
        let function = self.add(Node::Function { result, parameters, suffix });
        Some(self.add(Node::Declaration(name, function)))
    }

    /// Only a template states what it returns, and only if its declaration does.
    fn states_result(&self, name: Id) -> bool {
        let Node::Template(mut last, _) = *entity(&self.nodes, name) else { return false };
        while let Node::Scoped(_, inner) | Node::Tagged(inner, _) = self.nodes[last] {
            last = inner;
        }
        !matches!(self.nodes[last], Node::Structor(..) | Node::Conversion(_))
    }

    fn special_name(&mut self) -> Option<Id> {
        let (words, subject) = if let Some(words) = self.input.one_of(MADE_FOR_A_TYPE) {
            (words, self.any_type()?)
        } else if let Some(words) = self.input.one_of(MADE_FOR_A_VARIABLE) {
            (words, self.plain_name()?)
        } else if let Some(words) = self.input.one_of(MADE_FOR_A_FUNCTION) {
            (words, self.encoding()?)
        } else if self.input.eat("TA") {
            ("template parameter object for ", self.template_argument()?)
        } else if self.input.eat("TC") {
            let derived = self.any_type()?;
            self.offset()?;
            let base = self.any_type()?;
            ("construction vtable for ", self.phrase([Piece::Node(base), Text("-in-"), Piece::Node(derived)]))
        } else if self.input.eat("GR") {
            let name = self.plain_name()?;
            let number = if self.input.rest.is_empty() { 0 } else { self.index(36)? };
            ("reference temporary #", self.phrase([Number(number), Text(" for "), Piece::Node(name)]))
        } else if self.input.eat("Tc") {
            self.adjustment().and_then(|_| self.adjustment())?;
            ("covariant return thunk to ", self.encoding()?)
        } else {
            self.input.expect("T")?;
            (self.adjustment()?, self.encoding()?)
        };
        Some(self.phrase([Text(words), Piece::Node(subject)]))
    }

    /// Passes what a thunk adds to `this`, and gives the words for that kind of thunk.
    fn adjustment(&mut self) -> Option<&'static str> {
        match self.input.letter()? {
            'h' => self.offset().map(|()| "non-virtual thunk to "),
            'v' => self.offset().and_then(|()| self.offset()).map(|()| "virtual thunk to "),
            _ => None,
        }
    }

    fn offset(&mut self) -> Option<()> {
        self.input.eat("n");
        self.input.digits()?;
        self.input.expect("_")
    }

    /// The name of anything but a member function.
    pub(super) fn plain_name(&mut self) -> Option<Id> {
        self.name().filter(|(_, suffix)| suffix.is_empty()).map(|(name, _)| name)
    }

    fn name(&mut self) -> Option<Name<'a>> {
        if self.input.eat("N") {
            let mut suffix = self.qualifiers();
            suffix.extend(self.input.one_of(&[("R", " &"), ("O", " &&")]).map(Text));
            return Some((self.scopes(true)?, suffix));
        }
        if self.input.eat("Z") {
            return self.local_name();
        }
        let is_substitution = self.input.peek()? == 'S' && !self.input.rest.starts_with("St");
        let name = if is_substitution {
            self.substitution()?
        } else {
            let scope = self.input.eat("St").then(|| self.add(Node::Identifier("std")));
            self.name_within(scope)?
        };
        if !is_substitution && self.input.peek() == Some('I') {
            self.substitutable(name);
        }
        Some((self.with_arguments(name)?, Vec::new()))
    }

    /// The parts of a name, from the outermost up to an `E`.
    pub(super) fn scopes(&mut self, are_substitutable: bool) -> Option<Id> {
        let mut name = None;
        loop {
            let (part, is_new) = match (name, self.input.rest.as_bytes()) {
                (None, [b'S', ..]) => (self.substitution()?, false),
                (None, [b'T', ..]) => (self.template_parameter()?, true),
                (None, [b'D', b't' | b'T', ..]) => (self.decltype()?, true),
                (Some(template), [b'I', ..]) => (self.with_arguments(template)?, true),
                _ => (self.name_within(name)?, true),
            };
            if self.input.eat("E") {
                return is_new.then_some(part);
            }
            if is_new && are_substitutable {
                self.substitutable(part);
            }
            // This follows a variable whose initializer holds a lambda.
            self.input.eat("M");
            name = Some(part);
        }
    }

    fn local_name(&mut self) -> Option<Name<'a>> {
        let mut function = self.encoding()?;
        self.input.expect("E")?;
        // `nm` leaves out what an enclosing function returns.
        if let Node::Declaration(_, signature) = self.nodes[function]
            && let Node::Function { result, .. } = &mut self.nodes[signature]
        {
            *result = None;
        }
        if self.input.eat("d") {
            let number = self.index(10)? + 1;
            function = self.phrase([Piece::Node(function), Text("::{default arg#"), Number(number), Text("}")]);
        }
        self.input.descend()?;
        let (name, suffix) =
            if self.input.eat("s") { (self.add(Node::Identifier("string literal")), Vec::new()) } else { self.name()? };
        self.input.ascend();
        self.discriminator();
        Some((self.add(Node::Local(function, name)), suffix))
    }

    /// Passes the number that tells apart the local things of one name. It is not shown.
    fn discriminator(&mut self) {
        if self.input.eat("__") {
            self.input.digits();
            self.input.eat("_");
        } else if self.input.eat("_") {
            self.input.digits();
        }
    }

    pub(super) fn name_within(&mut self, scope: Option<Id>) -> Option<Id> {
        let name = self.unqualified_name()?;
        let name = self.with_tags(name)?;
        Some(scope.map_or(name, |scope| self.add(Node::Scoped(scope, name))))
    }

    fn with_tags(&mut self, mut name: Id) -> Option<Id> {
        while self.input.eat("B") {
            let tag = self.counted_text()?;
            name = self.add(Node::Tagged(name, tag));
        }
        Some(name)
    }

    fn unqualified_name(&mut self) -> Option<Id> {
        if self.input.at_digit() {
            return self.identifier();
        }
        // This marks internal linkage.
        if self.input.eat("L") {
            return self.identifier().inspect(|_| self.discriminator());
        }
        self.input.eat("on");
        let node = match self.input.take(2)? {
            "C1" | "C2" | "C3" | "C4" | "C5" => self.structor("")?,
            "D0" | "D1" | "D2" | "D4" | "D5" => self.structor("~")?,
            // An inherited constructor is named after the base class that follows.
            "CI" => self.input.take(1).and_then(|_| self.any_type()).and_then(|_| self.structor(""))?,
            "DC" => Node::Phrase(vec![Text("["), List(self.list_until("E", Self::identifier)?), Text("]")]),
            "Ut" => Node::Phrase(vec![Text("{unnamed type#"), Number(self.index(10)? + 1), Text("}")]),
            "Ul" => {
                let parameters = self.parameters()?;
                self.input.expect("E")?;
                Node::Closure(parameters, self.index(10)? + 1)
            }
            "cv" => {
                let outer = std::mem::replace(&mut self.is_in_conversion, true);
                let target = self.any_type()?;
                self.is_in_conversion = outer;
                Node::Conversion(target)
            }
            "li" => Node::Phrase(vec![Text("operator\"\" "), Text(self.counted_text()?)]),
            code => {
                let (sign, _) = operator(code)?;
                let is_word = sign.starts_with(char::is_alphabetic);
                Node::Phrase(vec![Text(if is_word { "operator " } else { "operator" }), Text(sign.trim_end())])
            }
        };
        Some(self.add(node))
    }

    fn structor(&self, mark: &'static str) -> Option<Node<'a>> {
        (!self.last_identifier.is_empty()).then_some(Node::Structor(mark, self.last_identifier))
    }

    /// Text that follows its length.
    pub(super) fn counted_text(&mut self) -> Option<&'a str> {
        let length = self.input.digits()?.parse().ok().filter(|&length| length > 0)?;
        self.input.take(length)
    }

    fn identifier(&mut self) -> Option<Id> {
        let text = self.counted_text()?;
        self.last_identifier = if text.starts_with("_GLOBAL__N") { "(anonymous namespace)" } else { text };
        Some(self.add(Node::Identifier(self.last_identifier)))
    }

    pub(super) fn substitution(&mut self) -> Option<Id> {
        if self.input.eat("St") {
            return Some(self.add(Node::Identifier("std")));
        }
        let Some(&(_, usual, template, arguments)) = STANDARD_CLASSES.iter().find(|(code, ..)| self.input.eat(code))
        else {
            self.input.expect("S")?;
            return self.index(36).and_then(|index| self.substitutions.get(index).copied());
        };
        self.last_identifier = template;
        // A constructor has the template's name, so its class is spelled out.
        let class = match self.input.rest.as_bytes() {
            [b'C' | b'D', b'0'..=b'5', ..] => self.phrase([Text("std::"), Text(template), Text(arguments)]),
            _ => self.phrase([Text(usual)]),
        };
        let tagged = self.with_tags(class)?;
        Some(if tagged == class { class } else { self.substitutable(tagged) })
    }

    /// Adds the template arguments that follow a name, if any do.
    pub(super) fn with_arguments(&mut self, name: Id) -> Option<Id> {
        if !self.input.eat("I") {
            return Some(name);
        }
        let outer = (self.last_identifier, std::mem::take(&mut self.is_in_conversion));
        let arguments = self.list_until("E", Self::template_argument)?;
        (self.last_identifier, self.is_in_conversion) = outer;
        Some(self.add(Node::Template(name, arguments)))
    }

    fn template_argument(&mut self) -> Option<Id> {
        // Clang may first give the type of the parameter, which is not shown.
        if self.input.eat("Tn") {
            self.any_type()?;
        }
        if self.input.eat("J") || self.input.eat("I") {
            return self.nested(|parser| {
                parser.list_until("E", Self::template_argument).map(|items| parser.add(Node::Pack(items)))
            });
        }
        if self.input.eat("X") {
            return self.expression().filter(|_| self.input.eat("E"));
        }
        if self.input.peek()? == 'L' { self.expression() } else { self.any_type() }
    }
}
