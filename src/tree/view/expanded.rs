//! `expanded/`: each member under its original name, decompressed; a nested library as a directory.
//! `.text/` is the same tree with only the text files, as Unix text.

use super::named::Named;
use super::{Item, Omissions, Viewer, absent, combine, unix_text};
use crate::codec;
use crate::edit::UniqueNames;
use crate::edit::{Editor, FileId};
use crate::error::{ErrorKind, Result, catch_panic};
use crate::escape;
use crate::format::{self, Format, Member, Sniff};
use crate::tree::Recognition;
use crate::tree::byte_lru::ByteLru;
use bytes::Bytes;
use foldhash::HashMap;
use lru::LruCache;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::SystemTime;

const MAX_NESTING: usize = 8;
const CACHE_BYTES: usize = 32 << 20;
const ENTERED_LIBRARIES: NonZeroUsize = NonZeroUsize::new(2 * MAX_NESTING).unwrap();
const REMEMBERED_SIZES: NonZeroUsize = NonZeroUsize::new(1 << 17).unwrap();

/// Whether a file is shown as in `expanded/`, or as in `.text/`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Exact,
    Text,
}

/// An entry of a [`Directory`]: a member, which may be compressed, under its original name.
#[derive(Clone)]
struct PackedFile {
    name: Box<str>,
    member: Arc<Member>,
    modified: SystemTime,
    /// Identifies the member's bytes in the whole mount.
    version: u64,
}

/// The top of `expanded/`, or a nested library.
struct Directory {
    entries: Vec<PackedFile>,
    positions: Named<usize>,
    /// The format of a nested library.
    format: Option<Arc<dyn Format>>,
}

/// The top directory of one library's `expanded/`, which is built again when the library changes.
#[derive(Default)]
pub struct TopLevel {
    built: Option<(u64, Arc<Directory>)>,
    /// Each member's original name and the file name that it got, which it keeps.
    names: HashMap<FileId, (Vec<u8>, Box<str>)>,
}

/// What a lookup needs to know of an [`Expansion`].
#[derive(Clone, Copy)]
struct Summary {
    size: u64,
    is_library: bool,
}

/// A member's decoded content, and its directory if that content is a library.
#[derive(Clone)]
struct Expansion {
    content: Bytes,
    directory: Option<Arc<Directory>>,
}

/// A cache of the decoded members of all libraries in a mount. A member's size stays known after its content
/// has been evicted.
pub struct Expansions {
    recognition: Recognition,
    pub omissions: Omissions,
    recent: ByteLru<u64, Expansion>,
    summaries: LruCache<u64, Result<Summary>>,
    /// The nested libraries on the latest paths. Their members could push them out of `recent`, and each
    /// lookup would then decode them again.
    entered: LruCache<u64, Arc<Directory>>,
}

impl Expansions {
    pub fn new(recognition: Recognition) -> Self {
        Expansions {
            recognition,
            omissions: Omissions::default(),
            recent: ByteLru::new(CACHE_BYTES),
            summaries: LruCache::sparse(REMEMBERED_SIZES),
            entered: LruCache::new(ENTERED_LIBRARIES),
        }
    }
}

/// A member's original name and time, as far as they are known.
fn origin(editor: &Editor, member: &Member) -> (Vec<u8>, Option<SystemTime>) {
    let origin = codec::describe(&member.stored);
    let modified = member.modified.or(origin.as_ref().and_then(|origin| origin.modified));
    let name = origin.as_ref().map(|origin| &origin.name[..]).filter(|name| !name.is_empty()).unwrap_or(&member.name);
    (editor.spelled(name).into_owned(), modified)
}

/// Names each entry that has no name yet, or whose name is taken. A member that is not compressed gets its
/// own name, even if a compressed member had that name before.
fn name_entries(entries: &mut [PackedFile], originals: &[Vec<u8>]) -> Named<usize> {
    let mut namer = UniqueNames::default();
    let (compressed, plain): (Vec<usize>, Vec<usize>) =
        (0..entries.len()).partition(|&at| codec::is_compressed(&entries[at].member.stored));
    for group in [plain, compressed] {
        let unnamed: Vec<usize> =
            group.into_iter().filter(|&at| entries[at].name.is_empty() || !namer.reserve(&entries[at].name)).collect();
        for (&at, name) in unnamed.iter().zip(namer.assign(unnamed.iter().map(|&at| &originals[at][..]))) {
            entries[at].name = name;
        }
    }
    Named::new(entries.iter().enumerate().map(|(at, entry)| (entry.name.clone(), at)), true)
}

