//! Showing the effect of a command such as `undo` to programs that watch the mount, as file managers do.
//!
//! The kernel makes inotify events only for calls that pass through it, and no notification of FUSE makes one.
//! So the command *replays* its change: `mknod` for each name that has come or changed, and `rmdir` for each that
//! has gone. Neither call can ever change a library. To let them through, the command's own lookups show the
//! opposite of what is so: a file is absent, and a missing name is a directory.

use super::attributes::LookupReply;
use super::lookup::{enter, lookup};
use super::namespace::Namespace;
use super::nodes::{Ino, Key};
use super::view::absent;
use crate::edit::{Editor, FileId};
use crate::error::Result;
use foldhash::HashMap;
use std::path::PathBuf;
use std::time::SystemTime;

/// Each file's number and time, by its name. A reload gives a file with other content a new number.
type Files = HashMap<Box<str>, (FileId, Option<SystemTime>)>;

/// The files of the open libraries at one moment.
#[derive(Default)]
pub struct Snapshot(Vec<(Ino, Files)>);

/// How one library's directory has changed since a [`Snapshot`].
pub struct Difference {
    pub library: PathBuf,
    pub new_or_changed: Vec<String>,
    pub gone: Vec<String>,
}

fn files(editor: &Editor) -> Files {
    editor.members().map(|(id, file, member)| (file.name.clone(), (id, member.modified))).collect()
}

impl Snapshot {
    /// On a read-only mount the kernel refuses the calls of a replay, so there it is empty.
    pub fn take(namespace: &Namespace) -> Self {
        let libraries = namespace.open_libraries().filter(|_| namespace.options().is_writable());
        Snapshot(libraries.map(|(ino, editor)| (ino, files(editor))).collect())
    }

    pub fn differences(self, namespace: &mut Namespace) -> Vec<Difference> {
        let difference = |(ino, mut before): (Ino, Files)| {
            let Ok(Key::Library(path)) = namespace.key(ino) else { return None };
            let library = path.to_path_buf();
            let now = files(namespace.libraries().get(ino).ok()?).into_iter();
            let changed = now.filter(|(name, state)| before.remove(name) != Some(*state));
            let new_or_changed: Vec<String> = changed.map(|(name, _)| name.into()).collect();
            let gone: Vec<String> = before.into_keys().map(String::from).collect();
            (!new_or_changed.is_empty() || !gone.is_empty()).then_some(Difference { library, new_or_changed, gone })
        };
        self.0.into_iter().filter_map(difference).collect()
    }
}

/// A lookup by the command that is replaying.
pub fn lookup_opposite(namespace: &mut Namespace, parent: Ino, name: &[u8]) -> Result<LookupReply> {
    if !matches!(namespace.key(parent)?, Key::Library(_)) {
        return lookup(namespace, parent, name);
    }
    match namespace.editor(parent)?.find(name) {
        Some(_) => Err(absent()),
        None => enter(namespace, Key::Gone(parent, name.into()), parent, false),
    }
}
