//! Open files: reading, writing, and the moments at which what was written is stored.

use super::nodes::{Ino, Key};
use super::shelf::{FileId, Settled};
use super::view::Item;
use super::{Notice, Tree};
use crate::error::{ErrorKind, Result};
use crate::format::Member;
use bytes::Bytes;
use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

/// Larger members are left to the kernel's own read-ahead.
const MAX_PUSHED_MEMBER: usize = 128 << 10;
const PREFETCH_BYTES: usize = 8 << 20;
const PREFETCH_MEMBERS: usize = 4096;
/// Two members read within this time are taken for a run through the library.
const RUN: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HandleId(pub u64);

#[derive(Clone, Copy, Default)]
pub struct Access {
    pub write: bool,
    pub truncate: bool,
    /// The process that asks.
    pub caller: u32,
}

pub struct OpenFile {
    ino: Ino,
    opener: u32,
    writes: bool,
    /// Only a handle that changed the file has anything to flush.
    changed: bool,
    /// A file in a view keeps the content that it was opened with.
    content: Option<Bytes>,
}

pub struct Opened {
    pub handle: HandleId,
    pub keep_cache: bool,
    /// Content to hand to the kernel at once, which saves it asking. Nobody else has the file
    /// open, so no request on its pages can be under way.
    pub push: Option<Arc<Member>>,
}

fn is_small(member: &Member) -> bool {
    !matches!(member.content, crate::format::Content::Decoded(_))
        && (1..=MAX_PUSHED_MEMBER).contains(&member.stored_size())
}

impl Tree {
    /// The library and file of an inode that may be changed.
    pub(super) fn changeable(&self, ino: Ino) -> Result<(Ino, FileId)> {
        match self.nodes.get(ino)?.key {
            Key::File(library, id) if self.options.writable => Ok((library, id)),
            _ => Err(self.refusal(ino)),
        }
    }

    pub fn open(&mut self, ino: Ino, access: Access) -> Result<Opened> {
        let (mut content, mut member) = (None, None);
        if access.write || access.truncate {
            let (library, id) = self.changeable(ino)?;
            let shelf = self.current_shelf(library)?;
            shelf.check_writable(id)?;
            if access.truncate {
                shelf.resize(id, 0)?;
            }
        } else if let Key::File(library, id) = self.nodes.get(ino)?.key {
            let shelf = self.shelf(library)?;
            member =
                shelf.state(id)?.settled.then(|| shelf.member(id).filter(|member| is_small(member)).cloned()).flatten();
        } else {
            content = self.view_content(ino)?;
        }
        Ok(self.add_handle(ino, access, content, member))
    }

    pub(super) fn add_handle(
        &mut self,
        ino: Ino,
        access: Access,
        content: Option<Bytes>,
        member: Option<Arc<Member>>,
    ) -> Opened {
        let (handle, writes) = (self.fresh_handle(), access.write || access.truncate);
        self.files.insert(handle, OpenFile { ino, opener: access.caller, writes, changed: access.truncate, content });
        let Ok(node) = self.nodes.get_mut(ino) else { return Opened { handle, keep_cache: false, push: None } };
        let keep_cache = !std::mem::take(&mut node.kernel.stale);
        let push = member.filter(|_| keep_cache && node.handles == 0 && !node.kernel.content);
        (node.handles, node.writers, node.kernel.content) = (node.handles + 1, node.writers + u32::from(writes), true);
        Opened { handle, keep_cache, push }
    }

    fn view_content(&mut self, ino: Ino) -> Result<Option<Bytes>> {
        let Key::View(library, view) = self.nodes.get(ino)?.key.clone() else { return Ok(None) };
        let Item::File { version, .. } = view.1 else { return Ok(None) };
        self.viewer(library)?.read(&view.0, version).map(Some)
    }

    /// A read-only mount has no handles.
    pub fn read(&mut self, ino: Ino, handle: HandleId, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        match &self.nodes.get(ino)?.key {
            &Key::File(library, id) => {
                if !self.options.writable {
                    self.prefetch_after(ino, library, id)?;
                }
                self.shelf(library)?.read(id, offset, length)
            }
            Key::Host(host) => host.read(offset, length).map(Cow::from),
            _ => {
                let held = self.files.get(&handle).and_then(|file| file.content.clone());
                let content = held.map_or_else(|| self.view_content(ino).map(Option::unwrap_or_default), Ok)?;
                let rest = usize::try_from(offset).ok().and_then(|offset| content.get(offset..)).unwrap_or_default();
                Ok(rest[..length.min(rest.len())].to_vec().into())
            }
        }
    }

    /// During a run through a library, offers the kernel the members that come next. On a
    /// read-only mount an inode's content never changes, so this cannot race with a write.
    fn prefetch_after(&mut self, ino: Ino, library: Ino, id: FileId) -> Result<()> {
        let last = self.last_read.replace((ino, Instant::now()));
        let offered = std::mem::replace(&mut self.nodes.get_mut(ino)?.kernel.content, true);
        let in_run = last.is_some_and(|(other, when)| other != ino && when.elapsed() < RUN);
        let Some(open) = self.libraries.open.peek(&library).filter(|_| in_run && !offered) else { return Ok(()) };
        let Some(file) = open.shelf.listing.get(id) else { return Ok(()) };
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for (id, _) in open.shelf.listing.after(file.place).skip(1).take(PREFETCH_MEMBERS) {
            let Some(ino) = self.nodes.find(&Key::File(library, id)).filter(|_| bytes < PREFETCH_BYTES) else { break };
            if std::mem::replace(&mut self.nodes.get_mut(ino)?.kernel.content, true) {
                break;
            }
            if let Some(member) = open.shelf.member(id).filter(|member| is_small(member)) {
                bytes += member.stored.len();
                batch.push((ino, member.clone()));
            }
        }
        self.notices.extend((!batch.is_empty()).then_some(Notice::Prefetch(batch)));
        Ok(())
    }

