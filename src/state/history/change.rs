//! One thing that a step did.

use crate::error::Result;
use crate::escape;
use crate::format::{Member, Partner, pair};
use std::sync::Arc;

/// One change to one member, or what caused a step: a line in a step's `changes` file.
#[derive(Clone)]
pub enum Change {
    Added(Arc<Member>),
    Replaced {
        old: Arc<Member>,
        new: Arc<Member>,
    },
    /// It was appended to or written in place, and most of its content stays.
    Patched {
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
    Repaired,
    /// Another program made the step's changes.
    Outside,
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

    /// The changes that lead from one version of a library to another.
    pub fn between(old: &[Arc<Member>], new: &[Arc<Member>]) -> Vec<Change> {
        let [olds, news] = [old, new].map(|members| members.iter().map(Arc::as_ref).collect::<Vec<&Member>>());
        let mut added: Vec<_> = new.iter().map(Some).collect();
        let mut changes = Vec::new();
        for (member, partner) in old.iter().zip(pair(&olds, &news, has_same_content)) {
            let new = partner.and_then(|partner| added[partner.index()].take());
            if !matches!(partner, Some(Partner::Same(_))) {
                changes.extend(Change::of(Some(member), new));
            }
        }
        changes.extend(added.into_iter().flatten().cloned().map(Change::Added));
        changes
    }

    /// The member whose content this change discards.
    pub fn loss(&self) -> Option<&Arc<Member>> {
        match self {
            Change::Replaced { old, .. } | Change::Patched { old, .. } | Change::Removed(old) => Some(old),
            _ => None,
        }
    }

    /// The member whose content this change brings in.
    pub fn result(&self) -> Option<&Arc<Member>> {
        match self {
            Change::Added(new) | Change::Replaced { new, .. } | Change::Patched { new, .. } => Some(new),
            _ => None,
        }
    }

    /// Its line in `changes`.
    pub fn line(&self) -> String {
        match self {
            Change::Added(new) => format!("added\t{}\n", name_of(new)),
            Change::Replaced { old, .. } | Change::Patched { old, .. } => format!("replaced\t{}\n", name_of(old)),
            Change::Removed(old) => format!("removed\t{}\n", name_of(old)),
            Change::Renamed { old, new } => format!("renamed\t{}\t{}\n", name_of(old), name_of(new)),
            Change::Touched(member) => format!("touched\t{}\n", name_of(member)),
            Change::Undid(step) => format!("undid\t{step}\n"),
            Change::Repaired => "repaired\n".into(),
            Change::Outside => "outside\n".into(),
        }
    }
}

/// Compares what users read. The stored bytes may still differ, as in a record that holds the name.
fn has_same_content(a: &Member, b: &Member) -> bool {
    a.same_content(b) || a.size() == b.size() && a.content().is_ok_and(|content| b.content() == Ok(content))
}

/// Passes a member's content to `take`, a piece at a time.
pub fn for_each_piece(member: &Member, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    const PIECE: usize = 1 << 20;
    (0..member.size()).step_by(PIECE).try_for_each(|offset| take(&member.read(offset, PIECE)?))
}

/// The CRC-32 of a member's content, or of as much as can be read.
pub fn checksum_of(member: &Member) -> u32 {
    let mut sum = crc32fast::Hasher::new();
    let _ = for_each_piece(member, |piece| {
        sum.update(piece);
        Ok(())
    });
    sum.finalize()
}
