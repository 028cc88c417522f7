//! What a linker that passes through a library once would miss, and an order in which it misses less.

use crate::name_table::key;
use crate::{Member, MissedNeed, Strength};
use bytes::Bytes;
use foldhash::HashMap;
use std::borrow::Cow;

/// For each member, a list of other members. All are positions in the file.
type Graph = Vec<Vec<usize>>;

/// Which members of a library need which.
pub struct Dependencies<'a> {
    /// Each member's needs.
    needs: Vec<&'a [Bytes]>,
    /// The members that define each symbol, in order. A communal is no definition.
    definers: HashMap<Cow<'a, [u8]>, Vec<usize>>,
    ignore_case: bool,
}

impl<'a> Dependencies<'a> {
    /// `members` are in the order of the file.
    pub fn new(members: &[&'a Member], needs: impl Fn(&'a Member) -> &'a [Bytes], ignore_case: bool) -> Self {
        let mut definers: HashMap<_, Vec<usize>> = HashMap::default();
        for (at, member) in members.iter().enumerate() {
            for entry in member.known_index_entries().iter().filter(|entry| entry.strength != Strength::Common) {
                definers.entry(key(&entry.name, ignore_case)).or_default().push(at);
            }
        }
        Dependencies { needs: members.iter().map(|member| needs(member)).collect(), definers, ignore_case }
    }

    /// Each need that the library satisfies, as its symbol, its user, and its definer: the first from the user
    /// on, or else the last before the user.
    fn satisfied(&self) -> impl Iterator<Item = (&'a Bytes, usize, usize)> {
        let of_member = |(user, needs): (usize, &&'a [Bytes])| needs.iter().map(move |symbol| (symbol, user));
        self.needs.iter().enumerate().flat_map(of_member).filter_map(|(symbol, user)| {
            let definers = self.definers.get(&*key(symbol, self.ignore_case))?;
            let definer = definers.get(definers.partition_point(|&definer| definer < user)).or(definers.last())?;
            Some((symbol, user, *definer))
        })
    }

    pub fn missed(&self) -> Vec<MissedNeed<'a>> {
        let backward = self.satisfied().filter(|&(_, user, definer)| definer < user);
        backward.map(|(symbol, user, definer)| MissedNeed { symbol, user, definer }).collect()
    }

    /// The members' positions in an order in which each comes before those that it needs, except where members
    /// need each other. No need that is satisfied now becomes missed, and definers of one symbol keep their order.
    pub fn mended_order(&self) -> Vec<usize> {
        let count = self.needs.len();
        let (mut earlier, mut later): (Graph, Graph) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        let rivals = self.definers.values().flat_map(|definers| definers.windows(2)).map(|pair| (pair[0], pair[1]));
        for (first, second) in self.satisfied().map(|(_, user, definer)| (user, definer)).chain(rivals) {
            earlier[second].push(first);
            later[first].push(second);
        }

        // Kosaraju's algorithm finds the groups of members that need each other.
        let finished = depth_first(0..count, &later).concat();
        let mut group = vec![0; count];
        for (number, members) in depth_first(finished.into_iter().rev(), &earlier).into_iter().enumerate() {
            members.into_iter().for_each(|at| group[at] = number);
        }
        // Without the backward needs inside each group, no cycle is left.
        for (second, firsts) in earlier.iter_mut().enumerate() {
            firsts.retain(|&first| first < second || group[first] != group[second]);
            firsts.sort();
        }
        depth_first(0..count, &earlier).concat()
    }
}

/// For each root, the members that it reaches and no earlier root did. Each comes after those that it leads to.
fn depth_first(roots: impl Iterator<Item = usize>, graph: &Graph) -> Vec<Vec<usize>> {
    let mut seen = vec![false; graph.len()];
    let from = |root: usize| {
        let mut reached = Vec::new();
        let is_new = !std::mem::replace(&mut seen[root], true);
        let mut path = Vec::from_iter(is_new.then(|| (root, graph[root].iter())));
        while let Some((at, edges)) = path.last_mut() {
            if let Some(&next) = edges.find(|&&next| !seen[next]) {
                seen[next] = true;
                path.push((next, graph[next].iter()));
            } else {
                reached.push(*at);
                path.pop();
            }
        }
        reached
    };
    roots.map(from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Member `n` defines the symbol `n`, and needs those in `needs[n]`.
    fn order_for(needs: &[Vec<usize>]) -> Vec<usize> {
        let name = |at: &usize| Bytes::from(at.to_string());
        let names: Vec<Vec<Bytes>> = needs.iter().map(|needs| needs.iter().map(name).collect()).collect();
        let definers = (0..needs.len()).map(|at| (name(&at).to_vec().into(), vec![at])).collect();
        Dependencies { needs: names.iter().map(Vec::as_slice).collect(), definers, ignore_case: false }.mended_order()
    }

    fn reaches(needs: &[Vec<usize>], from: usize, to: usize) -> bool {
        let mut reached = vec![from];
        for _ in needs {
            reached = reached.iter().flat_map(|&at| needs[at].iter().copied().chain([at])).collect();
            reached.sort();
            reached.dedup();
        }
        reached.contains(&to)
    }

    #[test]
    fn a_member_moves_just_before_what_it_needs() {
        assert_eq!(order_for(&[vec![], vec![], vec![], vec![1], vec![]]), [0, 3, 1, 2, 4]);
    }

    #[test]
    fn only_a_need_that_was_missed_and_is_in_a_cycle_stays_missed() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let count = random.usize(1..9);
            let needs: Vec<Vec<usize>> =
                (0..count).map(|_| (0..random.usize(0..3)).map(|_| random.usize(0..count)).collect()).collect();
            let order = order_for(&needs);
            assert_eq!(order.len(), count, "{needs:?}");
            let position = |member: usize| order.iter().position(|&at| at == member).unwrap();
            for (user, &definer) in
                needs.iter().enumerate().flat_map(|(user, all)| all.iter().map(move |one| (user, one)))
            {
                if position(definer) < position(user) {
                    assert!(definer < user, "{needs:?} gives {order:?}, which misses a new need");
                    assert!(reaches(&needs, definer, user), "{needs:?} gives {order:?}, which could be mended");
                }
            }
        }
    }
}
