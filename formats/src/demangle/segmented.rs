//! Microsoft's scheme as 16-bit compilers write it, with far and huge pointers.
//!
//! `PED` is a `char far *` here. 64-bit compilers gave that `E` a new meaning, and have `PEAD` for
//! `char *`. So a name is tried in both dialects, and is read only if just the 16-bit one fits.

use super::declarator::{self, Type, join};
use super::reader::Reader;

#[rustfmt::skip]
const OPERATORS: &[(&str, &str)] = &[
    ("2", " new"), ("3", " delete"), ("4", "="), ("5", ">>"), ("6", "<<"), ("7", "!"), ("8", "=="), ("9", "!="),
    ("A", "[]"), ("C", "->"), ("D", "*"), ("E", "++"), ("F", "--"), ("G", "-"), ("H", "+"), ("I", "&"), ("J", "->*"),
    ("K", "/"), ("L", "%"), ("M", "<"), ("N", "<="), ("O", ">"), ("P", ">="), ("Q", ","), ("R", "()"), ("S", "~"),
    ("T", "^"), ("U", "|"), ("V", "&&"), ("W", "||"), ("X", "*="), ("Y", "+="), ("Z", "-="),
    ("_0", "/="), ("_1", "%="), ("_2", ">>="), ("_3", "<<="), ("_4", "&="), ("_5", "|="), ("_6", "^="),
    ("_U", " new[]"), ("_V", " delete[]"),
];

#[rustfmt::skip]
const GENERATED: &[(&str, &str)] = &[
    ("_7", "`vftable'"), ("_8", "`vbtable'"), ("_D", "`vbase destructor'"),
    ("_E", "`vector deleting destructor'"), ("_G", "`scalar deleting destructor'"),
];

#[rustfmt::skip]
const BUILT_IN: &[(&str, &str)] = &[
    ("C", "signed char"), ("D", "char"), ("E", "unsigned char"), ("F", "short"), ("G", "unsigned short"),
    ("H", "int"), ("I", "unsigned int"), ("J", "long"), ("K", "unsigned long"), ("M", "float"), ("N", "double"),
    ("O", "long double"), ("X", "void"), ("_J", "__int64"), ("_K", "unsigned __int64"), ("_N", "bool"),
    ("_W", "wchar_t"), ("_Z", "long double"),
];

const CLASSES: &[(&str, &str)] = &[("T", "union"), ("U", "struct"), ("V", "class"), ("W4", "enum")];
const POINTERS: &[(&str, &str)] =
    &[("A", "&"), ("P", "*"), ("Q", "*const"), ("R", "*volatile"), ("S", "*const volatile")];
const ACCESS: [&str; 3] = ["private:", "protected:", "public:"];
/// Each has two letters, of which the second is for an exported function.
const CONVENTIONS: [&str; 5] = ["__cdecl", "__pascal", "__thiscall", "__stdcall", "__fastcall"];

pub enum Verdict {
    Segmented(String),
    /// It is a sound 16-bit name, and a sound 64-bit name that says something else.
    Ambiguous,
    /// Nothing in it is far, or it is no 16-bit name that is known here.
    Other,
}

pub fn read(symbol: &str) -> Verdict {
    let mut parser = Parser::new(symbol, Dialect::Segmented);
    match parser.symbol().filter(|_| parser.has_far_part) {
        None => Verdict::Other,
        Some(_) if Parser::new(symbol, Dialect::Flat).symbol().is_some() => Verdict::Ambiguous,
        Some(text) => Verdict::Segmented(text),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Segmented,
    Flat,
}

#[derive(Default)]
struct Storage {
    qualifiers: &'static str,
    distance: &'static str,
}

/// A digit stands for one of the first ten names, or parameters. A template counts afresh.
#[derive(Default)]
struct Seen {
    names: Vec<String>,
    parameters: Vec<Type>,
}

struct Parser<'a> {
    input: Reader<'a>,
    dialect: Dialect,
    has_far_part: bool,
    seen: Seen,
}

impl<'a> Parser<'a> {
    fn new(symbol: &'a str, dialect: Dialect) -> Self {
        Parser { input: Reader::new(symbol), dialect, has_far_part: false, seen: Seen::default() }
    }

    fn symbol(&mut self) -> Option<String> {
        self.input.expect("?")?;
        let is_conversion = self.input.eat("?B");
        let name = if is_conversion { self.within_scope("operator".into())? } else { self.symbol_name()? };
        let text = match self.input.letter()? {
            kind @ 'A'..='Z' => self.function(kind, &name, is_conversion)?,
            kind @ '0'..='3' => self.variable(kind, &name)?,
            '6' | '7' => self.table(&name)?,
            _ => return None,
        };
        self.input.rest.is_empty().then_some(text)
    }

