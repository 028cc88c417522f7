//! Going into the background. The fork comes before the library is read, so that the daemon
//! shares no pages with the command, and keeps the terminal until the mount is usable.

use crate::error::Result;
use rustix::process::{Pid, WaitOptions, setsid, waitpid};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};
use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::RawFd;

/// The daemon's link to the `mount` command, which waits until [`Launch::detach`].
pub struct Launch {
    ready: PipeWriter,
    null: File,
    inherited: Inherited,
}

/// The descriptors above 2 that the command was started with. A daemon that kept them would hold
/// its caller's locks and pipes.
pub struct Inherited(Vec<RawFd>);

fn open_descriptors() -> Vec<RawFd> {
    let names = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let numbers: Vec<RawFd> = names.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    // The listing's own descriptor is closed by now, and is left out.
    // SAFETY: `F_GETFD` changes nothing.
    numbers.into_iter().filter(|&descriptor| unsafe { libc::fcntl(descriptor, libc::F_GETFD) } != -1).collect()
}

impl Inherited {
    /// To be called before this process opens anything.
    pub fn note() -> Self {
        Inherited(open_descriptors().into_iter().filter(|&descriptor| descriptor > 2).collect())
    }
}

/// For a forked child that uses nothing else of its parent's.
pub fn close_all_but(kept: RawFd) {
    for descriptor in open_descriptors().into_iter().filter(|&descriptor| descriptor != kept) {
        // SAFETY: the child ends without touching the owners of these.
        unsafe { libc::close(descriptor) };
    }
}

/// `fork(2)`. Returns the child's id in the parent, and `None` in the child.
///
/// # Safety
///
/// If the process has other threads, the child must use nothing that they may have locked.
pub(super) unsafe fn fork_process() -> io::Result<Option<Pid>> {
    // SAFETY: the caller vouches for the child.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        pid => Ok(Pid::from_raw(pid)),
    }
}

/// Returns only in the daemon. The calling process exits with 0 once the daemon has called
/// [`Launch::detach`], or with the daemon's exit code if the daemon fails before that.
pub fn fork(inherited: Inherited) -> Result<Launch> {
    let ((mut waiting, ready), null) = (io::pipe()?, File::options().read(true).write(true).open("/dev/null")?);
    // SAFETY: no other thread exists yet, so the child is a whole copy of the process.
    let Some(daemon) = (unsafe { fork_process() })? else { return Ok(Launch { ready, null, inherited }) };
    drop(ready);
    if waiting.read_exact(&mut [0]).is_ok() {
        std::process::exit(0);
    }
    let ended = waitpid(Some(daemon), WaitOptions::empty()).ok().flatten();
    std::process::exit(ended.and_then(|(_, status)| status.exit_status()).unwrap_or(1).max(1))
}

impl Launch {
    /// Leaves the terminal and the working directory, and lets the command return.
    pub fn detach(mut self) {
        let _ = setsid();
        let _ = dup2_stdin(&self.null);
        let _ = dup2_stdout(&self.null);
        let _ = dup2_stderr(&self.null);
        for &descriptor in &self.inherited.0 {
            // SAFETY: nothing in this process owns an inherited descriptor.
            unsafe { libc::close(descriptor) };
        }
        let _ = std::env::set_current_dir("/");
        let _ = self.ready.write_all(&[0]);
    }
}
