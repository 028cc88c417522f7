//! The filesystem without FUSE: inodes, names, open files and views.
//!
//! [`Tree`] only hands each call to the part that answers it. Nothing here asks which format a
//! library has; [`crate::format::Format`] says what it takes and offers.

mod attributes;
mod batch;
mod byte_lru;
mod change;
mod directory;
mod files;
mod folder_map;
mod indexes;
#[cfg(test)]
mod late_notifications;
mod libraries;
mod lookup;
mod loose;
mod maintenance;
mod namespace;
mod nodes;
mod options;
mod parallel;
mod partly_read;
mod passthrough;
mod prefetch;
mod recognise;
mod refusal;
mod replay;
mod report;
mod safety;
mod symbol_index;
mod view;

use crate::edit::{
    Access, Commit, Creation, Deferrable, Editor, HandleId, Outcome, Resume, SaveJob, SaveMode, WrittenSave,
};
use crate::error::{Error, Result};
use crate::format::View;
use crate::state::{Rescue, history};
pub use attributes::{Attributes, LookupReply};
pub use change::IfTaken;
pub use directory::Caching;
use directory::OpenDirectories;
use files::OpenFiles;
pub use files::{Opened, Write};
use namespace::{Namespace, RECHECK};
pub use nodes::{Ino, Notification, outdated_name};
pub use options::{Listed, Options, Recognition};
use replay::{Difference, Snapshot};
use report::UnmountReport;
use safety::SafetyCopies;
use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// One mounted library or folder, with a method for each filesystem call. The `Namespace` has the inodes and
/// libraries; the tree adds the open files and directories.
pub struct Tree {
    source: PathBuf,
    namespace: Namespace,
    files: OpenFiles,
    directories: OpenDirectories,
    rescue: Rescue,
    safety_copies: SafetyCopies,
    snapshot: Snapshot,
    /// Counts the calls on the tree, by any thread. [`Tree::take_notifications`] ends each.
    call_number: u64,
}

impl Tree {
    fn new(source: PathBuf, namespace: Namespace) -> Self {
        let (files, directories, safety_copies, snapshot) = Default::default();
        Tree { source, namespace, files, directories, rescue: Rescue::new(), safety_copies, snapshot, call_number: 0 }
    }

    pub fn of_library(editor: Editor, options: Options) -> Self {
        Tree::new(editor.store().path().to_owned(), Namespace::of_library(editor, options))
    }

    /// `folder` has no symbolic link in it.
    pub fn of_folder(folder: &Path, options: Options) -> Result<Self> {
        std::fs::read_dir(folder)?;
        Ok(Tree::new(folder.to_owned(), Namespace::of_folder(folder, options)))
    }

    /// The library or folder that is mounted.
    pub fn source(&self) -> &Path {
        &self.source
    }

    pub fn is_writable(&self) -> bool {
        self.namespace.options().is_writable()
    }

    /// To be called after each call on the tree. Returns the notifications that the call has left for the
    /// kernel.
    pub fn take_notifications(&mut self) -> Vec<Notification> {
        self.call_number += 1;
        self.namespace.nodes().take_notifications()
    }

    /// To be called every [`Tree::tick_interval`].
    pub fn tick(&mut self) -> Deferrable<()> {
        if let Some(state) = self.state_directory() {
            history::prune_in_background(state);
            self.safety_copies.update(&self.namespace);
        }
        self.files.expire();
        maintenance::tick(&mut self.namespace)
    }

    fn editor_of(&mut self, library: &Path) -> Option<&mut Editor> {
        self.namespace.libraries().iter_mut().find(|editor| editor.store().path() == library)
    }

    /// Whether a job is still worth running: no other save has replaced its library since it was made.
    pub fn is_current(&mut self, job: &SaveJob) -> bool {
        self.editor_of(job.library_path()).is_some_and(|editor| editor.store().stamp() == job.replaces())
    }

    /// Whether a call has left a rollback of a large library, to be saved before the call is answered.
    pub fn owes_save(&self) -> bool {
        self.is_writable() && self.namespace.open_libraries().any(|(_, editor)| editor.owes_save())
    }

    pub fn save_owed(&mut self) -> Deferrable<()> {
        maintenance::save_where(&mut self.namespace, |_, editor| editor.owes_save())
    }

    pub fn save_unsaved(&mut self) -> Deferrable<()> {
        maintenance::save_where(&mut self.namespace, |_, _| true)
    }

