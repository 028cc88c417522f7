//! How the commands talk to the daemon: an ioctl on the mount's root, which takes no name in the tree and no
//! socket. The ioctl's code is the [`Request`], and the reply is JSON, fetched a page at a time.
//!
//! This file is the daemon's side, and [`client`] is the commands'.

pub mod client;
mod replay;
mod reply;

use crate::tree::Tree;
pub use reply::HistoryReply;
use reply::{CatchUpReply, ChangedDirectory, StatusReply, UnmountOutcome, UnmountReply};
use serde_json::{Value, json};
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

/// On some processors an ioctl's size has only 13 bits.
const PAGE: usize = 4096;

/// What a command wants of the daemon. The number is part of the ioctl's code, and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Status = 1,
    /// Save and rescue everything, since an unmount follows.
    PrepareUnmount = 2,
    /// Save everything, and end the step of the history.
    EndStep = 3,
    /// As `EndStep`, and then unlock the libraries, so that the command can write them.
    Unlock = 4,
    /// Reload what the command has changed, and lock the libraries again. Until it closes the root, the caller
    /// may then replay the changes.
    CatchUp = 5,
}

impl Request {
    /// The ioctl's code. Its argument is a page of `SIZE` bytes, whose first eight are the offset in the
    /// reply.
    fn code<const SIZE: usize>(self) -> libc::Ioctl {
        libc::_IOWR::<[u8; SIZE]>(b'l'.into(), 0xF0 | self as u32)
    }

    pub(super) fn from_code(code: u32) -> Option<Self> {
        let all = [Request::Status, Request::PrepareUnmount, Request::EndStep, Request::Unlock, Request::CatchUp];
        all.into_iter().find(|request| request.code::<PAGE>() as u32 == code)
    }

    /// Carries the request out, and returns the whole reply.
    pub(super) fn answer(self, tree: &mut Tree) -> Value {
        log::debug!("control request: {self:?}");
        let pid = std::process::id();
        match self {
            Request::Status => {
                let lines = tree.status().into_iter().map(|(label, value)| (label.into(), value)).collect();
                json!(StatusReply { pid, lines, recent: crate::recent::list() })
            }
            Request::EndStep | Request::Unlock => {
                // What could not be saved stays pending, and `status` shows it.
                let _ = tree.save_all();
                if self == Request::Unlock {
                    tree.take_snapshot();
                    tree.unlock();
                }
                let state = tree.state_directory().filter(|_| tree.is_writable());
                json!(HistoryReply { state: state.map(crate::mounts::encode_path) })
            }
            Request::CatchUp => {
                let changed = tree.catch_up().into_iter().filter_map(|difference| {
                    let path = Path::new(".").join(difference.library.strip_prefix(tree.source()).ok()?);
                    let (new_or_changed, gone) = (difference.new_or_changed, difference.gone);
                    Some(ChangedDirectory { path: path.into_os_string().into_vec(), new_or_changed, gone })
                });
                json!(CatchUpReply { changed: changed.collect() })
            }
            Request::PrepareUnmount if tree.has_open_files() => json!(UnmountReply { pid, busy: true, outcome: None }),
            Request::PrepareUnmount => {
                let report = tree.prepare_unmount();
                let outcome = UnmountOutcome {
                    messages: report.messages,
                    incomplete: report.incomplete,
                    at_risk: report.at_risk,
                };
                json!(UnmountReply { pid, busy: false, outcome: Some(outcome) })
            }
        }
    }
}

pub(super) fn requested_offset(argument: &[u8]) -> usize {
    argument.first_chunk().map_or(0, |&offset| u64::from_le_bytes(offset) as usize)
}

pub(super) fn page(answer: &[u8], offset: usize) -> &[u8] {
    let rest = answer.get(offset..).unwrap_or_default();
    &rest[..rest.len().min(PAGE)]
}
