//! What one save writes to the history. No trouble here ever fails a save.

use super::change::{Change, checksum_of, for_each_piece, name_of};
use super::step::{BEFORE, CHANGES, KEPT, Step, UNFINISHED, Version};
use super::{History, retention};
use crate::error::{ALERT, Error, ErrorKind, Result, catch_panic, fail};
use crate::escape;
use crate::format::Member;
use crate::state::directory::make_private;
use crate::store::{FsKind, OldFile, checksum, open_file};
use foldhash::HashSet;
use std::fs::{self, DirBuilder, File, Metadata, Permissions};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Says once in a mount's life that the state directory cannot be written.
pub fn complain(state: &Path, error: &Error) {
    static SAID: AtomicBool = AtomicBool::new(false);
    if !SAID.swap(true, Ordering::Relaxed) {
        let state = escape::path(state);
        log::warn!(target: ALERT, "the history in {state} cannot be written, so changes cannot be undone: {error}");
    }
}

/// A member's name, and the checksum of its content.
type ContentKey = (String, u32);

/// A step that later saves may add to.
#[derive(Clone, Default)]
pub struct OpenStep {
    pub number: u64,
    /// The content that came within the step, and so is not in its copy of the library.
    arrivals: Arc<HashSet<ContentKey>>,
    kept_files: usize,
    /// The size of all but the copy of the library.
    pub bytes: u64,
}

/// The writes of one save. Dropping it unconfirmed rolls them back.
pub struct Transaction {
    pub(super) history: History,
    /// `None` until a new step has its folder.
    step: Option<OpenStep>,
    starts_step: bool,
    changes: Vec<Change>,
    /// The step that is not dropped to make room: the one that is undone, or else the open one.
    spared: Option<PathBuf>,
    /// What a new step found.
    pub(super) found: Option<Version>,
    /// The old file is to be linked, which has to wait until the last moment since it changes the file's stamp.
    awaits_link: bool,
    lines: String,
    arrivals: HashSet<ContentKey>,
    files: Vec<PathBuf>,
    /// The length of `changes` before this save's lines.
    earlier_changes: Option<u64>,
    library_size: u64,
    kept_bytes: u64,
    pub(super) left: Option<Version>,
    pub(super) failure: Option<Error>,
}

impl Transaction {
    pub(super) fn new(history: History, step: Option<OpenStep>, changes: Vec<Change>) -> Self {
        Transaction {
            spared: step.as_ref().map(|step| history.folder.join(step.number.to_string())),
            history,
            starts_step: step.is_none(),
            step,
            changes,
            found: None,
            awaits_link: false,
            lines: String::new(),
            arrivals: HashSet::default(),
            files: Vec::new(),
            earlier_changes: None,
            library_size: 0,
            kept_bytes: 0,
            left: None,
            failure: None,
        }
    }

    pub(super) fn spare(&mut self, step: &Step) {
        self.spared = Some(step.folder.clone());
    }

    fn make_room(&self, size: u64) {
        retention::make_room(&self.history.state, &self.history.state, size, self.spared.as_deref());
    }

    /// Whether [`prepare`](Self::prepare) is worth a thread.
    pub fn has_work(&self) -> bool {
        self.starts_step || self.changes.iter().any(|change| change.loss().is_some())
    }

    /// Whether it takes room that a save without history would have.
    pub fn takes_room(&self) -> bool {
        self.kept_bytes > 0 || self.library_size > 0 && !self.awaits_link
    }

    /// The slow part, which may run beside the writing of the new library.
    pub fn prepare(&mut self) {
        // The standard library panics if closing a directory fails.
        let prepare = || {
            self.prepare_with(Self::take_library);
            Ok(())
        };
        if let Err(error) = catch_panic(prepare) {
            self.failure = Some(error);
        }
    }

