//! The times of members that their library has no room for.
//!
//! A line of the file is a time in nanoseconds, the CRC-32 of a member's stored bytes, and its
//! name. So a member that another program has changed is simply not found.

use super::History;
use super::change::name_of;
use super::transaction::complain;
use crate::error::Result;
use crate::format::Member;
use crate::store::safe_path;
use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use std::fmt::Write;
use std::fs;
use std::time::SystemTime;

pub const TIMES: &str = "times";

/// The remembered modification times of one library's members.
#[derive(Default)]
pub struct Times(HashMap<(u32, String), SystemTime>);

fn key(member: &Member) -> (u32, String) {
    (crc32fast::hash(&member.stored), name_of(member))
}

fn parse(line: &str) -> Option<((u32, String), SystemTime)> {
    let [time, checksum, name] = line.strip_suffix('\n')?.split('\t').collect::<Vec<_>>()[..] else { return None };
    let time = Timestamp::from_nanosecond(time.parse().ok()?).ok()?.try_into().ok()?;
    Some(((u32::from_str_radix(checksum, 16).ok()?, name.into()), time))
}

impl Times {
    pub fn read(history: &History) -> Self {
        let text = safe_path::resolve(&history.folder.join(TIMES)).and_then(|path| Ok(fs::read_to_string(path)?));
        Times(text.unwrap_or_default().split_inclusive('\n').filter_map(parse).collect())
    }

    pub fn of(&self, member: &Member) -> Option<SystemTime> {
        if self.0.is_empty() { None } else { self.0.get(&key(member)).copied() }
    }

    /// Replaces what is remembered.
    pub fn write<'a>(history: &History, members: impl Iterator<Item = (&'a Member, SystemTime)>) {
        let times = Times(members.map(|(member, time)| (key(member), time)).collect());
        if !times.0.is_empty() {
            times.store(history);
        }
    }

    /// Forgets the times of all members with the names of these.
    pub(super) fn forget<'a>(history: &History, members: impl Iterator<Item = &'a Member>) {
        let (mut times, names) = (Times::read(history), members.map(name_of).collect::<HashSet<_>>());
        if times.0.extract_if(|(_, name), _| names.contains(name)).count() > 0 {
            times.store(history);
        }
    }

    fn store(&self, history: &History) {
        let mut text = String::new();
        for ((checksum, name), &time) in &self.0 {
            if let Ok(time) = Timestamp::try_from(time) {
                let _ = writeln!(text, "{}\t{checksum:08x}\t{name}", time.as_nanosecond());
            }
        }
        let write = || -> Result<()> {
            history.make_folder()?;
            let unfinished = history.folder.join(format!("{TIMES}.{}", std::process::id()));
            let written =
                fs::write(&unfinished, &text).and_then(|()| fs::rename(&unfinished, history.folder.join(TIMES)));
            Ok(written.inspect_err(|_| drop(fs::remove_file(&unfinished)))?)
        };
        if let Err(error) = write() {
            complain(&history.state, &error);
        }
    }
}