    /// With `append` the data goes to the true end, which the kernel may be wrong about.
    pub fn write(&mut self, ino: Ino, handle: HandleId, offset: u64, append: bool, data: &[u8]) -> Result<()> {
        let (library, id) = self.changeable(ino)?;
        self.files.entry(handle).and_modify(|file| file.changed = true);
        let shelf = self.shelf(library)?;
        let misplaced = append && shelf.state(id)?.size != offset;
        shelf.write(id, (!append).then_some(offset), data)?;
        if misplaced {
            self.content_changed(ino);
        }
        Ok(())
    }

    fn content_changed(&mut self, ino: Ino) {
        if let Ok(node) = self.nodes.get_mut(ino) {
            node.kernel.stale = true;
            self.notices.push(Notice::Content(ino));
        }
    }

    /// Stores what this handle wrote. A shell closes a copy of its descriptor before it writes,
    /// so an empty file is stored only when `is_last_close`, given the opener, says that nothing
    /// can follow.
    pub fn flush(&mut self, handle: HandleId, is_last_close: impl FnOnce(u32) -> bool) -> Result<()> {
        let Some(file) = self.files.get(&handle).filter(|file| file.changed) else { return Ok(()) };
        let ((library, id), opener) = (self.changeable(file.ino)?, file.opener);
        let shelf = self.current_shelf(library)?;
        if shelf.is_pending(id) && shelf.state(id)?.size == 0 && !is_last_close(opener) {
            return Ok(());
        }
        shelf.commit(id)
    }

    pub fn sync(&mut self, ino: Ino) -> Result<()> {
        let Ok((library, id)) = self.changeable(ino) else { return Ok(()) };
        let shelf = self.current_shelf(library)?;
        shelf.commit(id).and_then(|()| shelf.save())
    }

    pub fn release(&mut self, handle: HandleId) -> Result<()> {
        let Some(file) = self.files.remove(&handle) else { return Ok(()) };
        let node = self.nodes.get_mut(file.ino)?;
        (node.handles, node.writers) = (node.handles - 1, node.writers - u32::from(file.writes));
        if let (Key::File(library, id), true, 0) = (node.key.clone(), file.writes, node.writers) {
            if self.shelf(library).is_ok_and(|shelf| shelf.is_pending(id))
                && let Ok(shelf) = self.current_shelf(library)
            {
                shelf.commit_unattended(id);
            }
            self.settle(file.ino);
        }
        self.forget(file.ino, 0);
        Ok(())
    }

    /// Lets a file that nobody is writing show what the library holds.
    pub(super) fn settle(&mut self, ino: Ino) {
        let Ok((library, id)) = self.changeable(ino) else { return };
        if self.nodes.get(ino).is_ok_and(|node| node.writers == 0) {
            match self.shelf(library).map(|shelf| shelf.settle(id)) {
                Ok(Settled::Differently) => self.content_changed(ino),
                Ok(Settled::Vanished(name)) => self.notices.push(Notice::Name(library, name.as_bytes().into())),
                _ => {}
            }
        }
    }

    /// A truncation or a new time is stored at once, unless it is part of a write under way,
    /// whose flush stores it.
    pub fn change(
        &mut self,
        ino: Ino,
        handle: Option<HandleId>,
        size: Option<u64>,
        modified: Option<SystemTime>,
    ) -> Result<()> {
        let node = self.nodes.get(ino)?;
        // Copiers set the mode, owner and time of everything, which a library has no use for.
        if matches!(node.key, Key::Library(_)) && size.is_none() {
            return Ok(());
        }
        let has_writer = node.writers > 0;
        let (library, id) = self.changeable(ino)?;
        if size.is_none() && modified.is_none() {
            return Ok(());
        }
        let shelf = self.current_shelf(library)?;
        shelf.check_writable(id)?;
        let under_way = has_writer && (shelf.is_pending(id) || size == Some(0));
        let mut result = size.map_or(Ok(()), |size| shelf.resize(id, size));
        if let Some(modified) = modified {
            result = result.and_then(|()| shelf.set_modified(id, modified));
        }
        if size.is_some() && result.is_ok() && !under_way {
            result = shelf.commit(id);
            // A writer may set the size first and fill the file afterwards.
            if has_writer && result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Invalid) {
                result = Ok(());
            }
        }
        if let Some(file) = handle.filter(|_| size.is_some()).and_then(|handle| self.files.get_mut(&handle)) {
            file.changed = true;
        }
        self.settle(ino);
        result
    }

    /// Why something that is not a member cannot be changed.
    pub(super) fn refusal(&self, ino: Ino) -> crate::Error {
        match self.nodes.get(ino).map(|node| &node.key) {
            _ if !self.options.writable => ErrorKind::ReadOnly.because(self.options.read_only_reason.clone()),
            Ok(Key::View(_, view)) => {
                ErrorKind::NotPermitted.because("this is a view; change the members instead").about(&view.0)
            }
            Ok(Key::Host(host)) => ErrorKind::ReadOnly
                .because("in a mounted folder, only the members of libraries can be changed")
                .about(crate::escape::path(&host.path)),
            _ => ErrorKind::NotPermitted.because("a library holds only regular files"),
        }
    }
}