impl Directory {
    /// The directory for content that is a library.
    fn nested(editor: &Editor, content: &Bytes, parent: &PackedFile, recognition: Recognition) -> Option<Self> {
        let sniff = format::sniff(&content[..content.len().min(format::SNIFF_LENGTH)]);
        let library = match (&sniff, recognition) {
            (Sniff::Other(_), _) | (Sniff::Unsure { .. }, Recognition::Usual) => return None,
            _ => catch_panic(|| format::open(content.clone())).ok()?,
        };
        let is_opened = match library.format.as_cpm_files() {
            // Members that overlap could hold their own library, over and over.
            Some(_) => library.totals().bytes < content.len(),
            None => recognition == Recognition::All && sniff.is_library_by_content(&library),
        };
        if !is_opened {
            return None;
        }
        let entry = |(slot, member): (_, &Arc<Member>)| {
            let (name, modified) = origin(editor, member);
            let (modified, version) = (modified.unwrap_or(parent.modified), combine(parent.version, slot));
            (PackedFile { name: Box::default(), member: member.clone(), modified, version }, name)
        };
        let (mut entries, originals): (Vec<_>, Vec<_>) = library.iter().map(entry).unzip();
        Some(Directory { positions: name_entries(&mut entries, &originals), entries, format: Some(library.format) })
    }

    fn find(&self, name: &[u8]) -> Result<&PackedFile> {
        let found = self.positions.find(name).or_else(|| self.positions.find(escape::file_name(name).as_bytes()));
        found.map(|(_, &at)| &self.entries[at]).ok_or_else(absent)
    }
}

impl PackedFile {
    /// Names the entry, which is in the directory at `path`, for a message.
    fn label(&self, path: &[&str]) -> String {
        let path = [&["expanded"], path, &[&self.name]].concat().join("/");
        format!("{path} (stored as {})", escape::text(&self.member.name))
    }
}

impl Expansion {
    fn weight(&self) -> usize {
        256 + self.content.len() + self.directory.as_ref().map_or(0, |directory| 512 * directory.entries.len())
    }
}

impl Expansions {
    fn expand(&mut self, editor: &Editor, entry: &PackedFile) -> Result<Expansion> {
        if let Some(known) = self.recent.get(&entry.version) {
            return Ok(known.clone());
        }
        if let Some(Err(error)) = self.summaries.get(&entry.version) {
            return Err(error.clone());
        }
        log::debug!("expanding {}", entry.name);
        // The decoder gets whole sectors: a pad count sometimes cuts into the stream.
        let stored = &entry.member.stored;
        let content = match codec::is_compressed(stored) {
            true => catch_panic(|| codec::expand(stored)).map(Vec::into_boxed_slice).map(Bytes::from),
            false => entry.member.content().map(|content| Bytes::copy_from_slice(&content)),
        };
        let expansion = content.map(|content| Expansion {
            directory: Directory::nested(editor, &content, entry, self.recognition).map(Arc::new),
            content,
        });
        let summary =
            |found: &Expansion| Summary { size: found.content.len() as u64, is_library: found.directory.is_some() };
        self.summaries.put(entry.version, expansion.as_ref().map(summary).map_err(Clone::clone));
        Ok(self.keep(entry.version, expansion?))
    }

    /// The directory of a nested library.
    fn enter(&mut self, editor: &Editor, entry: &PackedFile) -> Result<Arc<Directory>> {
        if let Some(directory) = self.entered.get(&entry.version) {
            return Ok(directory.clone());
        }
        let directory = self.expand(editor, entry)?.directory.ok_or_else(absent)?;
        self.entered.put(entry.version, directory.clone());
        Ok(directory)
    }

    /// The Unix text of an entry. It is absent if the entry is no text.
    fn text(&mut self, editor: &Editor, entry: &PackedFile) -> Result<Bytes> {
        let version = combine(entry.version, "text");
        if let Some(known) = self.recent.get(&version) {
            return Ok(known.content.clone());
        }
        let text = unix_text(&self.expand(editor, entry)?.content);
        self.summaries.put(version, text.clone().map(|text| Summary { size: text.len() as u64, is_library: false }));
        Ok(self.keep(version, Expansion { content: text?, directory: None }).content)
    }

    fn text_size(&mut self, editor: &Editor, entry: &PackedFile) -> Result<u64> {
        match self.summaries.get(&combine(entry.version, "text")) {
            Some(known) => known.clone().map(|summary| summary.size),
            None => self.text(editor, entry).map(|text| text.len() as u64),
        }
    }

    fn keep(&mut self, version: u64, expansion: Expansion) -> Expansion {
        self.recent.insert(version, expansion.clone(), expansion.weight());
        expansion
    }

    fn summary(&mut self, editor: &Editor, entry: &PackedFile) -> Result<Summary> {
        if !self.summaries.contains(&entry.version) {
            self.expand(editor, entry)?;
        }
        self.summaries.get(&entry.version).cloned().unwrap_or_else(|| Err(absent()))
    }
}

