//! Storing a whole member in one call, from a file or from another library.

use super::deferral::Resume;
use super::draft::Draft;
use super::listing::{FileId, ListedFile};
use super::{Editor, gone};
use crate::error::{ErrorKind, Result, catch_panic, fail};
use crate::escape;
use crate::format::{FormatId, Member};
use std::sync::Arc;
use std::time::SystemTime;

/// What is to become a member.
pub enum Incoming {
    File { content: Vec<u8>, modified: SystemTime },
    Member(CopiedMember),
}

/// A member on its way from one library to another.
pub struct CopiedMember {
    /// The name under which its own library lists it.
    pub name: Box<str>,
    member: Arc<Member>,
    format: FormatId,
    /// The time that its own library shows for it.
    modified: SystemTime,
}

/// Where a member goes if its name is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    Over,
    Beside,
}

impl Incoming {
    fn modified(&self) -> SystemTime {
        match self {
            Incoming::File { modified, .. } | Incoming::Member(CopiedMember { modified, .. }) => *modified,
        }
    }
}

impl Editor {
    pub fn copy_of(&self, id: FileId) -> Result<CopiedMember> {
        let (file, member) = self.listing.get(id).zip(self.member(id)).ok_or_else(gone)?;
        let (format, modified) = (self.archive().format(), self.status(id)?.modified);
        Ok(CopiedMember { name: file.name.clone(), member: member.clone(), format, modified })
    }

    /// Adds or replaces a member. No file of the library may be open for writing.
    pub fn insert(&mut self, name: &[u8], incoming: &Incoming, placement: Placement) -> Result<FileId> {
        let taken = self.find(name).and_then(|id| Some((id, self.listing.get(id)?.clone())));
        let replaced = taken.clone().filter(|_| placement == Placement::Over);
        let replaces = replaced.as_ref().and_then(|(id, _)| self.member(*id)).map(Arc::as_ref);
        let member = self.member_from(incoming, name, taken.as_ref().map(|(_, file)| file), replaces)?;
        let member = self.with_own_name(member, name, replaced.as_ref().map(|(id, _)| *id))?;
        let slot = replaced.as_ref().map_or_else(|| self.listing.fresh_slot(), |(_, file)| file.slot);
        self.blocking(|editor| editor.apply(vec![(slot, Some(member.clone()))]))?;
        self.note_change();
        if let Some((id, _)) = replaced {
            self.listing.revise(id, incoming.modified());
            return Ok(id);
        }
        let own = escape::file_name(&self.spelled(&member.name)).into_owned();
        // No earlier file has the number of this slot, so the search is short even among thousands of namesakes.
        let numbered = (slot.0..).map(|number| format!("{own}~{number}"));
        let mut names = [own.clone(), escape::file_name(&escape::stored_name(name)).into()].into_iter().chain(numbered);
        let listed = names.find(|name| self.find(name.as_bytes()).is_none()).ok_or_else(gone)?;
        Ok(self.listing.add(listed.into(), slot, incoming.modified()))
    }

    /// `namesake` is the file that has `name` now.
    fn member_from(
        &self,
        incoming: &Incoming,
        name: &[u8],
        namesake: Option<&ListedFile>,
        replaces: Option<&Member>,
    ) -> Result<Arc<Member>> {
        let format = &self.archive().format;
        let stored_name = || match namesake.and_then(|file| self.archive().get(file.slot)) {
            Some(member) => Ok(member.name.to_vec()),
            None => self.names_for_new_member(name).map(|(_, stored)| stored),
        };
        let content = match incoming {
            Incoming::File { content, .. } => content.into(),
            Incoming::Member(copied) => {
                match catch_panic(|| format.copy_member(&copied.member, copied.format, replaces))?.map(Arc::new) {
                    Some(copy) if copied.name.as_bytes() == name => return Ok(copy),
                    Some(copy) => return self.renamed(&copy, &stored_name()?),
                    None => copied.member.content()?,
                }
            }
        };
        let (stored_name, most) = (stored_name()?, format.rules().max_content);
        if content.len() as u64 > most {
            fail!(TooLarge, "a member of this library holds at most {most} bytes");
        }
        let mut draft = Draft::new(None, incoming.modified());
        draft.write(0, &content)?;
        draft.set_modified(incoming.modified());
        let member = self.make_member(&draft, &stored_name, replaces)?;
        member.ok_or(ErrorKind::Invalid.because("a member of this library cannot be empty"))
    }

    /// Most librarians find only the first member of a name, and some drop the others. So a repeat gets a number,
    /// with as much of its name as still fits. `given` may be such a name already.
    fn with_own_name(&self, member: Arc<Member>, given: &[u8], replaced: Option<FileId>) -> Result<Arc<Member>> {
        let format = &self.archive().format;
        let is_free = |name: &[u8]| self.find(name).is_none_or(|id| Some(id) == replaced);
        if format.keeps_namesakes() || is_free(&member.name) {
            return Ok(member);
        }
        let dot = member.name.iter().rposition(|&byte| byte == b'.').unwrap_or(member.name.len());
        let (stem, extension) = member.name.split_at(dot);
        let numbered = |number: u32| {
            let with_stem = |length| [&stem[..length], format!("~{number}").as_bytes(), extension].concat();
            (0..=stem.len()).rev().find_map(|length| format.check_name(&with_stem(length)).ok())
        };
        let mut names = format.check_name(&escape::stored_name(given)).into_iter().chain((2..).map_while(numbered));
        match names.find(|name| is_free(name)) {
            Some(name) => self.renamed(&member, &name),
            // A linker still finds the member by its symbols.
            None if self.archive().has_symbols() => Ok(member),
            None => fail!(Exists, "the library cannot hold a second {}", escape::text(&member.name)),
        }
    }
}
