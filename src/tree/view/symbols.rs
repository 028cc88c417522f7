//! `symbols/` and `xref/`.

use super::{Item, Viewer, absent};
use crate::error::Result;
use crate::escape;
use crate::format::Member;
use bytes::Bytes;
use foldhash::HashMap;
use std::sync::Arc;

const DEFINES: &str = "defines";
const NEEDS: &str = "needs";

/// The names in the `xref/` directory that was used last, since a listing looks up each.
#[derive(Default)]
pub struct LastMember {
    member: Option<Arc<Member>>,
    defines: bool,
    names: Vec<Box<str>>,
    positions: HashMap<Vec<u8>, usize>,
}

impl Viewer<'_> {
    pub(super) fn list_symbols(&mut self) -> Vec<Box<str>> {
        self.views.spelling.learn(self.editor);
        let entries = self.editor.archive().symbols().entries().iter();
        entries.map(|(symbol, _)| self.views.spelling.name(symbol)).collect()
    }

    pub(super) fn find_symbol(&mut self, name: &[u8]) -> Result<Item> {
        let library = self.editor.archive();
        self.views.spelling.learn(self.editor);
        let slot = library.find_symbol(&self.views.spelling.symbol(self.editor, name)).ok_or_else(absent)?;
        Ok(Item::Link(["../", self.editor.name_at(slot).ok_or_else(absent)?].concat().into()))
    }

    fn member_named(&self, name: &[u8]) -> Result<&Arc<Member>> {
        let id = self.editor.find(name).ok_or_else(absent)?;
        self.editor.member(id).ok_or_else(absent)
    }

    fn references(&mut self, member: &str, side: &str) -> Result<&LastMember> {
        let (member, defines) = (self.member_named(member.as_bytes())?.clone(), side == DEFINES);
        let last = &self.views.xref;
        if last.defines != defines || !last.member.as_ref().is_some_and(|last| Arc::ptr_eq(last, &member)) {
            self.views.spelling.learn(self.editor);
            let references = self.editor.archive().format.as_symbols().ok_or_else(absent)?.references(&member);
            let symbols: Vec<&Bytes> = match defines {
                true => references.defines.iter().collect(),
                false => references.needs.iter().chain(&references.weak_needs).collect(),
            };
            let (mut names, mut positions) = (Vec::new(), HashMap::default());
            for name in
                symbols.into_iter().filter(|symbol| !symbol.is_empty()).map(|symbol| self.views.spelling.name(symbol))
            {
                positions.entry(name.as_bytes().to_vec()).or_insert_with(|| {
                    names.push(name);
                    names.len() - 1
                });
            }
            self.views.xref = LastMember { member: Some(member.clone()), defines, names, positions };
        }
        Ok(&self.views.xref)
    }

    pub(super) fn list_xref(&mut self, path: &[&str]) -> Result<Vec<Box<str>>> {
        Ok(match *path {
            [] => self.editor.members().map(|(_, file, _)| file.name.clone()).collect(),
            [member] => self.member_named(member.as_bytes()).map(|_| vec![DEFINES.into(), NEEDS.into()])?,
            [member, side, ..] => self.references(member, side)?.names.clone(),
        })
    }

    pub(super) fn find_xref(&mut self, path: &[&str], name: &[u8]) -> Result<Item> {
        let ignore_case = self.editor.archive().format.rules().symbols_ignore_case;
        match *path {
            [] => self.member_named(name).map(|_| Item::Directory),
            [_] if name == DEFINES.as_bytes() || name == NEEDS.as_bytes() => Ok(Item::Directory),
            [member, side] => {
                let member = self.editor.find(member.as_bytes()).and_then(|id| self.editor.file(id));
                let member = member.ok_or_else(absent)?.name.clone();
                let last = self.references(&member, side)?;
                let exact = last.positions.get(name).or_else(|| last.positions.get(escape::file_name(name).as_bytes()));
                let in_any_case =
                    || last.names.iter().find(|other| ignore_case && other.as_bytes().eq_ignore_ascii_case(name));
                let symbol = exact.map(|&at| &last.names[at]).or_else(in_any_case).ok_or_else(absent)?;
                let target =
                    if last.defines { format!("../../../{member}") } else { format!("../../../symbols/{symbol}") };
                Ok(Item::Link(target.into()))
            }
            _ => Err(absent()),
        }
    }
}
