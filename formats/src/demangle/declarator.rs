//! A C++ type as text. It has two halves, since a name stands inside it: `int (*name)[3]`.

#[derive(Clone, Default)]
pub struct Type {
    before: String,
    after: String,
    shape: Shape,
}

#[derive(Clone, Copy, Default)]
enum Shape {
    #[default]
    Simple,
    Array,
    /// The calling convention goes next to the name, or to the `*` of a pointer.
    Function {
        convention: &'static str,
    },
}

/// Joins words with blanks, except after `*`, `&` and `(`.
pub fn join(words: &[&str]) -> String {
    let mut text = String::new();
    for word in words.iter().filter(|word| !word.is_empty()) {
        if !text.is_empty() && !text.ends_with(['*', '&', '(', ' ']) {
            text.push(' ');
        }
        text.push_str(word);
    }
    text
}

/// Types with commas between them.
pub fn list(types: &[Type]) -> String {
    types.iter().map(Type::text).collect::<Vec<_>>().join(", ")
}

impl Type {
    pub fn named(name: impl Into<String>) -> Self {
        Type { before: name.into(), ..Type::default() }
    }

    pub fn text(&self) -> String {
        self.declare("")
    }

    pub fn declare(&self, name: &str) -> String {
        let convention = if let Shape::Function { convention } = self.shape { convention } else { "" };
        join(&[&self.before, convention, name]) + &self.after
    }

    pub fn is_pointer(&self) -> bool {
        self.without_qualifiers().ends_with(['*', '&'])
    }

    /// The first half without the qualifiers at its end.
    fn without_qualifiers(&self) -> &str {
        let mut text = &self.before[..];
        for word in ["__restrict", "volatile", "const"] {
            text = text.strip_suffix(word).filter(|rest| rest.ends_with([' ', '*', '&'])).map_or(text, str::trim_end);
        }
        text
    }

    /// `const char`. A pointer's own qualifiers can only follow it.
    pub fn qualified_before(self, qualifiers: &str) -> Self {
        if self.is_pointer() {
            return self.qualified_after(qualifiers);
        }
        Type { before: join(&[qualifiers, &self.before]), ..self }
    }

    /// `char const`.
    pub fn qualified_after(self, qualifiers: &str) -> Self {
        Type { before: join(&[&self.before, qualifiers]), ..self }
    }

    /// The same, unless the type has these qualifiers already.
    pub fn qualified_once(self, qualifiers: &str) -> Self {
        let own = &self.before[self.without_qualifiers().len()..];
        if own.contains(qualifiers) { self } else { self.qualified_after(qualifiers) }
    }

    /// With a blank after it even if it ends in `*`, as `llvm-undname` shows what a function returns.
    pub fn set_apart(self) -> Self {
        if self.before.is_empty() { self } else { Type { before: self.before + " ", ..self } }
    }

    /// A pointer or a reference to this type. `mark` is such as `*`, `far &` or `Shape::*`.
    pub fn pointer(self, mark: &str) -> Self {
        let (before, after) = match self.shape {
            Shape::Simple => (join(&[&self.before, mark]), self.after),
            Shape::Array => (join(&[&self.before, "(", mark]), format!("){}", self.after)),
            Shape::Function { convention } => {
                (join(&[&self.before, "(", convention, mark]), format!("){}", self.after))
            }
        };
        Type { before, after, shape: Shape::Simple }
    }

    /// An array of this type.
    pub fn array(self, length: &str) -> Self {
        Type { before: self.before, after: format!("[{length}]{}", self.after), shape: Shape::Array }
    }

    /// A function that returns this type. `qualifiers` are those of `this`.
    pub fn function(self, convention: &'static str, parameters: &str, qualifiers: &str) -> Self {
        let after = join(&[&format!("({parameters})"), qualifiers]) + &self.after;
        Type { before: self.before, after, shape: Shape::Function { convention } }
    }
}
