//! Reading names, with their scopes and template arguments.

use super::Parser;

#[rustfmt::skip]
const OPERATORS: &[(&str, &str)] = &[
    ("2", " new"), ("3", " delete"), ("4", "="), ("5", ">>"), ("6", "<<"), ("7", "!"), ("8", "=="), ("9", "!="),
    ("A", "[]"), ("C", "->"), ("D", "*"), ("E", "++"), ("F", "--"), ("G", "-"), ("H", "+"), ("I", "&"), ("J", "->*"),
    ("K", "/"), ("L", "%"), ("M", "<"), ("N", "<="), ("O", ">"), ("P", ">="), ("Q", ","), ("R", "()"), ("S", "~"),
    ("T", "^"), ("U", "|"), ("V", "&&"), ("W", "||"), ("X", "*="), ("Y", "+="), ("Z", "-="),
    ("_0", "/="), ("_1", "%="), ("_2", ">>="), ("_3", "<<="), ("_4", "&="), ("_5", "|="), ("_6", "^="),
    ("_U", " new[]"), ("_V", " delete[]"), ("__L", " co_await"), ("__M", "<=>"),
];

/// What the compiler makes by itself.
#[rustfmt::skip]
const GENERATED: &[(&str, &str)] = &[
    ("_7", "vftable"), ("_8", "vbtable"), ("_9", "vcall"), ("_B", "local static guard"), ("_D", "vbase dtor"),
    ("_E", "vector deleting dtor"), ("_F", "default ctor closure"), ("_G", "scalar deleting dtor"),
    ("_H", "vector ctor iterator"), ("_I", "vector dtor iterator"), ("_J", "vector vbase ctor iterator"),
    ("_K", "virtual displacement map"), ("_L", "eh vector ctor iterator"), ("_M", "eh vector dtor iterator"),
    ("_N", "eh vector vbase ctor iterator"), ("_O", "copy ctor closure"), ("_S", "local vftable"),
    ("_T", "local vftable ctor closure"), ("_R2", "RTTI Base Class Array"), ("_R3", "RTTI Class Hierarchy Descriptor"),
    ("_R4", "RTTI Complete Object Locator"), ("__C", "EH vector copy ctor iterator"),
    ("__G", "vector copy ctor iterator"), ("__J", "local static thread guard"),
];

/// The last part of a symbol's name, which comes first. Its text may depend on what follows.
enum Leaf {
    Plain(String),
    /// A constructor, or with `~` a destructor.
    Structor(&'static str),
    Conversion,
}

/// A symbol's name with its scopes.
pub struct SymbolName {
    pub text: String,
    /// The type that the function returns is then the rest of its name.
    pub is_conversion: bool,
}

impl Parser<'_> {
    pub(super) fn symbol_name(&mut self) -> Option<SymbolName> {
        let is_template = self.input.eat("?$");
        let (leaf, arguments) = if is_template { self.template()? } else { (self.leaf()?, String::new()) };
        let is_conversion = matches!(leaf, Leaf::Conversion);
        let name = match leaf {
            Leaf::Plain(name) => name + &arguments,
            Leaf::Conversion => format!("operator{arguments}"),
            Leaf::Structor(mark) => {
                let class = self.scope()?;
                self.input.copy(class.len())?;
                format!("{class}::{mark}{class}{arguments}")
            }
        };
        // Only 16-bit compilers let a digit stand for a function template.
        if is_template && !self.is_flat() {
            self.remember(&name);
        }
        Some(SymbolName { text: self.within_scopes(name)?, is_conversion })
    }

    fn leaf(&mut self) -> Option<Leaf> {
        if !self.input.eat("?") {
            return self.simple_name().map(Leaf::Plain);
        }
        if let Some(mark) = self.input.one_of(&[("0", ""), ("1", "~")]) {
            return Some(Leaf::Structor(mark));
        }
        if self.input.eat("B") {
            return Some(Leaf::Conversion);
        }
        Some(Leaf::Plain(if let Some(words) = self.input.one_of(GENERATED) {
            format!("`{words}'")
        } else if self.input.eat("_R1") {
            format!("`RTTI Base Class Descriptor at ({})'", self.offsets(4)?)
        } else if self.input.eat("__K") {
            format!("operator \"\"{}", self.identifier()?)
        } else {
            format!("operator{}", self.input.one_of(OPERATORS)?)
        }))
    }

