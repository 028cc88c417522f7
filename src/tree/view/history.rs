//! `.history/`: for each step, the members that it removed or replaced.

use super::body::Body;
use super::{Item, Viewer, absent};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::state::{self, history::History};
use crate::store::{self, Stamp};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

fn version(metadata: &fs::Metadata) -> u64 {
    super::combine(0, Stamp::from(metadata))
}

impl Viewer<'_> {
    fn history(&self) -> History {
        let path = self.editor.store().path();
        History::of(&store::real_path(path), &state::directory())
    }

    fn members_of_step(&self, step: &str) -> Result<PathBuf> {
        let number = step.parse().ok().filter(|number: &u64| number.to_string() == step);
        number.and_then(|number| self.history().step(number)).map(|step| step.members()).ok_or_else(absent)
    }

    fn names_in(folder: &Path) -> Vec<String> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        names.sort_unstable();
        names
    }

    /// The file for a name, in another letter case if the library would allow that.
    fn kept_member(&self, step: &str, name: &[u8]) -> Result<PathBuf> {
        let (folder, name) = (self.members_of_step(step)?, str::from_utf8(name).map_err(|_| absent())?);
        let exists = |name: &String| folder.join(name).is_file();
        let in_any_case = || {
            let ignore_case = self.editor.archive().format.rules().names_ignore_case;
            let upper = Some(name.to_ascii_uppercase()).filter(|upper| ignore_case && exists(upper));
            upper.or_else(|| {
                Self::names_in(&folder).into_iter().find(|own| ignore_case && own.eq_ignore_ascii_case(name))
            })
        };
        Some(name.to_owned()).filter(exists).or_else(in_any_case).map(|name| folder.join(name)).ok_or_else(absent)
    }

    pub(super) fn list_history(&self, path: &[&str]) -> Result<Vec<Box<str>>> {
        let names: Vec<String> = match *path {
            [] => self.history().steps()?.iter().map(|step| step.number.to_string()).collect(),
            [step, ..] => {
                let kept = Self::names_in(&self.members_of_step(step)?);
                let spell = |name: &String| {
                    let spelled =
                        escape::file_name(&self.editor.spelled(&escape::stored_name(name.as_bytes()))).into_owned();
                    if kept.binary_search(&spelled).is_ok() { name.clone() } else { spelled }
                };
                kept.iter().map(spell).collect()
            }
        };
        Ok(names.into_iter().map(Box::from).collect())
    }

    pub(super) fn find_history(&self, path: &[&str], name: &[u8]) -> Result<Item> {
        let [step] = *path else {
            return self.members_of_step(str::from_utf8(name).map_err(|_| absent())?).map(|_| Item::Directory);
        };
        let metadata = self.kept_member(step, name)?.metadata()?;
        Ok(Item::File { size: metadata.len(), modified: Stamp::from(&metadata).modified, version: version(&metadata) })
    }

    pub(super) fn read_history(&self, path: &[&str], wanted: u64) -> Result<Body> {
        let [step, name] = *path else { return Err(absent()) };
        let file = File::open(self.kept_member(step, name.as_bytes())?)?;
        let metadata = file.metadata()?;
        if version(&metadata) != wanted {
            return Err(ErrorKind::Stale.because("the history has changed"));
        }
        Ok(Body::OnDisk(Arc::new(file), metadata.len()))
    }
}
