//! Reading one step.

use crate::error::{Result, fail};
use crate::store::Stamp;
use foldhash::HashSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

pub const CHANGES: &str = "changes";
pub const MEMBERS: &str = "members";
const BEFORE: &str = "before-";
/// The name of an empty file that says that there was no library.
pub const ABSENT: &str = "before-none";
/// A copy goes by this name until it is whole.
pub const UNFINISHED: &str = "unfinished";

pub fn before_name(checksum: u32) -> String {
    format!("{BEFORE}{checksum:08x}")
}

/// What the library was before a step.
pub enum Before {
    File { path: PathBuf, checksum: u32 },
    Absent,
}

/// Saves that followed each other closely, which `undo` takes back together.
pub struct Step {
    pub number: u64,
    /// When it ended.
    pub time: SystemTime,
    folder: PathBuf,
    before: Option<Before>,
}

/// What a step did, taken together.
#[derive(Default)]
pub struct Summary {
    pub undid: Option<u64>,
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
        let before = fs::read_dir(&folder).ok()?.flatten().find_map(|entry| match entry.file_name().to_str()? {
            ABSENT => Some(Before::Absent),
            name => {
                let checksum = u32::from_str_radix(name.strip_prefix(BEFORE)?, 16).ok()?;
                Some(Before::File { path: entry.path(), checksum })
            }
        });
        let time = match fs::metadata(folder.join(CHANGES)) {
            Ok(changes) => changes.modified(),
            Err(_) if before.is_some() => fs::metadata(&folder).ok()?.modified(),
            Err(_) => return None,
        };
        Some(Step { number, time: time.ok()?, folder, before })
    }

    pub(super) fn before(&self) -> Result<&Before> {
        let Some(before) = &self.before else {
            fail!(Damaged, "step {} has lost its copy of the library", self.number)
        };
        Ok(before)
    }

    /// The folder that has what the step removed or replaced. It is missing if there is nothing.
    pub fn members(&self) -> PathBuf {
        self.folder.join(MEMBERS)
    }

    pub(super) fn detach_from(&self, library: &Path) -> Result<()> {
        if let Before::File { path, .. } = self.before()?
            && Stamp::at(path)?.is_same_file(&Stamp::at(library)?)
        {
            let copy = self.folder.join(UNFINISHED);
            fs::copy(path, &copy).and_then(|_| File::open(&copy)?.sync_all())?;
            fs::rename(copy, path)?;
        }
        Ok(())
    }

    pub fn summary(&self) -> Summary {
        let text = String::from_utf8_lossy(&fs::read(self.folder.join(CHANGES)).unwrap_or_default()).into_owned();
        let mut summary = Summary::default();
        // For each name in order, whether the library had it before the step and has it after.
        let (mut order, mut fates) = (Vec::new(), foldhash::HashMap::default());
        let mut touched = HashSet::default();
        for line in text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')) {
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
