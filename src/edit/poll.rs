//! Looking at the library's file for another program's change. `reload` then merges that change.

use super::write_back::WriteBack;
use crate::error::{ALERT, Error, ErrorKind};
use crate::escape;
use crate::store::{Loaded, Polled};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Decides when the file is looked at, and reports a file that has gone or cannot be read.
pub struct Poller {
    last_poll: Instant,
    /// Where the history has the members that were saved to a file that has since gone.
    recovery_path: Option<PathBuf>,
    reload_count: u64,
}

impl Poller {
    pub fn new() -> Self {
        Poller { last_poll: Instant::now(), recovery_path: None, reload_count: 0 }
    }

    /// How often the file has been read again.
    pub fn reload_count(&self) -> u64 {
        self.reload_count
    }

    pub fn recovery_path(&self) -> Option<&Path> {
        self.recovery_path.as_deref()
    }

    /// Reads the file if it has changed, unless it was looked at within `max_age`.
    ///
    /// A half-written file cannot take changes. So while some are unsaved, or a member `has_writer`,
    /// such a file is not read until it is whole.
    pub fn poll(
        &mut self,
        write_back: &mut WriteBack,
        max_age: Duration,
        has_writer: impl Fn() -> bool,
    ) -> Option<Loaded> {
        let has_new_read_error = write_back.store().check_readable().is_err() && write_back.unreadable().is_none();
        if self.last_poll.elapsed() < max_age && !has_new_read_error {
            return None;
        }
        self.last_poll = Instant::now();
        let has_unsaved = write_back.has_unsaved();
        match write_back.store_mut().read_if_changed(|| has_unsaved || has_writer()) {
            Polled::Unchanged => write_back.set_unreadable(None),
            Polled::StillUnreadable => {}
            Polled::Unreadable(error) => self.report_unreadable(write_back, error),
            Polled::Changed(loaded) => {
                log_kept(write_back, Some(&loaded));
                self.recovery_path = None;
                self.reload_count += 1;
                return Some(*loaded);
            }
        }
        None
    }

    fn report_unreadable(&mut self, write_back: &mut WriteBack, error: Error) {
        let error = match error.kind() {
            ErrorKind::NotFound => ErrorKind::ReadOnly.because("the library has been deleted or moved"),
            _ => error.context("another program has changed the library"),
        };
        if write_back.unreadable() != Some(&error) {
            log::warn!(target: ALERT, "{}: {error}; its last content is shown, read-only", write_back.label());
        }
        write_back.set_unreadable(Some(error));
        self.recovery_path = log_kept(write_back, None).or(self.recovery_path.take());
    }
}

/// Has the history keep the saved members that the file now lacks, and says where they are.
fn log_kept(write_back: &mut WriteBack, file: Option<&Loaded>) -> Option<PathBuf> {
    let folder = write_back.keep_lost_members(file.map(|loaded| &loaded.library))?;
    let (label, shown) = (write_back.label(), escape::path(&folder));
    log::warn!("{label}: what was stored here and has gone from the file is in {shown}");
    Some(folder)
}
