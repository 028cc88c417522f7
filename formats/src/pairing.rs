//! Which member of one version of a library stands for which member of another.

use super::Member;
use foldhash::HashMap;
use std::collections::VecDeque;

/// How many candidates of one name are compared with a member.
const SEARCH: usize = 64;

/// A member's counterpart, by its index among the candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Partner {
    Same(usize),
    /// It has the name, and was not found to have the content.
    Namesake(usize),
}

impl Partner {
    pub fn index(self) -> usize {
        match self {
            Partner::Same(index) | Partner::Namesake(index) => index,
        }
    }
}

/// Gives each member a candidate of its name, if one is left: first those with the same content
/// pair off, then the others in order.
pub fn pair(
    members: &[&Member],
    candidates: &[&Member],
    is_same: fn(&Member, &Member) -> bool,
) -> Vec<Option<Partner>> {
    let mut unpaired: HashMap<&[u8], VecDeque<usize>> = HashMap::default();
    for (index, candidate) in candidates.iter().enumerate() {
        unpaired.entry(&candidate.name).or_default().push_back(index);
    }
    let take_same = |member: &&Member| {
        let namesakes = unpaired.get_mut(&member.name[..])?;
        let at = namesakes.iter().take(SEARCH).position(|&index| is_same(candidates[index], member))?;
        namesakes.remove(at).map(Partner::Same)
    };
    let mut partners: Vec<_> = members.iter().map(take_same).collect();
    for (partner, member) in partners.iter_mut().zip(members).filter(|(partner, _)| partner.is_none()) {
        *partner = unpaired.get_mut(&member.name[..]).and_then(VecDeque::pop_front).map(Partner::Namesake);
    }
    partners
}
