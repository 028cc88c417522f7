//! Looking at the library's file for another program's change, and keeping what that change took away. `reload`
//! then merges the change.

use super::Editor;
use super::rescue_queue::Acknowledged;
use crate::error::{ALERT, Error, ErrorKind, Result};
use crate::escape;
use crate::state::history::Change;
use crate::store::{Loaded, Polled};
use std::time::{Duration, Instant};

impl Editor {
    /// Reads the file if it has changed, unless it was looked at within `max_age`.
    ///
    /// A half-written file cannot take changes. So while some are unsaved, or a member has a writer,
    /// such a file is not read until it is whole.
    pub(super) fn poll(&mut self, max_age: Duration) -> Option<Loaded> {
        let has_new_read_error = self.store().check_readable().is_err() && self.write_back.unreadable().is_none();
        if self.last_poll.elapsed() < max_age && !has_new_read_error {
            return None;
        }
        self.last_poll = Instant::now();
        let has_unsaved = self.has_unsaved();
        match self.write_back.store_mut().read_if_changed(|| has_unsaved || self.handles.has_writers()) {
            Polled::Unchanged => {
                if self.write_back.unreadable().is_some() {
                    self.rescue_queue.forget_stored(self.write_back.on_disk().iter().map(|(_, member)| &**member));
                }
                self.write_back.set_unreadable(None);
            }
            Polled::StillUnreadable => {}
            Polled::Unreadable(error) => self.report_unreadable(error),
            Polled::Changed(loaded) => {
                self.keep_version(Some(&loaded));
                self.rescue_queue.forget_stored(loaded.library.iter().map(|(_, member)| &**member));
                self.reload_count += 1;
                return Some(*loaded);
            }
        }
        None
    }

    fn report_unreadable(&mut self, error: Error) {
        let error = match error.kind() {
            ErrorKind::NotFound => ErrorKind::ReadOnly.because("the library has been deleted or moved"),
            _ => error.context("another program has changed the library"),
        };
        if self.write_back.unreadable() != Some(&error) {
            log::warn!(target: ALERT, "{}: {error}; its last content is shown, read-only", self.label());
            self.write_back.set_unreadable(Some(error));
            self.keep_version(None);
        }
    }

    /// Has the history keep the version in memory, if the file has lost members of it.
    fn keep_version(&mut self, file: Option<&Loaded>) {
        // A stranded save has made that step already.
        if self.store().stranded_error().is_none() {
            let kept = self.write_back.with_held_version(|recorder, held| recorder.keep_version(held, file));
            self.report_kept(kept, file);
        }
    }

    /// Has the history keep the version in memory if it is in no file and no step.
    pub(super) fn keep_only_copy(&mut self) {
        if self.write_back.unreadable().is_some() && self.store().stranded_error().is_none() {
            let kept = self.write_back.with_held_version(|recorder, held| recorder.keep_only_copy(held));
            self.report_kept(kept, None);
        }
    }

    /// If the history could not take the version, the members that the file lacks are set aside.
    fn report_kept(&mut self, kept: Result<Option<u64>>, file: Option<&Loaded>) {
        match kept {
            Ok(None) => {}
            Ok(Some(step)) => {
                log::warn!("{}: what has gone from the file is in step {step} of its history", self.label())
            }
            // Members that were left in the file have been overwritten with it.
            Err(error) if error.kind() == ErrorKind::Stale => {
                log::warn!("{}: the version that was shown could not be kept: {error}", self.label())
            }
            Err(error) => {
                let held: Vec<_> = self.write_back.on_disk().into_iter().map(|(_, member)| member).collect();
                let now: Vec<_> =
                    file.iter().flat_map(|file| file.library.iter()).map(|(_, new)| new.clone()).collect();
                let reason = format!("another program took it from the library, and the history failed: {error}");
                for member in Change::between(&held, &now).iter().filter_map(Change::loss) {
                    self.set_aside_member(&escape::file_name(&member.name), member, reason.clone(), Acknowledged::Yes);
                }
            }
        }
    }

    /// If the library has gone, says where the version is that the mount shows.
    pub fn recovery_path(&self) -> Option<String> {
        let (why, step) = self.write_back.unreadable().zip(self.write_back.recorder().outside_step())?;
        let cure = format!("step {step} of its history, and `libraryfs undo` brings it back");
        Some(format!("{}: {why}; what this mount had stored in it is in {cure}", self.label()))
    }
}