    /// As [`prepare`](Self::prepare). `take` gets what a new step found into its folder.
    pub(super) fn prepare_with(&mut self, take: impl FnOnce(&mut Self) -> Result<()>) {
        if self.starts_step {
            self.failure = self.start_step().and_then(|()| take(self)).err();
        }
        for change in std::mem::take(&mut self.changes) {
            if self.failure.is_none() {
                self.describe(&change);
            }
        }
    }

    fn folder(&self) -> Result<PathBuf> {
        let step = self.step.as_ref().ok_or(ErrorKind::NotFound.because("the step has no folder"))?;
        Ok(self.history.folder.join(step.number.to_string()))
    }

    /// Making the folder claims its number, whoever else is at work.
    fn start_step(&mut self) -> Result<()> {
        let mut number = self.history.numbers()?.last().copied().unwrap_or(0);
        self.make_room(0);
        while self.step.is_none() {
            self.history.make_folder()?;
            let Some(next) = number.checked_add(1) else { fail!(Full, "the step numbers have run out") };
            number = next;
            match DirBuilder::new().mode(0o700).create(self.history.folder.join(number.to_string())) {
                Ok(()) => self.step = Some(OpenStep { number, ..OpenStep::default() }),
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {}
                // Another thread or process has just removed the library's folder as unused.
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    fn take_library(&mut self) -> Result<()> {
        let file = match open_file(&self.history.library) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                self.found = Some(Version::Absent);
                return Ok(File::create_new(self.folder()?.join(UNFINISHED)).map(drop)?);
            }
            opened => opened?.0,
        };
        // Whoever has another name for the file could still change a link to it.
        let own = file.metadata()?;
        if FsKind::of(&file)? != FsKind::Local || own.nlink() > 1 || own.dev() != self.folder()?.metadata()?.dev() {
            return self.copy_library();
        }
        (self.found, self.library_size, self.awaits_link) = (Some(Version::File(checksum(&file)?)), own.len(), true);
        Ok(())
    }

    /// The kernel makes this a reflink where it can.
    fn copy_library(&mut self) -> Result<()> {
        let mut library = open_file(&self.history.library)?.0;
        let own = library.metadata()?;
        self.write_library(own.len(), Some(&own), |copy| Ok(std::io::copy(&mut library, copy).map(drop)?))
    }

    /// If the library is deleted, `undo` takes the owner and the mode from the copy.
    pub(super) fn write_library(
        &mut self,
        size: u64,
        like: Option<&Metadata>,
        fill: impl FnOnce(&mut File) -> Result<()>,
    ) -> Result<()> {
        let folder = self.folder()?;
        self.make_room(size);
        let mut copy = File::options().read(true).write(true).create_new(true).open(folder.join(UNFINISHED))?;
        if let Some(like) = like {
            let _ = fchown(&copy, Some(like.uid()), Some(like.gid()));
            let _ = copy.set_permissions(Permissions::from_mode(like.mode() & 0o777 | 0o400));
        }
        (self.library_size, self.awaits_link) = (size, false);
        fill(&mut copy)?;
        copy.sync_all()?;
        self.found = Some(Version::File(checksum(&copy)?));
        Ok(())
    }

    fn has_arrived(&self, key: &ContentKey) -> bool {
        self.arrivals.contains(key) || self.step.as_ref().is_some_and(|step| step.arrivals.contains(key))
    }

    /// Adds a change's line, and one that says where the content is that the change discards.
    fn describe(&mut self, change: &Change) {
        let key_of = |member: &Arc<Member>| (name_of(member), checksum_of(member));
        self.lines += &change.line();
        if let Some(old) = change.loss() {
            let key = key_of(old);
            if !self.has_arrived(&key) {
                self.lines += &format!("old\t{}\t{:08x}\n", key.0, key.1);
            } else if !matches!(change, Change::Patched { .. })
                && let Err(error) = self.write_member(old)
            {
                // The step can still be undone.
                log::warn!(target: ALERT, "{}: its last content is not in the history: {error}", key.0);
            }
        }
        let arrival = match change {
            Change::Renamed { old, new } => self.has_arrived(&key_of(old)).then_some(new),
            _ => change.result(),
        };
        self.arrivals.extend(arrival.map(key_of));
    }

    fn write_member(&mut self, member: &Member) -> Result<()> {
        let (step, name) = (self.folder()?, name_of(member));
        let number = self.step.as_ref().map_or(0, |step| step.kept_files) + self.files.len() + 1;
        let file_name = format!("{number}-{}", escape::cut(&name, 200));
        let path = step.join(KEPT).join(&file_name);
        self.make_room(member.size());
        if self.files.is_empty() {
            make_private(&step.join(KEPT))?;
        }
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&path)?;
        self.kept_bytes += member.size();
        for_each_piece(member, |piece| Ok(file.write_all(piece)?)).inspect_err(|_| drop(fs::remove_file(&path)))?;
        member.modified.map(|time| file.set_modified(time));
        self.lines += &format!("kept\t{name}\t{file_name}\n");
        self.files.push(path);
        Ok(())
    }

