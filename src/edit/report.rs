//! The one list of what a mount holds and its library lacks. It serves `status`, the copies that outlive a killed
//! daemon, and rescue.

use super::Editor;
use super::draft::Draft;
use super::listing::FileId;
use super::opening::hash;
use super::rescue_queue::{Acknowledged, RescueItem};
use super::state::{FileState, Progress};
use crate::error::{ALERT, Error, Result};
use crate::escape;
use crate::format::{Member, Slot};
use bytes::Bytes;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

fn rescue_item(name: &str, content: Result<Cow<[u8]>>, reason: String, acknowledged: Acknowledged) -> RescueItem {
    // A report names the file itself, and so may the error that gave the reason.
    let reason = reason.strip_prefix(&format!("{name}: ")).unwrap_or(&reason).to_owned();
    let (content, reason, acknowledged) = match content {
        Ok(content) => (Some(Bytes::from(content.into_owned())), reason, acknowledged),
        Err(error) => (None, format!("{reason}; its content cannot be rescued: {error}"), Acknowledged::Yes),
    };
    RescueItem { name: name.into(), content, reason, acknowledged }
}

/// One thing that is not, or not yet, in the library's file.
pub struct Unsaved<'a> {
    editor: &'a Editor,
    what: What<'a>,
}

#[derive(Clone, Copy)]
enum What<'a> {
    SetAside(&'a RescueItem),
    /// A member that has been accepted, and waits for a save.
    Member(Slot, &'a Member),
    /// The same for the removal of a member.
    Removal(&'a Member),
    Scratch(FileId, &'a Draft),
    BeingWritten(FileId, &'a Draft),
}

impl<'a> Unsaved<'a> {
    pub fn name(&self) -> Cow<'a, str> {
        let editor = self.editor;
        match self.what {
            What::SetAside(item) => Cow::from(&*item.name),
            What::Member(slot, member) => match editor.listing.at(slot) {
                Some((id, file)) if !editor.is_scratch(id) => Cow::from(&*file.name),
                _ => escape::file_name(&member.name),
            },
            What::Removal(member) => escape::file_name(&member.name),
            What::Scratch(id, _) | What::BeingWritten(id, _) => editor.file(id).map_or("", |file| &file.name).into(),
        }
    }

    /// Why it is not in the library.
    pub fn reason(&self) -> String {
        let failure = self.editor.write_back.failure();
        let waiting = || failure.map_or("waiting to be saved".into(), |error| format!("not saved: {error}"));
        match self.what {
            What::SetAside(item) if item.content.is_some() => format!("kept for rescue at unmount: {}", item.reason),
            What::SetAside(item) => item.reason.clone(),
            What::Member(..) => waiting(),
            What::Removal(_) => format!("removed, {}", waiting()),
            What::Scratch(id, _) => match self.editor.file(id).and_then(|file| self.editor.archive().get(file.slot)) {
                Some(member) => format!("scratch file; the library still has {}", escape::file_name(&member.name)),
                None => "scratch file, not in the library".into(),
            },
            What::BeingWritten(_, draft) if draft.size() == 0 => "empty, waiting for content".into(),
            What::BeingWritten(..) => "being written".into(),
        }
    }

    /// What unmounting now would lose of it.
    pub fn to_rescue(&self) -> Option<RescueItem> {
        let (content, acknowledged) = match self.what {
            What::SetAside(item) => return Some(item.clone()),
            What::Member(_, member) => (member.content(), Acknowledged::Yes),
            What::Scratch(_, draft) => (draft.content(), Acknowledged::No),
            What::BeingWritten(id, draft) if self.editor.states.progress(id) == Some(Progress::Pending) => {
                (draft.content(), Acknowledged::Yes)
            }
            What::BeingWritten(..) | What::Removal(_) => return None,
        };
        let is_empty = content.as_ref().is_ok_and(|content| content.is_empty());
        (!is_empty).then(|| rescue_item(&self.name(), content, self.reason(), acknowledged))
    }

    /// Tells it from the others on the list, and its content from what it had before. `None` if it needs no copy
    /// to outlive the daemon: it has no content, its writer has been promised nothing, or a save is about to follow.
    pub fn identity(&self) -> Option<(u64, u64)> {
        let write_back = &self.editor.write_back;
        match self.what {
            What::SetAside(item) => {
                Some((hash((0, &item.name, item.content.as_ref()?.as_ptr())), hash(item.content.as_ref()?.len())))
            }
            What::Member(slot, _) if write_back.failure().or(write_back.unreadable()).is_some() => {
                let (id, file) = self.editor.listing.at(slot)?;
                Some((hash((1, id)), file.revision.into()))
            }
            What::Scratch(id, draft) if draft.size() > 0 => Some((hash((2, id)), hash((self.name(), draft.changed())))),
            _ => None,
        }
    }

    /// Most scratch files are renamed or removed at once, and are not worth a copy.
    pub fn is_settled(&self) -> bool {
        const SETTLING: Duration = Duration::from_millis(700);
        let What::Scratch(id, draft) = self.what else { return true };
        !self.editor.handles.has_writer(id) && draft.changed().elapsed() > SETTLING
    }
}

impl Editor {
    /// Everything that the library's file lacks: what was set aside, then members, then other files.
    pub fn unsaved(&self) -> impl Iterator<Item = Unsaved<'_>> {
        let members =
            self.write_back.originals().iter().filter_map(|(&slot, original)| match self.archive().get(slot) {
                Some(member) => Some(What::Member(slot, member)),
                None => original.as_deref().map(What::Removal),
            });
        let drafts = self.states.iter().filter_map(|(id, state)| {
            let what = match state {
                FileState::Scratch(draft) => What::Scratch(id, draft),
                FileState::Writing(edit) if edit.progress() != Progress::Accepted => {
                    What::BeingWritten(id, &edit.draft)
                }
                _ => return None,
            };
            Some((self.file(id)?.slot, what))
        });
        let drafts = drafts.collect::<BTreeMap<_, _>>().into_values();
        let all = self.rescue_queue.iter().map(What::SetAside).chain(members).chain(drafts);
        all.map(|what| Unsaved { editor: self, what })
    }

    fn set_aside(&mut self, item: RescueItem, file: Option<FileId>) {
        let (message, has_content) =
            (format!("{}: {}: {}", self.label(), item.name, item.reason), item.content.is_some());
        let kept = if self.rescue_queue.keep(item, file) && has_content { "; kept for rescue at unmount" } else { "" };
        log::warn!(target: ALERT, "{message}{kept}");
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
}