impl Viewer<'_> {
    fn top_level(&mut self) -> Arc<Directory> {
        let (editor, top) = (self.editor, &mut self.views.expanded);
        if let Some((_, directory)) = top.built.as_ref().filter(|(version, _)| *version == editor.version()) {
            return directory.clone();
        }
        let (mut ids, mut entries, mut originals) = (Vec::new(), Vec::new(), Vec::new());
        for (id, file, member) in editor.members() {
            let (original, modified) = origin(editor, member);
            let name = top.names.remove(&id).filter(|(earlier, _)| *earlier == original).unwrap_or_default().1;
            let version = combine(editor.identity(), (id, file.revision));
            entries.push(PackedFile {
                name,
                member: member.clone(),
                modified: modified.unwrap_or(file.undated),
                version,
            });
            ids.push(id);
            originals.push(original);
        }
        let positions = name_entries(&mut entries, &originals);
        top.names =
            ids.into_iter().zip(originals.into_iter().zip(entries.iter().map(|entry| entry.name.clone()))).collect();
        top.built.insert((editor.version(), Arc::new(Directory { entries, positions, format: None }))).1.clone()
    }

    fn directory(&mut self, path: &[&str]) -> Result<Arc<Directory>> {
        path.iter().try_fold(self.top_level(), |directory, name| {
            self.expansions.enter(self.editor, directory.find(name.as_bytes())?)
        })
    }

    /// The listed name of the member behind a name at the top of `expanded/`.
    pub fn member_behind(&mut self, name: &str) -> Option<String> {
        let stored = self.top_level().find(name.as_bytes()).ok()?.member.clone();
        let mut members = self.editor.members();
        members.find(|(_, _, member)| Arc::ptr_eq(member, &stored)).map(|(_, file, _)| file.name.to_string())
    }

    /// A compressed member has a checksum of its own, which decoding verifies.
    fn verify(&self, directory: &Directory, entry: &PackedFile) -> Result<()> {
        let format = directory.format.as_ref().unwrap_or(&self.editor.archive().format);
        match format.as_cpm_files() {
            Some(packed) if !codec::is_compressed(&entry.member.stored) => packed.verify(&entry.member),
            _ => Ok(()),
        }
    }

    pub(super) fn list_expanded(&mut self, path: &[&str]) -> Result<Vec<Box<str>>> {
        Ok(self.directory(path)?.entries.iter().map(|entry| entry.name.clone()).collect())
    }

    pub(super) fn find_expanded(&mut self, path: &[&str], name: &[u8], form: Form) -> Result<Item> {
        let directory = self.directory(path)?;
        let entry = directory.find(name)?;
        let summary = self.expansions.summary(self.editor, entry).and_then(|summary| match summary.size {
            0 => self.verify(&directory, entry).map(|()| summary),
            _ => Ok(summary),
        });
        let size = match summary {
            Ok(summary) if summary.is_library && path.len() < MAX_NESTING => return Ok(Item::Directory),
            summary if form == Form::Text => {
                let size = summary.and_then(|summary| match summary.is_library {
                    true => Err(ErrorKind::TooLarge.because(format!("nested deeper than {MAX_NESTING} levels"))),
                    false => self.expansions.text_size(self.editor, entry),
                });
                self.expansions.omissions.note(|| format!("{}: {}", self.editor.label(), entry.label(path)), size)?
            }
            Ok(summary) => {
                if summary.is_library {
                    let (library, file) = (self.editor.label(), entry.label(path));
                    log::warn!("{library}: {file}: nested deeper than {MAX_NESTING} levels, so it is shown as a file");
                }
                summary.size
            }
            Err(error) => {
                log::warn!("{}: {}: {error}", self.editor.label(), entry.label(path));
                // A file of size 0 would read as empty instead of failing.
                entry.member.stored.len().max(1) as u64
            }
        };
        Ok(Item::File { size, modified: entry.modified, version: entry.version })
    }

    pub(super) fn read_expanded(&mut self, path: &[&str], version: u64, form: Form) -> Result<Bytes> {
        let (name, path) = path.split_last().ok_or_else(absent)?;
        let changed = || ErrorKind::Stale.because("the member has changed");
        let directory = self.directory(path).map_err(|_| changed())?;
        let entry =
            directory.find(name.as_bytes()).ok().filter(|entry| entry.version == version).ok_or_else(changed)?;
        let content = self.verify(&directory, entry).and_then(|()| match form {
            Form::Exact => self.expansions.expand(self.editor, entry).map(|expansion| expansion.content),
            Form::Text => self.expansions.text(self.editor, entry),
        });
        content.map_err(|error| ErrorKind::Damaged.because(error.to_string()).context(entry.label(path)))
    }
}
