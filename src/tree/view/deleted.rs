//! `.deleted/`: members that a librarian marked as deleted, but whose content was still in the file when it
//! was loaded.

use super::body::Body;
use super::named::Named;
use super::{Item, Viewer, absent, combine};
use crate::edit::UniqueNames;
use crate::error::Result;
use crate::format::Member;

/// The view's files, with the number of reloads after which they were found.
#[derive(Default)]
pub struct DeletedFiles(Option<(u64, Named<Member>)>);

impl Viewer<'_> {
    fn deleted(&mut self) -> &Named<Member> {
        let (editor, known) = (self.editor, &mut self.views.deleted.0);
        known.take_if(|(reloads, _)| *reloads != editor.reload_count());
        let find = || {
            let members = editor.archive().format.as_cpm_files().map(|packed| packed.deleted()).unwrap_or_default();
            let names = UniqueNames::default().assign(members.iter().map(|member| editor.spelled(&member.name)));
            (editor.reload_count(), Named::new(names.into_iter().zip(members), true))
        };
        &known.get_or_insert_with(find).1
    }

    fn deleted_member(&mut self, name: &[u8]) -> Result<(Member, u64)> {
        let member = self.deleted().find(name).ok_or_else(absent)?.1.clone();
        let version = combine(self.editor.identity(), &member.stored);
        Ok((member, version))
    }

    pub(super) fn list_deleted(&mut self) -> Vec<Box<str>> {
        self.deleted().names()
    }

    pub(super) fn find_deleted(&mut self, name: &[u8]) -> Result<Item> {
        let (member, version) = self.deleted_member(name)?;
        Ok(Item::File { size: member.size(), modified: member.modified.unwrap_or(self.editor.modified()), version })
    }

    pub(super) fn read_deleted(&mut self, path: &[&str], wanted: u64) -> Result<Body> {
        let (member, version) = self.deleted_member(path.concat().as_bytes())?;
        if version == wanted { Ok(Body::Memory(member.content()?.into_owned().into())) } else { Err(absent()) }
    }
}
