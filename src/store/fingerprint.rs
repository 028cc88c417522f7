//! Knowing whether a file is still the one that was read or written.

use super::file::open_file;
use super::stamp::{SETTLING, Stamp, checksum};
use crate::error::Result;
use std::path::Path;
use std::time::{Duration, Instant};

const COMPARE_EVERY: Duration = Duration::from_millis(500);
/// A file this old had settled before it was read, even if the server's clock differs from ours.
const LONG_AGO: Duration = Duration::from_secs(60);

/// The stamp, and perhaps the checksum, of the file that the library in memory came from.
///
/// Where times are coarse or cached, a change can leave the stamp as it was, so the content is
/// compared too: before each save, and now and then while the stamp is young.
pub struct Fingerprint {
    stamp: Stamp,
    checksum: Option<u32>,
    /// When the stamp was first seen and the content last compared, until it has settled.
    young: Option<(Instant, Instant)>,
    content_differs: bool,
}

impl Fingerprint {
    pub fn new(stamp: Stamp, checksum: Option<u32>) -> Self {
        let is_young = checksum.is_some() && !stamp.is_older_than(LONG_AGO);
        Fingerprint {
            stamp,
            checksum,
            young: is_young.then(|| (Instant::now(), Instant::now())),
            content_differs: false,
        }
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn compare(&mut self, path: &Path) -> Result<()> {
        if let Some(sum) = self.checksum {
            self.content_differs |= checksum(&open_file(path)?.0)? != sum;
        }
        Ok(())
    }

    /// Whether the file at `path`, whose stamp is `stamp`, matches. Cheap, but may notice a change late.
    pub fn seems_current(&mut self, path: &Path, stamp: Stamp) -> bool {
        if let Some((seen, compared)) = self.young
            && stamp == self.stamp
            && compared.elapsed() > COMPARE_EVERY
            && self.compare(path).is_ok()
        {
            self.young = (seen.elapsed() < SETTLING).then(|| (seen, Instant::now()));
        }
        stamp == self.stamp && !self.content_differs
    }

    /// Whether the file matches, by its checksum too. `pause` runs when the file has been read and closed.
    pub fn is_current(&mut self, path: &Path, pause: impl FnOnce()) -> Result<bool> {
        if Stamp::at(path)? != self.stamp {
            return Ok(false);
        }
        self.compare(path)?;
        pause();
        Ok(!self.content_differs && (self.checksum.is_none() || Stamp::at(path)? == self.stamp))
    }
}
