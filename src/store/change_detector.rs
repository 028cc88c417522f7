//! Deciding whether another program has changed a library, and whether its new file can be used.

use super::disk::FsKind;
use super::fingerprint::Fingerprint;
use super::library_file::LibraryFile;
use super::load::{Loaded, load};
use super::locate::locate;
use super::retry::{is_transient, retry};
use super::smb;
use super::stamp::Stamp;
use crate::error::{ALERT, Error, ErrorKind, Result};
use crate::escape;
use std::path::Path;
use std::time::{Duration, Instant};

/// A program that has changed the file, and keeps it open, is taken to have finished after this.
const WRITER_PATIENCE: Duration = Duration::from_secs(5);
/// A program that has written more recently than this is taken to be in the middle of writing.
const WRITER_PAUSE: Duration = Duration::from_millis(500);

/// Whether another program could still write to the file that a save replaces.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OldFile {
    Closed,
    OpenForWriting,
}

/// How a library's file compares with the library in memory.
pub enum Polled {
    Unchanged,
    /// Another program has changed the file, and this is its new content.
    Changed(Box<Loaded>),
    /// The file is gone, half written or no library, or the disk has failed.
    Unreadable(Error),
    /// The file has not changed since it was reported as unreadable.
    StillUnreadable,
}

/// Compares a library's file with the one that was loaded or saved: cheaply at each
/// [`poll`](Self::poll), and thoroughly [before a save](Self::check_unchanged).
pub struct ChangeDetector {
    ours: Fingerprint,
    /// The stamp of another program's latest change, and when it was first seen.
    outside_change: Option<(Stamp, Instant)>,
    /// A version of the file that was loaded in vain, so that each poll does not load it again.
    rejected: Option<(Stamp, Rejection)>,
    /// Only the first failure in a row is retried, or each poll would wait.
    last_poll_failed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rejection {
    /// Only part of the file parses, which is enough for reading but not for editing.
    Partial,
    Unparsable,
}

pub fn changed_outside() -> Error {
    ErrorKind::Stale.because("another program has changed the library")
}

fn still_being_written() -> Error {
    ErrorKind::Locked.because("that program is still writing the file")
}

impl ChangeDetector {
    pub fn new(stamp: Stamp, checksum: Option<u32>) -> Self {
        let ours = Fingerprint::new(stamp, checksum);
        ChangeDetector { ours, outside_change: None, rejected: None, last_poll_failed: false }
    }

    /// The stamp of the file that the library in memory came from.
    pub fn stamp(&self) -> Stamp {
        self.ours.stamp()
    }

    /// The library in memory is now this one, which another program wrote and may still have open.
    pub fn note_reload(&mut self, loaded: &Loaded) {
        self.ours = Fingerprint::new(loaded.stamp, loaded.checksum);
        self.rejected = None;
    }

    /// The library in memory has been saved as this file.
    pub fn note_save(&mut self, stamp: Stamp, checksum: Option<u32>) {
        self.ours = Fingerprint::new(stamp, checksum);
        self.outside_change = None;
    }

    /// Loads the file if it has changed. If `only_if_whole`, a file that may be half written is
    /// unreadable. `on_replaced` runs if the path no longer leads to our inode.
    pub fn poll(
        &mut self,
        file: &LibraryFile,
        only_if_whole: impl Fn() -> bool,
        mut on_replaced: impl FnMut(),
    ) -> Polled {
        let may_retry = !self.last_poll_failed;
        let mut attempt = || {
            let found = locate(&file.path).and_then(|real| Ok((Stamp::at(&real)?, real)));
            if !found.as_ref().is_ok_and(|(stamp, _)| stamp.is_same_file(&self.stamp())) {
                on_replaced();
            }
            let (stamp, real) = found?;
            if self.ours.seems_current(&real, stamp) && file.check_readable().is_ok() {
                return Ok(Polled::Unchanged);
            }
            self.load_changed(file, &real, stamp, only_if_whole())
        };
        let polled = if may_retry { retry(&file.path, attempt) } else { attempt() };
        self.last_poll_failed = polled.is_err();
        polled.unwrap_or_else(Polled::Unreadable)
    }

    fn load_changed(&mut self, file: &LibraryFile, real: &Path, stamp: Stamp, only_if_whole: bool) -> Result<Polled> {
        if self.outside_change.is_none_or(|(other, _)| other != stamp) {
            self.outside_change = Some((stamp, Instant::now()));
        }
        let was_rejected =
            self.rejected.is_some_and(|(other, why)| other == stamp && (only_if_whole || why == Rejection::Unparsable));
        let may_change_unseen = file.disk.is_ambiguous(&stamp) && self.is_change_recent();
        if was_rejected && !may_change_unseen {
            return Ok(Polled::StillUnreadable);
        }
        // Reads of the old members fail meanwhile, which is better than serving half-written new ones.
        let is_in_flux = file.has_members_in_file() && !stamp.is_older_than(WRITER_PAUSE);
        if (only_if_whole || is_in_flux) && self.is_being_written(file) {
            return Err(still_being_written());
        }
        let loaded = load(real, file.lazy_above)
            .inspect_err(|error| self.rejected = (!is_transient(error)).then_some((stamp, Rejection::Unparsable)))?;
        if let Some(why) = loaded.library.read_only.clone() {
            // The last member of an unfinished file would be served as if it were whole.
            if self.is_being_written(file) || Stamp::at(real) != Ok(loaded.stamp) {
                return Err(still_being_written());
            }
            if only_if_whole {
                self.rejected = Some((stamp, Rejection::Partial));
                return Err(ErrorKind::Damaged.because(why));
            }
        }
        Ok(Polled::Changed(Box::new(loaded)))
    }

    fn is_change_recent(&self) -> bool {
        self.outside_change.is_some_and(|(_, seen)| seen.elapsed() < WRITER_PATIENCE)
    }

    /// Whether the program that last changed the file has yet to close it.
    pub fn is_being_written(&self, file: &LibraryFile) -> bool {
        self.is_change_recent() && file.has_writer()
    }

    /// Waits while another program has the file open for writing: for a moment, or longer if it has just
    /// changed the file.
    pub fn wait_for_writer(&self, file: &LibraryFile) -> OldFile {
        let start = Instant::now();
        while file.has_writer() {
            if start.elapsed() > WRITER_PAUSE && !self.is_change_recent() {
                return OldFile::OpenForWriting;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        OldFile::Closed
    }

    /// Fails unless the file at `real` is the one in memory, and the library's path still leads to it.
    pub fn check_unchanged(&mut self, file: &LibraryFile, real: &Path) -> Result<OldFile> {
        let old = self.wait_for_writer(file);
        // `close` does not wait until a FUSE filesystem has heard of it.
        let pause = || std::thread::sleep(Duration::from_millis(if file.disk == FsKind::Local { 0 } else { 3 }));
        let is_fresh = if file.disk == FsKind::Smb { smb::wait_until_current(real) } else { Ok(()) };
        match is_fresh.and_then(|()| self.ours.is_current(real, pause)) {
            Ok(true) if file.save_target().is_ok_and(|now| now == real) => {
                if old == OldFile::OpenForWriting {
                    let why = "another program has the file open for writing; what it writes from now on is lost";
                    log::warn!(target: ALERT, "{}: {why}", escape::path(real));
                }
                Ok(old)
            }
            Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Os(libc::ESTALE)) => Err(error),
            _ => Err(changed_outside()),
        }
    }
}
