//! Which members of a library that was read again are the ones that were there before.

use crate::format::{Member, Partner, Place, pair};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

pub struct Alignment {
    /// For each member of the new file, its place.
    pub places: Vec<Place>,
    /// The new number of each old place.
    pub moved: HashMap<Place, Place>,
    /// The old places whose member is in the new file with the same content.
    pub unchanged: BTreeSet<Place>,
    pub next_place: Place,
}

/// The new file's order stands. Each of the other places in use stays behind the member that it
/// followed, or at the end. Places keep their numbers for as long as that order allows.
pub fn align(
    before: &[(Place, Arc<Member>)],
    after: &[&Member],
    in_use: impl Iterator<Item = Place>,
    next_place: Place,
) -> Alignment {
    let known: Vec<&Member> = before.iter().map(|(_, member)| &**member).collect();
    let partners = pair(after, &known, Member::same_content);
    let place_of = |partner: &Partner| before[partner.index()].0;
    let unchanged =
        partners.iter().flatten().filter(|partner| matches!(partner, Partner::Same(_))).map(place_of).collect();
    let pairs: Vec<Option<Place>> = partners.iter().map(|partner| partner.as_ref().map(place_of)).collect();
    let paired: BTreeSet<Place> = pairs.iter().flatten().copied().collect();
    let mut others: BTreeSet<Place> = in_use.chain(before.iter().map(|(place, _)| *place)).collect();
    others.retain(|place| !paired.contains(place));

    let mut aligned = Alignment { places: Vec::new(), moved: HashMap::default(), unchanged, next_place };
    let mut last = None;
    let mut number = |old: Option<Place>| {
        let place = old.filter(|&old| Some(old) > last).unwrap_or_else(|| {
            aligned.next_place.0 += 1;
            Place(aligned.next_place.0 - 1)
        });
        last = Some(place);
        aligned.moved.extend(old.map(|old| (old, place)));
        place
    };
    let between = |start: Place, end: Option<&Place>| others.range(start..*end.unwrap_or(&start)).copied();
    for place in between(Place(0), paired.first()) {
        number(Some(place));
    }
    for old in pairs {
        aligned.places.push(number(old));
        for place in old.into_iter().flat_map(|old| between(old, paired.range(Place(old.0 + 1)..).next())) {
            number(Some(place));
        }
    }
    for &place in others.range(paired.last().copied().unwrap_or(Place(0))..) {
        number(Some(place));
    }
    aligned
}