    fn symbol_name(&mut self) -> Option<String> {
        if self.input.rest.starts_with("?$") || !self.input.eat("?") {
            return self.qualified_name();
        }
        if let Some(prefix) = self.input.one_of(&[("0", ""), ("1", "~")]) {
            let class = self.name()?;
            return self.within_scope(format!("{class}::{prefix}{class}"));
        }
        let name = match self.input.one_of(GENERATED) {
            Some(name) => name.to_owned(),
            None => format!("operator{}", self.input.one_of(OPERATORS)?),
        };
        self.within_scope(name)
    }

    fn qualified_name(&mut self) -> Option<String> {
        let name = self.name()?;
        self.within_scope(name)
    }

    /// The scopes come from the inside out, and `@` ends them.
    fn within_scope(&mut self, mut name: String) -> Option<String> {
        while !self.input.eat("@") {
            name = format!("{}::{name}", self.name()?);
        }
        Some(name)
    }

    fn name(&mut self) -> Option<String> {
        if self.input.at_digit() {
            let name = self.seen.names.get(self.input.letter()?.to_digit(10)? as usize)?;
            self.input.copy(name.len())?;
            return Some(name.clone());
        }
        let name = if self.input.eat("?$") { self.template()? } else { self.input.identifier()?.to_owned() };
        self.input.expect("@")?;
        if !self.seen.names.contains(&name) {
            self.seen.names.push(name.clone());
        }
        Some(name)
    }

    fn template(&mut self) -> Option<String> {
        self.input.descend()?;
        let outer = std::mem::take(&mut self.seen);
        let (name, mut arguments) = (self.name()?, Vec::new());
        while self.input.peek()? != '@' {
            arguments.push(if self.input.eat("$0") {
                Type::named(self.number()?.to_string())
            } else {
                self.any_type()?
            });
        }
        self.seen = outer;
        self.input.ascend();
        Some(format!("{name}<{}>", declarator::list(&arguments)))
    }

    /// A digit for 1 to 10, or else hexadecimal in the letters `A` to `P`.
    fn number(&mut self) -> Option<u32> {
        if self.input.at_digit() {
            return Some(self.input.letter()?.to_digit(10)? + 1);
        }
        let letters = self.input.run_of(|letter| matches!(letter, 'A'..='P')).filter(|letters| letters.len() <= 8)?;
        self.input.expect("@")?;
        Some(letters.bytes().fold(0, |number, letter| number << 4 | u32::from(letter - b'A')))
    }

    /// The place of the next letter in the alphabet, from 0.
    fn letter_index(&mut self) -> Option<usize> {
        self.input.letter().filter(char::is_ascii_uppercase).map(|letter| letter as usize - 'A' as usize)
    }

    fn note_far_part(&mut self) -> Option<()> {
        self.has_far_part = true;
        (self.dialect == Dialect::Segmented).then_some(())
    }

    fn storage(&mut self) -> Option<Storage> {
        if self.dialect == Dialect::Flat {
            // These are `__ptr64`, `__restrict` and `__unaligned`.
            for modifier in ["E", "I", "F"] {
                self.input.eat(modifier);
            }
        }
        let index = self.letter_index()?;
        let distance = *["", "far", "huge"].get(index / 4)?;
        if !distance.is_empty() {
            self.note_far_part()?;
        }
        Some(Storage { qualifiers: ["", "const", "volatile", "const volatile"][index % 4], distance })
    }

    fn variable(&mut self, kind: char, name: &str) -> Option<String> {
        let (value, storage) = (self.any_type()?, self.storage()?);
        // After a pointer, the qualifiers only repeat those of its target.
        let value = if value.is_pointer() { value } else { value.qualified_after(storage.qualifiers) };
        Some(match ACCESS.get(kind.to_digit(10)? as usize) {
            Some(access) => join(&[access, "static", &value.declare(name)]),
            None => value.declare(name),
        })
    }

    fn table(&mut self, name: &str) -> Option<String> {
        let (table, mut bases) = (join(&[self.storage()?.qualifiers, name]), Vec::new());
        while !self.input.eat("@") {
            bases.push(self.qualified_name()?);
        }
        // Digital Mars may close the list twice.
        self.input.eat("@");
        Some(if bases.is_empty() { table } else { format!("{table}{{for `{}'}}", bases.join("'s `")) })
    }

