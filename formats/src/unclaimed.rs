//! The rule for *unclaimed* bytes: those that belong neither to a member nor to the library's own records.
//!
//! A save drops them. Mostly they are padding, or junk from a librarian's buffer. But damage to a length or to a
//! directory leaves a member's bytes unclaimed too, and then the library must not be written. Each reader says what it
//! knows about the place where the bytes begin, and [`hidden_member`] decides.

use crate::objects::is_padding;
use crate::{Fault, FaultCode};

/// Junk fills up a page or a disk's cluster. More than this is somebody's data.
const MOST_JUNK: usize = 64 << 10;

/// What shows that the members really end where the unclaimed bytes begin.
#[derive(Clone, Copy)]
pub enum Boundary {
    /// A checksum, or the member's own end record, agrees.
    Confirmed,
    /// The library only says so, and could be damaged.
    Unconfirmed,
    /// The member before the boundary is not whole without these bytes.
    Contradicted,
}

/// The fault that makes a library read-only, if the unclaimed `bytes` at `offset` may be a member or part of one.
///
/// | Boundary | The bytes may be a member's if |
/// |---|---|
/// | Confirmed | A member starts in them, or they are too many for junk |
/// | Unconfirmed | They are anything but padding |
/// | Contradicted | There are any |
pub fn hidden_member(
    bytes: &[u8],
    offset: usize,
    boundary: Boundary,
    starts_member: impl Fn(&[u8]) -> bool,
) -> Option<Fault> {
    let is_data = |byte: &u8| !is_padding(&[*byte]);
    let data = bytes.iter().position(is_data).zip(bytes.iter().rposition(is_data));
    let may_be_member = match (boundary, data) {
        (Boundary::Contradicted, _) => !bytes.is_empty(),
        (_, None) => false,
        (Boundary::Unconfirmed, Some(_)) => true,
        (Boundary::Confirmed, Some((first, last))) => {
            // A member may open with a zero.
            last - first >= MOST_JUNK || (first.saturating_sub(1)..=last).any(|at| starts_member(&bytes[at..]))
        }
    };
    may_be_member.then(|| {
        let detail = format!("the {} bytes at {offset:#x} may be a member's, and a save would drop them", bytes.len());
        Fault::new(FaultCode::HiddenMember, offset, detail)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the bytes may be a member's at a confirmed, an unconfirmed and a contradicted boundary.
    fn verdicts(bytes: &[u8]) -> [bool; 3] {
        [Boundary::Confirmed, Boundary::Unconfirmed, Boundary::Contradicted]
            .map(|boundary| hidden_member(bytes, 0, boundary, |data| data.starts_with(b"\0start")).is_some())
    }

    #[test]
    fn the_less_is_known_of_a_boundary_the_less_may_be_dropped() {
        assert_eq!(verdicts(b""), [false, false, false]);
        assert_eq!(verdicts(&[0x1A; 2 * MOST_JUNK]), [false, false, true]);
        assert_eq!(verdicts(b"\0junk\x1A"), [false, true, true]);
        assert_eq!(verdicts(b"\x1A\0start"), [true, true, true]);
        assert_eq!(verdicts(b"junk\0start"), [true, true, true]);
        assert_eq!(verdicts(&[b'x'; 2 * MOST_JUNK]), [true, true, true]);
    }
}
