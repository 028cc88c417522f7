//! What is in no library and must not just vanish.

use super::listing::FileId;
use bytes::Bytes;

#[derive(Clone)]
pub struct RescueItem {
    pub name: Box<str>,
    /// `None` where the loss is of a removal, or the content can no longer be read.
    pub content: Option<Bytes>,
    pub reason: String,
    pub acknowledged: Acknowledged,
}

/// What the program that made a change takes to have become of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledged {
    Yes,
    /// It has been told of the failure, or never meant the content for the library.
    No,
}

#[derive(Default)]
pub struct RescueQueue(Vec<(RescueItem, Option<FileId>)>);

impl RescueQueue {
    /// `file` is where the content was being written, if its writer may yet learn of this.
    pub fn keep(&mut self, leftover: RescueItem, file: Option<FileId>) {
        let is_repeat = |earlier: &RescueItem| {
            earlier.name == leftover.name
                && earlier.content == leftover.content
                && earlier.acknowledged == leftover.acknowledged
        };
        if !self.iter().any(is_repeat) {
            self.0.push((leftover, file));
        }
    }

    pub fn writer_was_told(&mut self, file: FileId) {
        for (leftover, _) in self.0.iter_mut().filter(|(_, other)| *other == Some(file)) {
            leftover.acknowledged = Acknowledged::No;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &RescueItem> {
        self.0.iter().map(|(leftover, _)| leftover)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
