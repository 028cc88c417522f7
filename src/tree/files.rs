//! Open files: reading, writing, and the moments at which what was written is stored.

use super::attributes::LookupReply;
use super::change::check_changeable_directory;
use super::lookup::enter_file;
use super::namespace::{Namespace, RECHECK};
use super::nodes::{Ino, Key, Pages, outdated_name};
use super::partly_read::PartlyRead;
use super::prefetch::{Prefetcher, is_small};
use super::refusal::changeable;
use super::view::Body;
use crate::edit::{Access, Creation, Deferrable, HandleId, Outcome};
use crate::error::Result;
use crate::format::Member;
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

/// What a file handle refers to.
enum Handle {
    /// The editor keeps the file's state. `opener` is the thread that called `open`.
    InLibrary {
        library: Ino,
        ino: Ino,
        opener: u32,
    },
    /// A file in a view keeps the content that it was opened with.
    InView(Body),
    PassedThrough,
}

/// The reply to an `open`.
pub struct Opened {
    pub handle: HandleId,
    /// Whether the pages that the kernel has of the file are still right.
    pub keep_cache: bool,
    /// Content to put into the page cache at once, which saves a read request. Nobody else has the file open,
    /// so no request on its pages can be under way.
    pub push: Option<Arc<Member>>,
}

/// The arguments of a write, apart from its data.
#[derive(Clone, Copy)]
pub struct Write {
    pub offset: u64,
    /// The data goes to the true end, which the kernel may be wrong about.
    pub appends: bool,
    pub is_synchronous: bool,
}

/// A mount's open files, by handle. Calls on a library's files are passed to its editor.
#[derive(Default)]
pub struct OpenFiles {
    files: HashMap<HandleId, Handle>,
    last_handle: u64,
    prefetcher: Prefetcher,
    partly_read: PartlyRead,
    /// Each retired inode that is still open, with a thread whose last `open` of it was refused.
    refused: HashSet<(Ino, u32)>,
}

impl OpenFiles {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// To be called now and then, to free memory.
    pub fn expire(&mut self) {
        self.partly_read.expire();
    }

    pub fn is_open(&self, ino: Ino) -> bool {
        self.files.values().any(|file| matches!(file, Handle::InLibrary { ino: open, .. } if *open == ino))
    }

    /// An `open` reaches a retired inode either by an outdated name, which must fail, or through
    /// `/proc/PID/fd`, which must work. The first attempt is refused, which makes the kernel drop an outdated
    /// name and try again. So a second attempt on the same inode has come through `/proc`.
    fn check_reopening(&mut self, ino: Ino, opener: u32) -> Result<()> {
        if self.is_open(ino) {
            if self.refused.remove(&(ino, opener)) {
                return Ok(());
            }
            self.refused.insert((ino, opener));
        }
        Err(outdated_name())
    }

    fn fresh_handle(&mut self) -> HandleId {
        self.last_handle += 1;
        HandleId(self.last_handle)
    }

    pub fn create(
        &mut self,
        namespace: &mut Namespace,
        library: Ino,
        name: &[u8],
        creation: Creation,
        opener: u32,
    ) -> Result<(LookupReply, HandleId)> {
        check_changeable_directory(namespace, library, name)?;
        let handle = self.fresh_handle();
        let id = namespace.edit(library, Duration::ZERO, |editor| editor.create(name, creation, handle))?;
        let entry =
            enter_file(namespace, library, id, name).inspect_err(|_| close_unused(namespace, library, handle))?;
        let ino = entry.attributes.ino;
        self.files.insert(handle, Handle::InLibrary { library, ino, opener });
        namespace.nodes().offer_pages(ino);
        Ok((entry, handle))
    }

