//! Listing a long `symbols/` or word list with names and types only.
//!
//! An inode for each name would cost the kernel far more than the listing itself.

use super::names::FIRST_POSITION;
use super::{BATCH, OpenDirectories, OpenDirectory};
use crate::edit::HandleId;
use crate::format::View;
use crate::tree::lookup::bare_entry;
use crate::tree::namespace::Namespace;
use crate::tree::nodes::{Ino, Key};

/// Beyond this many names, the rest of the listing has no attributes.
const LONG_LIST: u64 = 1000;

impl OpenDirectory {
    /// The library and the view's path, if this is `symbols/` or a word list, and its names have been
    /// fetched.
    fn flat_view(&self, namespace: &mut Namespace) -> Option<(Ino, Box<str>)> {
        let Ok(Key::View(library, view)) = namespace.key(self.ino).cloned() else { return None };
        let kind = View::named(&*namespace.editor(library).ok()?.archive().format, view.0.as_bytes());
        (self.names.is_some() && matches!(kind, Some(View::Symbols | View::Words(_)))).then_some((library, view.0))
    }

    /// Extends `numbers` to cover the first `end` names.
    fn number_up_to(&mut self, namespace: &mut Namespace, end: usize) {
        let Some(((library, path), names)) = self.flat_view(namespace).zip(self.names.as_ref()) else { return };
        let next = names.get(self.numbers.len()..end.min(names.len())).unwrap_or_default();
        self.numbers.extend(next.iter().map(|name| bare_entry(namespace, library, &path, name).ok()));
    }
}

impl OpenDirectories {
    /// Goes on with a long listing without looking any name up. `take` gets the name, inode number, type and
    /// next offset. Returns false, having done nothing, for any other listing.
    pub fn read_bare(
        &mut self,
        namespace: &mut Namespace,
        handle: HandleId,
        offset: u64,
        mut take: impl FnMut(&[u8], Ino, u32, u64) -> bool,
    ) -> bool {
        let Some(directory) = self.directories.get_mut(&handle) else { return false };
        if offset < LONG_LIST || directory.flat_view(namespace).is_none() {
            return false;
        }
        for position in offset.. {
            let index = (position - FIRST_POSITION) as usize;
            if index >= directory.numbers.len() {
                directory.number_up_to(namespace, index.saturating_add(BATCH));
            }
            let name = directory.names.as_ref().and_then(|names| names.get(index));
            let Some((name, number)) = name.zip(directory.numbers.get(index)) else { break };
            if number.is_some_and(|(ino, mode)| !take(name, ino, mode, position + 1)) {
                self.bare_ahead = Some((handle, index + (position - offset) as usize + BATCH));
                break;
            }
        }
        true
    }

    /// Works out the inode numbers that the next bare reply is likely to need.
    pub(super) fn number_ahead(&mut self, namespace: &mut Namespace) {
        if let Some((handle, end)) = self.bare_ahead.take()
            && let Some(directory) = self.directories.get_mut(&handle)
        {
            directory.number_up_to(namespace, end);
        }
    }
}
