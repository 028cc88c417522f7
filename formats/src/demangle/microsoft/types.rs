//! Reading types.

use super::Parser;
use crate::demangle::declarator::{self, Type, join};

#[rustfmt::skip]
const BUILT_IN: &[(&str, &str)] = &[
    ("C", "signed char"), ("D", "char"), ("E", "unsigned char"), ("F", "short"), ("G", "unsigned short"),
    ("H", "int"), ("I", "unsigned int"), ("J", "long"), ("K", "unsigned long"), ("M", "float"), ("N", "double"),
    ("O", "long double"), ("X", "void"), ("_J", "__int64"), ("_K", "unsigned __int64"), ("_N", "bool"),
    ("_W", "wchar_t"), ("_Q", "char8_t"), ("_S", "char16_t"), ("_U", "char32_t"), ("_P", "auto"),
    ("_T", "decltype(auto)"), ("$$T", "std::nullptr_t"), ("_Z", "long double"),
];

const CLASSES: &[(&str, &str)] = &[("T", "union"), ("U", "struct"), ("V", "class"), ("W4", "enum")];
const POINTERS: &[(&str, &str)] =
    &[("A", "&"), ("$$Q", "&&"), ("P", "*"), ("Q", "*const"), ("R", "*volatile"), ("S", "*const volatile")];
/// Each has two letters, of which the second is for an exported function.
const CONVENTIONS: [&str; 9] =
    ["__cdecl", "__pascal", "__thiscall", "__stdcall", "__fastcall", "", "__clrcall", "__eabi", "__vectorcall"];

/// What is said of a variable, of `this`, or of a pointer's target.
#[derive(Default)]
pub struct Storage {
    pub qualifiers: &'static str,
    /// `far`, `huge` or `__unaligned`.
    placement: &'static str,
    /// `__restrict`.
    restriction: &'static str,
    /// The `&` or `&&` of a member function.
    reference: &'static str,
    /// For a pointer to a member, the class and `::`.
    class: String,
}

impl Parser<'_> {
    pub(super) fn storage(&mut self) -> Option<Storage> {
        let mut storage = Storage::default();
        if self.is_flat() {
            // This is `__ptr64`, which is not shown.
            self.input.eat("E");
            storage.restriction = self.input.one_of(&[("I", "__restrict")]).unwrap_or_default();
            storage.placement = self.input.one_of(&[("F", "__unaligned")]).unwrap_or_default();
            storage.reference = self.input.one_of(&[("G", "&"), ("H", "&&")]).unwrap_or_default();
        }
        let index = self.letter_index()?;
        storage.qualifiers = ["", "const", "volatile", "const volatile"][index % 4];
        match index / 4 {
            0 => {}
            1 => storage.placement = self.note_far_part().map(|()| "far")?,
            2 => storage.placement = self.note_far_part().map(|()| "huge")?,
            4 if self.is_flat() => storage.class = self.type_name()? + "::",
            _ => return None,
        }
        Some(storage)
    }

    pub(super) fn convention(&mut self) -> Option<&'static str> {
        let convention = *CONVENTIONS.get(self.letter_index()? / 2).filter(|word| !word.is_empty())?;
        self.may_be_64_bit &= matches!(convention, "__cdecl" | "__vectorcall");
        Some(convention)
    }

    /// A type that may have qualifiers of its own.
    pub(super) fn result(&mut self) -> Option<Type> {
        let storage = if self.input.eat("?") { self.storage()? } else { Storage::default() };
        Some(self.any_type()?.qualified_once(storage.qualifiers))
    }

    /// A function's type, and the text of the type that it returns.
    pub(super) fn signature(&mut self, has_this: bool) -> Option<(Type, String)> {
        let this = if has_this { self.storage()? } else { Storage::default() };
        let convention = self.convention()?;
        let result = if self.input.eat("@") { Type::default() } else { self.result()? };
        let parameters = if self.input.eat("X") { "void".to_owned() } else { self.parameters()? };
        let exceptions = self.input.one_of(&[("Z", ""), ("_E", "noexcept")])?;
        let placement = if self.is_flat() { this.placement } else { "" };
        let suffix = join(&[this.qualifiers, this.restriction, placement, exceptions, this.reference]);
        let text = result.text();
        let result = if self.is_flat() { result.set_apart() } else { result };
        Some((result.function(convention, &parameters, &suffix), text))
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
            let position = self.digit()?;
            let repeated = self.seen.parameters.get(position)?;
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

    pub(super) fn any_type(&mut self) -> Option<Type> {
        self.input.descend()?;
        let kind = if let Some(mark) = self.input.one_of(POINTERS) {
            self.pointer(mark)?
        } else if let Some(keyword) = self.input.one_of(CLASSES) {
            Type::named(format!("{keyword} {}", self.type_name()?))
        } else if self.input.eat("Y") {
            self.array()?
        } else if self.eat_flat("$$C") {
            let qualifiers = self.storage()?.qualifiers;
            self.any_type()?.qualified_once(qualifiers)
        } else if self.eat_flat("$$A6") {
            self.signature(false)?.0
        } else if self.eat_flat("$$A8@@") {
            self.signature(true)?.0
        } else if self.eat_flat("?") {
            // A placeholder such as `<auto>`.
            Type::named(self.class_name().filter(|_| self.input.eat("@"))?)
        } else {
            Type::named(self.input.one_of(BUILT_IN)?)
        };
        self.input.ascend();
        Some(kind)
    }

    fn array(&mut self) -> Option<Type> {
        let lengths = (0..self.number()?).map(|_| self.number()).collect::<Option<Vec<_>>>()?;
        let shown = |length: i128| if length == 0 { String::new() } else { length.to_string() };
        Some(lengths.into_iter().rev().fold(self.any_type()?, |element, length| element.array(&shown(length))))
    }

    fn pointer(&mut self, mark: &str) -> Option<Type> {
        if self.input.at_digit() {
            return self.function_pointer(mark);
        }
        let storage = self.storage()?;
        // Nothing points to a reference. This is what tells most 64-bit names from 16-bit ones.
        if self.input.peek()? == 'A' || !storage.reference.is_empty() {
            return None;
        }
        let target = self.any_type()?.qualified_once(storage.qualifiers);
        Some(target.pointer(&join(&[storage.placement, &(storage.class + mark), storage.restriction])))
    }

    /// `6` and `7` point to a near and a far function, `8` and `9` to such a member function.
    fn function_pointer(&mut self, mark: &str) -> Option<Type> {
        let kind = self.digit().filter(|kind| *kind >= 6)?;
        let distance = if kind % 2 == 1 { self.note_far_part().map(|()| "far")? } else { "" };
        let mark = if kind >= 8 { format!("{}::{mark}", self.type_name()?) } else { mark.to_owned() };
        Some(self.signature(kind >= 8)?.0.pointer(&join(&[distance, &mark])))
    }
}
