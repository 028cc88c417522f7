//! Filling the files that `cp` has made on the disk.
//!
//! The kernel makes the files of one folder one at a time, and that takes longer than writing a small one. So another
//! thread fills the small files meanwhile.

use super::{Entry, Node};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::SystemTime;

const SMALL: u64 = 256 << 10;
/// Three batches are open at once. Beyond 64 descriptors the kernel would pause the threads to enlarge their table.
const BATCH: usize = 16;

pub(super) fn about(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::from(error).context(escape::path(path))
}

/// An empty file, and what is left to write to it.
struct Job {
    file: File,
    /// For messages.
    path: PathBuf,
    content: Vec<u8>,
    modified: SystemTime,
    syncs: bool,
}

impl Job {
    fn run(mut self) -> Result<()> {
        self.file.write_all(&self.content).map_err(about(&self.path))?;
        if let Err(error) = self.file.set_modified(self.modified) {
            log::warn!("{}: its time cannot be set: {}", escape::path(&self.path), Error::from(error));
        }
        if self.syncs { self.file.sync_all().map_err(about(&self.path)) } else { Ok(()) }
    }
}

/// The thread starts with the first full batch.
#[derive(Default)]
pub struct Writer {
    batch: Vec<Job>,
    queue: Option<SyncSender<Vec<Job>>>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Writer {
    /// Gives a file the content and time of a node, now or by [`Writer::finish`]. A failure may be an earlier file's.
    pub fn fill(&mut self, mut file: File, path: &Path, (source, node): (&Entry, &Node), syncs: bool) -> Result<()> {
        let mut content = Vec::new();
        if node.size <= SMALL {
            content = node.content().map_err(|error| source.blame(error))?;
        } else {
            node.read(|piece| file.write_all(piece).map_err(about(path))).map_err(|error| source.blame(error))?;
        }
        self.batch.push(Job { file, path: path.to_owned(), content, modified: node.modified, syncs });
        if self.batch.len() < BATCH {
            return Ok(());
        }
        if self.queue.is_none() {
            let (queue, batches) = sync_channel::<Vec<Job>>(1);
            let work = move || batches.into_iter().flatten().try_for_each(Job::run);
            (self.queue, self.thread) = (Some(queue), Some(std::thread::Builder::new().spawn(work)?));
        }
        let batch = std::mem::take(&mut self.batch);
        // The thread stops at its first failure.
        if self.queue.as_ref().is_some_and(|queue| queue.send(batch).is_ok()) { Ok(()) } else { self.finish() }
    }

    /// Waits until every file is whole.
    pub fn finish(&mut self) -> Result<()> {
        self.queue = None;
        let own = self.batch.drain(..).try_for_each(Job::run);
        let panicked = |_| Err(ErrorKind::Internal.because("internal error in writing the files"));
        self.thread.take().map_or(Ok(()), |thread| thread.join().unwrap_or_else(panicked)).and(own)
    }
}
