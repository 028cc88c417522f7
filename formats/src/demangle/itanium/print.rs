//! From a name's tree to its text.
//!
//! A type is printed in two halves, since a name or a `*` may stand inside it: `int (*name)[3]`.

use super::tree::{Id, Node, Piece, entity};
use crate::demangle::MAX_TEXT;
use foldhash::HashMap;

/// Substitutions can make a tree far deeper than its name is nested.
const MAX_DEPTH: usize = 256;
/// Empty packs take time and give no text, so the limit on the text is not enough.
const MAX_STEPS: usize = 4 * MAX_TEXT;

pub fn print(nodes: &[Node], root: Id) -> Option<String> {
    let mut printer =
        Printer { nodes, text: String::new(), steps: 0, dropped_commas_at: 0, referred: HashMap::default() };
    printer.whole(root, Context::default())?;
    Some(printer.text)
}

/// What the template parameters mean at some place in a name.
#[derive(Clone, Copy, Default)]
struct Context<'c> {
    /// The arguments of the enclosing function template, and the context in which those are read.
    template: Option<(&'c [Id], &'c Context<'c>)>,
    /// Which argument of each pack is meant, within an expansion.
    pack_position: Option<usize>,
    /// Among a lambda's parameters, a template parameter is an `auto`.
    is_in_closure: bool,
    depth: usize,
}

impl<'c> Context<'c> {
    fn within(&'c self, arguments: &'c [Id]) -> Self {
        Context { template: Some((arguments, self)), ..*self }
    }
}

/// What decides whether a pointer to a type needs parentheses.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Simple,
    Array,
    Function,
}

struct Printer<'n> {
    nodes: &'n [Node<'n>],
    text: String,
    steps: usize,
    /// Where the commas before empty packs were last taken back. `nm` writes no blank between `>` and `>` there.
    dropped_commas_at: usize,
    /// Each template parameter that has been the target of a reference, with what it meant then.
    referred: HashMap<Id, Id>,
}

impl<'n> Printer<'n> {
    fn write(&mut self, text: &str) -> Option<()> {
        (self.text.len() + text.len() <= MAX_TEXT).then(|| self.text.push_str(text))
    }

