//! One thing that a step did.

use crate::escape;
use crate::format::Member;
use std::sync::Arc;

#[derive(Clone)]
pub enum Deed {
    Added(Arc<Member>),
    Replaced {
        old: Arc<Member>,
        new: Arc<Member>,
    },
    Removed(Arc<Member>),
    Renamed {
        old: Arc<Member>,
        new: Arc<Member>,
    },
    /// Only its time changed.
    Touched(Arc<Member>),
    Undid(u64),
}

pub fn name_of(member: &Member) -> String {
    if member.name.is_empty() { "member".into() } else { escape::file_name(&member.name).into() }
}

impl Deed {
    /// What it is to put `new` where `old` was.
    pub fn of(old: Option<&Arc<Member>>, new: Option<&Arc<Member>>) -> Vec<Deed> {
        match (old.cloned(), new.cloned()) {
            (None, None) => Vec::new(),
            (None, Some(new)) => vec![Deed::Added(new)],
            (Some(old), None) => vec![Deed::Removed(old)],
            (Some(old), Some(new)) => match (old.name == new.name, has_same_content(&old, &new)) {
                (true, true) => vec![Deed::Touched(new)],
                (true, false) => vec![Deed::Replaced { old, new }],
                (false, true) => vec![Deed::Renamed { old, new }],
                (false, false) => vec![Deed::Removed(old), Deed::Added(new)],
            },
        }
    }

    /// The member whose content goes by this.
    pub fn loss(&self) -> Option<&Arc<Member>> {
        match self {
            Deed::Replaced { old, .. } | Deed::Removed(old) => Some(old),
            _ => None,
        }
    }

    /// The member that is there afterwards.
    pub fn result(&self) -> Option<&Arc<Member>> {
        match self {
            Deed::Added(new) | Deed::Replaced { new, .. } => Some(new),
            _ => None,
        }
    }

    /// Its line in `changes`.
    pub fn line(&self) -> String {
        match self {
            Deed::Added(new) => format!("added\t{}\n", name_of(new)),
            Deed::Replaced { old, .. } => format!("replaced\t{}\n", name_of(old)),
            Deed::Removed(old) => format!("removed\t{}\n", name_of(old)),
            Deed::Renamed { old, new } => format!("renamed\t{}\t{}\n", name_of(old), name_of(new)),
            Deed::Touched(member) => format!("touched\t{}\n", name_of(member)),
            Deed::Undid(step) => format!("undid\t{step}\n"),
        }
    }
}

/// The stored bytes may differ, as by a record that holds the name.
pub fn has_same_content(a: &Member, b: &Member) -> bool {
    a.same_content(b) || a.size() == b.size() && a.content().is_ok_and(|content| b.content() == Ok(content))
}
