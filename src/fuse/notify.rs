//! Telling the kernel that what it has cached is out of date.
//!
//! Most notifications wait for a kernel lock that an unanswered request may hold. So they go out from a
//! thread of their own, and no request that holds such a lock waits for that thread.

use crate::error::Result;
use crate::format::Member;
use crate::tree::{Ino, Notification};
use fuser::INodeNo;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::mpsc::{Sender, channel};

type Task = Box<dyn FnOnce(&fuser::Notifier) + Send>;

/// Sends the tree's [`Notification`]s to the kernel, in order, through a queue that one thread works off.
pub struct Notifier {
    notifier: fuser::Notifier,
    queue: Sender<Task>,
}

/// The name of the notifying thread. By this name a command finds the process of a daemon that does not
/// answer.
pub fn thread_name(device: u64) -> String {
    format!("lfs-tell-{}", rustix::fs::minor(device))
}

impl Notifier {
    pub fn start(notifier: fuser::Notifier, device: u64) -> Result<Self> {
        let (queue, tasks) = channel::<Task>();
        let own = notifier.clone();
        let thread = std::thread::Builder::new().name(thread_name(device));
        thread.spawn(move || tasks.into_iter().for_each(|task| task(&own)))?;
        Ok(Notifier { notifier, queue })
    }

    pub fn send(&self, notification: Notification) {
        match notification {
            // This one takes no kernel lock, and has to precede the reply.
            Notification::AllNames => deliver(&self.notifier, notification),
            _ => drop(self.queue.send(Box::new(|notifier| deliver(notifier, notification)))),
        }
    }

    /// Sends a reply after all the notifications that are queued now. The reply's request must hold no kernel
    /// lock.
    pub fn after_queued(&self, reply: impl FnOnce() + Send + 'static) {
        let _ = self.queue.send(Box::new(|_| reply()));
    }

    /// Fills the page cache at once. No request on the file's pages may be under way.
    pub fn push(&self, ino: Ino, member: &Member) {
        store(&self.notifier, ino, member);
    }
}

fn store(notifier: &fuser::Notifier, ino: Ino, member: &Member) {
    if let Ok(content) = member.content() {
        let _ = notifier.store(INodeNo(ino.0), 0, &content);
    }
}

/// A failure means that the kernel does not have the thing cached, or is too old for `AllNames`.
fn deliver(notifier: &fuser::Notifier, notification: Notification) {
    match notification {
        Notification::Name(parent, name) => drop(notifier.inval_entry(INodeNo(parent.0), OsStr::from_bytes(&name))),
        Notification::AllNames => drop(notifier.inc_epoch()),
        Notification::Attributes(ino) => drop(notifier.inval_inode(INodeNo(ino.0), -1, 0)),
        Notification::Content(ino) => drop(notifier.inval_inode(INodeNo(ino.0), 0, 0)),
        Notification::Prefetch(batch) => batch.iter().for_each(|(ino, member)| store(notifier, *ino, member)),
    }
}
