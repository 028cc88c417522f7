//! One library that a command has open: becoming its writer, and saving it.

use super::node::refused;
use crate::cli::target::Target;
use crate::edit::Editor;
use crate::error::{Error, ErrorKind, Result, fail};
use crate::format::{Depth, Sniff};
use crate::state::history;
use crate::store::{self, LazyAbove, Stamp};
use crate::tree::{self, Tree};
use crate::{escape, progress};
use std::cell::{Cell, RefCell, RefMut};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

/// How long a command waits for a writer that saves nothing. The jobs of a parallel `make` take turns within this.
const PATIENCE: Duration = Duration::from_secs(3);

/// A library as a tree, or the views of a folder.
pub struct Library {
    tree: RefCell<Tree>,
    /// The path as the user gave it.
    label: String,
    /// Whether part of the file cannot be read.
    is_damaged: bool,
    /// The mounts that show the library, if the command may change it.
    mounts: Option<Target>,
    /// Whether those have been asked to unlock it.
    is_borrowed: Cell<bool>,
}

/// Whether a file is a library by its content. A single object is not, although it can be opened like one.
pub fn is_library(path: &Path) -> Result<bool> {
    match store::sniff(path)? {
        Sniff::Library => Ok(true),
        Sniff::Other(_) => Ok(false),
        unsure => Ok(store::load(path, LazyAbove::LARGE).is_ok_and(|file| unsure.is_library_by_content(&file.library))),
    }
}

fn has_other_links(file: &Path) -> bool {
    file.metadata().is_ok_and(|file| file.nlink() > 1)
}

impl Library {
    /// `mounts` first save what they have, and end their step of the history.
    pub(super) fn open(real: &Path, label: String, mut options: tree::Options, mounts: Option<Target>) -> Result<Self> {
        if let Some(history) = mounts.as_ref().map(Target::end_step) {
            if has_other_links(real) {
                history.detach();
            }
            options.editor.history = options.editor.history.map(|_| history.state().to_owned());
        }
        let editor = Editor::open(real, &options.editor, None)?;
        let archive = editor.archive();
        let damage = archive.damage();
        if let Some(fault) = damage.as_ref().or(archive.format.faults(&archive.members(), Depth::Quick).first()) {
            log::warn!("{label}: {}; `libraryfs check` lists the faults", fault.detail);
        }
        let tree = Tree::of_library(editor, options).into();
        Ok(Library { tree, label, is_damaged: damage.is_some(), mounts, is_borrowed: false.into() })
    }

    pub(super) fn of_folder(folder: &Path, options: tree::Options) -> Result<Self> {
        let read_only = Some("the views of a folder cannot be changed".into());
        let tree = Tree::of_folder(&folder.canonicalize()?, tree::Options { read_only, ..options })?;
        Ok(Library {
            tree: tree.into(),
            label: escape::path(folder).into(),
            is_damaged: false,
            mounts: None,
            is_borrowed: false.into(),
        })
    }

    pub(super) fn tree(&self) -> RefMut<'_, Tree> {
        self.tree.borrow_mut()
    }

    /// Whether a path leads to the library's own file.
    pub(super) fn is_at(&self, path: &Path) -> bool {
        let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
        identity(path).is_some_and(|other| identity(self.tree().source()) == Some(other))
    }

    /// Refuses to put a file of this library in the place of another, if the file may be cut short.
    pub(super) fn check_may_replace(&self) -> Result<()> {
        if self.is_damaged {
            fail!(Exists, "the name is taken, and nothing is replaced from a damaged library; use -n or --keep-both");
        }
        Ok(())
    }

    fn name_error(&self, error: Error) -> Error {
        error.context(&self.label)
    }

    /// Becomes the library's writer, until it is dropped.
    pub(super) fn lock(&self) -> Result<()> {
        let Some(mounts) = self.mounts.as_ref().filter(|_| !self.is_borrowed.replace(true)) else { return Ok(()) };
        let (mut since, mut stamp) = (Instant::now(), None);
        loop {
            mounts.unlock();
            match self.tree().lock() {
                Err(error) if matches!(error.kind(), ErrorKind::Locked | ErrorKind::Stale) => {
                    let now = mounts.library().metadata().ok().map(|file| Stamp::from(&file));
                    if std::mem::replace(&mut stamp, now) != now {
                        since = Instant::now();
                    } else if since.elapsed() > PATIENCE {
                        return Err(self.name_error(error));
                    }
                }
                result => return result.map_err(|error| self.name_error(error)),
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Writes all changes in one save, as one step of the history. The save logs the warnings that `status` would show.
    pub fn save(&self) -> Result<()> {
        let mut tree = self.tree();
        if !tree.library()?.has_unsaved() {
            return tree.save_all();
        }
        let had_other_links = has_other_links(tree.source());
        let saved = progress::during("saving", &self.label, || tree.save_all());
        saved.map_err(|error| self.name_error(refused(error).context("not saved")))?;
        if had_other_links {
            log::warn!("{}: the file had other hard links, which keep the old content", self.label);
        }
        tree.state_directory().inspect(|state| history::prune(state));
        Ok(())
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        if let Some(mounts) = self.mounts.as_ref().filter(|_| self.is_borrowed.get()) {
            self.tree.get_mut().unlock();
            mounts.catch_up();
        }
    }
}
