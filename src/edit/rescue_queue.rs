//! Content that no library took, which is held until it is rescued at unmount.

use super::listing::FileId;
use bytes::Bytes;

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
}

/// The items to rescue, each with the file whose writer may still be told of the failure.
#[derive(Default)]
pub struct RescueQueue(Vec<(RescueItem, Option<FileId>)>);

impl RescueQueue {
    /// `file` is where the content was being written, if its writer may yet learn of this.
    pub fn keep(&mut self, item: RescueItem, file: Option<FileId>) {
        let is_repeat = |earlier: &RescueItem| {
            earlier.name == item.name && earlier.content == item.content && earlier.acknowledged == item.acknowledged
        };
        if !self.iter().any(is_repeat) {
            self.0.push((item, file));
        }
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
