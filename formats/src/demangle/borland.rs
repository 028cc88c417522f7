//! Borland's scheme, from Turbo C++ to C++Builder and Delphi.
//!
//! `@filebuf@$bctr$qi` is `filebuf::filebuf(int)`: each scope ends in `@`, a special name starts
//! with `$`, and `$q` opens a function's parameters.

use super::declarator::{self, Type};
use super::reader::Reader;

/// A name that would be longer than this is cut, and ends in a hash.
const CUT_LENGTH: usize = 254;

#[rustfmt::skip]
const OPERATORS: &[(&str, &str)] = &[
    ("add", "+"), ("sub", "-"), ("mul", "*"), ("div", "/"), ("mod", "%"), ("inc", "++"), ("dec", "--"),
    ("and", "&"), ("or", "|"), ("xor", "^"), ("cmp", "~"), ("lsh", "<<"), ("rsh", ">>"),
    ("asg", "="), ("rplu", "+="), ("rmin", "-="), ("rmul", "*="), ("rdiv", "/="), ("rmod", "%="),
    ("rand", "&="), ("ror", "|="), ("rxor", "^="), ("rlsh", "<<="), ("rrsh", ">>="),
    ("eql", "=="), ("neq", "!="), ("lss", "<"), ("leq", "<="), ("gtr", ">"), ("geq", ">="),
    ("land", "&&"), ("lor", "||"), ("not", "!"),
    ("adr", "&"), ("ind", "*"), ("arow", "->"), ("arwm", "->*"), ("call", "()"), ("subs", "[]"), ("coma", ","),
    ("new", " new"), ("nwa", " new[]"), ("dele", " delete"), ("dla", " delete[]"),
];

#[rustfmt::skip]
const BUILT_IN: &[(&str, &str)] = &[
    ("v", "void"), ("o", "bool"), ("c", "char"), ("b", "wchar_t"), ("s", "short"), ("i", "int"), ("l", "long"),
    ("j", "__int64"), ("f", "float"), ("d", "double"), ("g", "long double"), ("e", "..."),
    ("uc", "unsigned char"), ("us", "unsigned short"), ("ui", "unsigned int"), ("ul", "unsigned long"),
    ("uj", "unsigned __int64"),
];

/// Near pointers get no word, since 32-bit code has their codes for all of its pointers.
#[rustfmt::skip]
const POINTERS: &[(&str, &str)] = &[
    ("p", "*"), ("r", "&"), ("n", "far *"), ("m", "far &"), ("up", "huge *"), ("ur", "_seg *"), ("ynp", "__closure *"),
];

const QUALIFIERS: &[(&str, &str)] =
    &[("xw", "const volatile"), ("wx", "const volatile"), ("x", "const"), ("w", "volatile")];
const CONVENTIONS: &[(&str, &str)] = &[("qr", "__fastcall"), ("qs", "__stdcall")];

pub fn demangle(symbol: &str) -> Option<String> {
    if symbol.len() >= CUT_LENGTH {
        return None;
    }
    // A `pascal` function's name is put in upper case, codes and all. TLIB lists it in lower case.
    let is_pascal = symbol.contains('$') && !symbol.contains(|letter: char| letter.is_ascii_lowercase());
    let symbol = if is_pascal { symbol.to_ascii_lowercase() } else { symbol.to_owned() };
    // Templates, nested scopes and calling conventions all came after Turbo C++ 1.
    let is_later = symbol.contains('%') || symbol.contains("$qq") || symbol.matches('@').count() > 2;
    let mut parser = Parser { input: Reader::new(&symbol), zc: if is_later { "signed char" } else { "char" } };
    let text = parser.symbol()?;
    parser.input.rest.is_empty().then_some(text)
}

struct Parser<'a> {
    input: Reader<'a>,
    /// What the code `zc` means. Turbo C++ 1 has it for a plain `char` too.
    zc: &'static str,
}