    /// To be called just before the library is replaced by the file with this checksum.
    pub fn keep(&mut self, old: OldFile, new_checksum: Option<u32>) {
        self.keep_leaving(old, new_checksum.map(Version::File));
    }

    pub(super) fn keep_leaving(&mut self, old: OldFile, left: Option<Version>) {
        self.left = left;
        self.lines.extend(left.map(|left| format!("left\t{left}\n")));
        if self.failure.is_none() {
            self.failure = self.name_library(old).and_then(|()| self.write_lines()).err();
        }
    }

    fn name_library(&mut self, old: OldFile) -> Result<()> {
        let folder = self.folder()?;
        let named = |found: Option<Version>| found.map(|found| folder.join(format!("{BEFORE}{found}")));
        if let Some(link) = named(self.found).filter(|_| self.awaits_link) {
            if old == OldFile::Closed && fs::hard_link(&self.history.library, link).is_ok() {
                return Ok(());
            }
            self.copy_library()?;
        }
        Ok(named(self.found).map_or(Ok(()), |name| fs::rename(folder.join(UNFINISHED), name))?)
    }

    fn write_lines(&mut self) -> Result<()> {
        let mut changes = File::options().append(true).create(true).mode(0o600).open(self.folder()?.join(CHANGES))?;
        self.earlier_changes = Some(if self.starts_step { 0 } else { changes.metadata()?.len() });
        Ok(changes.write_all(self.lines.as_bytes())?)
    }

    /// Replaces what a step says that it did. Its copy of the library stays.
    pub(super) fn describe_again(
        history: History,
        step: &Step,
        changes: Vec<Change>,
        left: Option<Version>,
    ) -> Result<()> {
        let open = OpenStep { number: step.number, ..OpenStep::default() };
        let mut transaction = Transaction::new(history, Some(open), changes);
        transaction.prepare();
        File::create(step.folder.join(CHANGES))?;
        transaction.keep_leaving(OldFile::Closed, left);
        transaction.confirm().map(drop)
    }

    /// Cancels the rollback, unless the history could not be written.
    pub(super) fn confirm(&mut self) -> Result<OpenStep> {
        self.failure.clone().map_or(self.folder(), Err)?;
        let mut step = self.step.take().unwrap_or_default();
        Arc::make_mut(&mut step.arrivals).extend(self.arrivals.drain());
        step.kept_files += self.files.len();
        step.bytes += self.kept_bytes + self.lines.len() as u64;
        if self.starts_step || !self.files.is_empty() {
            retention::note_growth(&self.history.state, self.library_size + self.kept_bytes, self.files.len() + 2);
        }
        Ok(step)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Ok(folder) = self.folder() else { return };
        if self.starts_step {
            let _ = fs::remove_dir_all(folder);
            return;
        }
        self.files.iter().for_each(|path| drop(fs::remove_file(path)));
        if let Some(length) = self.earlier_changes {
            let _ = File::options().write(true).open(folder.join(CHANGES)).and_then(|changes| changes.set_len(length));
        }
    }
}
