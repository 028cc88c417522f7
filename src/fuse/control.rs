//! How the commands talk to the daemon: an ioctl on the mount's root, so that it takes no name in
//! the tree and no socket. The answer is JSON, fetched a page at a time.

use super::logging;
use crate::tree::Tree;
use serde_json::{Value, json};

/// On some processors an ioctl's size has only 13 bits.
pub const PAGE: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Status = 1,
    /// Save and rescue everything, since an unmount follows.
    Farewell = 2,
    /// Save everything, and end the step of the history.
    EndStep = 3,
    /// The same, and let the asker be the writer.
    Unlock = 4,
    /// Show what the asker has done, and be the writer again.
    CatchUp = 5,
}

impl Question {
    /// The request is a page whose first eight bytes are the offset in the answer.
    pub(super) fn code<const SIZE: usize>(self) -> libc::Ioctl {
        libc::_IOWR::<[u8; SIZE]>(b'l'.into(), 0xF0 | self as u32)
    }

    pub(super) fn from_code(code: u32) -> Option<Self> {
        let all = [Question::Status, Question::Farewell, Question::EndStep, Question::Unlock, Question::CatchUp];
        all.into_iter().find(|question| question.code::<PAGE>() as u32 == code)
    }

    pub(super) fn answer(self, tree: &mut Tree) -> Value {
        match self {
            Question::Status => json!({"pid": std::process::id(), "lines": tree.status(), "recent": logging::recent()}),
            Question::EndStep | Question::Unlock => {
                // What could not be saved stays pending, and `status` shows it.
                let _ = tree.save_all();
                if self == Question::Unlock {
                    tree.unlock();
                }
                json!({"state": tree.state_directory().filter(|_| tree.is_writable()).and_then(|state| state.to_str())})
            }
            Question::CatchUp => {
                tree.catch_up();
                json!({})
            }
            Question::Farewell if tree.has_open_files() => json!({"pid": std::process::id(), "busy": true}),
            Question::Farewell => {
                let report = tree.prepare_unmount();
                json!({
                    "pid": std::process::id(),
                    "messages": report.messages,
                    "incomplete": report.incomplete,
                    "at_risk": report.at_risk,
                })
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
