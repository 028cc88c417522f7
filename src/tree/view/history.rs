//! `.history/`: for each step, the members that it removed or replaced.

use super::body::Body;
use super::{Item, Viewer, absent, combine};
use crate::edit::UniqueNames;
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::state::{
    self,
    history::{History, Loss, Step},
};
use crate::store::{self, Stamp};
use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::sync::Arc;

/// Enough for a program that compares a few steps.
const REMEMBERED: usize = 4;

type Files = BTreeMap<Box<str>, Loss>;

/// The files of the steps that were looked at last, since finding them means reading a step's old library.
#[derive(Default)]
pub struct RecentSteps(VecDeque<(Option<Stamp>, Files)>);

fn item_of(loss: &Loss) -> Result<Item> {
    Ok(match *loss {
        Loss::Member(ref member, checksum, modified) => {
            Item::File { size: member.size(), modified, version: checksum.into() }
        }
        Loss::File(ref path) => {
            let stamp = Stamp::at(path)?;
            Item::File { size: stamp.size, modified: stamp.modified, version: combine(0, stamp) }
        }
    })
}

impl Viewer<'_> {
    fn history(&self) -> History {
        History::of(&store::real_path(self.editor.store().path()), &state::directory())
    }

    fn step(&self, name: &[u8]) -> Result<Step> {
        let name = str::from_utf8(name).map_err(|_| absent())?;
        let number = name.parse().ok().filter(|number: &u64| number.to_string() == name);
        number.and_then(|number| self.history().step(number)).ok_or_else(absent)
    }

    fn files_of_step(&mut self, step: &str) -> Result<&Files> {
        let step = self.step(step.as_bytes())?;
        let (stamp, recent) = (step.stamp(), &mut self.views.steps.0);
        let at = recent.iter().position(|(known, _)| stamp.is_some() && *known == stamp).unwrap_or_else(|| {
            let (names, losses): (Vec<_>, Vec<_>) = step.losses().into_iter().unzip();
            let spelled =
                names.iter().map(|name| self.editor.spelled(&escape::stored_name(name.as_bytes())).into_owned());
            recent.truncate(REMEMBERED - 1);
            recent.push_front((stamp, UniqueNames::default().assign(spelled).into_iter().zip(losses).collect()));
            0
        });
        Ok(&recent[at].1)
    }

    /// The content for a name, in another letter case if the library would allow that.
    fn loss(&mut self, step: &str, name: &[u8]) -> Result<&Loss> {
        let ignore_case = self.editor.archive().format.rules().names_ignore_case;
        let (files, name) = (self.files_of_step(step)?, str::from_utf8(name).map_err(|_| absent())?);
        let in_any_case = || files.iter().find(|(own, _)| ignore_case && own.eq_ignore_ascii_case(name));
        files.get_key_value(name).or_else(in_any_case).map(|(_, loss)| loss).ok_or_else(absent)
    }

    pub(super) fn list_history(&mut self, path: &[&str]) -> Result<Vec<Box<str>>> {
        Ok(match *path {
            [] => self.history().steps()?.map(|step| step.number.to_string().into()).collect(),
            [step, ..] => self.files_of_step(step)?.keys().cloned().collect(),
        })
    }

    pub(super) fn find_history(&mut self, path: &[&str], name: &[u8]) -> Result<Item> {
        match *path {
            [step] => item_of(self.loss(step, name)?),
            _ => self.step(name).map(|_| Item::Directory),
        }
    }

    pub(super) fn read_history(&mut self, path: &[&str], wanted: u64) -> Result<Body> {
        let [step, name] = *path else { return Err(absent()) };
        let loss = self.loss(step, name.as_bytes())?;
        match (item_of(loss)?, loss) {
            (Item::File { version, .. }, Loss::Member(member, ..)) if version == wanted => {
                Ok(Body::Member(member.clone()))
            }
            (Item::File { version, size, .. }, Loss::File(path)) if version == wanted => {
                Ok(Body::OnDisk(Arc::new(File::open(path)?), size))
            }
            _ => Err(ErrorKind::Stale.because("the history has changed")),
        }
    }
}