impl Parser<'_> {
    fn symbol(&mut self) -> Option<String> {
        self.input.expect("@")?;
        if self.input.eat("$xt$") || self.input.eat("$xp$") {
            return Some(format!("__tpdsc__ {}", self.any_type()?.text()));
        }
        let (mut scope, mut class) = (String::new(), None);
        loop {
            // A virtual table has no name of its own, so TLIB shows only its class and `::`.
            if class.is_some() && ["", "$vsn", "$vsf"].contains(&self.input.rest) {
                self.input.rest = "";
                return Some(scope);
            }
            if self.input.eat("$") {
                let name = self.special_name(class.as_deref())?;
                return self.function(&(scope + &name));
            }
            let name = self.name()?;
            if self.input.rest.is_empty() {
                return class.map(|_| scope + &name);
            }
            if !self.input.eat("@") {
                return self.function(&(scope + &name));
            }
            scope = format!("{scope}{name}::");
            class = Some(name);
            // This marks a routine of Delphi's runtime that only the compiler calls.
            if self.input.peek() == Some('@') && self.input.rest.contains("$q") {
                self.input.expect("@")?;
                scope += "__linkproc__ ";
            }
        }
    }

    fn special_name(&mut self, class: Option<&str>) -> Option<String> {
        if self.input.eat("o") {
            return Some(format!("operator {}", self.any_type()?.text()));
        }
        self.input.expect("b")?;
        match self.input.identifier()? {
            "ctr" => class.map(String::from),
            "dtr" => Some(format!("~{}", class?)),
            code => OPERATORS.iter().find(|(known, _)| *known == code).map(|(_, sign)| format!("operator{sign}")),
        }
    }

    /// An identifier, or a template's name and arguments between two `%`.
    fn name(&mut self) -> Option<String> {
        if !self.input.eat("%") {
            return self.input.identifier().map(String::from);
        }
        let template = self.input.identifier()?;
        self.input.expect("$")?;
        let arguments = if self.input.peek()? == 't' { self.tagged_arguments()? } else { self.plain_arguments()? };
        Some(format!("{template}<{}>", declarator::list(&arguments)))
    }

    fn qualified_name(&mut self) -> Option<String> {
        let mut names = vec![self.name()?];
        while self.input.eat("@") {
            names.push(self.name()?);
        }
        Some(names.join("::"))
    }

    /// Delphi's template arguments: `t` and a type, or `i`, a type, `$` and a number; `$` between.
    fn tagged_arguments(&mut self) -> Option<Vec<Type>> {
        let mut arguments = Vec::new();
        loop {
            let (tag, kind) = (self.input.letter()?, self.any_type()?);
            arguments.push(match tag {
                't' => kind,
                'i' if self.input.eat("$") => Type::named(self.input.digits()?),
                _ => return None,
            });
            if self.input.eat("%") {
                return Some(arguments);
            }
            self.input.expect("$")?;
        }
    }

    /// C++Builder's template arguments: types, each of which may have a value between two `$`.
    fn plain_arguments(&mut self) -> Option<Vec<Type>> {
        let (mut kinds, mut arguments) = (Vec::new(), Vec::new());
        while !self.input.eat("%") {
            let kind = self.listed_type(&kinds)?;
            kinds.push(kind.clone());
            arguments.push(if self.input.eat("$") { Type::named(self.value()?) } else { kind });
        }
        Some(arguments)
    }

    fn value(&mut self) -> Option<String> {
        self.input.descend()?;
        let value = if self.input.eat("e&@") {
            format!("&{}", self.qualified_name()?)
        } else {
            self.input.expect("i")?;
            self.input.digits()?.to_owned()
        };
        self.input.ascend();
        self.input.expect("$").map(|()| value)
    }

    /// What follows a function's name. Only a template states what it returns.
    fn function(&mut self, name: &str) -> Option<String> {
        self.input.expect("$")?;
        let qualifiers = self.input.one_of(QUALIFIERS).unwrap_or_default();
        let (convention, parameters) = self.parameters()?;
        let result = if self.input.eat("$") { self.any_type()? } else { Type::default() };
        Some(result.function(convention, &parameters, qualifiers).declare(name))
    }

    /// The calling convention and the parameters.
    fn parameters(&mut self) -> Option<(&'static str, String)> {
        self.input.expect("q")?;
        let convention = self.input.one_of(CONVENTIONS).unwrap_or_default();
        // Any other `q` here is an unknown convention: a parameter is never a function.
        if self.input.peek()? == 'q' {
            return None;
        }
        let mut parameters = Vec::new();
        if !self.input.eat("v") {
            while parameters.is_empty() || self.input.peek().is_some_and(|letter| letter != '$') {
                parameters.push(self.listed_type(&parameters)?);
            }
        }
        Some((convention, declarator::list(&parameters)))
    }

    /// A type, or `t` and the place of an earlier one in its list: 1 to 9, then `a` to `z`.
    fn listed_type(&mut self, earlier: &[Type]) -> Option<Type> {
        if !self.input.eat("t") {
            return self.any_type();
        }
        let place = self.input.letter()?.to_digit(36)? as usize;
        let repeated = earlier.get(place.checked_sub(1)?)?;
        self.input.copy(repeated.text().len())?;
        Some(repeated.clone())
    }

    fn any_type(&mut self) -> Option<Type> {
        self.input.descend()?;
        let qualifiers = self.input.one_of(QUALIFIERS).unwrap_or_default();
        let kind = if self.input.peek()? == 'q' {
            let (convention, parameters) = self.parameters()?;
            self.input.expect("$")?;
            self.any_type()?.function(convention, &parameters, qualifiers)
        } else {
            self.object_type()?.qualified_before(qualifiers)
        };
        self.input.ascend();
        Some(kind)
    }

    fn object_type(&mut self) -> Option<Type> {
        if self.input.at_digit() {
            self.class().map(Type::named)
        } else if self.input.eat("zc") {
            Some(Type::named(self.zc))
        } else if let Some(mark) = self.input.one_of(POINTERS) {
            Some(self.any_type()?.pointer(mark))
        } else if self.input.eat("M") {
            let class = self.class()?;
            Some(self.any_type()?.pointer(&format!("{class}::*")))
        } else if self.input.eat("a") {
            let length = self.input.digits()?;
            self.input.expect("$")?;
            Some(self.any_type()?.array(if length == "0" { "" } else { length }))
        } else {
            self.input.one_of(BUILT_IN).map(Type::named)
        }
    }

    /// A class or an enumeration: its name, after the length of that.
    fn class(&mut self) -> Option<String> {
        let length = self.input.digits()?.parse().ok()?;
        let (inside, after) = self.input.rest.split_at_checked(length)?;
        self.input.rest = inside;
        let name = self.qualified_name().filter(|_| self.input.rest.is_empty())?;
        self.input.rest = after;
        Some(name)
    }
}
