//! One thing that a step did.

use crate::escape;
use crate::format::Member;
use std::sync::Arc;

/// One change to one member, or an undo: a line in a step's `changes` file.
#[derive(Clone)]
pub enum Change {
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

impl Change {
    /// The changes that put `new` where `old` was.
    pub fn of(old: Option<&Arc<Member>>, new: Option<&Arc<Member>>) -> Vec<Change> {
        match (old.cloned(), new.cloned()) {
            (None, None) => Vec::new(),
            (None, Some(new)) => vec![Change::Added(new)],
            (Some(old), None) => vec![Change::Removed(old)],
            (Some(old), Some(new)) => match (old.name == new.name, has_same_content(&old, &new)) {
                (true, true) => vec![Change::Touched(new)],
                (true, false) => vec![Change::Replaced { old, new }],
                (false, true) => vec![Change::Renamed { old, new }],
                (false, false) => vec![Change::Removed(old), Change::Added(new)],
            },
        }
    }

    /// The member whose content this change discards.
    pub fn loss(&self) -> Option<&Arc<Member>> {
        match self {
            Change::Replaced { old, .. } | Change::Removed(old) => Some(old),
            _ => None,
        }
    }

    /// The member whose content this change brings in.
    pub fn result(&self) -> Option<&Arc<Member>> {
        match self {
            Change::Added(new) | Change::Replaced { new, .. } => Some(new),
            _ => None,
        }
    }

    /// Its line in `changes`.
    pub fn line(&self) -> String {
        match self {
            Change::Added(new) => format!("added\t{}\n", name_of(new)),
            Change::Replaced { old, .. } => format!("replaced\t{}\n", name_of(old)),
            Change::Removed(old) => format!("removed\t{}\n", name_of(old)),
            Change::Renamed { old, new } => format!("renamed\t{}\t{}\n", name_of(old), name_of(new)),
            Change::Touched(member) => format!("touched\t{}\n", name_of(member)),
            Change::Undid(step) => format!("undid\t{step}\n"),
        }
    }
}

/// Compares what users read. The stored bytes may still differ, as in a record that holds the name.
pub fn has_same_content(a: &Member, b: &Member) -> bool {
    a.same_content(b) || a.size() == b.size() && a.content().is_ok_and(|content| b.content() == Ok(content))
}
