//! Knowing whether a file is still the one that was read or written.

use super::load::open_file;
use super::stamp::{Stamp, checksum};
use crate::error::Result;
use std::path::Path;
use std::time::{Duration, Instant};

/// Longer than any filesystem's step of time. A change after this gives another stamp.
const SETTLING: Duration = Duration::from_millis(2500);
const COMPARE_EVERY: Duration = Duration::from_millis(500);
/// A file this old had settled before it was read, even by a server's other clock.
const LONG_AGO: Duration = Duration::from_secs(60);

/// Where times are coarse or cached, a change can leave the stamp as it was, so the content is
/// compared too: before each save, and now and then while the stamp is young.
pub struct ChangeDetector {
    stamp: Stamp,
    checksum: Option<u32>,
    /// When the stamp was first seen and the content last compared, until it has settled.
    young: Option<(Instant, Instant)>,
    /// The content has been found to differ.
    is_gone: bool,
}

impl ChangeDetector {
    pub fn new(stamp: Stamp, checksum: Option<u32>) -> Self {
        let is_young = checksum.is_some() && !stamp.is_older_than(LONG_AGO);
        ChangeDetector { stamp, checksum, young: is_young.then(|| (Instant::now(), Instant::now())), is_gone: false }
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn compare(&mut self, path: &Path) -> Result<()> {
        if let Some(sum) = self.checksum {
            self.is_gone |= checksum(&open_file(path)?.0)? != sum;
        }
        Ok(())
    }

    /// A cheap answer, which may be a little late. `stamp` is that of `path`.
    pub fn seems_current(&mut self, path: &Path, stamp: Stamp) -> bool {
        if let Some((seen, compared)) = self.young
            && stamp == self.stamp
            && compared.elapsed() > COMPARE_EVERY
            && self.compare(path).is_ok()
        {
            self.young = (seen.elapsed() < SETTLING).then(|| (seen, Instant::now()));
        }
        stamp == self.stamp && !self.is_gone
    }

    /// The thorough answer. `pause` runs when the file has been read and closed.
    pub fn is_current(&mut self, path: &Path, pause: impl FnOnce()) -> Result<bool> {
        if Stamp::at(path)? != self.stamp {
            return Ok(false);
        }
        self.compare(path)?;
        pause();
        Ok(!self.is_gone && (self.checksum.is_none() || Stamp::at(path)? == self.stamp))
    }
}
