//! During a run through a library, offering the kernel the members that come next.
//!
//! This is for read-only mounts, where an inode's content never changes.

use super::namespace::Namespace;
use super::nodes::{Ino, Key, Pages};
use crate::edit::FileId;
use crate::error::Result;
use crate::format::{Content, Member};
use std::time::{Duration, Instant};

/// Larger members are left to the kernel's own read-ahead.
const MAX_MEMBER: usize = 128 << 10;
const MAX_BYTES: usize = 8 << 20;
const MAX_MEMBERS: usize = 4096;
/// Two members read within this time are taken for a run.
const RUN: Duration = Duration::from_millis(20);

/// Whether a member is worth handing to the kernel unasked.
pub fn is_small(member: &Member) -> bool {
    !matches!(member.content, Content::Decoded(_)) && (1..=MAX_MEMBER).contains(&member.stored_size())
}

/// Watches the reads for a program that goes through a library member by member.
#[derive(Default)]
pub struct Prefetcher {
    last_read: Option<(Ino, Instant)>,
}

impl Prefetcher {
    pub fn after_read(&mut self, namespace: &mut Namespace, ino: Ino, library: Ino, id: FileId) -> Result<()> {
        let last = self.last_read.replace((ino, Instant::now()));
        let in_run = last.is_some_and(|(other, when)| other != ino && when.elapsed() < RUN);
        if namespace.nodes().offer_pages(ino) != Pages::None || !in_run {
            return Ok(());
        }
        let (editor, nodes) = namespace.editor_and_nodes(library)?;
        let Some(file) = editor.file(id) else { return Ok(()) };
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for (id, _) in editor.files_from(file.slot).skip(1).take(MAX_MEMBERS) {
            let Some(ino) = nodes.find(&Key::File(library, id)) else { break };
            if bytes >= MAX_BYTES || nodes.offer_pages(ino) != Pages::None {
                break;
            }
            if let Some(member) = editor.member(id).filter(|member| is_small(member)) {
                bytes += member.stored_size();
                batch.push((ino, member.clone()));
            }
        }
        nodes.prefetch(batch);
        Ok(())
    }
}
