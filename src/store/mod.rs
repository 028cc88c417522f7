//! One library on disk: loading it, being its one writer, replacing it whole, and noticing when
//! another program has changed it.

mod attributes;
mod backing;
mod change_detector;
mod disk;
pub mod history;
mod load;
mod mirror;
mod rename_lock;
mod replace;
mod rescue;
mod retry;
pub mod safe_path;
mod sink;
mod smb;
mod spelling;
mod stamp;
mod state;
mod temporary;
mod watch;

use crate::error::{Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::Backing;
use crate::format::{Archive, Sink};
use backing::OpenFile;
use change_detector::ChangeDetector;
use disk::FsKind;
pub use load::{LARGE, Loaded, Loading, sniff};
use load::{load, open_file};
pub use mirror::{Copy, Mirror, rescue_orphans};
use rename_lock::RenameLock;
pub use replace::StagedFile;
pub use replace::create_new;
pub use rescue::Rescue;
use retry::retry;
pub use spelling::as_listed;
pub use stamp::Stamp;
pub use state::directory as state_directory;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
pub use temporary::{has_short_names, is_temporary};

/// A program that has changed the file, and keeps it open, is taken to have finished after this.
const WRITER_PATIENCE: Duration = Duration::from_secs(5);
/// A program that has written this lately is taken to be in the middle of it.
const WRITER_PAUSE: Duration = Duration::from_millis(500);

pub struct Store {
    /// As the user named it, perhaps through a symbolic link.
    path: PathBuf,
    disk: FsKind,
    loading: Loading,
    /// The file that was read, if members have been left in it. A save does not change that.
    backing: Option<Arc<OpenFile>>,
    /// The state that the library in memory came from.
    version: ChangeDetector,
    /// The last state that another program left, and when that was noticed.
    foreign: Option<(Stamp, Instant)>,
    /// A state that has been read and is of no use.
    passed_over: Option<(Stamp, Flaw)>,
    claim: WriterLock,
    /// Whether the last look at the file failed. Only the first failure is worth waiting out.
    is_unreadable: bool,
    stranded: Option<Stranded>,
    /// Closing the replaced file frees its blocks, which no caller needs to wait for.
    closer: Option<std::thread::JoinHandle<()>>,
    /// Makes saves fail.
    #[cfg(test)]
    pub is_failing: bool,
}

/// A save whose rename stopped halfway, and left the library under a temporary name.
struct Stranded {
    library: PathBuf,
    staged: PathBuf,
    error: Error,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flaw {
    Partial,
    Unreadable,
}

enum WriterLock {
    Never,
    /// This has been the writer, and will be again when it can.
    Released,
    /// This is the writer, with the locked file if the disk allows a lock.
    Held(Option<File>),
}

fn changed_outside() -> Error {
    ErrorKind::Stale.because("another program has changed the library")
}

fn still_being_written() -> Error {
    ErrorKind::Locked.because("that program is still writing the file")
}

/// Whether reading the same file again could go better.
pub fn is_transient(error: &Error) -> bool {
    !matches!(error.kind(), ErrorKind::NotALibrary | ErrorKind::Damaged | ErrorKind::TooLarge | ErrorKind::Invalid)
}

/// Takes the writer's lock on an open library.
fn lock(real: &Path, file: File, disk: FsKind) -> Result<Option<File>> {
    let attempt = |file: File| match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => fail!(Locked, "another mount or program is writing to the library"),
        // Where the filesystem has no locks, a save still overwrites nothing.
        Err(TryLockError::Error(_)) => Ok(None),
    };
    if disk == FsKind::Smb {
        return Ok(None);
    }
    match attempt(file)? {
        // NFS wants a descriptor that is open for writing.
        None if disk == FsKind::Other => File::options().write(true).open(real).map_or(Ok(None), attempt),
        locked => Ok(locked),
    }
}

/// A library's real path. If a writer died while the name was empty, its save is completed first.
fn locate(path: &Path) -> Result<PathBuf> {
    let (real, outcome) = safe_path::resolve_what_exists(path);
    let Err(error) = outcome else { return Ok(real) };
    if error.kind() != ErrorKind::NotFound || safe_path::resolve(temporary::folder_of(&real)).is_err() {
        return Err(error);
    }
    if rename_lock::recover(&real).is_some() {
        log::warn!("{}: a save that had been cut off is now complete", escape::path(&real));
        return Ok(real);
    }
    let left = rename_lock::successor(&real).or_else(|| temporary::all_of(&real).pop().map(|file| file.path));
    Err(match left {
        Some(left) => error.kind().because(format!("{error}; a failed save has left {}", escape::path(&left))),
        None => error,
    })
}

/// A library's real path, spelled as it is listed. If it is missing, the error says whether a
/// failed save has left it.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    retry(path, || locate(path)).map(|real| as_listed(&real))
}

