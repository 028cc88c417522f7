//! Where new members go if the linker passes through a library once, so that a module must come
//! before those that it needs.
//!
//! The members of the file, and their replacements, keep their order. A new member goes just before
//! the first member, old or new, that defines something it needs. If there is none, it goes last.
//! But it never goes before an earlier definer of one of its own symbols, which would change what links.

use crate::{Member, Strength};
use bytes::Bytes;
use foldhash::HashMap;

/// The positions of `members` in the order of the file. `needs` gives the names that a member needs.
pub fn for_one_pass<'a>(members: &[&'a Member], needs: impl Fn(&'a Member) -> &'a [Bytes]) -> Vec<usize> {
    let (new, old): (Vec<usize>, Vec<usize>) = (0..members.len()).partition(|&at| members[at].is_placed_by_needs);
    let mut users: HashMap<&Bytes, Vec<usize>> = HashMap::default();
    for &at in &new {
        for name in needs(members[at]) {
            users.entry(name).or_default().push(at);
        }
    }
    let defined = |at: usize| members[at].known_index_entries().iter().filter(|it| it.strength != Strength::Common);
    // The new members that need what the member `at` defines, in the order in which they were added.
    let mut users_of = |at: usize| {
        let mut found: Vec<usize> = defined(at).filter_map(|entry| users.remove(&entry.name)).flatten().collect();
        found.sort();
        found.into_iter()
    };
    let mut first_definers: HashMap<&Bytes, usize> = HashMap::default();
    for &at in old.iter().chain(&new) {
        defined(at).for_each(|entry| _ = first_definers.entry(&entry.name).or_insert(at));
    }
    let rivals = |at: usize| defined(at).map(|entry| first_definers[&entry.name]).filter(move |&rival| rival != at);

    let (mut order, mut seen) = (Vec::with_capacity(members.len()), vec![false; members.len()]);
    let mut is_placed = vec![false; members.len()];
    for first in old.into_iter().chain(new) {
        if std::mem::replace(&mut seen[first], true) {
            continue;
        }
        // Depth first, so that a member is placed after all of its users.
        let mut waiting = vec![(first, users_of(first))];
        while let Some((at, users)) = waiting.last_mut() {
            if let Some(user) = users.find(|&user| !seen[user] && rivals(user).all(|rival| is_placed[rival])) {
                seen[user] = true;
                waiting.push((user, users_of(user)));
            } else {
                order.push(*at);
                is_placed[*at] = true;
                waiting.pop();
            }
        }
    }
    order
}
