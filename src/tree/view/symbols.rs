//! `symbols/` and `xref/`.

use super::named::Named;
use super::{Item, Viewer, absent};
use crate::error::Result;
use crate::escape;
use crate::format::{Member, Slot};
use bytes::Bytes;
use std::sync::{Arc, Weak};

const DEFINES: &str = "defines";
const NEEDS: &str = "needs";

/// How many directories of `xref/` can be used in turns without being listed again.
const RECENT_SIDES: usize = 16;

/// A member's `defines/` or `needs/`.
struct Side {
    member: Weak<Member>,
    defines: bool,
    symbols: Named<()>,
}

/// The directories of `xref/` that were used last, the latest first. A listing looks up each of their names.
#[derive(Default)]
pub struct RecentSides(Vec<Side>);

impl Viewer<'_> {
    pub(super) fn list_symbols(&mut self) -> Vec<Box<str>> {
        self.views.spelling.learn(self.editor);
        let entries = self.editor.archive().symbols().entries().iter();
        entries.map(|(symbol, _)| self.views.spelling.name(symbol)).collect()
    }

    /// The member that defines the symbol with this file name.
    pub(super) fn definer(&mut self, name: &[u8]) -> Result<Slot> {
        self.views.spelling.learn(self.editor);
        self.editor.archive().find_symbol(&self.views.spelling.symbol(self.editor, name)).ok_or_else(absent)
    }

    pub(super) fn find_symbol(&mut self, name: &[u8]) -> Result<Item> {
        let slot = self.definer(name)?;
        Ok(Item::Link(["../", self.editor.name_at(slot).ok_or_else(absent)?].concat().into()))
    }

    fn member_named(&self, name: &[u8]) -> Result<&Arc<Member>> {
        let id = self.editor.find(name).ok_or_else(absent)?;
        self.editor.member(id).ok_or_else(absent)
    }

    fn read_side(&mut self, member: &Arc<Member>, defines: bool) -> Result<Side> {
        self.views.spelling.learn(self.editor);
        let format = &self.editor.archive().format;
        let references = format.as_symbols().ok_or_else(absent)?.references(member);
        let symbols: Vec<&Bytes> = match defines {
            true => references.defines.iter().collect(),
            false => references.needs.iter().chain(&references.weak_needs).collect(),
        };
        let symbols = symbols.into_iter().filter(|symbol| !symbol.is_empty());
        let names = symbols.map(|symbol| (self.views.spelling.name(symbol), ()));
        let symbols = Named::new(names, format.rules().symbols_ignore_case);
        Ok(Side { member: Arc::downgrade(member), defines, symbols })
    }

    fn side(&mut self, member: &str, side: &str) -> Result<&Side> {
        let (member, defines) = (self.member_named(member.as_bytes())?.clone(), side == DEFINES);
        let is_wanted = |side: &Side| side.defines == defines && side.member.as_ptr() == Arc::as_ptr(&member);
        let side = match self.views.xref.0.iter().position(is_wanted) {
            Some(at) => self.views.xref.0.remove(at),
            None => self.read_side(&member, defines)?,
        };
        let recent = &mut self.views.xref.0;
        recent.truncate(RECENT_SIDES - 1);
        recent.insert(0, side);
        Ok(&recent[0])
    }

    pub(super) fn list_xref(&mut self, path: &[&str]) -> Result<Vec<Box<str>>> {
        Ok(match *path {
            [] => self.editor.members().map(|(_, file, _)| file.name.clone()).collect(),
            [member] => self.member_named(member.as_bytes()).map(|_| vec![DEFINES.into(), NEEDS.into()])?,
            [member, side, ..] => self.side(member, side)?.symbols.names(),
        })
    }

    pub(super) fn find_xref(&mut self, path: &[&str], name: &[u8]) -> Result<Item> {
        match *path {
            [] => self.member_named(name).map(|_| Item::Directory),
            [_] if name == DEFINES.as_bytes() || name == NEEDS.as_bytes() => Ok(Item::Directory),
            [member, side] => {
                let member = self.editor.find(member.as_bytes()).and_then(|id| self.editor.file(id));
                let member = member.ok_or_else(absent)?.name.clone();
                let Side { defines, symbols, .. } = self.side(&member, side)?;
                let found = symbols.find(name).or_else(|| symbols.find(escape::file_name(name).as_bytes()));
                let (symbol, ()) = found.ok_or_else(absent)?;
                let target = if *defines { format!("../../../{member}") } else { format!("../../../symbols/{symbol}") };
                Ok(Item::Link(target.into()))
            }
            _ => Err(absent()),
        }
    }
}
