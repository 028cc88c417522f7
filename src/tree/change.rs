//! Changes to a directory: creating, removing and renaming.

use super::files::Opened;
use super::lookup::check_length;
use super::nodes::{Ino, Key};
use super::shelf::FileId;
use super::view::absent;
use super::{Access, Entry, Notice, Tree};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::{Member, Place};
use std::sync::Arc;
use std::time::{Duration, Instant};

const JUST_NOW: Duration = Duration::from_secs(2);

/// `mv` and `install` remove their target before they learn whether the new content is taken. So
/// a member that one caller removes and at once creates again comes back if that is refused.
pub struct Removal {
    caller: u32,
    library: Ino,
    place: Place,
    member: Arc<Member>,
    when: Instant,
}

impl Tree {
    fn check_changeable_directory(&self, ino: Ino, name: &[u8]) -> Result<()> {
        check_length(name)?;
        match self.nodes.get(ino)?.key {
            Key::Library(_) if self.options.writable => Ok(()),
            _ => Err(self.refuse(ino, name)),
        }
    }

    /// Why a directory, a link or the like cannot be made or removed here.
    pub fn refuse(&self, parent: Ino, name: &[u8]) -> Error {
        let is_library = |path: std::path::PathBuf| self.nodes.find(&Key::Library(path.into())).is_some();
        let shown = escape::text(name);
        match self.nodes.get(parent).map(|node| &node.key) {
            Ok(Key::Host(host)) if self.options.writable && host.child(name).is_ok_and(is_library) => {
                ErrorKind::NotPermitted.because("a library cannot be removed or renamed through the mount").about(shown)
            }
            Ok(Key::View(..) | Key::Host(_)) if self.options.writable => {
                let error = self.refusal(parent);
                error.kind().because(format!("{shown} in {error}"))
            }
            _ => self.refusal(parent).about(shown),
        }
    }

    pub fn create(&mut self, parent: Ino, name: &[u8], caller: u32) -> Result<(Entry, Opened)> {
        self.check_changeable_directory(parent, name)?;
        let id = self.current_shelf(parent)?.create(name)?;
        let made_way =
            |last: &mut Removal| (last.caller, last.library) == (caller, parent) && last.when.elapsed() < JUST_NOW;
        if let Some(Removal { place, member, .. }) = self.last_removal.take_if(made_way) {
            self.shelf(parent)?.displace(id, place, member);
        }
        let entry = self.enter_file(parent, id, name)?;
        let opened = self.add_handle(entry.attributes.ino, Access { write: true, truncate: true, caller }, None, None);
        Ok((entry, opened))
    }

    /// The file that a name in a library leads to, and its listed name.
    fn find_file(&mut self, library: Ino, name: &[u8]) -> Result<Option<(FileId, Box<str>)>> {
        let shelf = self.shelf(library)?;
        if let Some(view) = crate::format::View::named(&*shelf.library.format, name) {
            fail!(NotPermitted, "{}: a view cannot be removed, renamed or replaced", view.name());
        }
        Ok(shelf.listing.find(name).map(|(id, file)| (id, file.name.clone())))
    }

    pub fn unlink(&mut self, parent: Ino, name: &[u8], caller: u32) -> Result<()> {
        self.check_changeable_directory(parent, name)?;
        // `mv` between libraries copies and then unlinks; the copy must be on disk first.
        self.save_all(Some(parent))?;
        self.current_shelf(parent)?;
        let (id, listed) = self.find_file(parent, name)?.ok_or_else(absent)?;
        let shelf = self.shelf(parent)?;
        let removed = shelf.listing.get(id).map(|file| file.place).zip(shelf.member(id).cloned());
        shelf.unlink(id)?;
        let removal = |(place, member)| Removal { caller, library: parent, place, member, when: Instant::now() };
        self.last_removal = removed.map(removal);
        self.name_went(parent, id, &listed, name);
        Ok(())
    }

    pub fn rename(&mut self, parent: Ino, name: &[u8], new_parent: Ino, new_name: &[u8], replace: bool) -> Result<()> {
        self.check_changeable_directory(parent, name)?;
        self.check_changeable_directory(new_parent, new_name)?;
        if parent != new_parent {
            return Err(ErrorKind::Os(libc::EXDEV).because("a member moves to another library by being copied"));
        }
        self.current_shelf(parent)?;
        let (id, listed) = self.find_file(parent, name)?.ok_or_else(absent)?;
        let target = self.find_file(parent, new_name)?.filter(|(target, _)| *target != id);
        if target.is_some() && !replace {
            fail!(Exists, "{}: the name is taken", escape::text(new_name));
        }
        let shelf = self.shelf(parent)?;
        shelf.rename(id, new_name)?;
        let keeps_spelling =
            shelf.listing.get(id).is_some_and(|file| !file.scratch && file.name.as_bytes() == new_name);
        if let Some((target, listed)) = target {
            self.name_went(parent, target, &listed, new_name);
        }
        let was_cached = self.name_went(parent, id, &listed, name);
        let Some(ino) = self.nodes.find(&Key::File(parent, id)) else { return Ok(()) };
        // The kernel moves its entry to the new name, lifetime and all.
        let is_scratch = self.shelf(parent)?.listing.get(id).is_some_and(|file| file.scratch);
        if was_cached && !keeps_spelling && !is_scratch {
            self.notices.extend([Notice::AllNames, Notice::Name(parent, new_name.into())]);
        }
        self.nodes.get_mut(ino)?.kernel.name = was_cached;
        self.settle(ino);
        Ok(())
    }

    /// The kernel drops only the spelling that the call used. Returns whether it had the listed one.
    fn name_went(&mut self, library: Ino, id: FileId, listed: &str, spelling: &[u8]) -> bool {
        let node = self.nodes.find(&Key::File(library, id)).and_then(|ino| self.nodes.get_mut(ino).ok());
        let (known, cached) = node.map_or((false, false), |node| (true, std::mem::take(&mut node.kernel.name)));
        if cached && listed.as_bytes() != spelling {
            self.notices.extend([Notice::AllNames, Notice::Name(library, listed.as_bytes().into())]);
        }
        if let Some(open) = self.libraries.open.peek_mut(&library).filter(|_| !known) {
            open.shelf.forget(id);
        }
        cached
    }
}
