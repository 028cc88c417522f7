//! The latest warnings and refusals of this process, which `status` shows.

use crate::clock;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::time::SystemTime;

const REMEMBERED: usize = 200;

static RECENT: Mutex<VecDeque<(SystemTime, String)>> = Mutex::new(VecDeque::new());

pub fn remember(message: String) {
    let mut recent = RECENT.lock();
    recent.retain(|(_, earlier)| *earlier != message);
    if recent.len() == REMEMBERED {
        recent.pop_front();
    }
    recent.push_back((SystemTime::now(), message));
}

/// Drops a warning that is no longer true.
pub fn forget(message: &str) {
    RECENT.lock().retain(|(_, earlier)| earlier != message);
}

/// Oldest first, each with its time of day.
pub fn list() -> Vec<String> {
    let recent = RECENT.lock();
    recent.iter().map(|(time, message)| format!("{} {message}", clock::format(*time, "%T"))).collect()
}
