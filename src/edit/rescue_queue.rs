//! Content that no library took, which is held until it is rescued at unmount.

use super::listing::FileId;
use crate::format::Member;
use bytes::Bytes;
use foldhash::HashMap;

/// Once this much refused content is held, no more is, or a copy onto a full disk would fill the memory.
const MAX_REFUSED: usize = 64 << 20;

/// One file's content that is not in the library, and why.
#[derive(Clone)]
pub struct RescueItem {
    pub name: Box<str>,
    /// `None` where the loss is of a removal, or the content can no longer be read.
    pub content: Option<Bytes>,
    pub reason: String,
    pub acknowledged: Acknowledged,
}

/// Whether the program that made a change was told that it succeeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledged {
    Yes,
    /// It has been told of the failure, or never meant the content for the library.
    No,
    /// The library refused it, for a reason other than the content, and the user has been told.
    Refused,
}

/// The items to rescue, each with the file whose writer may still be told of the failure.
#[derive(Default)]
pub struct RescueQueue(Vec<(RescueItem, Option<FileId>)>);

impl RescueQueue {
    /// `file` is where the content was being written, if its writer may yet learn of this. Returns whether the
    /// item is held.
    pub fn keep(&mut self, item: RescueItem, file: Option<FileId>) -> bool {
        let is_refused = |item: &&RescueItem| item.acknowledged == Acknowledged::Refused;
        let is_outgrown = |earlier: &RescueItem| {
            let contents = earlier.content.as_ref().zip(item.content.as_ref());
            let has_grown = is_refused(&earlier) && contents.is_some_and(|(start, whole)| whole.starts_with(start));
            earlier.name == item.name
                && earlier.acknowledged == item.acknowledged
                && (has_grown || earlier.content == item.content)
        };
        self.0.retain(|(earlier, _)| !is_outgrown(earlier));
        let held: usize = self.iter().filter(is_refused).filter_map(|item| item.content.as_ref()).map(Bytes::len).sum();
        let has_room = held < MAX_REFUSED || !is_refused(&&item);
        self.0.extend(has_room.then_some((item, file)));
        has_room
    }

    /// The library has this content after all.
    pub fn forget_refusals_of(&mut self, member: &Member) {
        let is_stored = |content: &Bytes| member.content().is_ok_and(|stored| stored.starts_with(content));
        self.0.retain(|(item, _)| {
            item.acknowledged != Acknowledged::Refused
                || !item.name.eq_ignore_ascii_case(&crate::escape::file_name(&member.name))
                || !item.content.as_ref().is_some_and(is_stored)
        });
    }

    /// The library's file has these members, so acknowledged content that equals one is not lost.
    pub fn forget_stored<'a>(&mut self, members: impl Iterator<Item = &'a Member>) {
        if self.is_empty() {
            return;
        }
        let mut by_name: HashMap<_, Vec<_>> = HashMap::default();
        members.for_each(|member| by_name.entry(crate::escape::file_name(&member.name)).or_default().push(member));
        self.0.retain(|(item, _)| {
            let is_equal =
                |member: &&Member| member.content().is_ok_and(|stored| item.content.as_deref() == Some(&*stored));
            item.acknowledged != Acknowledged::Yes || !by_name.get(&*item.name).into_iter().flatten().any(is_equal)
        });
    }

    pub fn writer_was_told(&mut self, file: FileId) {
        for (item, _) in self.0.iter_mut().filter(|(_, other)| *other == Some(file)) {
            item.acknowledged = Acknowledged::No;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &RescueItem> {
        self.0.iter().map(|(item, _)| item)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
