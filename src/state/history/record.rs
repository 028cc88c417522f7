//! Writing the history as a library is saved. No trouble here ever fails a save.

use super::change::{Change, name_of};
use super::step::{ABSENT, CHANGES, MEMBERS, UNFINISHED, before_name};
use super::{History, retention};
use crate::error::{ALERT, Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::Member;
use crate::state::directory::make_private;
use crate::store::{FsKind, checksum, open_file, safe_path};
use foldhash::HashSet;
use std::fs::{self, DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// This long without a save ends a step.
const PAUSE: Duration = Duration::from_secs(2);

/// Says once in a mount's life that the state directory cannot be written.
pub fn complain(state: &Path, error: &Error) {
    static SAID: AtomicBool = AtomicBool::new(false);
    if !SAID.swap(true, Ordering::Relaxed) {
        let state = escape::path(state);
        log::warn!(target: ALERT, "the history in {state} cannot be written, so changes cannot be undone: {error}");
    }
}

struct OpenStep {
    history: History,
    folder: PathBuf,
    last_save: Instant,
    /// The names whose content is the step's own.
    written: HashSet<bytes::Bytes>,
}

/// Gathers one library's saves into steps.
pub struct Recorder {
    state: PathBuf,
    open: Option<OpenStep>,
    /// The step of the last save, and its folder.
    last: Option<(History, PathBuf)>,
}

impl Recorder {
    pub fn new(state: &Path) -> Self {
        Recorder { state: state.to_owned(), open: None, last: None }
    }

    pub fn end_step(&mut self) {
        self.open = None;
    }

    /// Begins the transaction for a save of these changes. `library` is a real path.
    pub fn entry(&mut self, library: &Path, changes: &[Change]) -> Transaction {
        let goes_on = |open: &OpenStep| {
            open.history.library == library
                && open.last_save.elapsed() < PAUSE
                && safe_path::resolve(&open.folder).is_ok()
        };
        self.open.take_if(|open| !goes_on(open));
        let history = self.open.as_ref().map_or_else(|| History::of(library, &self.state), |open| open.history.clone());
        let mut transaction = Transaction::new(history, self.open.as_ref().map(|open| open.folder.clone()));
        for change in changes {
            let is_own = |old: &Member| {
                transaction.written.contains(&old.name)
                    || self.open.as_ref().is_some_and(|open| open.written.contains(&old.name))
            };
            // A file that is stored at each flush as it grows loses nothing by that.
            let has_grown = matches!(change, Change::Replaced { old, new } if is_own(old) && starts_with(new, old));
            transaction.add(change, !has_grown);
        }
        transaction
    }

    /// Commits the transaction of a save that has succeeded.
    pub fn finish(&mut self, mut transaction: Transaction) {
        let Some(folder) = transaction.confirm() else { return self.end_step() };
        let mut written =
            self.open.take().filter(|open| open.folder == folder).map(|open| open.written).unwrap_or_default();
        written.extend(transaction.written.iter().map(|name| bytes::Bytes::copy_from_slice(name)));
        self.last = Some((transaction.history.clone(), folder.clone()));
        self.open = Some(OpenStep { history: transaction.history.clone(), folder, last_save: Instant::now(), written });
    }

    /// Adds `members` to the last save's step, after another program has deleted or overwritten the
    /// saved file. Returns their folder, or `None` if a later step has a copy of that file already.
    pub fn keep_taken(&mut self, members: impl FnOnce() -> Vec<Arc<Member>>) -> Option<PathBuf> {
        let (history, folder) = self.last.take()?;
        let latest = history.folder.join(history.numbers().ok()?.last()?.to_string());
        if latest != folder {
            return None;
        }
        let mut transaction = Transaction::new(history, Some(folder));
        transaction.losses = members();
        transaction.prepare();
        let is_kept = !transaction.files.is_empty();
        transaction.confirm().filter(|_| is_kept).map(|folder| folder.join(MEMBERS))
    }
}

fn starts_with(new: &Member, old: &Member) -> bool {
    old.size() <= new.size() && old.content().is_ok_and(|start| new.read(0, start.len()) == Ok(start))
}

/// How the library's old file gets into a new step.
enum BackupMethod {
    /// The step has it already.
    Done,
    /// By a link, which has to wait until the last moment, since it changes the file's stamp.
    Link(u32),
    Copied(u32),
    Absent,
}

/// What one save writes to the history. Dropping it unconfirmed rolls those writes back.
pub struct Transaction {
    history: History,
    /// The step's folder, once there is one.
    folder: Option<PathBuf>,
    starts_step: bool,
    backup: BackupMethod,
    lines: String,
    losses: Vec<Arc<Member>>,
    written: HashSet<bytes::Bytes>,
    files: Vec<PathBuf>,
    /// The length of `changes` before this save's lines.
    earlier_changes: Option<u64>,
    bytes: u64,
    failure: Option<Error>,
}

impl Transaction {
    pub(super) fn new(history: History, folder: Option<PathBuf>) -> Self {
        Transaction {
            history,
            starts_step: folder.is_none(),
            folder,
            backup: BackupMethod::Done,
            lines: String::new(),
            losses: Vec::new(),
            written: HashSet::default(),
            files: Vec::new(),
            earlier_changes: None,
            bytes: 0,
            failure: None,
        }
    }

    pub(super) fn add(&mut self, change: &Change, keeps_loss: bool) {
        self.lines += &change.line();
        self.losses.extend(change.loss().filter(|_| keeps_loss).cloned());
        self.written.extend(change.result().map(|member| member.name.clone()));
    }

    pub(super) fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Whether [`prepare`](Self::prepare) has anything to do.
    pub fn has_work(&self) -> bool {
        self.starts_step || !self.losses.is_empty()
    }

    /// The slow part, which may run beside the writing of the new library.
    pub fn prepare(&mut self) {
        let started = if self.starts_step { self.start_step() } else { Ok(()) };
        self.failure = started.err();
        for member in std::mem::take(&mut self.losses) {
            if self.failure.is_none()
                && let Err(error) = self.write_member(&member)
            {
                // The step can still be undone.
                match error.kind() {
                    ErrorKind::Stale => log::warn!("{}: not kept in the history: {error}", name_of(&member)),
                    _ => complain(&self.history.state, &error),
                }
            }
        }
    }

    fn folder(&self) -> Result<&Path> {
        self.folder.as_deref().ok_or(ErrorKind::NotFound.because("the step has no folder"))
    }

    /// Making the folder claims its number, whoever else is at work.
    fn start_step(&mut self) -> Result<()> {
        self.history.make_folder()?;
        let mut number = self.history.numbers()?.last().copied().unwrap_or(0);
        while self.folder.is_none() {
            let Some(next) = number.checked_add(1) else { fail!(Full, "the step numbers have run out") };
            number = next;
            let folder = self.history.folder.join(number.to_string());
            match DirBuilder::new().mode(0o700).create(&folder) {
                Ok(()) => self.folder = Some(folder),
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error.into()),
            }
        }
        let (file, stamp) = match open_file(&self.history.library) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                self.backup = BackupMethod::Absent;
                return Ok(());
            }
            opened => opened?,
        };
        self.bytes += stamp.size;
        // Whoever has another name or a descriptor for the file could still change a link to it.
        let (own, disk) = (file.metadata()?, FsKind::of(&file)?);
        let is_linkable = disk == FsKind::Local && own.nlink() == 1 && own.dev() == self.folder()?.metadata()?.dev();
        self.backup =
            if is_linkable && !disk.has_writer(&file) { BackupMethod::Link(checksum(&file)?) } else { self.copy()? };
        Ok(())
    }

    /// The kernel makes this a reflink where it can.
    fn copy(&self) -> Result<BackupMethod> {
        let (mut library, path) = (open_file(&self.history.library)?.0, self.folder()?.join(UNFINISHED));
        let own = library.metadata()?;
        let mode = own.mode() & 0o777 | 0o400;
        let mut copy = File::options().read(true).write(true).create_new(true).mode(mode).open(path)?;
        // If the library is deleted, `undo` takes the owner from here.
        let _ = fchown(&copy, Some(own.uid()), Some(own.gid()));
        std::io::copy(&mut library, &mut copy).and_then(|_| copy.sync_all())?;
        checksum(&copy).map(BackupMethod::Copied)
    }

    fn write_member(&mut self, member: &Member) -> Result<()> {
        const PIECE: usize = 1 << 20;
        let (folder, name) = (self.folder()?.join(MEMBERS), name_of(member));
        if self.files.is_empty() {
            make_private(&folder)?;
        }
        let dot = name.rfind('.').filter(|&dot| dot > 0).unwrap_or(name.len());
        let numbered =
            |number| folder.join(&*escape::shorten(format!("{}~{number}{}", &name[..dot], &name[dot..]).into()));
        let path = Some(folder.join(&name)).filter(|path| !path.exists()).unwrap_or_else(|| first_free(numbered));
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&path)?;
        let mut pieces = (0..member.size()).step_by(PIECE);
        let written = pieces.try_for_each(|offset| Ok::<_, Error>(file.write_all(&member.read(offset, PIECE)?)?));
        written.inspect_err(|_| drop(fs::remove_file(&path)))?;
        member.modified.map(|time| file.set_modified(time));
        self.bytes += member.size();
        self.files.push(path);
        Ok(())
    }

    /// To be called when the library has been found unchanged, just before it is replaced.
    pub fn keep(&mut self) {
        if self.failure.is_none() {
            self.failure = self.keep_library().and_then(|()| self.describe()).err();
        }
    }

    fn keep_library(&mut self) -> Result<()> {
        let folder = self.folder()?.to_owned();
        if let BackupMethod::Link(sum) = self.backup
            && fs::hard_link(&self.history.library, folder.join(before_name(sum))).is_err()
        {
            self.backup = self.copy()?;
        }
        match self.backup {
            BackupMethod::Done | BackupMethod::Link(_) => {}
            BackupMethod::Copied(sum) => fs::rename(folder.join(UNFINISHED), folder.join(before_name(sum)))?,
            BackupMethod::Absent => drop(File::create_new(folder.join(ABSENT))?),
        }
        Ok(())
    }

    fn describe(&mut self) -> Result<()> {
        let mut changes = File::options().append(true).create(true).mode(0o600).open(self.folder()?.join(CHANGES))?;
        self.earlier_changes = Some(if self.starts_step { 0 } else { changes.metadata()?.len() });
        Ok(changes.write_all(self.lines.as_bytes())?)
    }

    /// Cancels the rollback. Returns the step's folder, or `None` if the history could not be written.
    pub(super) fn confirm(&mut self) -> Option<PathBuf> {
        if let Some(error) = &self.failure {
            complain(&self.history.state, error);
            return None;
        }
        retention::note_growth(&self.history.state, self.bytes);
        self.folder.take()
    }
}

/// The numbered names are taken from 2 on without a gap, so the first free one is found by halving.
fn first_free(numbered: impl Fn(u64) -> PathBuf) -> PathBuf {
    let (mut taken, mut free) = (1, 2);
    while numbered(free).exists() {
        (taken, free) = (free, 2 * free);
    }
    while free - taken > 1 {
        let middle = taken.midpoint(free);
        if numbered(middle).exists() { taken = middle } else { free = middle }
    }
    numbered(free)
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(folder) = &self.folder else { return };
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
