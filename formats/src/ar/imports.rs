//! The stored names of the members of an import library.
//!
//! A program's table of imports from one DLL is put together from a head, an entry for each import, and a tail.
//! GNU ld puts these members in the order of their stored names. So Microsoft's and LLVM's librarians store all of
//! them under the DLL's name, and GNU dlltool under names that sort as `h`, `s00001`, `t`. An entry that sorts
//! elsewhere is left out of the program, and the linker says nothing.

use super::header::Header;
use super::scan::{self, coff, import};
use crate::error::Result;
use crate::escape::text;
use crate::objects::without_number;
use crate::{Fault, FaultCode, Member, Symbol, SymbolKind};
use bytes::Bytes;
use foldhash::HashSet;

/// In the order that GNU ld gives to members of one name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Head,
    Entry,
    Tail,
}

fn has_section(content: &[u8], prefix: &[u8]) -> bool {
    coff::section_names(content).any(|name| name.starts_with(prefix))
}

/// Whether content is a part of a table of imports.
pub fn is_part(content: &[u8]) -> bool {
    import::recognises(content) || has_section(content, b".idata$")
}

/// The name to store for content that was given `name`, if that is another.
///
/// A short import is shown under its symbol. The other parts are shown under their stored name, with a number if
/// several have it.
pub fn stored_name(name: &[u8], content: &[u8]) -> Option<Vec<u8>> {
    match import::dll(content) {
        // LLVM's librarian may add `.dll`, for GNU ld takes only such a name for a DLL's.
        Some(dll) if name.eq_ignore_ascii_case(dll) || name.strip_suffix(b".dll") == Some(dll) => None,
        Some(dll) => Some(dll.to_vec()),
        None => without_number(name).filter(|_| is_part(content)),
    }
}

/// A member that is a part of a table of imports.
pub struct Part<'a> {
    member: &'a Member,
    offset: usize,
    stored_name: &'a [u8],
    better_name: Option<Vec<u8>>,
    role: Role,
    /// An entry needs a symbol that its head defines, and the head one that its tail defines.
    defines: Vec<Bytes>,
    needs: Vec<Bytes>,
}

impl<'a> Part<'a> {
    /// `None` for any other member. `offset` is that of its header.
    pub fn of(member: &'a Member, offset: usize, globals: &[Symbol]) -> Result<Option<Self>> {
        let Some(content) = scan::coff_content(member)?.filter(|content| is_part(content)) else { return Ok(None) };
        let role = if has_section(&content, b".idata$2") {
            Role::Head
        } else if globals.iter().any(|global| global.kind == SymbolKind::Import) {
            Role::Entry
        } else if has_section(&content, b".idata$5") {
            Role::Tail
        } else {
            return Ok(None);
        };
        let names = |is_need: bool| {
            let globals = globals.iter().filter(|global| global.is_need() == is_need);
            globals.map(|global| Bytes::copy_from_slice(&global.name)).collect()
        };
        let name = Header::unpack(&member.header).name;
        let (better_name, defines, needs) = (stored_name(name, &content), names(false), names(true));
        Ok(Some(Part { member, offset, stored_name: name, better_name, role, defines, needs }))
    }

    fn needs_one_of(&self, names: &[Bytes]) -> bool {
        self.needs.iter().any(|name| names.contains(name))
    }
}

/// A fault for each part that GNU ld would put outside its table. It is only a warning if no name is known to be
/// better, since the library may be meant for another linker.
pub fn faults(mut parts: Vec<Part>) -> Vec<Fault> {
    parts.sort_by_key(|part| (part.stored_name, part.role));
    let heads = || parts.iter().filter(|part| part.role == Role::Head);
    let defined_by_heads: HashSet<&Bytes> = heads().flat_map(|head| &head.defines).collect();
    let needed_by_heads: HashSet<&Bytes> = heads().flat_map(|head| &head.needs).collect();
    let stored_names: HashSet<&[u8]> = parts.iter().map(|part| part.stored_name).collect();

    let (mut faults, mut head, mut has_ended) = (Vec::new(), None, false);
    for part in &parts {
        let is_outside = match part.role {
            Role::Head => {
                (head, has_ended) = (Some(part), false);
                false
            }
            Role::Entry => {
                let is_inside = !has_ended && head.is_some_and(|head| part.needs_one_of(&head.defines));
                !is_inside && part.needs.iter().any(|name| defined_by_heads.contains(name))
            }
            Role::Tail => {
                let is_inside = head.is_some_and(|head| head.needs_one_of(&part.defines));
                has_ended |= is_inside;
                !is_inside && part.defines.iter().any(|name| needed_by_heads.contains(name))
            }
        };
        let (shown, stored) = (text(&part.member.name), text(part.stored_name));
        match &part.better_name {
            Some(name) if stored_names.contains(&name[..]) => {
                let detail = format!("{shown} is not stored as {}, so GNU ld can leave imports out", text(name));
                faults.push(Fault::new(FaultCode::ImportName, part.offset, detail));
            }
            _ if is_outside => {
                let detail = format!(
                    "{shown} is stored as {stored}, which sorts apart from the rest of its DLL, so GNU ld can leave \
                     imports out"
                );
                faults.push(Fault::warning(FaultCode::ImportOrder, part.offset, detail));
            }
            _ => {}
        }
    }
    faults.sort_by_key(|fault| fault.offset);
    faults
}
