//! Reading a whole symbol: its name, and then what kind of thing has that name.

use super::Parser;
use super::names::SymbolName;
use crate::demangle::declarator::join;

const ACCESS: [&str; 3] = ["private:", "protected:", "public:"];
const INITIALIZERS: &[(&str, &str)] = &[("?__E", "dynamic initializer"), ("?__F", "dynamic atexit destructor")];

/// What a function is to its class.
#[derive(Default)]
struct Role {
    /// Such as `public: virtual`.
    words: String,
    has_this: bool,
    /// What a thunk adds to `this`, as it is shown after the name.
    adjustment: String,
}

impl Parser<'_> {
    /// A string literal is not read: its symbol holds only the start of its text.
    pub(super) fn symbol(&mut self) -> Option<String> {
        self.input.descend()?;
        self.input.expect("?")?;
        let text = if self.input.eat("?_R0") {
            let described = self.result()?;
            self.input.expect("@8")?;
            described.declare("`RTTI Type Descriptor'")
        } else {
            let name = match self.input.one_of(INITIALIZERS) {
                Some(words) => self.initializer_name(words)?,
                None => self.symbol_name()?,
            };
            self.declaration(name)?
        };
        self.input.ascend();
        Some(text)
    }

    fn initializer_name(&mut self, words: &str) -> Option<SymbolName> {
        let is_static_member = self.input.peek()? == '?' && !self.input.rest.starts_with("?$");
        let text = match is_static_member {
            true => format!("`{words} for `{}''", self.symbol().filter(|_| self.input.eat("@@"))?),
            false => format!("`{words} for '{}''", self.symbol_name()?.text),
        };
        Some(SymbolName { text, is_conversion: false })
    }

    fn declaration(&mut self, name: SymbolName) -> Option<String> {
        if self.input.eat("$B") {
            let offset = self.number()?;
            self.input.expect("A")?;
            return Some(format!("[thunk]: {} {}{{{offset}, {{flat}}}}", self.convention()?, name.text));
        }
        if !self.input.at_digit() {
            return self.function(name);
        }
        match self.digit()? {
            kind @ 0..=4 => self.variable(kind, &name.text),
            // The guard of a function's static variables, perhaps with its number.
            5 if self.input.rest.is_empty() => Some(name.text),
            5 => Some(format!("{}{{{}}}", name.text, self.number()?)),
            6 | 7 => self.table(&name.text),
            8 => Some(name.text),
            _ => Some(format!("extern \"C\" {}", name.text)),
        }
    }

    fn variable(&mut self, kind: usize, name: &str) -> Option<String> {
        let (value, storage) = (self.any_type()?, self.storage()?);
        // After a pointer, the qualifiers only repeat those of its target.
        let value = if value.is_pointer() { value } else { value.qualified_after(storage.qualifiers) };
        Some(match ACCESS.get(kind) {
            Some(access) => join(&[access, "static", &value.declare(name)]),
            None => value.declare(name),
        })
    }

    /// A table of virtual functions or bases, and the path to the base that it is for.
    fn table(&mut self, name: &str) -> Option<String> {
        let (table, mut bases) = (join(&[self.storage()?.qualifiers, name]), Vec::new());
        while !self.input.eat("@") {
            bases.push(self.type_name()?);
        }
        // Digital Mars may close the list twice.
        self.input.eat("@");
        Some(if bases.is_empty() { table } else { format!("{table}{{for `{}'}}", bases.join("'s `")) })
    }

    fn function(&mut self, name: SymbolName) -> Option<String> {
        let linkage = if self.input.eat("$$J0") { "extern \"C\"" } else { "" };
        let role = self.role()?;
        let (function, result) = self.signature(role.has_this)?;
        let name = if name.is_conversion {
            self.input.copy(result.len())?;
            format!("{} {result}", name.text)
        } else {
            name.text
        };
        Some(join(&[&role.words, linkage, &function.declare(&(name + &role.adjustment))]))
    }

    /// Each access has eight letters: near and far for plain, static, virtual and thunk. `Y` and `Z` are outside
    /// any class. `$` opens a thunk for a virtual base.
    fn role(&mut self) -> Option<Role> {
        let thunk =
            |access: &str, adjustment| Role { words: format!("[thunk]: {access} virtual"), has_this: true, adjustment };
        if self.input.eat("$") {
            let (word, count) = if self.input.eat("R") { ("vtordispex", 4) } else { ("vtordisp", 2) };
            let access = ACCESS.get(self.digit()? / 2)?;
            return Some(thunk(access, format!("`{word}{{{}}}'", self.offsets(count)?)));
        }
        let index = self.letter_index()?;
        if index % 2 == 1 {
            self.note_far_part()?;
        }
        let Some(access) = ACCESS.get(index / 8) else { return Some(Role::default()) };
        Some(match ["", "static", "virtual"].get(index % 8 / 2) {
            Some(&manner) => Role { words: join(&[access, manner]), has_this: manner != "static", ..Role::default() },
            None => thunk(access, format!("`adjustor{{{}}}'", self.offsets(1)?)),
        })
    }
}
