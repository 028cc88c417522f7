//! Writing an archive anew, with a fresh index, aligned objects, and imports under their DLL's name.

use super::format::{ArFormat, Style};
use super::header::Header;
use super::index::AddIndex;
use super::scan::{self, Scan};
use super::{Flavour, MAGIC, imports, symbols, write};
use crate::error::{Result, fail};
use crate::escape::text;
use crate::{Fault, FaultCode, Image, Member, Repair};
use bytes::Bytes;
use foldhash::HashSet;
use std::sync::OnceLock;

impl Repair for ArFormat {
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        use FaultCode::{BadIndex, ImportName, Misaligned, NoIndex, StaleIndex, TrailingBytes};
        let is_mendable = |fault: &Fault| {
            matches!(fault.code, NoIndex | BadIndex | StaleIndex | Misaligned | ImportName | TrailingBytes)
        };
        if !faults.iter().any(is_mendable) || faults.iter().any(|fault| fault.code.is_damage()) {
            return Ok(None);
        }
        let found: HashSet<(FaultCode, usize)> = faults.iter().map(|fault| (fault.code, fault.offset)).collect();
        let has = |code| faults.iter().any(|fault| fault.code == code);
        let index_is_bad = has(BadIndex);
        let mut mended = Vec::with_capacity(members.len());
        for &old in members {
            let slot = self.place(old).slot;
            if index_is_bad
                && slot.is_some_and(|slot| slot.listed.is_empty())
                && let Scan::Opaque(what) = scan::member(old)?
            {
                fail!(Damaged, "{} is {what}, so a new index would lack its symbols", text(&old.name));
            }
            // Without known entries a member is read again. Only if it is opaque does it get the old ones back.
            let mut member = Member { index_entries: OnceLock::new(), ..old.clone() };
            symbols::offered(self, &member)?;
            let is = |code| slot.is_some_and(|slot| found.contains(&(code, slot.offset)));
            let header = Header::unpack(&old.header);
            if is(ImportName)
                && let Some(name) = imports::stored_name(header.name, &old.content()?)
            {
                member.header = Header { name: &name, ..header }.pack();
            }
            if is(Misaligned) {
                // The writer aligns an object that is new to the file.
                member.origin = None;
            }
            mended.push(member);
        }

        // Only the BSD flavour has room to align a member, and Apple's linker reads no other.
        let empty = ArFormat::new(Image::Memory(Bytes::from_static(MAGIC)), Flavour::Bsd);
        let bsd = ArFormat { style: Style::Inline, ..empty };
        let archive = if has(Misaligned) && self.flavour != Flavour::Bsd { &bsd } else { self };
        let add = if has(NoIndex) || has(Misaligned) { AddIndex::Always } else { AddIndex::ForNewSymbols };
        let mut image = std::io::Cursor::new(Vec::new());
        write::write(archive, &mended.iter().collect::<Vec<_>>(), add, &mut image)?;
        Ok(Some(image.into_inner()))
    }
}
