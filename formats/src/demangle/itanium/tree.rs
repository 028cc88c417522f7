//! A parsed name. A substitution makes a node the child of several others.

/// A node's position in the list of all nodes.
pub type Id = usize;

pub enum Node<'a> {
    Identifier(&'a str),
    BuiltIn(&'a str),
    /// `scope::name`.
    Scoped(Id, Id),
    /// A function, and a name that is declared in its body.
    Local(Id, Id),
    /// A name and its template arguments.
    Template(Id, Vec<Id>),
    /// `name[abi:tag]`.
    Tagged(Id, &'a str),
    /// A constructor, or with `~` a destructor.
    Structor(&'static str, &'a str),
    /// `operator TYPE`.
    Conversion(Id),
    /// The type of a lambda: its parameters, and its number in its scope.
    Closure(Vec<Id>, usize),
    /// A function's name and its [`Node::Function`].
    Declaration(Id, Id),

    /// A type with `const`, `volatile` or `restrict`.
    Qualified(Id, &'static str),
    Pointer(Id),
    /// A type with `&` or `&&`.
    Reference(Id, &'static str),
    MemberPointer {
        class: Id,
        target: Id,
    },
    Array {
        length: Option<Id>,
        element: Id,
    },
    /// `suffix` is what follows the parameters, such as `const &`.
    Function {
        result: Option<Id>,
        parameters: Vec<Id>,
        suffix: Vec<Piece<'a>>,
    },

    /// A template parameter, by its position.
    Parameter(usize),
    /// The arguments of a variadic template parameter.
    Pack(Vec<Id>),
    /// `pattern...`.
    Expansion(Id),
    /// `sizeof...(pattern)`.
    PackSize(Id),

    /// Anything that is only its pieces, one after the other.
    Phrase(Vec<Piece<'a>>),
    /// The same for an expression that needs no parentheses as an operand.
    Primary(Vec<Piece<'a>>),
}

#[derive(Clone)]
pub enum Piece<'a> {
    Text(&'a str),
    Number(usize),
    Node(Id),
    /// An expression, in parentheses unless it is a plain name or a [`Node::Primary`].
    Operand(Id),
    /// Nodes with commas between them.
    List(Vec<Id>),
}

impl Node<'_> {
    /// The children whose parameter packs an expansion of this node expands.
    pub fn pattern_parts(&self) -> Vec<Id> {
        match self {
            Node::Scoped(a, b) | Node::Local(a, b) | Node::Declaration(a, b) => vec![*a, *b],
            Node::MemberPointer { class, target } => vec![*class, *target],
            Node::Template(name, arguments) => [&[*name], &arguments[..]].concat(),
            Node::Conversion(one) | Node::Qualified(one, _) | Node::Pointer(one) | Node::Reference(one, _) => {
                vec![*one]
            }
            Node::Array { length, element } => length.iter().chain([element]).copied().collect(),
            Node::Function { result, parameters, .. } => result.iter().chain(parameters).copied().collect(),
            Node::Pack(items) => items.clone(),
            Node::Phrase(pieces) | Node::Primary(pieces) => pieces.iter().flat_map(Piece::nodes).copied().collect(),
            _ => Vec::new(),
        }
    }
}

impl Piece<'_> {
    fn nodes(&self) -> &[Id] {
        match self {
            Piece::Text(_) | Piece::Number(_) => &[],
            Piece::Node(node) | Piece::Operand(node) => std::slice::from_ref(node),
            Piece::List(nodes) => nodes,
        }
    }
}

/// The part of a name that has its template arguments, if it has any: the name without enclosing functions.
pub fn entity<'n, 'a>(nodes: &'n [Node<'a>], mut name: Id) -> &'n Node<'a> {
    while let Node::Local(_, inner) = nodes[name] {
        name = inner;
    }
    &nodes[name]
}