    pub fn open(&mut self, namespace: &mut Namespace, ino: Ino, access: Access, opener: u32) -> Result<Opened> {
        if access != Access::Read {
            changeable(namespace, ino)?;
        }
        if namespace.nodes().is_retired(ino) {
            self.check_reopening(ino, opener)?;
        }
        let (handle, mut push) = (self.fresh_handle(), None);
        let file = match *namespace.key(ino)? {
            Key::File(library, id) => {
                let max_age = if access == Access::Read { RECHECK } else { Duration::ZERO };
                namespace.edit(library, max_age, |editor| {
                    if access == Access::Read && editor.status(id)?.is_stored && !editor.is_open(id) {
                        push = editor.member(id).filter(|member| is_small(member)).cloned();
                    }
                    editor.open_file(id, handle, access)
                })?;
                Handle::InLibrary { library, ino, opener }
            }
            Key::View(..) | Key::FolderMap(_) | Key::LooseText(_) => Handle::InView(namespace.view_content(ino)?),
            _ => Handle::PassedThrough,
        };
        self.files.insert(handle, file);
        let pages = namespace.nodes().offer_pages(ino);
        Ok(Opened { handle, keep_cache: pages != Pages::Stale, push: push.filter(|_| pages == Pages::None) })
    }

    /// The file is found by `ino`, since on a read-only mount the kernel may skip `open` and bring no handle.
    pub fn read<'a>(
        &mut self,
        namespace: &'a mut Namespace,
        ino: Ino,
        handle: HandleId,
        offset: u64,
        length: usize,
    ) -> Result<Cow<'a, [u8]>> {
        match namespace.key(ino)? {
            &Key::File(library, id) => {
                if !namespace.options().is_writable() {
                    self.prefetcher.after_read(namespace, ino, library, id)?;
                }
                namespace.editor(library)?.read(id, offset, length)
            }
            Key::Passthrough(passthrough) => passthrough.read(offset, length).map(Cow::from),
            _ => match self.files.get(&handle) {
                Some(Handle::InView(content)) => content.read(offset, length).map(Cow::from),
                _ => self.partly_read.read(ino, offset, length, || namespace.view_content(ino)).map(Cow::from),
            },
        }
    }

    pub fn write(
        &self,
        namespace: &mut Namespace,
        ino: Ino,
        handle: HandleId,
        write: Write,
        data: &[u8],
    ) -> Result<()> {
        let (library, id) = changeable(namespace, ino)?;
        let is_misplaced = namespace.edit(library, RECHECK, |editor| {
            let is_misplaced = write.appends && editor.status(id)?.size != write.offset;
            editor.write(handle, (!write.appends).then_some(write.offset), data)?;
            if write.is_synchronous {
                editor.expect_sync(handle);
            }
            Ok(is_misplaced)
        })?;
        namespace.nodes().changed_through(ino);
        if is_misplaced {
            namespace.nodes().content_changed(ino);
        }
        Ok(())
    }

    /// `is_still_open`, given the opener, guesses whether more may be written.
    pub fn flush(
        &self,
        namespace: &mut Namespace,
        handle: HandleId,
        is_still_open: impl FnOnce(u32) -> bool,
    ) -> Deferrable<()> {
        let Some(&Handle::InLibrary { library, opener, .. }) = self.files.get(&handle) else { return Ok(()) };
        namespace.change(library, |editor| editor.flush(handle, || is_still_open(opener)))
    }

    pub fn sync(&self, namespace: &mut Namespace, handle: HandleId) -> Deferrable<()> {
        let Some(&Handle::InLibrary { library, .. }) = self.files.get(&handle) else { return Ok(()) };
        namespace.change(library, |editor| editor.sync(handle))
    }

    pub fn release(&mut self, namespace: &mut Namespace, handle: HandleId) -> Deferrable<()> {
        if let Some(&Handle::InLibrary { library, .. }) = self.files.get(&handle) {
            // A library with an open file is open, so this cannot fail.
            let _ =
                namespace.change_as_of(library, Duration::MAX, |editor| editor.release(handle)).unless_deferred()?;
        }
        if let Some(Handle::InLibrary { ino, .. }) = self.files.remove(&handle)
            && !self.refused.is_empty()
            && !self.is_open(ino)
        {
            self.refused.retain(|&(other, _)| other != ino);
        }
        Ok(())
    }
}

/// Closes a handle that the kernel was never given.
fn close_unused(namespace: &mut Namespace, library: Ino, handle: HandleId) {
    if let Ok(editor) = namespace.libraries().get(library) {
        editor.close_handle(handle);
    }
}
