//! `.pulls/SYMBOL/`: a link to each member that a linker would take for the symbol.

use super::{Item, Viewer, absent};
use crate::error::Result;
use crate::format::Slot;
use std::collections::{BTreeSet, VecDeque};

/// Enough for a program that compares a few directories.
const REMEMBERED: usize = 8;

/// The members of the directories that were used last, since a listing looks up each.
#[derive(Default)]
pub struct RecentPulls {
    /// The editor's version for which they hold.
    version: u64,
    /// The member that defines the symbol, and all that it pulls.
    found: VecDeque<(Slot, BTreeSet<Slot>)>,
}

impl Viewer<'_> {
    fn pulled_by(&mut self, symbol: &str) -> Result<&BTreeSet<Slot>> {
        let first = self.definer(symbol.as_bytes())?;
        let recent = &mut self.views.pulls;
        if recent.version != self.editor.version() {
            *recent = RecentPulls { version: self.editor.version(), found: VecDeque::new() };
        }
        let at = recent.found.iter().position(|(slot, _)| *slot == first).unwrap_or_else(|| {
            recent.found.truncate(REMEMBERED - 1);
            recent.found.push_front((first, self.editor.archive().slots_pulled_by(first).into_iter().collect()));
            0
        });
        Ok(&recent.found[at].1)
    }

    pub(super) fn list_pulls(&mut self, path: &[&str]) -> Result<Vec<Box<str>>> {
        let editor = self.editor;
        match *path {
            [] => Ok(self.list_symbols()),
            [symbol] => {
                Ok(self.pulled_by(symbol)?.iter().filter_map(|&slot| Some(editor.name_at(slot)?.into())).collect())
            }
            _ => Err(absent()),
        }
    }

    pub(super) fn find_pulled(&mut self, path: &[&str], name: &[u8]) -> Result<Item> {
        let editor = self.editor;
        match *path {
            [] => self.definer(name).map(|_| Item::Directory),
            [symbol] => {
                let pulled = self.pulled_by(symbol)?;
                let file = editor.find(name).and_then(|id| editor.file(id)).filter(|file| pulled.contains(&file.slot));
                Ok(Item::Link(format!("../../{}", file.ok_or_else(absent)?.name).into()))
            }
            _ => Err(absent()),
        }
    }
}
