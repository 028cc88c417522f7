//! Going into the background. The fork comes before the library is read, so that the daemon
//! shares no pages with the command, and keeps the terminal until the mount is usable.

use crate::error::Result;
use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, RawFd};

/// The daemon's hold on the command that is waiting for it.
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
    // SAFETY: this only asks. It leaves out the listing's own descriptor, which is closed by now.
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

/// Returns only in the daemon. The calling process exits once that has called
/// [`Launch::detach`] or, with the same code, once it has failed.
pub fn fork(inherited: Inherited) -> Result<Launch> {
    let ((mut waiting, ready), null) = (io::pipe()?, File::options().read(true).write(true).open("/dev/null")?);
    // SAFETY: no other thread exists yet, so the child is a whole copy of the process.
    let daemon = match unsafe { libc::fork() } {
        -1 => return Err(io::Error::last_os_error().into()),
        0 => return Ok(Launch { ready, null, inherited }),
        daemon => daemon,
    };
    drop(ready);
    let mut status = 0;
    // SAFETY: `status` outlives the call.
    let failed = waiting.read_exact(&mut [0]).is_err() && unsafe { libc::waitpid(daemon, &mut status, 0) } != 0;
    std::process::exit(if failed { libc::WEXITSTATUS(status).max(1) } else { 0 })
}

impl Launch {
    /// Lets go of the terminal and the working directory, and lets the command return.
    pub fn detach(mut self) {
        // SAFETY: these calls take only descriptors, all of them open. Nothing here owns an inherited one.
        unsafe {
            libc::setsid();
            for descriptor in 0..=2 {
                libc::dup2(self.null.as_raw_fd(), descriptor);
            }
            for &descriptor in &self.inherited.0 {
                libc::close(descriptor);
            }
        }
        let _ = std::env::set_current_dir("/");
        let _ = self.ready.write_all(&[0]);
    }
}
