//! Where new members go. The linker passes through a library once, so a module must come before
//! those that it needs.
//!
//! The members of the file, and their replacements, keep their order. A new member goes just before
//! the first member that defines something it needs, be that old or new, and else to the end.

use super::entry::{self, Header};
use crate::{Member, Strength, SymbolKind};
use bytes::Bytes;
use foldhash::HashMap;

/// The positions of `members` in the order of the file.
pub fn arrange(members: &[&Member]) -> Vec<usize> {
    let (new, old): (Vec<usize>, Vec<usize>) = (0..members.len()).partition(|&at| Header::of(members[at]).is_new);
    let mut users: HashMap<Bytes, Vec<usize>> = HashMap::default();
    for &at in &new {
        let symbols = entry::read_list(&Header::of(members[at]).list);
        for need in symbols.into_iter().filter(|symbol| symbol.kind == SymbolKind::Needs) {
            users.entry(need.name).or_default().push(at);
        }
    }
    // The new members that need one, in the order in which they came.
    let mut users_of = |at: usize| {
        let defined = members[at].known_index_entries().iter().filter(|symbol| symbol.strength != Strength::Common);
        let mut found: Vec<usize> = defined.filter_map(|symbol| users.remove(&symbol.name)).flatten().collect();
        found.sort();
        found.into_iter()
    };

    let (mut order, mut seen) = (Vec::with_capacity(members.len()), vec![false; members.len()]);
    for first in old.into_iter().chain(new) {
        if std::mem::replace(&mut seen[first], true) {
            continue;
        }
        // Each member here waits until all of its users have their places.
        let mut waiting = vec![(first, users_of(first))];
        while let Some((at, users)) = waiting.last_mut() {
            if let Some(user) = users.find(|&user| !seen[user]) {
                seen[user] = true;
                waiting.push((user, users_of(user)));
            } else {
                order.push(*at);
                waiting.pop();
            }
        }
    }
    order
}
