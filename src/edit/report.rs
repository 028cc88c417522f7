//! Listing the files that differ from the library on disk, for `status` and for rescue.

use super::Editor;
use super::draft::Draft;
use super::listing::{FileId, ListedFile};
use super::rescue_queue::{Acknowledged, RescueItem};
use super::state::{FileState, Progress};
use crate::error::{ALERT, Error, Result};
use crate::escape;
use crate::format::Member;
use bytes::Bytes;
use std::borrow::Cow;
use std::time::{Duration, Instant};

fn rescue_item(name: &str, content: Result<Cow<[u8]>>, reason: String, acknowledged: Acknowledged) -> RescueItem {
    let (content, reason, acknowledged) = match content {
        Ok(content) => (Some(Bytes::from(content.into_owned())), reason, acknowledged),
        Err(error) => (None, format!("{reason}; its content cannot be rescued: {error}"), Acknowledged::Yes),
    };
    RescueItem { name: name.into(), content, reason, acknowledged }
}

/// Content that is nowhere but in memory: a scratch file, or something set aside.
pub struct UnsavedFile<'a> {
    pub name: &'a str,
    /// Tells apart those of one name.
    pub repeat: usize,
    /// When it last changed, if it can.
    pub changed: Option<Instant>,
    source: UnsavedContent<'a>,
}

enum UnsavedContent<'a> {
    BeingWritten,
    Closed(&'a Draft),
    SetAside(&'a Bytes),
}

impl<'a> UnsavedFile<'a> {
    /// Most scratch files are renamed or removed at once, and are not worth a copy.
    pub fn settled_content(&self) -> Option<Cow<'a, [u8]>> {
        const SETTLING: Duration = Duration::from_millis(700);
        match self.source {
            UnsavedContent::Closed(draft) if draft.changed().elapsed() > SETTLING => draft.content().ok(),
            UnsavedContent::SetAside(content) => Some(content[..].into()),
            _ => None,
        }
    }
}

impl Editor {
    pub fn memory_only_files(&self) -> impl Iterator<Item = UnsavedFile<'_>> {
        let scratch = self.states.iter().filter_map(|(id, state)| match state {
            FileState::Scratch(draft) if draft.size() > 0 => {
                let source = if self.handles.has_writer(id) {
                    UnsavedContent::BeingWritten
                } else {
                    UnsavedContent::Closed(draft)
                };
                Some(UnsavedFile {
                    name: &self.listing.get(id)?.name,
                    repeat: 0,
                    changed: Some(draft.changed()),
                    source,
                })
            }
            _ => None,
        });
        let set_aside = self.rescue_queue.iter().zip(1..).filter_map(|(item, repeat)| {
            Some(UnsavedFile {
                name: &item.name,
                repeat,
                changed: None,
                source: UnsavedContent::SetAside(item.content.as_ref()?),
            })
        });
        scratch.chain(set_aside)
    }

    fn set_aside(&mut self, item: RescueItem, file: Option<FileId>) {
        let kept = if item.content.is_some() { "; kept for rescue at unmount" } else { "" };
        log::warn!(target: ALERT, "{}: {}: {}{kept}", self.label(), item.name, item.reason);
        self.rescue_queue.keep(item, file);
    }

    pub(super) fn set_aside_member(&mut self, name: &str, member: &Member, reason: String, acknowledged: Acknowledged) {
        self.set_aside(rescue_item(name, member.content(), reason, acknowledged), None);
    }

    pub(super) fn set_aside_draft(&mut self, id: FileId, reason: String, acknowledged: Acknowledged) {
        if let Some(name) = self.listing.get(id).map(|file| file.name.clone()) {
            self.set_aside_as(id, &name, reason, acknowledged);
        }
    }

    /// Keeps what a file shows, under a name that it may no longer have.
    pub(super) fn set_aside_as(&mut self, id: FileId, name: &str, reason: String, acknowledged: Acknowledged) {
        if self.status(id).is_ok_and(|status| status.size > 0) {
            self.set_aside(rescue_item(name, self.read(id, 0, usize::MAX), reason, acknowledged), Some(id));
        }
    }

    pub(super) fn report_undone_removal(&mut self, name: &str, why: &Error) {
        let reason = format!("it was removed here, but stays: {why}");
        self.set_aside(RescueItem { name: name.into(), content: None, reason, acknowledged: Acknowledged::Yes }, None);
    }

    fn scratch_state(&self, file: &ListedFile) -> String {
        match self.archive().get(file.slot) {
            Some(member) => format!("scratch file; the library still has {}", escape::file_name(&member.name)),
            None => "scratch file, not in the library".into(),
        }
    }

    /// If the library has gone, says where the members are that were stored in it from here.
    pub fn recovery_path(&self) -> Option<String> {
        let (why, folder) = self.write_back.unreadable().zip(self.poller.recovery_path())?;
        Some(format!("{}: {why}; what this mount had stored in it is in {}", self.label(), escape::path(folder)))
    }

    /// Everything that unmounting now would lose.
    pub fn rescue_items(&self) -> Vec<RescueItem> {
        let mut items = Vec::new();
        let failure = self.write_back.failure().map_or("it was not saved".into(), Error::to_string);
        for (id, file) in self.listing.iter() {
            let unsaved =
                self.archive().get(file.slot).filter(|_| self.write_back.originals().contains_key(&file.slot));
            if let Some(member) = unsaved {
                let name = if self.is_scratch(id) { escape::file_name(&member.name) } else { Cow::from(&*file.name) };
                items.push(rescue_item(&name, member.content(), failure.clone(), Acknowledged::Yes));
            }
            items.extend(match self.states.get(id) {
                FileState::Scratch(draft) => {
                    Some(rescue_item(&file.name, draft.content(), self.scratch_state(file), Acknowledged::No))
                }
                FileState::Writing(edit) if edit.progress() == Progress::Pending => Some(rescue_item(
                    &file.name,
                    edit.draft.content(),
                    "it was still being written".into(),
                    Acknowledged::Yes,
                )),
                _ => None,
            });
        }
        items.retain(|item| item.content.as_ref().is_none_or(|content| !content.is_empty()));
        self.rescue_queue.iter().cloned().chain(items).collect()
    }

    /// Each file that is not, or not yet, on disk as it is shown, and why.
    pub fn unsaved_files(&self) -> Vec<String> {
        let waiting =
            self.write_back.failure().map_or("waiting to be saved".into(), |error| format!("not saved: {error}"));
        let mut lines = Vec::new();
        for (id, file) in self.listing.iter() {
            let state = match self.states.get(id) {
                FileState::Scratch(_) => &self.scratch_state(file),
                FileState::Writing(edit) if edit.progress() != Progress::Accepted => match edit.draft.size() {
                    0 => "empty, waiting for content",
                    _ => "being written",
                },
                _ if self.write_back.originals().contains_key(&file.slot) => &waiting,
                _ => continue,
            };
            lines.push(format!("{}: {state}", file.name));
        }
        let removed = self.write_back.originals().iter().filter(|(slot, _)| self.archive().get(**slot).is_none());
        for member in removed.filter_map(|(_, original)| original.as_ref()) {
            lines.push(format!("{}: removed, {waiting}", escape::file_name(&member.name)));
        }
        lines.extend(self.rescue_queue.iter().map(|item| match item.content {
            Some(_) => format!("{}: kept for rescue at unmount: {}", item.name, item.reason),
            None => format!("{}: {}", item.name, item.reason),
        }));
        lines
    }
}
