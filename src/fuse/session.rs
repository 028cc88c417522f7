//! What the daemon's threads share: the tree, and the connection to the kernel.

use super::desktop;
use super::notify::Notifier;
use super::removals::Removals;
use crate::error::{Result, catch_panic};
use crate::tree::Tree;
use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::os::fd::OwnedFd;
use std::sync::OnceLock;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

/// Waking a sleeping thread costs more than most requests do, and a busy client sends its next
/// one within this time.
const BUSY_POLL: Duration = Duration::from_micros(60);

/// Work for the save thread.
pub type Task = Box<dyn FnOnce(&Session) + Send>;

struct Connection {
    notifier: Notifier,
    device: OwnedFd,
    /// With one processor, waiting awake would only keep the client from running.
    busy_polls: bool,
}

/// One mount's shared state. Every thread reaches the [`Tree`] through [`Session::with_tree`].
pub struct Session {
    tree: Mutex<Tree>,
    connection: OnceLock<Connection>,
    save_thread: Sender<Task>,
    /// `None` unless the mount was made from the desktop.
    pub removals: Option<Removals>,
}

impl Session {
    pub fn new(tree: Tree, save_thread: Sender<Task>) -> Self {
        let removals = desktop::is_enabled().then(Removals::default);
        Session { tree: Mutex::new(tree), connection: OnceLock::new(), save_thread, removals }
    }

    pub fn connect(&self, notifier: Notifier, device: OwnedFd) {
        let busy_polls = std::thread::available_parallelism().is_ok_and(|count| count.get() > 1);
        let _ = self.connection.set(Connection { notifier, device, busy_polls });
    }

    /// A panic fails this one call, and the mount goes on.
    pub fn with_tree<T>(&self, work: impl FnOnce(&mut Tree) -> Result<T>) -> Result<T> {
        let mut tree = self.tree.lock();
        let result = catch_panic(|| work(&mut tree));
        let notifications = tree.take_notifications();
        if let Some(connection) = self.connection.get() {
            notifications.into_iter().for_each(|notification| connection.notifier.send(notification));
        }
        result
    }

    /// Gives the save thread a task. If that thread has gone, dropping the task's reply fails its call.
    pub fn queue(&self, task: Task) {
        let _ = self.save_thread.send(task);
    }

    /// Sends a reply that was not made by fuser.
    pub fn send(&self, reply: &[u8]) -> bool {
        self.connection.get().is_some_and(|connection| rustix::io::write(&connection.device, reply).is_ok())
    }

    pub fn notifier(&self) -> Option<&Notifier> {
        self.connection.get().map(|connection| &connection.notifier)
    }

    /// Stays awake for a moment in case another request follows.
    pub fn busy_poll(&self) {
        let Some(connection) = self.connection.get().filter(|connection| connection.busy_polls) else { return };
        let mut device = [PollFd::new(&connection.device, PollFlags::IN)];
        let start = Instant::now();
        while poll(&mut device, Some(&Timespec::default())) == Ok(0) && start.elapsed() < BUSY_POLL {
            std::thread::yield_now();
        }
    }
}
