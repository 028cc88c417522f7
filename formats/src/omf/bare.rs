//! One object module with no library around it, which is what many of Borland's import `.LIB` files are.

use super::module::{self, Module};
use super::symbols;
use crate::error::{Result, fail};
use crate::{
    Archive, Definition, Depth, Fault, FaultCode, Format, FormatId, IndexEntry, MAX_LIBRARY, Member, NewMember,
    Property, Rules, Sink, Symbol, Symbols, objects,
};
use bytes::Bytes;
use std::sync::Arc;

const READ_ONLY: &str = "it is a bare OMF object module and not a library";

struct Bare {
    faults: Vec<Fault>,
}

pub fn recognises(start: &[u8]) -> bool {
    module::has_header(start)
}

pub fn open(image: Bytes) -> Result<Archive> {
    let mut module = Module::default();
    module.read(&image);
    let Some(length) = module.length else {
        fail!(NotALibrary at image.len(), "not a supported library: it is a bare OMF object module that ends without MODEND");
    };
    let mut faults = Vec::new();
    if let Some(at) = module.malformed {
        faults.push(Fault::new(FaultCode::Unreadable, at, format!("the module has a malformed record at {at:#x}")));
    }
    if objects::holds_a_module(&image[length..], module::has_header) {
        faults.push(Fault::new(FaultCode::Unreadable, length, "more modules follow the first, and are not shown"));
    }
    let names = [module.libmod.as_ref().map(|(_, name)| *name), Some(module.header_stem()), module.first_symbol()];
    let name = names.into_iter().flatten().find(|name| !name.is_empty()).unwrap_or(b"module1");
    let member = module.member(image.slice(..length), name, |_| IndexEntry::PRESENT);
    let mut library = Archive::new(Bare { faults }, vec![Arc::new(member)]);
    library.read_only = Some(READ_ONLY.into());
    Ok(library)
}

fn refuse<T>() -> Result<T> {
    fail!(ReadOnly, "{READ_ONLY}")
}

impl Format for Bare {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId("omf-module"),
            names_ignore_case: true,
            symbols_ignore_case: true,
            has_cpm_names: false,
            stores_dates: false,
            stores_empty: false,
            valid_names_are_members: false,
            members_removable: false,
            max_content: MAX_LIBRARY,
        }
    }

    fn check_name(&self, _name: &[u8]) -> Result<Vec<u8>> {
        refuse()
    }

    fn make_member(&self, _source: NewMember) -> Result<Member> {
        refuse()
    }

    fn rename(&self, _member: &Member, _name: &[u8]) -> Result<Member> {
        refuse()
    }

    fn write(&self, _members: &[&Member], _sink: &mut dyn Sink) -> Result<Vec<String>> {
        refuse()
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        Vec::new()
    }

    fn faults(&self, _members: &[&Member], _depth: Depth) -> Vec<Fault> {
        self.faults.clone()
    }

    fn as_symbols(&self) -> Option<&dyn Symbols> {
        Some(self)
    }
}

impl Symbols for Bare {
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        objects::definitions(members, &self.file_order(members))
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        Ok(symbols::read(&member.stored))
    }
}
