//! Which name is at which position of a listing.
//!
//! A listing may begin in the kernel's cache and go on here, after any number of changes. So a
//! position in a library's directory stands for a slot in the library, not for a count of entries.

use super::{BATCH, OpenDirectory};
use crate::edit::Editor;
use crate::error::Result;
use crate::format::{Slot, View};
use crate::tree::namespace::{Namespace, not_a_directory};
use crate::tree::nodes::{Ino, Key};

/// `.` and `..` come first.
pub const FIRST_POSITION: u64 = 2;
/// A library's views come after any slot, and within the 31 bits of a 32-bit program's offset.
const FIRST_VIEW: u64 = (1 << 31) - 64;

pub type Name = Box<[u8]>;

/// Where a library's files ended when a listing of it last began. Files added since are left out:
/// a program that makes a file for each one that it is shown would otherwise never finish.
#[derive(Clone, Copy)]
pub struct ListingEnd {
    slot: Slot,
    /// A reload may move files beyond `slot`, which then no longer counts.
    reload_count: u64,
}

impl ListingEnd {
    pub fn of(editor: &Editor) -> Self {
        ListingEnd { slot: editor.end(), reload_count: editor.reload_count() }
    }
}

impl OpenDirectory {
    /// The next batch of names from a position on, each with its own position.
    pub(super) fn names_from(&mut self, namespace: &mut Namespace, position: u64) -> Result<Vec<(u64, Name)>> {
        let index = position - FIRST_POSITION;
        if self.names.is_none() {
            self.names = Some(match namespace.key(self.ino)? {
                Key::Library(_) => return self.library_names_from(namespace, position),
                Key::View(library, view) => {
                    let (library, directory) = (*library, view.0.clone());
                    namespace.view(library, |viewer| viewer.list(&directory))?.into_iter().map(Box::from).collect()
                }
                Key::Passthrough(passthrough) => {
                    let mut names = passthrough.list()?;
                    for view in (self.ino == Ino::ROOT).then_some(View::Map).into_iter().chain([View::Text]) {
                        let name = Name::from(view.name().as_bytes());
                        if namespace.options().views.has(view) && !names.contains(&name) {
                            names.push(name);
                        }
                    }
                    names
                }
                Key::LooseText(directory) => namespace.list_loose_texts(&directory.source.clone())?,
                Key::File(..) | Key::FolderMap(_) | Key::Gone(..) => return Err(not_a_directory()),
            });
        }
        let rest = self.names.as_ref().and_then(|names| names.get(usize::try_from(index).ok()?..)).unwrap_or_default();
        Ok((position..).zip(rest.iter().take(BATCH).cloned()).collect())
    }

    fn library_names_from(&self, namespace: &mut Namespace, position: u64) -> Result<Vec<(u64, Name)>> {
        let listed = namespace.options().views;
        let editor = namespace.editor(self.ino)?;
        let start = Slot(u32::try_from(position - FIRST_POSITION).unwrap_or(u32::MAX));
        let end = self.end.filter(|end| end.reload_count == editor.reload_count()).map_or(editor.end(), |end| end.slot);
        let files = editor.files_from(start).map(|(_, file)| file).take_while(|file| file.slot < end);
        let files = files.map(|file| (FIRST_POSITION + u64::from(file.slot.0), file.name.as_bytes().into()));
        let is_listed =
            |view: View| listed.has(view) && (view.is_usual() || editor.find(view.name().as_bytes()).is_none());
        let views = (FIRST_VIEW..).zip(View::all_of(&*editor.archive().format));
        let views = views.filter(|(at, view)| *at >= position && is_listed(*view));
        Ok(files.chain(views.map(|(at, view)| (at, view.name().as_bytes().into()))).take(BATCH).collect())
    }
}