/// The real path that a library has or, if it is gone, had, spelled as it is listed.
pub fn real_path(path: &Path) -> PathBuf {
    let real = safe_path::resolve_what_exists(path).0;
    if safe_path::check_start(&real).is_ok() { as_listed(&real) } else { real }
}

impl Store {
    pub fn open(path: &Path, loading: Loading) -> Result<(Store, Archive)> {
        let loaded = retry(path, || load(&locate(path)?, loading))?;
        let store = Store::new(path, loaded.disk, ChangeDetector::new(loaded.stamp, loaded.checksum))?;
        Ok((Store { loading, backing: loaded.backing, ..store }, loaded.library))
    }

    /// A store for a file that need not be a library, to be replaced whole.
    fn of_any_file(real: &Path) -> Result<Store> {
        let (file, stamp) = retry(real, || open_file(&locate(real)?))?;
        let disk = FsKind::of(&file)?;
        let checksum = disk.needs_checksum(&stamp).then(|| stamp::checksum(&file)).transpose()?;
        Store::new(real, disk, ChangeDetector::new(stamp, checksum))
    }

    fn new(path: &Path, disk: FsKind, version: ChangeDetector) -> Result<Store> {
        Ok(Store {
            path: std::path::absolute(path)?,
            disk,
            loading: Loading::Whole,
            backing: None,
            version,
            foreign: None,
            passed_over: None,
            claim: WriterLock::Never,
            is_unreadable: false,
            stranded: None,
            closer: None,
            #[cfg(test)]
            is_failing: false,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn stamp(&self) -> Stamp {
        self.version.stamp()
    }

    /// Says where the library is, if a failed save has left it under a temporary name.
    pub fn stranded_error(&self) -> Option<&Error> {
        self.stranded.as_ref().map(|stranded| &stranded.error)
    }

    /// Ends a stranded save, once the disk lets the new file have the name or the old file stays.
    fn settle_stranded(&mut self) {
        let Some(Stranded { library, staged, .. }) = &self.stranded else { return };
        if !replace::is_there_to_stay(library) {
            if rename_lock::complete_rename(library, staged).is_ok() {
                self.stranded = None;
            }
            return;
        }
        if rename_lock::successor(library).as_ref() == Some(staged) {
            let _ = std::fs::remove_file(temporary::lock_path(library));
        }
        if Stamp::at(library).is_ok_and(|stamp| stamp.is_same_file(&self.stamp())) {
            let _ = std::fs::remove_file(staged);
        }
        self.stranded = None;
    }

    /// Fails once a member could not be read from the file, until the library has been read again.
    pub fn check_readable(&self) -> Result<()> {
        self.backing.as_ref().map_or(Ok(()), |backing| backing.check())
    }

    /// Whether the members take no memory.
    pub fn has_members_in_file(&self) -> bool {
        self.backing.as_ref().is_some_and(|backing| !backing.is_in_memory())
    }

    pub fn is_locked(&self) -> bool {
        matches!(self.claim, WriterLock::Held(_))
    }

    /// Stops being the writer until the next change.
    pub fn unlock(&mut self) {
        if self.is_locked() {
            self.claim = WriterLock::Released;
        }
    }

    /// Whether the program that last changed the file has yet to close it.
    fn is_being_written(&self, real: &Path) -> bool {
        let is_recent = self.foreign.is_some_and(|(_, noticed)| noticed.elapsed() < WRITER_PATIENCE);
        is_recent && open_file(real).is_ok_and(|(file, _)| self.disk.has_writer(&file))
    }

    /// Reads the file again if it is not the one in memory. With `only_if_whole`, a file that may
    /// be half written is an error.
    pub fn read_if_changed(&mut self, only_if_whole: impl Fn() -> bool) -> Found {
        self.settle_stranded();
        let found = match self.is_unreadable {
            true => self.look(&only_if_whole),
            false => retry(&self.path.clone(), || self.look(&only_if_whole)),
        };
        self.is_unreadable = found.is_err();
        found.unwrap_or_else(Found::Unreadable)
    }

    fn look(&mut self, only_if_whole: impl FnOnce() -> bool) -> Result<Found> {
        let found = locate(&self.path).and_then(|real| Ok((Stamp::at(&real)?, real)));
        if !found.as_ref().is_ok_and(|(stamp, _)| stamp.is_same_file(&self.stamp())) {
            // The file may have a writer under its new name.
            self.unlock();
        }
        let (stamp, real) = found?;
        if self.version.seems_current(&real, stamp) && self.check_readable().is_ok() {
            return Ok(Found::Same);
        }
        if self.foreign.is_none_or(|(other, _)| other != stamp) {
            self.foreign = Some((stamp, Instant::now()));
        }
        let only_if_whole = only_if_whole();
        let is_settled = self.foreign.is_some_and(|(_, noticed)| noticed.elapsed() > WRITER_PATIENCE);
        let is_useless = |(other, flaw)| other == stamp && (only_if_whole || flaw == Flaw::Unreadable);
        if self.passed_over.is_some_and(is_useless) && (is_settled || !self.disk.needs_checksum(&stamp)) {
            return Ok(Found::StillUnreadable);
        }
        // The old members fail meanwhile, which is better than new ones that are half overwritten.
        let is_in_flux = self.has_members_in_file() && !stamp.is_older_than(WRITER_PAUSE);
        if (only_if_whole || is_in_flux) && self.is_being_written(&real) {
            return Err(still_being_written());
        }
        let is_unfinished = |loaded: &Loaded| {
            loaded.library.read_only.is_some() && (self.is_being_written(&real) || Stamp::at(&real) != Ok(loaded.stamp))
        };
        match load(&real, self.loading) {
            // Its last member would be served as if it were whole.
            Ok(loaded) if is_unfinished(&loaded) => Err(still_being_written()),
            Ok(loaded) if only_if_whole && let Some(why) = loaded.library.read_only.clone() => {
                self.passed_over = Some((stamp, Flaw::Partial));
                Err(ErrorKind::Damaged.because(why))
            }
            Ok(loaded) => Ok(Found::Read(Box::new(loaded))),
            Err(error) => {
                self.passed_over = (!is_transient(&error)).then_some((stamp, Flaw::Unreadable));
                Err(error)
            }
        }
    }

    /// Takes a reading for the library in memory, and stays the writer if that is still possible.
    pub fn accept(&mut self, loaded: Loaded) -> Archive {
        self.version = ChangeDetector::new(loaded.stamp, loaded.checksum);
        self.disk = loaded.disk;
        self.backing = loaded.backing;
        self.passed_over = None;
        self.unlock();
        self.relock();
        loaded.library
    }

    /// Becomes the writer again, if this has been it. A failure is reported when a change is refused.
    pub fn relock(&mut self) {
        if matches!(self.claim, WriterLock::Released) {
            let _ = self.lock();
        }
    }

    /// The path that a save renames the new file to.
    fn real_path(&self) -> Result<PathBuf> {
        let real = retry(&self.path, || safe_path::resolve(&self.path))?;
        Ok(if self.disk == FsKind::Local { real } else { as_listed(&real) })
    }

    /// Opens and locks the library, if it is still the one in memory.
    fn open_locked(&self, real: &Path) -> Result<Option<File>> {
        let (locked, stamp) = retry(real, || Ok((lock(real, open_file(real)?.0, self.disk)?, Stamp::at(real)?)))?;
        if stamp == self.stamp() { Ok(locked) } else { Err(changed_outside()) }
    }

    /// Becomes the library's one writer.
    pub fn lock(&mut self) -> Result<()> {
        if !self.is_locked() {
            let real = self.real_path()?;
            retry(&real, || attributes::check_replaceable(&real, &open_file(&real)?.0, self.disk))?;
            let locked = self.open_locked(&real)?;
            // Merging our changes with another program's needs the old content.
            if let Some(backing) = self.backing.as_ref().filter(|backing| backing.size() as u64 <= LARGE) {
                backing.bring_into_memory()?;
            }
            if matches!(self.claim, WriterLock::Never) {
                temporary::remove_leftovers(&real);
            }
            self.claim = WriterLock::Held(locked);
        }
        Ok(())
    }

    /// Removes what a killed save left, without becoming the writer.
    pub fn tidy(&self) {
        if let Ok(real) = safe_path::resolve(&self.path)
            && temporary::has_leftovers(&real)
            && let Ok(_locked) = self.open_locked(&real)
        {
            temporary::remove_leftovers(&real);
        }
    }

    /// Replaces the library with what `write` produces. On failure the file is untouched.
    pub fn save<T>(&mut self, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<T> {
        let (successor, result) = self.begin_save()?.write(write)?;
        self.install(successor, || Ok(())).map(|()| result)
    }

    pub fn begin_save(&mut self) -> Result<Save> {
        self.lock()?;
        #[cfg(test)]
        if self.is_failing {
            return Err(ErrorKind::Os(libc::EIO).because("the disk is failing"));
        }
        Ok(Save { real: self.real_path()?, disk: self.disk, closer: self.closer.take() })
    }

    /// Renames a new file into place, unless another program has changed the old one.
    /// `keep_old` runs just before, and may link the old file elsewhere.
    pub fn install(&mut self, mut successor: StagedFile, keep_old: impl FnOnce() -> Result<()>) -> Result<()> {
        let real = successor.target.clone();
        self.settle_stranded();
        let mut lock = RenameLock::take(&real, &successor.temporary)?;
        if self.disk != FsKind::Local {
            lock.name_successor(&successor.temporary);
        }
        let renamed = self.give_up_old(&real, keep_old).and_then(|()| successor.rename(self.stamp()));
        match &renamed {
            Err(error) if successor.temporary.is_kept() => {
                let staged = successor.temporary.path().to_owned();
                self.stranded = Some(Stranded { library: real.clone(), staged, error: error.clone() });
                lock.keep();
            }
            _ => drop(lock),
        }
        self.backing.iter().for_each(|backing| backing.set_being_replaced(false));
        renamed.inspect_err(|_| self.relock())?;
        self.take_over(successor);
        replace::sync_folder(&real);
        Ok(())
    }

    fn remove(&mut self, keep_old: impl FnOnce() -> Result<()>) -> Result<()> {
        let real = self.real_path()?;
        self.give_up_old(&real, keep_old)?;
        Ok(std::fs::remove_file(real)?)
    }

    /// Succeeds if the old file is the one in memory, and may go.
    fn give_up_old(&mut self, real: &Path, keep_old: impl FnOnce() -> Result<()>) -> Result<()> {
        self.check_unchanged(real)?;
        self.backing.iter().for_each(|backing| backing.set_being_replaced(true));
        keep_old()?;
        if Stamp::at(real)?.is_same_content(&self.stamp()) { Ok(()) } else { Err(changed_outside()) }
    }

    /// On a foreign disk the lock is given up too, since an open file would be renamed away first.
    fn check_unchanged(&mut self, real: &Path) -> Result<()> {
        if self.is_being_written(real) {
            return Err(still_being_written().context(changed_outside()));
        }
        let is_foreign = self.disk != FsKind::Local;
        if is_foreign {
            self.unlock();
        }
        // `close` does not wait until a FUSE filesystem has heard of it.
        let pause = || std::thread::sleep(Duration::from_millis(if is_foreign { 3 } else { 0 }));
        let is_fresh = if self.disk == FsKind::Smb { smb::wait_until_current(real) } else { Ok(()) };
        match is_fresh.and_then(|()| self.version.is_current(real, pause)) {
            Ok(true) if self.real_path().is_ok_and(|now| now == real) => Ok(()),
            Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Os(libc::ESTALE)) => Err(error),
            _ => Err(changed_outside()),
        }
    }

    fn take_over(&mut self, successor: StagedFile) {
        let StagedFile { target, stamp: written, checksum, lock: held, .. } = successor;
        // A rename changes part of the stamp. Anything more is another program's doing, and must
        // still be noticed, by the stamp or by the checksum.
        let now = held.as_ref().map_or_else(|| Stamp::at(&target), Stamp::of);
        let stamp = now.ok().filter(|now| checksum.is_some() || now.is_same_content(&written)).unwrap_or(written);
        self.version = ChangeDetector::new(stamp, checksum);
        self.foreign = None;
        let claim = match held {
            Some(file) => WriterLock::Held(Some(file)),
            None => self.open_locked(&target).map_or(WriterLock::Released, WriterLock::Held),
        };
        if let WriterLock::Held(Some(replaced)) = std::mem::replace(&mut self.claim, claim) {
            self.closer = std::thread::Builder::new().spawn(move || drop(replaced)).ok();
        }
    }
}

/// What a look at the file found.
pub enum Found {
    Same,
    Read(Box<Loaded>),
    Unreadable(Error),
    /// It is as it was when it was last found unreadable.
    StillUnreadable,
}

/// The slow part of a save, which needs nothing of the store.
pub struct Save {
    real: PathBuf,
    disk: FsKind,
    closer: Option<std::thread::JoinHandle<()>>,
}

impl Save {
    pub fn real_path(&self) -> &Path {
        &self.real
    }

    pub fn write<T>(self, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<(StagedFile, T)> {
        // This save may need the space.
        self.closer.map(|closer| closer.join());
        StagedFile::write(&self.real, self.disk, write)
    }
}
