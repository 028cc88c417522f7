//! Reading and writing a file, and turning what was written into a member.

use super::{Draft, FileId, Leftover, Shelf, gone};
use crate::error::{ErrorKind, Result, contain, fail};
use crate::escape;
use crate::format::{Member, Source};
use bytes::Bytes;
use std::borrow::Cow;
use std::sync::Arc;
use std::time::SystemTime;

pub struct FileState {
    pub size: u64,
    pub modified: SystemTime,
    pub has_name: bool,
    /// Whether it is a member that nobody is writing.
    pub settled: bool,
}

/// What became of a file when its last writer left.
#[derive(PartialEq, Eq)]
pub enum Settled {
    AsWritten,
    /// It shows other bytes than were written: the last good ones, or the stored form.
    Differently,
    /// It was refused and had never been stored.
    Vanished(Box<str>),
}

impl Shelf {
    pub fn state(&self, id: FileId) -> Result<FileState> {
        let file = self.listing.get(id);
        if let Some(draft) = self.drafts.get(&id) {
            return Ok(FileState {
                size: draft.size(),
                modified: draft.modified,
                has_name: file.is_some(),
                settled: false,
            });
        }
        let (file, member) = file.and_then(|file| Some((file, self.library.get(file.place)?))).ok_or_else(gone)?;
        Ok(FileState {
            size: member.size(),
            modified: member.modified.unwrap_or(file.undated),
            has_name: true,
            settled: true,
        })
    }

    pub fn read(&self, id: FileId, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        match self.drafts.get(&id) {
            Some(draft) => draft.read(offset, length),
            None => self.member(id).ok_or_else(gone)?.read(offset, length),
        }
        .map_err(|error| self.blame(id, error))
    }

    /// The file's draft, begun from its member if it has none.
    pub(super) fn draft(&mut self, id: FileId) -> Result<&mut Draft> {
        if !self.drafts.contains_key(&id) {
            let file = self.listing.get(id).ok_or_else(gone)?;
            let member = self.library.get(file.place).ok_or_else(gone)?;
            self.drafts.insert(id, Draft::new(Some(member.clone()), member.modified.unwrap_or(file.undated)));
        }
        self.drafts.get_mut(&id).ok_or_else(gone)
    }

    /// Whether the file's content is meant for the library.
    fn is_bound_for_library(&self, id: FileId) -> bool {
        self.listing.get(id).is_some_and(|file| !file.scratch)
    }

    /// Refuses to start a change that could not be stored.
    pub fn check_writable(&mut self, id: FileId) -> Result<()> {
        if let Some(error) = self.drafts.get(&id).and_then(|draft| draft.broken.as_ref())
            && error.kind() == ErrorKind::Stale
        {
            return Err(error.clone());
        }
        self.state(id)?;
        self.claim().map_err(|error| self.blame(id, error))
    }

    fn check_size(&self, id: FileId, size: u64) -> Result<()> {
        let most = self.library.format.rules().max_content;
        if size > most && self.is_bound_for_library(id) {
            fail!(TooLarge, "a member of this library holds at most {most} bytes");
        }
        Ok(())
    }

    /// Writes at an offset, or at the end.
    pub fn write(&mut self, id: FileId, offset: Option<u64>, data: &[u8]) -> Result<()> {
        let size = self.draft(id)?.size();
        let offset = offset.unwrap_or(size);
        let mut result = self.check_size(id, offset.saturating_add(data.len() as u64));
        if offset == 0 && self.is_bound_for_library(id) {
            result =
                result.and_then(|()| self.library.format.as_limits().map_or(Ok(()), |limits| limits.check_start(data)));
        }
        result = result.and_then(|()| self.draft(id)?.write(offset, data));
        if let Some(draft) = self.drafts.get(&id).filter(|_| offset == size && self.is_bound_for_library(id)) {
            result = result.and_then(|()| {
                self.library
                    .format
                    .as_limits()
                    .map_or(Ok(()), |limits| limits.check_growth(&draft.content()?, size as usize))
            });
        }
        if let Err(error) = result {
            let error = self.blame(id, error);
            self.draft(id)?.broken = Some(error.clone());
            return Err(error);
        }
        Ok(())
    }

    pub fn resize(&mut self, id: FileId, size: u64) -> Result<()> {
        self.check_size(id, size).and_then(|()| self.draft(id)?.resize(size)).map_err(|error| self.blame(id, error))
    }

    /// Whether the file has content that the library lacks.
    pub fn is_pending(&self, id: FileId) -> bool {
        self.drafts.get(&id).is_some_and(|draft| draft.pending)
    }

    pub fn set_modified(&mut self, id: FileId, modified: SystemTime) -> Result<()> {
        if let Some((file, member)) = self.listing.get(id).zip(self.member(id)).filter(|_| !self.is_pending(id)) {
            let change = (file.place, Some(Arc::new(self.library.format.retime(member, modified))));
            self.apply(vec![change]).map_err(|error| self.blame(id, error))?;
            self.listing.revise(id);
        }
        if let Some(draft) = self.drafts.get_mut(&id) {
            draft.modified = modified;
        }
        Ok(())
    }

