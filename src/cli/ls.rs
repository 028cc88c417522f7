//! `libraryfs ls`.

use super::Exit;
use super::direct::{self, Entry, Failures, Kind, Library, Node, Place, Purpose, Walker, is_library};
use crate::error::{ErrorKind, Result};
use crate::progress::Progress;
use crate::tree::Ino;
use crate::{clock, escape};
use clap::ValueHint;
use foldhash::HashMap;
use serde_json::json;
use std::fs::File;
use std::io::{BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// List the members of libraries, or what a view holds
///
/// Members are listed in the library's order, one on each line.
#[derive(clap::Args)]
#[command(after_long_help = direct::PATHS_HELP)]
pub struct Arguments {
    /// Libraries, paths inside them, or quoted patterns
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    /// Also show size, time and CRC-32, and where a link leads
    #[arg(short, long)]
    long: bool,
    /// Print a JSON array with one object for each file
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: direct::Options,
}

/// What `-l` and `--json` show. Of a link they show the file that it leads to, if there is one.
#[derive(Default)]
struct Details {
    kind: &'static str,
    size: Option<u64>,
    modified: Option<SystemTime>,
    crc: Option<u32>,
    target: Option<String>,
}

struct Lister<'a> {
    arguments: &'a Arguments,
    walker: Walker,
    output: BufWriter<File>,
    failures: Failures,
    /// How many entries and headings have been printed.
    printed: usize,
    /// The CRC-32 of each file that has been read for one listing, since many links lead to one.
    crcs: HashMap<(*const Library, Ino), (Node, u32)>,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let (walker, output) = (arguments.options.start(Purpose::Read)?, direct::output()?);
    let (failures, crcs) = (Failures(Exit::Success), HashMap::default());
    let mut lister = Lister { arguments: &arguments, walker, output, failures, printed: 0, crcs };
    // As in `ls`, files come first, so that none seems to belong under a heading.
    let (mut files, mut directories) = (Vec::new(), Vec::new());
    for path in &arguments.paths {
        for entry in lister.failures.note(lister.walker.expand(path))?.unwrap_or_default() {
            let is_alone = arguments.paths.len() == 1 && entry.path == *path;
            if holds_files(&entry, is_alone) { &mut directories } else { &mut files }.push(entry);
        }
    }
    lister.print(&files, |entry| &entry.path)?;
    let has_headings = !arguments.json && (arguments.paths.len() > 1 || files.len() + directories.len() > 1);
    // On a terminal the listing shows its own progress.
    let mut progress = (!lister.output.get_ref().is_terminal()).then(|| Progress::new(directories.len()));
    for directory in directories {
        progress.iter_mut().for_each(Progress::advance);
        lister.print_directory(directory, has_headings)?;
    }
    if arguments.json {
        writeln!(lister.output, "{}]", if lister.printed == 0 { "[" } else { "\n" })?;
    }
    lister.output.flush()?;
    Ok(lister.failures.0)
}

/// A file that is named alone is meant as a library, and if it is none the user learns what it is.
fn holds_files(entry: &Entry, is_alone: bool) -> bool {
    match &entry.place {
        Place::Tree(node) => node.kind == Kind::Directory,
        Place::Disk(path) => path.is_dir() || path.is_file() && (is_alone || is_library(path) != Ok(false)),
    }
}

fn crc_of_file(path: &Path) -> Result<u32> {
    let (mut file, mut crc, mut piece) = (File::open(path)?, crc32fast::Hasher::new(), vec![0; 64 << 10]);
    while let length @ 1.. = file.read(&mut piece)? {
        crc.update(&piece[..length]);
    }
    Ok(crc.finalize())
}

fn crc_of_node(node: &Node) -> Result<u32> {
    let mut crc = crc32fast::Hasher::new();
    let add = |piece: &[u8]| {
        crc.update(piece);
        Ok(())
    };
    node.read(add).map(|()| crc.finalize())
}

