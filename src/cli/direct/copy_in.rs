//! Copying files and members into a library, in memory.

use super::node::refused;
use super::{Entry, IfTaken, Kind, Node, Place, Walker};
use crate::edit::{FileId, Incoming, Placement};
use crate::error::{Result, fail};
use crate::escape;
use crate::format::{self, Sniff};
use crate::progress::Progress;
use foldhash::{HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Refuses a directory as the source of a copy.
pub(super) fn refuse_directory<T>(source: &Entry) -> Result<T> {
    let inside = source.path.join("*");
    fail!(NotPermitted, "only files and members are copied; '{}' names those inside it", escape::path(&inside))
}

/// Reads a file or a pipe, up to one byte more than `most`.
fn read_file(source: &Entry, path: &Path, most: u64) -> Result<Incoming> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        return refuse_directory(source);
    }
    if metadata.len() > most {
        fail!(TooLarge, "a member of this library holds at most {most} bytes");
    }
    let mut content = Vec::with_capacity(metadata.len() as usize + 1);
    file.take(most + 1).read_to_end(&mut content)?;
    Ok(Incoming::File { content, modified: metadata.modified()? })
}

fn read_node(source: &Entry, node: &Node) -> Result<Incoming> {
    if node.kind == Kind::Directory {
        return refuse_directory(source);
    }
    let member = node.library.tree().copy_of(node.ino)?;
    match member {
        Some(member) => Ok(Incoming::Member(member)),
        None => Ok(Incoming::File { content: node.content()?, modified: node.modified }),
    }
}

/// One command's copies into one directory.
struct Insertion<'a> {
    directory: &'a Node,
    name: Option<&'a [u8]>,
    if_taken: IfTaken,
    /// The source of each member that has been stored so far.
    stored: HashMap<FileId, &'a Entry>,
}

fn are_in_one_library(a: &Entry, b: &Entry) -> bool {
    matches!((&a.place, &b.place), (Place::Tree(a), Place::Tree(b)) if a.is_in_library_of(b))
}

impl<'a> Insertion<'a> {
    fn insert(&mut self, source: &'a Entry) -> Result<()> {
        let library = &self.directory.library;
        let incoming = match &source.place {
            Place::Disk(path) if library.is_at(path) => fail!(NotPermitted, "a library cannot be put into itself"),
            Place::Disk(path) => read_file(source, path, library.tree().library()?.archive().rules().max_content)?,
            Place::Tree(node) => read_node(source, node)?,
        };
        let name = self.name.unwrap_or(match &incoming {
            Incoming::Member(member) => member.name.as_bytes(),
            Incoming::File { .. } => source.name(),
        });
        let mut tree = library.tree();
        let taken = tree.library()?.find(name);
        let placement = match (taken.and_then(|id| self.stored.get(&id)), self.if_taken) {
            (_, IfTaken::KeepBoth) => Placement::Beside,
            // Their names differ only in letter case, and their own library has both.
            (Some(earlier), _) if are_in_one_library(earlier, source) && earlier.name() != source.name() => {
                Placement::Beside
            }
            (_, IfTaken::Skip) if taken.is_some() => return Ok(()),
            (Some(earlier), _) => {
                fail!(Exists, "{} has the same name; --keep-both stores both", escape::path(&earlier.path))
            }
            (None, _) => Placement::Over,
        };
        if let (Place::Tree(node), Some(_), Placement::Over) = (&source.place, taken, &placement) {
            node.library.check_may_replace()?;
        }
        if let Incoming::File { content, .. } = &incoming
            && tree.library()?.archive().has_symbols()
            && matches!(format::sniff(content), Sniff::Library)
        {
            let path = escape::path(&source.path);
            log::warn!(
                "{path} is a library, and no linker looks into one within another; '{path}/*' names its members"
            );
        }
        let id = tree.insert(self.directory.ino, name, &incoming, placement).map_err(refused)?;
        self.stored.insert(id, source);
        Ok(())
    }
}

/// Locks the library of `directory`, and stores each source there, under `name` or its own.
pub fn copy_in(
    walker: &mut Walker,
    sources: &[Entry],
    directory: &Node,
    name: Option<&[u8]>,
    if_taken: IfTaken,
) -> Result<()> {
    directory.lock()?;
    let (mut followed, mut seen) = (Vec::with_capacity(sources.len()), HashSet::default());
    for source in sources {
        match walker.follow(&source.place).map_err(|error| source.blame(error))? {
            // Many symbols lead to one member.
            Place::Tree(node) if !seen.insert(node.identity()) => {}
            place => followed.push(Entry { path: source.path.clone(), place }),
        }
    }
    let mut insertion = Insertion { directory, name, if_taken, stored: HashMap::default() };
    let mut progress = Progress::new(followed.len());
    followed.iter().try_for_each(|source| {
        progress.advance();
        insertion.insert(source).map_err(|error| source.blame(error))
    })
}