    pub(super) fn type_name(&mut self) -> Option<String> {
        let name = self.class_name()?;
        self.within_scopes(name)
    }

    /// The scopes come from the inside out, and `@` ends them.
    fn within_scopes(&mut self, name: String) -> Option<String> {
        let mut parts = vec![name];
        while !self.input.eat("@") {
            parts.push(self.scope()?);
        }
        parts.reverse();
        Some(parts.join("::"))
    }

    fn scope(&mut self) -> Option<String> {
        if self.input.rest.starts_with("?$") || !self.input.eat("?") {
            return self.class_name();
        }
        if self.input.eat("A") {
            let key = self.input.run_of(|letter| letter != '@').unwrap_or_default();
            self.remember(key);
            return self.input.expect("@").map(|()| "`anonymous namespace'".to_owned());
        }
        // A numbered block in a function's body.
        let block = if self.input.eat("@") { 0 } else { self.number()? };
        self.input.expect("?")?;
        Some(format!("`{}'::`{block}'", self.symbol()?))
    }

    pub(super) fn class_name(&mut self) -> Option<String> {
        if !self.input.eat("?$") {
            return self.simple_name();
        }
        let (Leaf::Plain(name), arguments) = self.template()? else { return None };
        let name = name + &arguments;
        self.remember(&name);
        Some(name)
    }

    /// An identifier, or a digit for an earlier name.
    fn simple_name(&mut self) -> Option<String> {
        if self.input.at_digit() {
            let position = self.digit()?;
            let name = self.seen.names.get(position)?;
            return self.input.copy(name.len()).map(|()| name.clone());
        }
        self.identifier().inspect(|name| self.remember(name))
    }

    fn identifier(&mut self) -> Option<String> {
        // Later compilers make up names such as `<lambda_1>`.
        let name = if self.is_flat() {
            self.input.run_of(|letter| !matches!(letter, '@' | '?'))
        } else {
            self.input.identifier()
        };
        self.input.expect("@").and(name).map(String::from)
    }

    fn remember(&mut self, name: &str) {
        let names = &mut self.seen.names;
        if names.len() < 10 && !names.iter().any(|other| other == name) {
            names.push(name.to_owned());
        }
    }

    /// A template's name, and its arguments in their brackets.
    fn template(&mut self) -> Option<(Leaf, String)> {
        self.input.descend()?;
        let outer = std::mem::take(&mut self.seen);
        let (leaf, mut arguments) = (self.leaf()?, Vec::new());
        while !self.input.eat("@") {
            let is_empty_pack = ["$S", "$$V", "$$$V", "$$Z"].iter().any(|code| self.input.eat(code));
            if !is_empty_pack {
                arguments.push(self.template_argument()?);
            }
        }
        self.seen = outer;
        self.input.ascend();
        Some((leaf, format!("<{}>", arguments.join(", "))))
    }

    fn template_argument(&mut self) -> Option<String> {
        if self.input.eat("$$Y") {
            return self.type_name();
        }
        // The value of an `auto` parameter comes after its type, which is not shown.
        if self.input.eat("$M") {
            self.any_type()?;
        } else if self.input.rest.starts_with("$$") || !self.input.eat("$") {
            self.input.eat("$$B");
            return Some(self.any_type()?.text());
        }
        // `F` to `J` are pointers to members, with as many offsets as their class needs.
        Some(match self.input.letter()? {
            '0' => self.number()?.to_string(),
            '1' => format!("&{}", self.symbol()?),
            'E' => self.symbol()?,
            'F' => format!("{{{}}}", self.offsets(2)?),
            'G' => format!("{{{}}}", self.offsets(3)?),
            kind @ 'H'..='J' => format!("{{{}, {}}}", self.symbol()?, self.offsets(kind as usize - 'G' as usize)?),
            _ => return None,
        })
    }
}