    /// The member that a draft makes, or `None` while it is empty and waits for content.
    pub(super) fn make_member(
        &self,
        draft: &Draft,
        name: &[u8],
        replaces: Option<&Member>,
    ) -> Result<Option<Arc<Member>>> {
        if let Some(error) = &draft.broken {
            return Err(error.clone());
        }
        let format = &self.library.format;
        let content = Bytes::from(draft.content()?.into_owned());
        if content.is_empty() && !format.rules().stores_empty {
            return Ok(None);
        }
        contain(|| format.make_member(Source { name, content, modified: draft.modified, replaces }))
            .map(Arc::new)
            .map(Some)
    }

    /// The name that a file's member has in the library.
    pub(super) fn stored_name(&self, id: FileId) -> Vec<u8> {
        let Some(file) = self.listing.get(id) else { return Vec::new() };
        let known = self.library.get(file.place).map(Arc::as_ref).or_else(|| self.vacancies.legacy(&file.name));
        known.map_or_else(|| escape::stored_name(file.name.as_bytes()).into_owned(), |member| member.name.to_vec())
    }

    /// Stores what has been written. After a failure the library is as it was.
    pub fn commit(&mut self, id: FileId) -> Result<()> {
        let stored = self.store_draft(id);
        self.restore_displaced(id);
        stored
    }

    fn store_draft(&mut self, id: FileId) -> Result<()> {
        let Some(draft) = self.drafts.get(&id) else { return Ok(()) };
        if let Some(error) = &draft.broken {
            return Err(error.clone());
        }
        let Some(file) = self.listing.get(id).filter(|file| draft.pending && !file.scratch) else { return Ok(()) };
        let (place, name) = (file.place, file.name.clone());
        let replaces = self.library.get(place).map(Arc::as_ref).or_else(|| self.vacancies.legacy(&name));
        let stored = match self.make_member(draft, &self.stored_name(id), replaces) {
            Ok(None) => return Ok(()),
            Ok(member) => self.apply(vec![(place, member)]),
            Err(error) => Err(error),
        };
        let stored = stored.map_err(|error| error.about(&name));
        let draft = self.draft(id)?;
        (draft.pending, draft.rejected) = (stored.is_err(), stored.clone().err());
        if stored.is_ok() {
            draft.derived = true;
            self.listing.revise(id);
            self.vacancies.fill(&name);
        }
        stored
    }

    /// Stores writes that no flush followed, as after `munmap`. There is no caller left to hear
    /// of a failure, so the content is set aside.
    pub fn commit_unattended(&mut self, id: FileId) {
        if self.drafts.get(&id).is_some_and(|draft| !draft.is_refused())
            && let Err(error) = self.commit(id)
            && let (Some(file), Ok(content)) = (self.listing.get(id), self.read(id, 0, usize::MAX))
        {
            self.set_aside(Leftover {
                name: file.name.clone(),
                content: content.into(),
                reason: error.to_string(),
                promised: true,
            });
        }
    }

    /// Ends a draft that has been stored or refused, once nobody is writing it.
    pub fn settle(&mut self, id: FileId) -> Settled {
        let finished = |draft: &Draft| !draft.pending || draft.is_refused();
        let Some(draft) = self.drafts.get(&id).filter(|draft| finished(draft) && self.is_bound_for_library(id)) else {
            return Settled::AsWritten;
        };
        let settled = match self.member(id) {
            Some(member) if !draft.is_refused() && member.content() == draft.content() => Settled::AsWritten,
            Some(_) => Settled::Differently,
            None => self.listing.remove(id).map_or(Settled::Differently, |file| Settled::Vanished(file.name)),
        };
        self.drafts.remove(&id);
        if matches!(settled, Settled::Vanished(_)) {
            self.note_change();
        }
        settled
    }

    /// Drops the content of a file that has lost its name and that nobody can reach any more.
    pub fn forget(&mut self, id: FileId) {
        if self.listing.get(id).is_none() {
            self.drafts.remove(&id);
        }
    }

    /// Every file that has content but no name.
    pub fn nameless(&self) -> Vec<FileId> {
        self.drafts.keys().copied().filter(|&id| self.listing.get(id).is_none()).collect()
    }

    /// Creates or replaces a member in one step.
    pub fn put(&mut self, name: &[u8], content: &[u8]) -> Result<()> {
        let existing = self.listing.find(name).map(|(id, _)| id);
        let id = existing.map_or_else(|| self.create(name), Ok)?;
        let mut result = self.resize(id, 0).and_then(|()| self.write(id, None, content)).and_then(|()| self.commit(id));
        if result.is_ok() && self.is_pending(id) {
            let why = if self.is_bound_for_library(id) { "a member cannot be empty" } else { "this is a scratch name" };
            result = Err(self.blame(id, ErrorKind::Invalid.because(why)));
        }
        self.drafts.remove(&id);
        if self.member(id).is_none() {
            self.listing.remove(id);
        }
        result
    }
}
