//! What the daemon's threads share: the tree, and the connection to the kernel.

use super::notify::Kernel;
use crate::error::{Result, contain};
use crate::tree::Tree;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// Waking a sleeping thread costs more than most requests do, and a busy client sends its next
/// one within this time.
const LINGER: Duration = Duration::from_micros(60);

struct Connection {
    kernel: Kernel,
    device: OwnedFd,
    /// With one processor, waiting awake would only keep the client from running.
    lingers: bool,
}

pub struct Shared {
    tree: Mutex<Tree>,
    connection: OnceLock<Connection>,
}

impl Shared {
    pub fn new(tree: Tree) -> Self {
        Shared { tree: Mutex::new(tree), connection: OnceLock::new() }
    }

    pub fn connect(&self, kernel: Kernel, device: OwnedFd) {
        let lingers = std::thread::available_parallelism().is_ok_and(|count| count.get() > 1);
        let _ = self.connection.set(Connection { kernel, device, lingers });
    }

    /// A panic fails this one call, and the mount goes on.
    pub fn with_tree<T>(&self, work: impl FnOnce(&mut Tree) -> Result<T>) -> Result<T> {
        let mut tree = self.tree.lock().unwrap_or_else(PoisonError::into_inner);
        let result = contain(|| work(&mut tree));
        let notices = tree.end_turn();
        if let Some(connection) = self.connection.get() {
            notices.into_iter().for_each(|notice| connection.kernel.tell(notice));
        }
        result
    }

    pub fn kernel(&self) -> Option<&Kernel> {
        self.connection.get().map(|connection| &connection.kernel)
    }

    /// Stays awake for a moment in case another request follows.
    pub fn linger(&self) {
        let Some(connection) = self.connection.get().filter(|connection| connection.lingers) else { return };
        let mut device = libc::pollfd { fd: connection.device.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        let start = Instant::now();
        // SAFETY: `device` is one valid `pollfd`.
        while unsafe { libc::poll(&mut device, 1, 0) } == 0 && start.elapsed() < LINGER {
            std::thread::yield_now();
        }
    }
}
