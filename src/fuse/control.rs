//! How `status` and `unmount` talk to the daemon: an ioctl on the mount's root, so that it takes
//! no name in the tree and no socket. The answer is JSON, fetched a page at a time.

use super::journal;
use crate::error::{ErrorKind, Result};
use crate::tree::Tree;
use serde_json::{Value, json};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;

const PAGE: usize = 8192;

/// The request's first eight bytes are the offset in the answer.
type Page = [u8; PAGE];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Status = 1,
    /// Save and rescue everything, since an unmount follows.
    Farewell = 2,
}

impl Question {
    fn code(self) -> libc::Ioctl {
        libc::_IOWR::<Page>(b'l'.into(), 0xF0 | self as u32)
    }

    pub(super) fn from_code(code: u32) -> Option<Self> {
        [Question::Status, Question::Farewell].into_iter().find(|question| question.code() as u32 == code)
    }

    pub(super) fn answer(self, tree: &mut Tree) -> Value {
        match self {
            Question::Status => json!({"pid": std::process::id(), "lines": tree.status(), "recent": journal::recent()}),
            Question::Farewell if tree.has_open_files() => json!({"pid": std::process::id(), "busy": true}),
            Question::Farewell => {
                let farewell = tree.farewell();
                json!({
                    "pid": std::process::id(),
                    "messages": farewell.messages,
                    "incomplete": farewell.incomplete,
                    "at_risk": farewell.at_risk,
                })
            }
        }
    }

    pub fn ask(self, mount_point: &Path) -> Result<Value> {
        let (root, mut answer) = (File::open(mount_point)?, Vec::new());
        loop {
            let mut page: Page = [0; PAGE];
            page[..8].copy_from_slice(&(answer.len() as u64).to_le_bytes());
            // SAFETY: the code states the size of `page`, which the kernel reads and writes.
            let length = unsafe { libc::ioctl(root.as_raw_fd(), self.code(), page.as_mut_ptr()) };
            let length = usize::try_from(length).map_err(|_| std::io::Error::last_os_error())?;
            answer.extend(&page[..length.min(PAGE)]);
            if length < PAGE {
                return serde_json::from_slice(&answer)
                    .map_err(|_| ErrorKind::Damaged.because("the daemon's answer is unreadable"));
            }
        }
    }
}

pub(super) fn requested_offset(request: &[u8]) -> usize {
    request.first_chunk().map_or(0, |&offset| u64::from_le_bytes(offset) as usize)
}

pub(super) fn page(answer: &[u8], offset: usize) -> &[u8] {
    let rest = answer.get(offset..).unwrap_or_default();
    &rest[..rest.len().min(PAGE)]
}
