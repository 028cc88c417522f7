//! Sending a [`Request`] to a daemon, without hanging if it never answers.
//!
//! Once a daemon has read a request, only its answer or its exit frees the caller. So a child process sends
//! the request, and the command waits for the child, with a time-out.

use super::replay::replay;
use super::reply::{HistoryReply, StatusReply, UnmountReply};
use super::{PAGE, Request};
use crate::error::{Error, ErrorKind, Result, os_error};
use crate::fuse::{background, notify};
use crate::mounts::Mount;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::fs::{self, File};
use std::io::{self, PipeReader, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A daemon of the first release, still running after an upgrade, wants pages of this size.
const OLD_PAGE: usize = 8192;
const STATUS_TIMEOUT: Duration = Duration::from_secs(5);
/// For the requests that may have to save first, or wait for a save.
const SAVE_TIMEOUT: Duration = Duration::from_secs(8);

fn fetch<const SIZE: usize>(root: &File, request: Request) -> io::Result<Vec<u8>> {
    let mut answer = Vec::new();
    loop {
        let mut page = [0; SIZE];
        page[..8].copy_from_slice(&(answer.len() as u64).to_le_bytes());
        // SAFETY: the code states the size of `page`, which the kernel reads and writes.
        let length = unsafe { libc::ioctl(root.as_raw_fd(), request.code::<SIZE>(), page.as_mut_ptr()) };
        let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
        answer.extend(&page[..length.min(SIZE)]);
        if length < SIZE {
            return Ok(answer);
        }
    }
}

/// The answer, or else the `errno` as a JSON number.
fn send_and_wait(point: &Path, request: Request) -> Vec<u8> {
    let answer = File::open(point).and_then(|root| match fetch::<PAGE>(&root, request) {
        Err(error) if error.raw_os_error() == Some(libc::ENOTTY) => fetch::<OLD_PAGE>(&root, request),
        Ok(answer) if request == Request::CatchUp => {
            replay(&root, &answer);
            Ok(answer)
        }
        answer => answer,
    });
    answer.unwrap_or_else(|error| error.raw_os_error().unwrap_or(libc::EIO).to_string().into_bytes())
}

fn send_in_child(point: &Path, request: Request) -> Result<(Pid, PipeReader)> {
    let (reader, mut writer) = io::pipe()?;
    // SAFETY: the child only allocates and makes system calls, which the C library keeps safe.
    match unsafe { background::fork_process() }? {
        None => {
            // A stuck child must not hold up whoever reads the command's output.
            background::close_all_but(writer.as_raw_fd());
            let _ = writer.write_all(&send_and_wait(point, request));
            // SAFETY: ends the child without running the parent's clean-up.
            unsafe { libc::_exit(0) }
        }
        Some(child) => Ok((child, reader)),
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

/// Fails with `ENOTCONN` if the daemon is dead, and with `ETIMEDOUT` if for the length of `timeout`
/// it neither answers nor makes progress with a save.
fn wait_for_answer(reader: &PipeReader, mount: &Mount, timeout: Duration) -> Result<()> {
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
        if since.elapsed() > timeout {
            let who = daemon.as_deref().and_then(Path::file_name).map(|pid| format!(", process {},", pid.display()));
            let (who, seconds) = (who.unwrap_or_default(), timeout.as_secs());
            return Err(
                ErrorKind::Os(libc::ETIMEDOUT).because(format!("the daemon{who} gave no answer in {seconds} s"))
            );
        }
    }
    Ok(())
}

fn unreadable() -> Error {
    ErrorKind::Damaged.because("the daemon's answer is unreadable")
}

/// Returns `None` if the daemon panicked over the request, in which case it answers `null`.
fn send<Reply: DeserializeOwned>(mount: &Mount, request: Request, timeout: Duration) -> Result<Option<Reply>> {
    let (child, mut reader) = send_in_child(&mount.point, request)?;
    let mut answer = Vec::new();
    let waited = wait_for_answer(&reader, mount, timeout).and_then(|()| Ok(reader.read_to_end(&mut answer)?));
    let _ = kill_process(child, Signal::KILL);
    // A child that is stuck in the ioctl does not end even now.
    let _ = waitpid(Some(child), if waited.is_ok() { WaitOptions::empty() } else { WaitOptions::NOHANG });
    waited?;
    match serde_json::from_slice::<Value>(&answer) {
        Ok(Value::Number(errno)) => Err(Error::from(io::Error::from_raw_os_error(errno.as_i64().unwrap_or(0) as i32))),
        answer => answer.and_then(serde_json::from_value).map_err(|_| unreadable()),
    }
}

/// Sends [`Request::Status`].
pub fn status(mount: &Mount) -> Result<StatusReply> {
    send(mount, Request::Status, STATUS_TIMEOUT)?.ok_or_else(unreadable)
}

/// Sends [`Request::PrepareUnmount`].
pub fn prepare_unmount(mount: &Mount) -> Result<UnmountReply> {
    send(mount, Request::PrepareUnmount, SAVE_TIMEOUT).map(Option::unwrap_or_default)
}

/// Sends [`Request::EndStep`].
pub fn end_step(mount: &Mount) -> Result<HistoryReply> {
    send(mount, Request::EndStep, SAVE_TIMEOUT).map(Option::unwrap_or_default)
}

/// Sends [`Request::Unlock`].
pub fn unlock(mount: &Mount) -> Result<HistoryReply> {
    send(mount, Request::Unlock, SAVE_TIMEOUT).map(Option::unwrap_or_default)
}

/// Sends [`Request::CatchUp`].
pub fn catch_up(mount: &Mount) -> Result<()> {
    send::<Value>(mount, Request::CatchUp, SAVE_TIMEOUT).map(drop)
}
