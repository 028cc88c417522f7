//! Asking a daemon a question, without hanging if it never answers.
//!
//! Once a daemon has read a request, nothing but its answer or its end frees the caller. So a
//! child process asks, and the command only waits for the child.

use super::control::{PAGE, Question};
use super::notify;
use crate::error::{Error, ErrorKind, Result, os_error};
use crate::mounts::Mount;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde_json::Value;
use std::fs::{self, File};
use std::io::{self, PipeReader, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A daemon of the first release, still running after an upgrade, wants pages of this size.
const OLD_PAGE: usize = 8192;

fn fetch<const SIZE: usize>(root: &File, question: Question) -> io::Result<Vec<u8>> {
    let mut answer = Vec::new();
    loop {
        let mut page = [0; SIZE];
        page[..8].copy_from_slice(&(answer.len() as u64).to_le_bytes());
        // SAFETY: the code states the size of `page`, which the kernel reads and writes.
        let length = unsafe { libc::ioctl(root.as_raw_fd(), question.code::<SIZE>(), page.as_mut_ptr()) };
        let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
        answer.extend(&page[..length.min(SIZE)]);
        if length < SIZE {
            return Ok(answer);
        }
    }
}

/// The answer, or else the `errno` as a JSON number.
fn ask_and_wait(point: &Path, question: Question) -> Vec<u8> {
    let answer = File::open(point).and_then(|root| match fetch::<PAGE>(&root, question) {
        Err(error) if error.raw_os_error() == Some(libc::ENOTTY) => fetch::<OLD_PAGE>(&root, question),
        answer => answer,
    });
    answer.unwrap_or_else(|error| error.raw_os_error().unwrap_or(libc::EIO).to_string().into_bytes())
}

fn ask_in_child(point: &Path, question: Question) -> Result<(libc::pid_t, PipeReader)> {
    let (reader, mut writer) = io::pipe()?;
    // SAFETY: the child only allocates and makes system calls, which the C library keeps safe.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error().into()),
        0 => {
            // A stuck child must not hold up whoever reads the command's output.
            super::background::close_all_but(writer.as_raw_fd());
            let _ = writer.write_all(&ask_and_wait(point, question));
            // SAFETY: ends the child without running the parent's clean-up.
            unsafe { libc::_exit(0) }
        }
        child => Ok((child, reader)),
    }
}

/// The `/proc` folder of a mount's daemon, which names one of its threads after the device.
fn daemon_of(mount: &Mount) -> Option<PathBuf> {
    let name = notify::thread_name(mount.device) + "\n";
    let has_thread = |process: &PathBuf| {
        let mut threads = fs::read_dir(process.join("task")).into_iter().flatten().flatten();
        threads.any(|thread| fs::read_to_string(thread.path().join("comm")).is_ok_and(|own| own == name))
    };
    fs::read_dir("/proc").ok()?.flatten().map(|entry| entry.path()).find(has_thread)
}

/// A killed daemon cannot end while one of its threads waits in the kernel for one of its clients.
fn is_killed(daemon: &Path) -> bool {
    fs::read_to_string(daemon.join("status")).is_ok_and(|status| status.contains("State:\tZ"))
}

/// The daemon's counts of bytes that went to and came from disks.
fn progress(daemon: &Path) -> Option<Vec<String>> {
    let counts = fs::read_to_string(daemon.join("io")).ok()?;
    Some(counts.lines().filter(|line| line.contains("_bytes")).map(str::to_owned).collect())
}

/// Fails with `ENOTCONN` if the daemon is dead, and with `ETIMEDOUT` if for `patience` it neither
/// answers nor gets on with a save.
fn wait_for_answer(reader: &PipeReader, mount: &Mount, patience: Duration) -> Result<()> {
    const STEP: Timespec = Timespec { tv_sec: 0, tv_nsec: 500_000_000 };
    let (mut since, mut daemon, mut done) = (Instant::now(), None, None);
    while !poll(&mut [PollFd::new(reader, PollFlags::IN)], Some(&STEP)).is_ok_and(|ready| ready > 0) {
        daemon = daemon.or_else(|| daemon_of(mount));
        if daemon.as_deref().is_some_and(is_killed) {
            return Err(os_error(rustix::io::Errno::NOTCONN));
        }
        let now = daemon.as_deref().and_then(progress);
        if std::mem::replace(&mut done, now.clone()).is_some_and(|before| Some(before) != now) {
            since = Instant::now();
        }
        if since.elapsed() > patience {
            let who = daemon.as_deref().and_then(Path::file_name).map(|pid| format!(", process {},", pid.display()));
            let (who, seconds) = (who.unwrap_or_default(), patience.as_secs());
            return Err(
                ErrorKind::Os(libc::ETIMEDOUT).because(format!("the daemon{who} gave no answer in {seconds} s"))
            );
        }
    }
    Ok(())
}

pub fn ask(mount: &Mount, question: Question, patience: Duration) -> Result<Value> {
    let (child, mut reader) = ask_in_child(&mount.point, question)?;
    let mut answer = Vec::new();
    let waited = wait_for_answer(&reader, mount, patience).and_then(|()| Ok(reader.read_to_end(&mut answer)?));
    // SAFETY: `child` is this process's own, and has not been waited for.
    unsafe {
        libc::kill(child, libc::SIGKILL);
        libc::waitpid(child, std::ptr::null_mut(), if waited.is_ok() { 0 } else { libc::WNOHANG });
    }
    waited?;
    match serde_json::from_slice::<Value>(&answer) {
        Ok(Value::Number(errno)) => Err(Error::from(io::Error::from_raw_os_error(errno.as_i64().unwrap_or(0) as i32))),
        answer => answer.map_err(|_| ErrorKind::Damaged.because("the daemon's answer is unreadable")),
    }
}
