//! The calls that a command needs and the kernel does not: it has whole files, and no state of its own to walk by.

use super::change::check_changeable_directory;
use super::nodes::{Ino, Key};
use super::{Tree, refusal};
use crate::edit::{CopiedMember, Editor, FileId, Incoming, Placement};
use crate::error::Result;
use crate::format::View;
use std::time::Duration;

impl Tree {
    /// The library of a tree that is one library.
    pub fn library(&mut self) -> Result<&Editor> {
        self.namespace.editor(Ino::ROOT)
    }

    /// Becomes the writer of that library, as it is now.
    pub fn lock(&mut self) -> Result<()> {
        self.namespace.edit(Ino::ROOT, Duration::ZERO, Editor::lock_current)
    }

    pub fn parent(&mut self, ino: Ino) -> Result<Ino> {
        self.namespace.nodes().parent(ino)
    }

    /// Whether a lookup in a directory ignores the case of ASCII letters.
    pub fn ignores_case(&mut self, directory: Ino) -> Result<bool> {
        let (library, lists_symbols) = match self.namespace.key(directory)? {
            Key::Library(_) => (directory, false),
            Key::View(library, view) => {
                let in_xref = view.0.starts_with(&format!("{}/", View::Xref.name()));
                (*library, in_xref || *view.0 == *View::Symbols.name())
            }
            _ => return Ok(false),
        };
        let rules = self.namespace.editor(library)?.archive().rules();
        Ok(if lists_symbols { rules.symbols_ignore_case } else { rules.names_ignore_case })
    }

    /// The member that an inode is, if it is one, for [`Tree::insert`] in this tree or another.
    pub fn copy_of(&mut self, ino: Ino) -> Result<Option<CopiedMember>> {
        match *self.namespace.key(ino)? {
            Key::File(library, id) => self.namespace.editor(library)?.copy_of(id).map(Some),
            _ => Ok(None),
        }
    }

    /// Adds or replaces a member in one call.
    pub fn insert(&mut self, parent: Ino, name: &[u8], incoming: &Incoming, placement: Placement) -> Result<FileId> {
        check_changeable_directory(&mut self.namespace, parent, name)?;
        self.namespace.edit(parent, Duration::ZERO, |editor| match View::named(&*editor.archive().format, name) {
            Some(view) if view.is_usual() => Err(refusal::of_view(view.name())),
            _ => editor.insert(name, incoming, placement),
        })
    }
}
