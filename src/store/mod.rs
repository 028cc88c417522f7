//! One library on disk: loading it, being its one writer, replacing it whole, and noticing when
//! another program has changed it.
//!
//! [`Store`] ties the parts together. A save has three steps:
//!
//! 1. [`Store::begin_save`] takes the [writer's lock](writer_lock).
//! 2. [`Save::write`] writes and syncs a [`StagedFile`] beside the library. Any thread may run it.
//! 3. [`Store::install`] takes the [rename lock](rename_lock), has the [change detector](change_detector)
//!    check the old file, and renames the new one over it.

mod abandoned;
mod attributes;
mod backing;
mod change_detector;
mod disk;
mod file;
mod fingerprint;
mod install;
mod library_file;
mod load;
mod locate;
mod rename_lock;
mod replace;
mod retry;
pub mod safe_path;
mod sink;
mod smb;
mod spelling;
mod stamp;
mod stranded;
mod temporary;
mod write_watch;
mod writer_lock;

pub use attributes::may_replace;
pub use backing::LARGE;
pub use change_detector::{OldFile, Polled};
pub use disk::{FsKind, outlives_its_name};
pub use file::{open_file, try_lock};
pub use load::{LazyAbove, Loaded, load, sniff};
pub use locate::{real_path, resolve};
pub use replace::{StagedFile, create_new, create_new_with, sync_folder};
pub use retry::is_transient;
pub use sink::{write_image, write_to};
pub use spelling::as_listed;
pub use stamp::{Stamp, checksum, checksum_of_image};
pub use temporary::{has_short_names, is_temporary};

use crate::error::{Error, Result};
use crate::format::{Archive, Image, Sink};
use change_detector::ChangeDetector;
use install::Installer;
use library_file::LibraryFile;
use locate::locate;
use retry::retry;
use std::fs::Metadata;
use std::path::{Path, PathBuf};
use stranded::StrandedSave;
use writer_lock::WriterLock;

/// The file behind one library in memory. All loading, locking and saving of it goes through here.
pub struct Store {
    file: LibraryFile,
    detector: ChangeDetector,
    lock: WriterLock,
    stranded: Option<StrandedSave>,
    /// The bytes of the file that was loaded, until a save replaces it.
    image: Option<Image>,
    /// The owner and mode of the file that was loaded.
    metadata: Option<Metadata>,
    closer: Option<install::Closer>,
    /// Makes saves fail.
    #[cfg(test)]
    pub is_failing: bool,
}

impl Store {
    /// Loads a library, without locking it.
    pub fn open(path: &Path, lazy_above: LazyAbove) -> Result<(Store, Archive)> {
        let Loaded { library, stamp, disk, checksum, backing, image, metadata } =
            retry(path, || load(&locate(path)?, lazy_above))?;
        let file = LibraryFile { path: std::path::absolute(path)?, disk, lazy_above, backing };
        let store = Store::new(file, ChangeDetector::new(stamp, checksum));
        Ok((Store { image: Some(image), metadata: Some(metadata), ..store }, library))
    }

    /// A store for a file that need not be a library, to be replaced whole.
    pub fn of_any_file(real: &Path) -> Result<Store> {
        let (opened, stamp) = retry(real, || open_file(&locate(real)?))?;
        let disk = FsKind::of(&opened)?;
        let checksum = disk.needs_checksum(&stamp).then(|| checksum(&opened)).transpose()?;
        let file = LibraryFile { path: std::path::absolute(real)?, disk, lazy_above: LazyAbove::NEVER, backing: None };
        Ok(Store::new(file, ChangeDetector::new(stamp, checksum)))
    }

    fn new(file: LibraryFile, detector: ChangeDetector) -> Store {
        Store {
            file,
            detector,
            lock: WriterLock::NeverHeld,
            stranded: None,
            image: None,
            metadata: None,
            closer: None,
            #[cfg(test)]
            is_failing: false,
        }
    }

    /// The absolute path as the user named it, perhaps through a symbolic link.
    pub fn path(&self) -> &Path {
        &self.file.path
    }

    /// The stamp of the file that was last loaded or saved.
    pub fn stamp(&self) -> Stamp {
        self.detector.stamp()
    }

    /// The bytes of the file in memory, if it was loaded and not saved from here.
    pub fn loaded_image(&self) -> Option<&Image> {
        self.image.as_ref()
    }

    /// The owner and mode that the file had when it was loaded, which a save keeps.
    pub fn metadata(&self) -> Option<&Metadata> {
        self.metadata.as_ref()
    }

    /// Whether another program has just changed the file, and has yet to close it.
    pub fn is_being_written(&self) -> bool {
        self.detector.is_being_written(&self.file)
    }

    /// Waits a few seconds at most for such a program.
    pub fn wait_for_writer(&self) {
        self.detector.wait_for_writer(&self.file);
    }

