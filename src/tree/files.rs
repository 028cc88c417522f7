//! Open files: reading, writing, and the moments at which what was written is stored.

use super::attributes::LookupReply;
use super::change::check_changeable_directory;
use super::lookup::enter_file;
use super::namespace::{Namespace, RECHECK};
use super::nodes::{Ino, Key, Pages, outdated_name};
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

enum OpenFile {
    /// `opener` is the thread that asked.
    InLibrary {
        library: Ino,
        ino: Ino,
        opener: u32,
    },
    /// A file in a view keeps the content that it was opened with.
    InView(Body),
    PassedThrough,
}

pub struct Opened {
    pub handle: HandleId,
    pub keep_cache: bool,
    /// Content to hand to the kernel at once, which saves it asking. Nobody else has the file
    /// open, so no request on its pages can be under way.
    pub push: Option<Arc<Member>>,
}

/// What a write says besides its data.
#[derive(Clone, Copy)]
pub struct Write {
    pub offset: u64,
    /// The data goes to the true end, which the kernel may be wrong about.
    pub appends: bool,
    pub is_synchronous: bool,
}

#[derive(Default)]
pub struct OpenFiles {
    files: HashMap<HandleId, OpenFile>,
    last_handle: u64,
    prefetcher: Prefetcher,
    /// The threads that have just been refused a retired inode that is open.
    refused: HashSet<(Ino, u32)>,
}

impl OpenFiles {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn is_open(&self, ino: Ino) -> bool {
        self.files.values().any(|file| matches!(file, OpenFile::InLibrary { ino: open, .. } if *open == ino))
    }

    /// A retired inode is opened by an outdated name, or through `/proc/PID/fd`. A refusal makes the
    /// kernel drop such a name, so a thread that comes back has come the other way.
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
        self.files.insert(handle, OpenFile::InLibrary { library, ino, opener });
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
                OpenFile::InLibrary { library, ino, opener }
            }
            Key::View(..) | Key::FolderMap(_) => OpenFile::InView(namespace.view_content(ino)?),
            _ => OpenFile::PassedThrough,
        };
        self.files.insert(handle, file);
        let pages = namespace.nodes().offer_pages(ino);
        Ok(Opened { handle, keep_cache: pages != Pages::Stale, push: push.filter(|_| pages == Pages::None) })
    }

    /// A read-only mount has no handles.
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
            _ => {
                let content = match self.files.get(&handle) {
                    Some(OpenFile::InView(content)) => content.clone(),
                    _ => namespace.view_content(ino)?,
                };
                content.read(offset, length).map(Cow::from)
            }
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
        let Some(&OpenFile::InLibrary { library, opener, .. }) = self.files.get(&handle) else { return Ok(()) };
        namespace.change(library, |editor| editor.flush(handle, || is_still_open(opener)))
    }

    pub fn sync(&self, namespace: &mut Namespace, handle: HandleId) -> Deferrable<()> {
        let Some(&OpenFile::InLibrary { library, .. }) = self.files.get(&handle) else { return Ok(()) };
        namespace.change(library, |editor| editor.sync(handle))
    }

    pub fn release(&mut self, namespace: &mut Namespace, handle: HandleId) -> Deferrable<()> {
        if let Some(&OpenFile::InLibrary { library, .. }) = self.files.get(&handle) {
            // A library with an open file is open, so this cannot fail.
            let _ =
                namespace.change_as_of(library, Duration::MAX, |editor| editor.release(handle)).unless_deferred()?;
        }
        if let Some(OpenFile::InLibrary { ino, .. }) = self.files.remove(&handle)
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
