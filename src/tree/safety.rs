//! Keeping a copy of each file that is only in memory, so that a killed daemon does not lose it.

use super::namespace::Namespace;
use super::nodes::Ino;
use crate::state::{Recovery, RecoveryFile};
use foldhash::HashMap;

struct Attempt {
    /// The version of the content that was copied.
    version: u64,
    /// The latest copy that succeeded.
    copy: Option<RecoveryFile>,
}

/// The recovery copies of a mount's memory-only files, which each tick brings up to date.
#[derive(Default)]
pub struct SafetyCopies {
    recovery: Recovery,
    /// By library and identity.
    copies: HashMap<(Ino, u64), Attempt>,
}

impl SafetyCopies {
    pub fn update(&mut self, namespace: &Namespace) {
        let mut old = std::mem::take(&mut self.copies);
        for (ino, editor) in namespace.open_libraries() {
            for file in editor.unsaved() {
                let Some((identity, version)) = file.identity() else { continue };
                let key = (ino, identity);
                let earlier = old.remove(&key);
                let is_copied = earlier.as_ref().is_some_and(|earlier| earlier.version == version);
                let content =
                    if is_copied || !file.is_settled() { None } else { file.to_rescue().and_then(|item| item.content) };
                let Some(content) = content else {
                    self.copies.extend(earlier.map(|earlier| (key, earlier)));
                    continue;
                };
                let copy = self.recovery.copy(editor.store().path(), &file.name(), &content);
                let copy = copy.inspect_err(|error| log::warn!("{}: kept only in memory: {error}", file.name()));
                let copy = copy.ok().or(earlier.and_then(|earlier| earlier.copy));
                self.copies.insert(key, Attempt { version, copy });
            }
        }
    }

    /// Everything has been rescued.
    pub fn clear(&mut self) {
        self.copies.values_mut().for_each(|attempt| attempt.copy = None);
        self.recovery.tidy();
    }
}
