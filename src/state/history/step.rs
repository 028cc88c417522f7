//! Reading one step.

use super::change::{checksum_of, name_of};
use crate::error::{Result, fail};
use crate::format::Member;
use crate::store::{LazyAbove, Stamp, checksum, load, open_file};
use foldhash::{HashMap, HashSet};
use std::cell::OnceCell;
use std::fmt;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

pub const CHANGES: &str = "changes";
pub const KEPT: &str = "kept";
/// Where layout 1 has a file for all that a step removed or replaced.
const MEMBERS: &str = "members";
pub const BEFORE: &str = "before-";
/// A copy goes by this name until it is whole.
pub const UNFINISHED: &str = "unfinished";

/// One state of a library's file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    /// The file with this CRC-32.
    File(u32),
    Absent,
}

impl Version {
    fn parse(text: &str) -> Option<Version> {
        if text == "none" { Some(Version::Absent) } else { u32::from_str_radix(text, 16).ok().map(Version::File) }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Version::File(checksum) => write!(f, "{checksum:08x}"),
            Version::Absent => f.write_str("none"),
        }
    }
}

/// Where the content is that a step removed or replaced.
#[derive(Clone)]
pub enum Loss {
    /// In the step's copy of the library, with the checksum that names it and the time to show.
    Member(Arc<Member>, u32, SystemTime),
    File(PathBuf),
}

/// Saves that followed each other closely, which `undo` takes back together.
pub struct Step {
    pub number: u64,
    /// When it ended.
    pub time: SystemTime,
    pub(super) folder: PathBuf,
    /// What the library was before the step.
    pub(super) found: Option<Version>,
}

/// What a step did, taken together.
#[derive(Default)]
pub struct Summary {
    pub undid: Option<u64>,
    pub repaired: bool,
    pub outside: bool,
    /// What the library was after the step. Layout 1 does not say, nor does a step that left no readable file.
    pub(super) left: Option<Version>,
    pub added: Vec<String>,
    pub replaced: Vec<String>,
    pub removed: Vec<String>,
    pub renamed: Vec<(String, String)>,
    pub touched: Vec<String>,
}

pub fn numbers_in(folder: &Path) -> Result<Vec<u64>> {
    let mut numbers = Vec::new();
    for entry in fs::read_dir(folder)? {
        let name = entry?.file_name();
        numbers
            .extend(name.to_str().and_then(|name| name.parse().ok().filter(|number: &u64| number.to_string() == name)));
    }
    numbers.sort_unstable();
    Ok(numbers)
}

impl Step {
    /// `None` also for the folder of a step whose first save never came about.
    pub(super) fn read(history: &Path, number: u64) -> Option<Step> {
        let folder = history.join(number.to_string());
        let mut entries = fs::read_dir(&folder).ok()?.flatten();
        let found = entries.find_map(|entry| Version::parse(entry.file_name().to_str()?.strip_prefix(BEFORE)?));
        let time = match fs::metadata(folder.join(CHANGES)) {
            Ok(changes) => changes.modified(),
            Err(_) if found.is_some() => fs::metadata(&folder).ok()?.modified(),
            Err(_) => return None,
        };
        Some(Step { number, time: time.ok()?, folder, found })
    }

    /// The path and the checksum of the step's copy of the library, or `None` if there was no library.
    pub(super) fn old_library(&self) -> Result<Option<(PathBuf, u32)>> {
        match self.found {
            Some(found @ Version::File(sum)) => Ok(Some((self.folder.join(format!("{BEFORE}{found}")), sum))),
            Some(Version::Absent) => Ok(None),
            None => fail!(Damaged, "step {} has lost its copy of the library", self.number),
        }
    }

    pub(super) fn detach_from(&self, library: &Path) -> Result<()> {
        if let Some((path, _)) = self.old_library()?
            && Stamp::at(&path)?.is_same_file(&Stamp::at(library)?)
        {
            let copy = self.folder.join(UNFINISHED);
            fs::copy(&path, &copy).and_then(|_| File::open(&copy)?.sync_all())?;
            fs::rename(copy, path)?;
        }
        Ok(())
    }

    /// The whole lines of `changes`.
    fn lines(&self) -> String {
        let mut text = fs::read(self.folder.join(CHANGES)).unwrap_or_default();
        text.truncate(text.iter().rposition(|&byte| byte == b'\n').unwrap_or(0));
        String::from_utf8_lossy(&text).into_owned()
    }

