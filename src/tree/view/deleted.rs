//! `.deleted/`: members that a librarian marked as deleted, but whose content was still in the file when it
//! was loaded.

use super::body::Body;
use super::{Item, Viewer, absent, combine};
use crate::edit::UniqueNames;
use crate::error::Result;
use crate::format::Member;

impl Viewer<'_> {
    fn deleted(&self) -> Vec<(Box<str>, Member)> {
        let members = self.editor.archive().format.as_cpm_files().map(|packed| packed.deleted()).unwrap_or_default();
        let names = UniqueNames::default().assign(members.iter().map(|member| self.editor.spelled(&member.name)));
        names.into_iter().zip(members).collect()
    }

    fn deleted_member(&self, name: &[u8]) -> Result<(Member, u64)> {
        let matching = self.deleted().into_iter().filter(|(own, _)| own.as_bytes().eq_ignore_ascii_case(name));
        let (_, member) = matching.min_by_key(|(own, _)| own.as_bytes() != name).ok_or_else(absent)?;
        let version = combine(self.editor.identity(), &member.stored);
        Ok((member, version))
    }

    pub(super) fn list_deleted(&self) -> Vec<Box<str>> {
        self.deleted().into_iter().map(|(name, _)| name).collect()
    }

    pub(super) fn find_deleted(&self, name: &[u8]) -> Result<Item> {
        let (member, version) = self.deleted_member(name)?;
        Ok(Item::File { size: member.size(), modified: member.modified.unwrap_or(self.editor.modified()), version })
    }

    pub(super) fn read_deleted(&self, path: &[&str], wanted: u64) -> Result<Body> {
        let (member, version) = self.deleted_member(path.concat().as_bytes())?;
        if version == wanted { Ok(Body::Memory(member.content()?.into_owned().into())) } else { Err(absent()) }
    }
}
