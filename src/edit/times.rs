//! Keeping members' times in the state directory, for formats that store none.

use super::Editor;
use crate::format::{Content, Format, Member};
use crate::state::history::Times;
use std::time::{Duration, Instant};

/// While changes keep coming, the times are written this often.
const INTERVAL: Duration = Duration::from_secs(1);

/// The version of the editor whose times were last written, and when.
#[derive(Clone, Copy)]
pub struct LastTimesFlush(u64, Instant);

/// Whether a member would be without a time if the library were read again.
fn is_undated(format: &dyn Format, member: &Member) -> bool {
    // Knowing such a member again would mean reading it.
    let is_in_file = matches!(member.content, Content::InFile(_));
    !is_in_file && (member.modified.is_none() || !format.rules().stores_dates)
}

impl Editor {
    fn write_times(&mut self) {
        self.last_times_flush = Some(LastTimesFlush(self.version, Instant::now()));
        let Some(history) = self.write_back.history() else { return };
        let (library, format) = (self.archive(), &*self.archive().format);
        let members = self.listing.iter().filter_map(|(_, file)| Some((&**library.get(file.slot)?, file.undated)));
        let undated = members.filter(|(member, _)| is_undated(format, member));
        Times::write(&history, undated.map(|(member, time)| (member, member.modified.unwrap_or(time))));
    }

    /// The first save gives the library another time, and with it every member that is not remembered.
    pub(super) fn remember_first_times(&mut self) {
        if self.last_times_flush.is_none() && self.lock().is_ok() {
            self.write_times();
        }
    }

    /// Brings the remembered times up to date, if the library has been changed through this editor.
    pub fn remember_times(&mut self) {
        if self.last_times_flush.is_some_and(|LastTimesFlush(version, _)| version != self.version)
            && !self.has_unsaved()
        {
            self.write_times();
        }
    }

    pub fn remember_times_if_due(&mut self) {
        let is_quiet = self.modified.elapsed().is_ok_and(|quiet| quiet > INTERVAL / 10);
        if self.last_times_flush.is_some_and(|LastTimesFlush(_, when)| is_quiet || when.elapsed() > INTERVAL) {
            self.remember_times();
        }
    }
}