    /// Accounts for a visit to a node, and gives the context for its children.
    fn step<'c>(&mut self, context: Context<'c>) -> Option<Context<'c>> {
        self.steps += 1;
        (self.steps <= MAX_STEPS && context.depth < MAX_DEPTH)
            .then_some(Context { depth: context.depth + 1, ..context })
    }

    /// Replaces a template parameter by its argument. Any other node stays.
    fn resolve<'c>(&mut self, id: Id, context: Context<'c>) -> Option<(Id, Context<'c>)> {
        let context = self.step(context)?;
        let (Node::Parameter(position), false) = (&self.nodes[id], context.is_in_closure) else {
            return Some((id, context));
        };
        let (arguments, outer) = context.template?;
        let mut argument = *arguments.get(*position)?;
        if let Node::Pack(items) = &self.nodes[argument] {
            argument = *items.get(context.pack_position?)?;
        }
        self.resolve(argument, Context { template: outer.template, ..context })
    }

    /// The target and the mark of a pointer or a reference. A reference to a reference is one reference.
    fn pointee<'c>(&mut self, id: Id, context: Context<'c>) -> Option<(Id, Context<'c>, &'static str)> {
        match self.nodes[id] {
            Node::Pointer(target) | Node::MemberPointer { target, .. } => Some((target, context, "*")),
            Node::Reference(target, mark) => {
                let (resolved, context) = self.resolve(target, context)?;
                if !matches!(self.nodes[resolved], Node::Reference(..)) {
                    return Some((resolved, context, mark));
                }
                let (target, context, inner) = self.pointee(resolved, context)?;
                Some((target, context, if mark == "&" { mark } else { inner }))
            }
            _ => None,
        }
    }

    fn shape(&mut self, id: Id, context: Context) -> Option<Shape> {
        let (id, context) = self.resolve(id, context)?;
        let nodes = self.nodes;
        Some(match &nodes[id] {
            Node::Array { .. } => Shape::Array,
            Node::Function { .. } => Shape::Function,
            &Node::Qualified(inner, _) if self.shape(inner, context)? == Shape::Array => Shape::Array,
            _ => Shape::Simple,
        })
    }

    fn has_qualifier(&mut self, id: Id, context: Context, word: &str) -> Option<bool> {
        let (id, context) = self.resolve(id, context)?;
        match self.nodes[id] {
            Node::Qualified(_, own) if own == word => Some(true),
            Node::Qualified(inner, _) | Node::Array { element: inner, .. } => self.has_qualifier(inner, context, word),
            _ => Some(false),
        }
    }

    fn whole(&mut self, id: Id, context: Context) -> Option<()> {
        self.left_half(id, context)?;
        self.right_half(id, context)
    }

    fn left_half(&mut self, id: Id, context: Context) -> Option<()> {
        let (id, context) = self.resolve(id, context)?;
        match self.nodes[id] {
            Node::Qualified(inner, word) => {
                self.left_half(inner, context)?;
                if self.shape(inner, context)? == Shape::Function {
                    self.write("(")?;
                }
                if self.has_qualifier(inner, context, word)? { Some(()) } else { self.write(word) }
            }
            Node::Pointer(_) | Node::Reference(..) | Node::MemberPointer { .. } => self.open_pointer(id, context),
            Node::Array { element, .. } => self.left_half(element, context),
            Node::Function { result: None, .. } => Some(()),
            Node::Function { result: Some(result), .. } => {
                let start = self.text.len();
                self.left_half(result, context)?;
                let count = |mark| self.text[start..].matches(mark).count();
                if count('(') > count(')') { Some(()) } else { self.write(" ") }
            }
            _ => self.undivided(id, context),
        }
    }

    fn open_pointer(&mut self, id: Id, context: Context) -> Option<()> {
        self.check_reference(id, context)?;
        let (target, inner, mark) = self.pointee(id, context)?;
        self.left_half(target, inner)?;
        let is_member = matches!(self.nodes[id], Node::MemberPointer { .. });
        let opening = match self.shape(target, inner)? {
            Shape::Function if self.text.ends_with(' ') || !is_member && self.text.ends_with(['(', '*']) => "(",
            Shape::Function | Shape::Array => " (",
            Shape::Simple if is_member => " ",
            Shape::Simple => "",
        };
        self.write(opening)?;
        if let Node::MemberPointer { class, .. } = self.nodes[id] {
            self.whole(class, context)?;
            self.write("::")?;
        }
        self.write(mark)
    }

    /// Fails if one `T&` is repeated within two different templates. Demanglers disagree on what the second means.
    fn check_reference(&mut self, id: Id, context: Context) -> Option<()> {
        let Node::Reference(target, _) = self.nodes[id] else { return Some(()) };
        let (Node::Parameter(position), false) = (&self.nodes[target], context.is_in_closure) else { return Some(()) };
        let argument = *context.template?.0.get(*position)?;
        (*self.referred.entry(target).or_insert(argument) == argument).then_some(())
    }

    fn right_half(&mut self, id: Id, context: Context) -> Option<()> {
        let (id, context) = self.resolve(id, context)?;
        match &self.nodes[id] {
            &Node::Qualified(inner, _) => {
                if self.shape(inner, context)? == Shape::Function {
                    self.write(")")?;
                }
                self.right_half(inner, context)
            }
            Node::Pointer(_) | Node::Reference(..) | Node::MemberPointer { .. } => {
                let (target, context, _) = self.pointee(id, context)?;
                if self.shape(target, context)? != Shape::Simple {
                    self.write(")")?;
                }
                self.right_half(target, context)
            }
            &Node::Array { length, element } => {
                self.write(if self.text.ends_with(']') { "[" } else { " [" })?;
                self.list(length.as_slice(), context)?;
                self.write("]")?;
                self.right_half(element, context)
            }
            Node::Function { result, parameters, suffix } => {
                self.write("(")?;
                self.list(parameters, context)?;
                self.write(")")?;
                self.pieces(suffix, context)?;
                result.map_or(Some(()), |result| self.right_half(result, context))
            }
            _ => Some(()),
        }
    }

    /// Prints a node that has no right half.
    fn undivided(&mut self, id: Id, context: Context) -> Option<()> {
        use Piece::{Number, Text};
        match &self.nodes[id] {
            Node::Identifier(text) | Node::BuiltIn(text) => self.write(text),
            &Node::Scoped(scope, name) | &Node::Local(scope, name) => {
                self.pieces(&[Piece::Node(scope), Text("::"), Piece::Node(name)], context)
            }
            Node::Template(name, arguments) => self.template(*name, arguments, context),
            &Node::Tagged(name, tag) => self.pieces(&[Piece::Node(name), Text("[abi:"), Text(tag), Text("]")], context),
            Node::Structor(mark, class) => self.pieces(&[Text(mark), Text(class)], context),
            &Node::Conversion(target) => self.pieces(&[Text("operator "), Piece::Node(target)], context),
            Node::Closure(parameters, number) => {
                self.write("{lambda(")?;
                self.list(parameters, Context { is_in_closure: true, ..context })?;
                self.pieces(&[Text(")#"), Number(*number), Text("}")], context)
            }
            &Node::Declaration(name, function) => {
                let inner = match entity(self.nodes, name) {
                    Node::Template(_, arguments) => context.within(arguments),
                    _ => context,
                };
                self.left_half(function, inner)?;
                self.whole(name, context)?;
                self.right_half(function, inner)
            }
            Node::Parameter(position) => self.pieces(&[Text("auto:"), Number(position + 1)], context),
            Node::Pack(items) => self.list(items, context),
            &Node::Expansion(pattern) => self.expansion(pattern, context),
            &Node::PackSize(pattern) => {
                self.pack_size(pattern, context)?.and_then(|size| self.write(&size.to_string()))
            }
            Node::Phrase(pieces) | Node::Primary(pieces) => self.pieces(pieces, context),
            _ => None,
        }
    }

    fn template(&mut self, name: Id, arguments: &[Id], context: Context) -> Option<()> {
        match self.nodes[name] {
            // The type of a conversion template comes before the arguments that it uses.
            Node::Scoped(scope, last) if matches!(self.nodes[last], Node::Conversion(_)) => {
                self.pieces(&[Piece::Node(scope), Piece::Text("::")], context)?;
                self.whole(last, context.within(arguments))?;
            }
            _ => self.whole(name, context)?,
        }
        self.write(if self.text.ends_with('<') { " <" } else { "<" })?;
        self.list(arguments, context)?;
        self.write(if self.text.ends_with('>') && self.text.len() != self.dropped_commas_at { " >" } else { ">" })
    }

    /// Prints nodes with commas between them. Empty packs at the end get none.
    fn list(&mut self, items: &[Id], context: Context) -> Option<()> {
        let mut end = self.text.len();
        for (position, &item) in items.iter().enumerate() {
            if position > 0 {
                self.write(", ")?;
            }
            let start = self.text.len();
            self.whole(item, context)?;
            if self.text.len() > start {
                end = self.text.len();
            }
        }
        if end < self.text.len() {
            self.text.truncate(end);
            self.dropped_commas_at = end;
        }
        Some(())
    }

    fn pieces(&mut self, pieces: &[Piece], context: Context) -> Option<()> {
        pieces.iter().try_for_each(|piece| match *piece {
            Piece::Text(text) => self.write(text),
            Piece::Number(number) => self.write(&number.to_string()),
            Piece::Node(id) => self.whole(id, context),
            Piece::List(ref items) => self.list(items, context),
            Piece::Operand(id) => match self.nodes[id] {
                Node::Identifier(_) | Node::Scoped(..) | Node::Primary(_) => self.whole(id, context),
                _ => self.pieces(&[Piece::Text("("), Piece::Node(id), Piece::Text(")")], context),
            },
        })
    }

    fn expansion(&mut self, pattern: Id, context: Context) -> Option<()> {
        let Some(size) = self.pack_size(pattern, context)? else {
            return self.pieces(&[Piece::Operand(pattern), Piece::Text("...")], context);
        };
        (0..size).try_for_each(|position| {
            self.write(if position > 0 { ", " } else { "" })?;
            self.whole(pattern, Context { pack_position: Some(position), ..context })
        })
    }

    /// The number of arguments in the first pack that a pattern uses. The inner `None` says that it uses none.
    fn pack_size(&mut self, pattern: Id, context: Context) -> Option<Option<usize>> {
        let context = self.step(context)?;
        if let (Node::Parameter(position), false) = (&self.nodes[pattern], context.is_in_closure) {
            let argument = &self.nodes[*context.template?.0.get(*position)?];
            return Some(if let Node::Pack(items) = argument { Some(items.len()) } else { None });
        }
        for part in self.nodes[pattern].pattern_parts() {
            if let Some(size) = self.pack_size(part, context)? {
                return Some(Some(size));
            }
        }
        Some(None)
    }
}