impl Lister<'_> {
    fn print_directory(&mut self, directory: Entry, has_heading: bool) -> Result<()> {
        let entered = self.walker.enter(&directory.place).map(|place| Entry { path: directory.path.clone(), place });
        let listed = entered.and_then(|entered| self.walker.list(&entered)).map_err(|error| directory.blame(error));
        let Some(entries) = self.failures.note(listed)? else { return Ok(()) };
        if has_heading {
            writeln!(self.output, "{}{}:", if self.printed > 0 { "\n" } else { "" }, escape::path(&directory.path))?;
            self.printed += 1;
        }
        self.print(&entries, |entry| entry.path.file_name().map_or(&entry.path, Path::new))
    }

    fn print(&mut self, entries: &[Entry], name: fn(&Entry) -> &Path) -> Result<()> {
        self.crcs.clear();
        for entry in entries {
            let mut details = Details::default();
            if self.arguments.long || self.arguments.json {
                let examined = self.examine(&entry.place, &mut details).map_err(|error| entry.blame(error));
                self.failures.note(examined)?;
            }
            let name = escape::path(name(entry));
            if self.arguments.json {
                self.print_json(entry, &details)?;
            } else if self.arguments.long {
                self.print_long(&name, &details)?;
            } else {
                writeln!(self.output, "{name}")?;
            }
            self.printed += 1;
        }
        Ok(self.output.flush()?)
    }

    fn print_long(&mut self, name: &str, details: &Details) -> Result<()> {
        let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
        let size = or_dash(details.size.map(|size| size.to_string()));
        let time = or_dash(details.modified.map(|time| clock::format(time, "%F %T")));
        let crc = or_dash(details.crc.map(|crc| format!("{crc:08x}")));
        let link = details.target.as_ref().map(|target| format!(" -> {target}")).unwrap_or_default();
        Ok(writeln!(self.output, "{size:>9}  {time:<19}  {crc:<8}  {name}{link}")?)
    }

    fn print_json(&mut self, entry: &Entry, details: &Details) -> Result<()> {
        let object = json!({
            "path": escape::path(&entry.path),
            "name": escape::text(entry.name()),
            "type": details.kind,
            "size": details.size,
            "modified": details.modified.and_then(|time| jiff::Timestamp::try_from(time).ok()).map(|time| time.to_string()),
            "crc32": details.crc.map(|crc| format!("{crc:08x}")),
            "target": details.target,
        });
        Ok(write!(self.output, "{}\n  {object}", if self.printed == 0 { "[" } else { "," })?)
    }

    /// Fills in as much as can be learned.
    fn examine(&mut self, place: &Place, details: &mut Details) -> Result<()> {
        let target = match place {
            Place::Tree(node) if node.kind == Kind::Link => Some(escape::text(&node.link_target()?).into_owned()),
            Place::Disk(path) => path.read_link().ok().map(|target| escape::path(&target).into_owned()),
            Place::Tree(_) => None,
        };
        let examined = self.walker.follow(place).and_then(|place| match place {
            Place::Tree(node) => self.examine_node(&node, details),
            Place::Disk(path) => self.examine_file(&path, details),
        });
        if target.is_none() {
            return examined;
        }
        (details.kind, details.target) = ("link", target);
        // A link to nothing is how `xref/` shows an undefined symbol.
        examined.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
    }

    fn examine_node(&mut self, node: &Node, details: &mut Details) -> Result<()> {
        (details.kind, details.modified) = ("directory", Some(node.modified));
        if node.kind == Kind::File {
            (details.kind, details.size) = ("file", Some(node.size));
            let crc = self.crcs.get(&node.identity()).map_or_else(|| crc_of_node(node), |(_, crc)| Ok(*crc))?;
            self.crcs.insert(node.identity(), (node.clone(), crc));
            details.crc = Some(crc);
        }
        Ok(())
    }

    fn examine_file(&self, path: &Path, details: &mut Details) -> Result<()> {
        let metadata = path.metadata()?;
        (details.kind, details.modified) =
            (if metadata.is_dir() { "directory" } else { "file" }, metadata.modified().ok());
        if metadata.is_file() {
            details.kind = if self.walker.opens_in_folder(path) { "library" } else { "file" };
            details.size = Some(metadata.len());
            details.crc = Some(crc_of_file(path)?);
        }
        Ok(())
    }
}
