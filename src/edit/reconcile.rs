//! Which members of a library that was read again are the ones that were there before.

use crate::format::{Member, Partner, Slot, pair};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

/// How the slots of a library in memory map to those of its file, read again.
pub struct Reconciliation {
    /// For each member of the new file, its slot.
    pub slots: Vec<Slot>,
    /// The new number of each old slot.
    pub moved: HashMap<Slot, Slot>,
    /// The old slots whose member is in the new file with the same content.
    pub unchanged: BTreeSet<Slot>,
    pub next_slot: Slot,
}

/// Pairs the members, and gives each a slot. The new file's order stands. Each of the other slots in use stays behind the member that it
/// followed, or at the end. Slots keep their numbers for as long as that order allows.
pub fn reconcile(
    before: &[(Slot, Arc<Member>)],
    after: &[&Member],
    in_use: impl Iterator<Item = Slot>,
    next_slot: Slot,
) -> Reconciliation {
    let known: Vec<&Member> = before.iter().map(|(_, member)| &**member).collect();
    let partners = pair(after, &known, Member::same_content);
    let slot_of = |partner: &Partner| before[partner.index()].0;
    let unchanged =
        partners.iter().flatten().filter(|partner| matches!(partner, Partner::Same(_))).map(slot_of).collect();
    let pairs: Vec<Option<Slot>> = partners.iter().map(|partner| partner.as_ref().map(slot_of)).collect();
    let paired: BTreeSet<Slot> = pairs.iter().flatten().copied().collect();
    let mut others: BTreeSet<Slot> = in_use.chain(before.iter().map(|(slot, _)| *slot)).collect();
    others.retain(|slot| !paired.contains(slot));

    let mut reconciled = Reconciliation { slots: Vec::new(), moved: HashMap::default(), unchanged, next_slot };
    let mut last = None;
    let mut number = |old: Option<Slot>| {
        let slot = old.filter(|&old| Some(old) > last).unwrap_or_else(|| {
            reconciled.next_slot.0 += 1;
            Slot(reconciled.next_slot.0 - 1)
        });
        last = Some(slot);
        reconciled.moved.extend(old.map(|old| (old, slot)));
        slot
    };
    let between = |start: Slot, end: Option<&Slot>| others.range(start..*end.unwrap_or(&start)).copied();
    for slot in between(Slot(0), paired.first()) {
        number(Some(slot));
    }
    for old in pairs {
        reconciled.slots.push(number(old));
        for slot in old.into_iter().flat_map(|old| between(old, paired.range(Slot(old.0 + 1)..).next())) {
            number(Some(slot));
        }
    }
    for &slot in others.range(paired.last().copied().unwrap_or(Slot(0))..) {
        number(Some(slot));
    }
    reconciled
}