    /// Whether this name may be that of a view which is made from the files on disk, so that looking
    /// it up saves first.
    pub fn lookup_may_save(name: &[u8]) -> bool {
        [View::History, View::Map].iter().any(|view| view.name().as_bytes() == name)
    }

    pub fn tick_interval(&self) -> Duration {
        if self.namespace.options().editor.save == SaveMode::Idle { Duration::from_millis(25) } else { RECHECK }
    }

    /// Where the history is kept, if it is.
    pub fn state_directory(&self) -> Option<&Path> {
        self.namespace.options().editor.history.as_deref()
    }

    /// Saves everything, and ends the history's step.
    pub fn save_all(&mut self) -> Result<()> {
        maintenance::end_steps(&mut self.namespace)
    }

    /// Notes the files as they are now, for [`Tree::catch_up`] to compare with.
    pub fn take_snapshot(&mut self) {
        self.snapshot = Snapshot::take(&self.namespace);
    }

    /// Lets another program write the libraries, until [`Tree::catch_up`] or the next change.
    pub fn unlock(&mut self) {
        maintenance::unlock(&mut self.namespace);
    }

    /// Reloads what other programs have changed, and locks the libraries again. Returns what has changed since
    /// [`Tree::take_snapshot`].
    pub fn catch_up(&mut self) -> Vec<Difference> {
        maintenance::catch_up(&mut self.namespace);
        std::mem::take(&mut self.snapshot).differences(&mut self.namespace)
    }

    /// A lookup by a command that [replays](replay) its changes.
    pub fn lookup_for_replay(&mut self, parent: Ino, name: &[u8]) -> Result<LookupReply> {
        replay::lookup_opposite(&mut self.namespace, parent, name)
    }

    pub fn lookup(&mut self, parent: Ino, name: &[u8]) -> Result<LookupReply> {
        self.namespace.nodes().enter_root();
        lookup::lookup(&mut self.namespace, parent, name)
    }

    /// The same for a name that [may save](Tree::lookup_may_save).
    pub fn save_and_lookup(&mut self, parent: Ino, name: &[u8]) -> Deferrable<LookupReply> {
        if name == View::History.name().as_bytes() || parent == Ino::ROOT && self.namespace.is_folder() {
            // The lookup meets a failure again, and reports it if it matters.
            let _ = self.save_unsaved().unless_deferred()?;
        }
        Ok(self.lookup(parent, name)?)
    }

    pub fn forget(&mut self, ino: Ino, lookups: u64) {
        self.namespace.forget(ino, lookups);
    }

    pub fn attributes(&mut self, ino: Ino) -> Result<Attributes> {
        let attributes = self.namespace.attributes(ino)?;
        self.check_reachable(ino).map(|()| attributes)
    }

    /// Refuses a call on a retired inode, unless it may have come through a descriptor: `fstat` and
    /// `futimens` bring no handle, and the kernel does not repeat them.
    fn check_reachable(&mut self, ino: Ino) -> Result<()> {
        if self.namespace.nodes().is_retired(ino) && !self.files.is_open(ino) { Err(outdated_name()) } else { Ok(()) }
    }

    pub fn read_link(&self, ino: Ino) -> Result<Vec<u8>> {
        self.namespace.read_link(ino)
    }

    /// Why a directory, a link or the like cannot be made or removed here.
    pub fn refuse(&mut self, parent: Ino, name: &[u8]) -> Error {
        refusal::of_entry(&mut self.namespace, parent, name)
    }

    /// Whether a name in a directory is a file manager's trash folder, or lies within one.
    pub fn is_trash(&self, parent: Ino, name: &[u8]) -> bool {
        refusal::is_trash(&self.namespace, parent, name)
    }

    /// The file of the library whose directory is `parent`, if it has a member of this name.
    pub fn library_with_member(&mut self, parent: Ino, name: &[u8]) -> Option<PathBuf> {
        let editor = self.namespace.editor(parent).ok()?;
        editor.member(editor.find(name)?).map(|_| editor.store().path().to_owned())
    }

    pub fn unlink(&mut self, parent: Ino, name: &[u8]) -> Deferrable<()> {
        change::unlink(&mut self.namespace, parent, name)
    }

    pub fn rename(&mut self, from: (Ino, &[u8]), to: (Ino, &[u8]), if_taken: IfTaken) -> Deferrable<()> {
        change::rename(&mut self.namespace, from, to, if_taken)
    }