    /// Says where the library is, if a failed save has left it under a temporary name.
    pub fn stranded_error(&self) -> Option<&Error> {
        self.stranded.as_ref().map(|stranded| &stranded.error)
    }

    fn try_to_end_stranded_save(&mut self) {
        self.stranded.take_if(|stranded| stranded.try_to_end(self.detector.stamp()));
    }

    /// Fails once a member could not be read from the file, until the library has been loaded again.
    pub fn check_readable(&self) -> Result<()> {
        self.file.check_readable()
    }

    /// Whether members are read from the file on demand, and so take no memory.
    pub fn has_members_in_file(&self) -> bool {
        self.file.has_members_in_file()
    }

    /// Loads the file again if it is not the one in memory. If `only_if_whole`, a file that may be
    /// half written is unreadable. The store goes by the old file until [`accept`](Self::accept).
    pub fn read_if_changed(&mut self, only_if_whole: impl Fn() -> bool) -> Polled {
        self.try_to_end_stranded_save();
        self.file.backing.iter().for_each(|backing| backing.settle());
        // If our file has been renamed, another writer may want to lock it under its new name.
        self.detector.poll(&self.file, only_if_whole, || self.lock.release())
    }

    /// Makes a reloaded file the one in memory, and moves the writer's lock to it if possible.
    pub fn accept(&mut self, loaded: Loaded) -> Archive {
        self.detector.note_reload(&loaded);
        self.file.disk = loaded.disk;
        self.file.backing = loaded.backing;
        (self.image, self.metadata) = (Some(loaded.image), Some(loaded.metadata));
        self.unlock();
        self.relock();
        loaded.library
    }

    pub fn is_locked(&self) -> bool {
        self.lock.is_held()
    }

    pub fn has_been_writer(&self) -> bool {
        !matches!(self.lock, WriterLock::NeverHeld)
    }

    /// Becomes the library's one writer. Fails if the file has changed, or could not be replaced.
    pub fn lock(&mut self) -> Result<()> {
        self.lock.acquire(&self.file, self.detector.stamp())
    }

    /// Stops being the writer until the next change.
    pub fn unlock(&mut self) {
        self.lock.release();
    }

    /// Tries to become the writer again, if this store has been the writer before.
    pub fn relock(&mut self) {
        self.lock.reacquire(&self.file, self.detector.stamp());
    }

    /// Removes the temporary files of killed saves, without becoming the writer.
    pub fn tidy(&self) {
        if let Ok(real) = safe_path::resolve(self.path())
            && abandoned::any(&real)
            && let Ok(_locked) = writer_lock::open_locked(&real, self.file.disk, self.stamp())
        {
            abandoned::remove_all(&real);
        }
    }

    /// Takes the writer's lock, and returns what is needed to write the new file.
    pub fn begin_save(&mut self) -> Result<Save> {
        self.lock()?;
        #[cfg(test)]
        if self.is_failing {
            return Err(crate::error::ErrorKind::Os(libc::EIO).because("the disk is failing"));
        }
        Ok(Save {
            real: self.file.save_target()?,
            disk: self.file.disk,
            closer: self.closer.take(),
            wants_checksum: false,
        })
    }

    /// Renames a new file into place, unless another program has changed the old one.
    /// `keep_old` runs just before, and may link the old file elsewhere.
    pub fn install(&mut self, staged: StagedFile, keep_old: impl FnOnce(OldFile) -> Result<()>) -> Result<()> {
        self.try_to_end_stranded_save();
        self.closer = self.installer().install(staged, keep_old)?;
        self.image = None;
        Ok(())
    }

    /// Deletes the library, unless another program has changed it. `keep_old` runs just before.
    pub fn remove(&mut self, keep_old: impl FnOnce(OldFile) -> Result<()>) -> Result<()> {
        self.installer().remove(keep_old)
    }

    fn installer(&mut self) -> Installer<'_> {
        Installer { file: &self.file, detector: &mut self.detector, lock: &mut self.lock, stranded: &mut self.stranded }
    }
}

/// The slow part of a save, writing the new file. It borrows nothing from the [`Store`].
pub struct Save {
    real: PathBuf,
    disk: FsKind,
    closer: Option<install::Closer>,
    /// Whether the [`StagedFile`] is to have its checksum, on any disk.
    pub wants_checksum: bool,
}

impl Save {
    pub fn real_path(&self) -> &Path {
        &self.real
    }

    /// Stages what `write` produces, for [`Store::install`].
    pub fn write<T>(self, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<(StagedFile, T)> {
        // This save may need the blocks of the file that the last one replaced.
        drop(self.closer);
        StagedFile::write(&self.real, self.disk, self.wants_checksum, write)
    }
}