    /// Changes whenever [`losses`](Self::losses) does.
    pub fn stamp(&self) -> Option<Stamp> {
        Stamp::at(&self.folder.join(CHANGES)).ok()
    }

    /// What the step removed or replaced, the earliest first, under escaped names that may repeat.
    pub fn losses(&self) -> Vec<(String, Loss)> {
        let files = fs::read_dir(self.folder.join(MEMBERS)).into_iter().flatten().flatten();
        let mut losses: Vec<_> =
            files.filter_map(|file| Some((file.file_name().into_string().ok()?, Loss::File(file.path())))).collect();
        let old_library = OnceCell::new();
        for line in self.lines().split('\n') {
            match line.split('\t').collect::<Vec<_>>()[..] {
                ["kept", name, file] => losses.push((name.into(), Loss::File(self.folder.join(KEPT).join(file)))),
                ["old", name, sum] => {
                    let old_library = old_library.get_or_init(|| OldLibrary::of(self)).as_ref();
                    let found = old_library.zip(u32::from_str_radix(sum, 16).ok());
                    losses.extend(found.and_then(|(library, sum)| Some((name.into(), library.find(name, sum)?))));
                }
                _ => {}
            }
        }
        losses
    }

    pub fn summary(&self) -> Summary {
        let text = self.lines();
        let mut summary = Summary::default();
        // For each name in order, whether the library had it before the step and has it after.
        let (mut order, mut fates) = (Vec::new(), HashMap::default());
        let mut touched = HashSet::default();
        for line in text.split('\n') {
            let safe = |name: &str| crate::escape::text(name.as_bytes()).into_owned();
            match line.split('\t').collect::<Vec<_>>()[..] {
                [verb @ ("added" | "replaced" | "removed"), name] => {
                    let fate = fates.entry(name).or_insert_with(|| {
                        order.push((name, safe(name)));
                        (verb != "added", true)
                    });
                    fate.1 = verb != "removed";
                }
                ["renamed", old, new] => summary.renamed.push((safe(old), safe(new))),
                ["touched", name] if !fates.contains_key(name) && touched.insert(name) => {
                    summary.touched.push(safe(name))
                }
                ["undid", step] => summary.undid = step.parse().ok(),
                ["repaired"] => summary.repaired = true,
                ["outside"] => summary.outside = true,
                ["left", version] => summary.left = Version::parse(version),
                _ => {}
            }
        }
        for (name, shown) in order {
            match fates[name] {
                (true, true) => summary.replaced.push(shown),
                (true, false) => summary.removed.push(shown),
                (false, true) => summary.added.push(shown),
                (false, false) => {
                    summary.added.push(shown.clone());
                    summary.removed.push(shown);
                }
            }
        }
        summary
    }
}

/// The members of a step's copy of the library.
struct OldLibrary {
    by_name: HashMap<String, Vec<Arc<Member>>>,
    by_checksum: OnceCell<HashMap<u32, Arc<Member>>>,
    modified: SystemTime,
}

impl OldLibrary {
    /// `None` if the copy is damaged.
    fn of(step: &Step) -> Option<OldLibrary> {
        let (path, sum) = step.old_library().ok()??;
        let (_, stamp) = open_file(&path).ok().filter(|(file, _)| checksum(file) == Ok(sum))?;
        let mut by_name: HashMap<_, Vec<_>> = HashMap::default();
        for (_, member) in load(&path, LazyAbove::LARGE).ok()?.library.iter() {
            by_name.entry(name_of(member)).or_default().push(member.clone());
        }
        Some(OldLibrary { by_name, by_checksum: OnceCell::new(), modified: stamp.modified })
    }

    /// The checksum finds a member that had been renamed. The name finds one that the format pads when it stores it.
    fn find(&self, name: &str, sum: u32) -> Option<Loss> {
        let all = || self.by_name.values().flatten().map(|member| (checksum_of(member), member.clone())).collect();
        let first = self.by_name.get(name).and_then(|namesakes| namesakes.first());
        let exact = first.filter(|first| checksum_of(first) == sum);
        let member = exact.or_else(|| self.by_checksum.get_or_init(all).get(&sum)).or(first)?;
        Some(Loss::Member(member.clone(), sum, member.modified.unwrap_or(self.modified)))
    }
}