    /// Sets a file's size. [`Tree::commit_attributes`] must follow.
    pub fn truncate(&mut self, ino: Ino, handle: Option<HandleId>, size: u64) -> Result<Commit> {
        // `ftruncate` brings its handle, so this one has come by name.
        if handle.is_none() && self.namespace.nodes().is_retired(ino) {
            return Err(outdated_name());
        }
        self.check_reachable(ino)?;
        change::truncate(&mut self.namespace, ino, handle, size)
    }

    /// Stores a truncation, a new time, or both, and returns the attributes afterwards.
    pub fn commit_attributes(
        &mut self,
        ino: Ino,
        truncation: Option<Commit>,
        modified: Option<SystemTime>,
    ) -> Deferrable<Attributes> {
        if truncation.is_none() {
            self.check_reachable(ino)?;
        }
        change::commit_attributes(&mut self.namespace, ino, truncation, modified)?;
        Ok(self.namespace.attributes(ino)?)
    }

    pub fn create(
        &mut self,
        parent: Ino,
        name: &[u8],
        creation: Creation,
        caller: u32,
    ) -> Result<(LookupReply, HandleId)> {
        self.files.create(&mut self.namespace, parent, name, creation, caller)
    }

    pub fn open(&mut self, ino: Ino, access: Access, caller: u32) -> Result<Opened> {
        self.files.open(&mut self.namespace, ino, access, caller)
    }

    pub fn read(&mut self, ino: Ino, handle: HandleId, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        self.files.read(&mut self.namespace, ino, handle, offset, length)
    }

    pub fn write(&mut self, ino: Ino, handle: HandleId, write: Write, data: &[u8]) -> Result<()> {
        self.files.write(&mut self.namespace, ino, handle, write, data)
    }

    pub fn flush(&mut self, handle: HandleId, is_still_open: impl FnOnce(u32) -> bool) -> Deferrable<()> {
        self.files.flush(&mut self.namespace, handle, is_still_open)
    }

    pub fn sync(&mut self, handle: HandleId) -> Deferrable<()> {
        self.files.sync(&mut self.namespace, handle)
    }

    pub fn release(&mut self, handle: HandleId) -> Deferrable<()> {
        self.files.release(&mut self.namespace, handle)
    }

    pub fn has_open_files(&self) -> bool {
        !self.files.is_empty()
    }

    pub fn open_directory(&mut self, ino: Ino) -> Result<(HandleId, Caching)> {
        self.namespace.nodes().enter_root();
        self.directories.open(&mut self.namespace, ino)
    }

    /// Offers entries from `offset` on, each with the offset of the next, until `take` declines.
    pub fn read_directory(
        &mut self,
        handle: HandleId,
        offset: u64,
        take: impl FnMut(&[u8], &LookupReply, u64) -> bool,
    ) -> Result<()> {
        self.directories.read(&mut self.namespace, handle, offset, self.call_number, take)
    }

    /// As [`Tree::read_directory`], but without attributes. Returns false, having done nothing, unless the
    /// listing is long enough for that.
    pub fn read_bare_names(
        &mut self,
        handle: HandleId,
        offset: u64,
        take: impl FnMut(&[u8], Ino, u32, u64) -> bool,
    ) -> bool {
        self.directories.read_bare(&mut self.namespace, handle, offset, take)
    }

    pub fn read_directory_ahead(&mut self) {
        self.directories.read_ahead(&mut self.namespace);
    }

    pub fn close_directory(&mut self, handle: HandleId) {
        self.directories.close(&mut self.namespace, handle);
    }

    pub fn status(&mut self) -> Vec<(&'static str, String)> {
        report::status(&mut self.namespace, &self.source)
    }

    /// Saves everything, and rescues what cannot be saved. The mount works on afterwards.
    pub fn prepare_unmount(&mut self) -> UnmountReport {
        let report = report::prepare_unmount(&mut self.namespace, &mut self.rescue);
        if let Some(state) = self.state_directory() {
            history::prune(state);
            if !report.at_risk {
                self.safety_copies.clear();
            }
        }
        report
    }
}

impl Resume for Tree {
    fn resume<T>(&mut self, written: WrittenSave, call: impl FnOnce(&mut Self) -> T) -> T {
        let library = written.library_path().to_owned();
        if let Some(editor) = self.editor_of(&library) {
            editor.offer(written);
        }
        let result = call(self);
        if let Some(editor) = self.editor_of(&library) {
            editor.withdraw_offer();
        }
        result
    }
}
