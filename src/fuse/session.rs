//! What the daemon's threads share: the tree, and the connection to the kernel.

use super::notify::Notifier;
use crate::error::{Result, catch_panic};
use crate::tree::Tree;
use parking_lot::{Mutex, MutexGuard};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::os::fd::OwnedFd;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Waking a sleeping thread costs more than most requests do, and a busy client sends its next
/// one within this time.
const BUSY_POLL: Duration = Duration::from_micros(60);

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
    /// Held while a save is written outside the tree's lock.
    saving: Mutex<()>,
}

impl Session {
    pub fn new(tree: Tree) -> Self {
        Session { tree: Mutex::new(tree), connection: OnceLock::new(), saving: Mutex::default() }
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

    /// Makes a call that may save, and passes its result on. If the save is a long one, that happens
    /// on another thread, and the requests that follow are answered meanwhile.
    pub fn change<T>(
        self: &Arc<Self>,
        call: impl Fn(&mut Tree) -> Result<T> + Send + 'static,
        finish: impl FnOnce(Result<T>) + Send + 'static,
    ) {
        match self.with_tree(|tree| Ok(tree.handing_over(None, &call))) {
            Ok((_, Some(_))) => {
                let session = self.clone();
                // Without a thread, dropping the reply fails the call.
                let _ = std::thread::Builder::new().spawn(move || finish(session.change_slowly(call)));
            }
            Ok((result, None)) => finish(result),
            Err(error) => finish(Err(error)),
        }
    }

    /// Makes a call, and runs the long saves that it leaves without holding the tree.
    pub fn change_slowly<T>(&self, call: impl Fn(&mut Tree) -> Result<T>) -> Result<T> {
        const ATTEMPTS: usize = 4;
        let (_saving, mut done) = (self.between_saves(), None);
        for _ in 0..ATTEMPTS {
            match self.with_tree(|tree| Ok(tree.handing_over(done.take(), &call)))? {
                (_, Some((library, job))) => done = Some((library, job.run())),
                (result, None) => return result,
            }
        }
        // Other changes keep coming between. With the tree held, none can.
        self.with_tree(|tree| match tree.handing_over(done, &call) {
            (_, Some(_)) => call(tree),
            (result, None) => result,
        })
    }

    /// Waits for a save that is being written, and keeps another from starting.
    pub fn between_saves(&self) -> MutexGuard<'_, ()> {
        self.saving.lock()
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
