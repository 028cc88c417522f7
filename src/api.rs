//! The public interface for programs that work on a library without mounting it.

use crate::edit::{Editor, FileId, Resume, SaveMode, Settings};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::format::{Archive, CreateOptions, FormatId};
use std::fmt;
use std::path::Path;
use std::time::SystemTime;

/// A library file in any of the supported formats, which is found by content.
///
/// Members go by the names that a mount shows, and edits obey the same rules. They stay in memory
/// until [`save`](Library::save). From the first edit on, no mount can write to the file.
/// No history is kept. Warnings, such as for a second definition of a symbol, go to the [`log`] crate.
pub struct Library(Editor);

/// What a listing says about a member.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Unique in the library, and safe as a file name.
    pub name: String,
    /// The length of what [`Library::read`] returns.
    pub size: u64,
    /// The library's own time if the member has none.
    pub modified: SystemTime,
}

impl Library {
    /// Reads a library. A damaged one opens with what can be read, and refuses edits.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let settings = Settings { save: SaveMode::Idle, ..Settings::default() };
        Editor::open(path, &settings, None).map(Library).map_err(|error| error.context(escape::path(path)))
    }

    /// Makes a file with an empty library, and opens it. Fails with [`ErrorKind::Exists`] if the path is taken.
    ///
    /// ```
    /// use libraryfs::{CreateOptions, FormatId, Library};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("NEW.LBR");
    /// let format = FormatId::named("lbr").ok_or("unknown format")?;
    /// let mut library = Library::create(&path, format, &CreateOptions::default())?;
    /// library.insert("READ.ME", b"Hello")?;
    /// library.save()?;
    ///
    /// assert_eq!(library.read_only(), None);
    /// assert_eq!(library.archive().format(), format);
    /// assert_eq!(Library::open(&path)?.read("READ.ME")?, b"Hello");
    /// # let again = Library::create(&path, format, &CreateOptions::default());
    /// # assert_eq!(again.unwrap_err().kind(), libraryfs::ErrorKind::Exists);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn create(path: impl AsRef<Path>, format: FormatId, options: &CreateOptions) -> Result<Self> {
        let path = path.as_ref();
        create_file(path, format, options).map_err(|error| error.context(escape::path(path)))?;
        Library::open(path)
    }

    /// Why the library's content rules out edits, if it does: mostly, it is damaged. The file's
    /// permissions and other writers are found out only at the first edit.
    pub fn read_only(&self) -> Option<&str> {
        self.archive().read_only()
    }

    /// The library in memory, with the edits so far: its format, its faults, and each member's symbols.
    /// There members have their stored names, which are not escaped or made unique.
    pub fn archive(&self) -> &Archive {
        self.0.archive()
    }

    /// The members, in library order.
    pub fn members(&self) -> impl Iterator<Item = Member> {
        self.0.members().filter_map(|(id, file, _)| {
            let status = self.0.status(id).ok()?;
            Some(Member { name: file.name.to_string(), size: status.size, modified: status.modified })
        })
    }

    fn find(&self, name: &str) -> Result<FileId> {
        let missing = || ErrorKind::NotFound.because("no such member").context(escape::text(name.as_bytes()));
        self.0.find(name.as_bytes()).ok_or_else(missing)
    }

    /// A member's content as stored. [`expand`](crate::expand) decompresses a CP/M one.
    pub fn read(&self, name: &str) -> Result<Vec<u8>> {
        Ok(self.0.read(self.find(name)?, 0, usize::MAX)?.into_owned())
    }

    /// The name of the member that a linker would take for a symbol.
    pub fn find_symbol(&self, symbol: impl AsRef<[u8]>) -> Option<&str> {
        self.0.name_at(self.0.archive().find_symbol(symbol.as_ref())?)
    }

    /// Adds a member, or replaces the one of that name in its place.
    pub fn insert(&mut self, name: &str, content: &[u8]) -> Result<()> {
        self.0.put(name.as_bytes(), content)
    }

    /// Removes a member.
    pub fn remove(&mut self, name: &str) -> Result<()> {
        let id = self.find(name)?;
        self.0.blocking(|editor| editor.unlink(id)).map(|()| self.0.forget(id))
    }

    /// Replaces the file atomically, if there are edits. Fails with [`ErrorKind::Stale`], and
    /// leaves the file alone, if another program has changed it since it was read.
    pub fn save(&mut self) -> Result<()> {
        self.0.blocking(Editor::save).map_err(|error| error.context(self.0.label()))
    }
}

impl fmt::Debug for Library {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Library").field("name", &self.0.label()).field("archive", self.archive()).finish()
    }
}

/// Writes an empty library to a path that is not taken.
pub(crate) fn create_file(path: &Path, format: FormatId, options: &CreateOptions) -> Result<()> {
    crate::store::create_new(path, &Archive::create(format, options)?.to_bytes()?, 0o666)
}