    /// Each access has eight letters: near and far for plain, static, virtual and thunk. `Y` and
    /// `Z` are outside any class.
    fn function(&mut self, kind: char, name: &str, is_conversion: bool) -> Option<String> {
        let index = kind as usize - 'A' as usize;
        if index % 2 == 1 {
            self.note_far_part()?;
        }
        let (access, manner) = (ACCESS.get(index / 8), *["", "static", "virtual"].get(index % 8 / 2)?);
        let this = if access.is_some() && manner != "static" { self.storage()? } else { Storage::default() };
        let (convention, result, parameters) = self.signature()?;
        let name = if is_conversion { join(&[name, &result.text()]) } else { name.to_owned() };
        let declaration = result.function(convention, &parameters, this.qualifiers).declare(&name);
        Some(join(&[access.unwrap_or(&""), manner, &declaration]))
    }

    /// The calling convention, the result and the parameters.
    fn signature(&mut self) -> Option<(&'static str, Type, String)> {
        let convention = *CONVENTIONS.get(self.letter_index()? / 2)?;
        // 64-bit code has no other convention.
        if self.dialect == Dialect::Flat && convention != "__cdecl" {
            return None;
        }
        let result = if self.input.eat("@") {
            Type::default()
        } else {
            let storage = if self.input.eat("?") { self.storage()? } else { Storage::default() };
            self.any_type()?.qualified_after(storage.qualifiers)
        };
        let parameters = if self.input.eat("X") { "void".to_owned() } else { self.parameters()? };
        self.input.expect("Z")?;
        Some((convention, result, parameters))
    }

    fn parameters(&mut self) -> Option<String> {
        let mut parameters = Vec::new();
        while parameters.is_empty() || !self.input.eat("@") {
            if self.input.eat("Z") {
                parameters.push(Type::named("..."));
                break;
            }
            parameters.push(self.parameter()?);
        }
        Some(declarator::list(&parameters))
    }

    fn parameter(&mut self) -> Option<Type> {
        if self.input.at_digit() {
            let repeated = self.seen.parameters.get(self.input.letter()?.to_digit(10)? as usize)?;
            self.input.copy(repeated.text().len())?;
            return Some(repeated.clone());
        }
        if self.input.peek()? == 'X' {
            return None;
        }
        let unread = self.input.rest.len();
        let parameter = self.any_type()?;
        if unread - self.input.rest.len() > 1 {
            self.seen.parameters.push(parameter.clone());
        }
        Some(parameter)
    }

    fn any_type(&mut self) -> Option<Type> {
        self.input.descend()?;
        let kind = if let Some(mark) = self.input.one_of(POINTERS) {
            self.pointer(mark)?
        } else if let Some(keyword) = self.input.one_of(CLASSES) {
            Type::named(format!("{keyword} {}", self.qualified_name()?))
        } else {
            Type::named(self.input.one_of(BUILT_IN)?)
        };
        self.input.ascend();
        Some(kind)
    }

    fn pointer(&mut self, mark: &str) -> Option<Type> {
        if self.input.at_digit() {
            return self.function_pointer(mark);
        }
        let storage = self.storage()?;
        let mut lengths = Vec::new();
        if self.input.eat("Y") {
            for _ in 0..self.number()? {
                lengths.push(self.number()?.to_string());
            }
        }
        // Nothing points to a reference. This is what tells most 64-bit names apart.
        if self.input.peek()? == 'A' {
            return None;
        }
        let mut target = self.any_type()?;
        if !target.is_pointer() {
            target = target.qualified_after(storage.qualifiers);
        }
        let target = lengths.iter().rev().fold(target, |element, length| element.array(length));
        Some(target.pointer(&join(&[storage.distance, mark])))
    }

    /// `6` and `7` point to a near and a far function, `8` and `9` to such a member function.
    fn function_pointer(&mut self, mark: &str) -> Option<Type> {
        let kind = self.input.letter().filter(|kind| matches!(kind, '6'..='9'))?;
        let distance = if matches!(kind, '7' | '9') { self.note_far_part().map(|()| "far")? } else { "" };
        let (mark, this) = match kind {
            '8' | '9' => (format!("{}::{mark}", self.qualified_name()?), self.storage()?),
            _ => (mark.to_owned(), Storage::default()),
        };
        let (convention, result, parameters) = self.signature()?;
        Some(result.function(convention, &parameters, this.qualifiers).pointer(&join(&[distance, &mark])))
    }
}
