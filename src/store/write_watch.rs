//! Hearing from the kernel whether a file on a local disk has been written.

use super::disk::FsKind;
use super::stamp::Stamp;
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd};

/// An inotify watch on one open file, which tells a write from a rename, a link or a `chmod`.
pub struct WriteWatch(OwnedFd);

impl WriteWatch {
    /// `None` if the kernel refuses, or the file no longer has this stamp.
    pub fn start(file: &File, stamp: Stamp) -> Option<WriteWatch> {
        let events = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
        let path = format!("/proc/self/fd/{}", file.as_raw_fd());
        inotify::add_watch(&events, path, WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE).ok()?;
        (Stamp::of(file) == Ok(stamp)).then_some(WriteWatch(events))
    }

    /// A write through a mapping is no event, but its writer is still there or has closed the file.
    pub fn may_have_been_written(&self, file: &File) -> bool {
        FsKind::Local.has_writer(file) || rustix::io::ioctl_fionread(&self.0) != Ok(0)
    }

    /// Takes the events from the queue, and returns whether there were any.
    pub fn clear(&self) -> bool {
        std::iter::from_fn(|| rustix::io::read(&self.0, &mut [0; 4096]).ok().filter(|&count| count > 0)).count() > 0
    }
}
