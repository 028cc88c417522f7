//! The one implementation of [`Format`] for all containers of object modules.

use super::{Container, Contents, Header, Object, contents, one_pass, order};
use crate::error::Result;
use crate::{
    Archive, Definition, Depth, Fault, FaultCode, Format, FormatId, Limits, Member, MissedNeed, NewMember, Property,
    Repair, Rules, Sink, Symbol, Symbols, Totals, to_bytes,
};
use bytes::Bytes;
use std::io;
use std::time::SystemTime;

/// A library whose members are whole object modules, laid out by the container `C`.
pub struct ObjectLibrary<C> {
    container: C,
    /// The faults of the file as it was read.
    faults: Vec<Fault>,
    is_read_only: bool,
}

impl<C: Container> ObjectLibrary<C> {
    /// The file of an empty library.
    pub fn create(container: C) -> Result<Vec<u8>> {
        to_bytes(&ObjectLibrary { container, faults: Vec::new(), is_read_only: false }, &[])
    }

    /// The library that has been read into `contents`.
    pub fn open(container: C, contents: Contents) -> Archive {
        let hidden_members = contents.hidden_members(&container);
        let Contents { members, mut faults, read_only, .. } = contents;
        faults.extend(hidden_members);
        let damage = faults.iter().find(|fault| fault.code.is_damage()).map(|fault| fault.detail.clone());
        let read_only = damage.or(read_only);
        let mut archive = Archive::new(ObjectLibrary { container, faults, is_read_only: read_only.is_some() }, members);
        archive.read_only = read_only;
        archive
    }

    /// Gives an object a member's name. An object that has the name inside already, numbering aside, keeps its bytes.
    fn named(&self, object: Object, name: &[u8]) -> Result<Object> {
        let conventions = self.container.conventions();
        let has = |name: &[u8]| {
            object.name == name || (conventions.names_ignore_case && object.name.eq_ignore_ascii_case(name))
        };
        if !conventions.names_in_objects {
            Ok(Object { name: Bytes::copy_from_slice(name), ..object })
        } else if has(name) || super::without_number(name).is_some_and(|name| has(&name)) {
            Ok(object)
        } else {
            self.container.read_object(&self.container.rename_module(&object.module, name)?)
        }
    }

    fn stamp(&self, time: SystemTime) -> u32 {
        if self.container.conventions().stores_dates { self.container.stamp(time) } else { 0 }
    }

    fn dependencies<'a>(&self, members: &[&'a Member]) -> one_pass::Dependencies<'a> {
        let ignore_case = self.container.conventions().symbols_ignore_case;
        one_pass::Dependencies::new(members, |member| &self.references(member).needs, ignore_case)
    }

    /// The member with its list of symbols made anew, if its object can be read.
    fn relisted(&self, member: &Member) -> Result<Member> {
        let Ok(object) = self.container.read_object(&member.stored) else { return Ok(member.clone()) };
        let Header { stamp, list } = Header::of(member);
        let list = self.container.build_list(&object.symbols, &list)?;
        Ok(Member { header: Header { stamp, list }.pack(), ..member.clone() })
    }
}

impl<C: Container> Format for ObjectLibrary<C> {
    fn rules(&self) -> Rules {
        let conventions = self.container.conventions();
        Rules {
            format: conventions.format,
            names_ignore_case: conventions.names_ignore_case,
            symbols_ignore_case: conventions.symbols_ignore_case,
            has_cpm_names: false,
            stores_dates: conventions.stores_dates,
            stores_empty: false,
            valid_names_are_members: false,
            members_removable: true,
            max_content: conventions.max_content,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        self.container.check_name(name)
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let conventions = self.container.conventions();
        let (object, end) = self.container.read_object_file(&source.content)?;
        let tail = &source.content[end..];
        self.container.check_tail(tail).map_err(|error| error.at(end))?;
        let left_out = tail.strip_prefix(conventions.end_of_file).unwrap_or(tail);

        let object = self.named(object, source.name)?;
        let old_list = source.replaces.map(Header::of).unwrap_or_default().list;
        let list = self.container.build_list(&object.symbols, &old_list)?;
        let member = Member {
            modified: Some(source.modified),
            is_placed_by_needs: conventions.is_one_pass && source.replaces.is_none_or(|old| old.is_placed_by_needs),
            warning: super::tail_warning(source.name, left_out),
            ..contents::member(&self.container, object, Header { stamp: self.stamp(source.modified), list })
        };
        // Refuses a member that would not fit even in a library of its own.
        self.container.write(&[&member], &mut io::sink())?;
        Ok(member)
    }

    fn copy_member(&self, original: &Member, from: FormatId, replaces: Option<&Member>) -> Result<Option<Member>> {
        if from != self.container.conventions().format {
            return Ok(None);
        }
        // The library's list of symbols stands in for an object that cannot be read.
        if !Header::of(original).list.is_empty() && self.container.read_object(&original.stored).is_err() {
            return Ok(Some(Member { origin: None, ..original.clone() }));
        }
        crate::format::remake(self, original, replaces).map(Some)
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        if !self.container.conventions().names_in_objects {
            return Ok(Member { name: Bytes::copy_from_slice(name), ..member.clone() });
        }
        let object = self.named(self.container.read_object(&member.stored)?, name)?;
        let Member { modified, origin, is_placed_by_needs, .. } = *member;
        let renamed = contents::member(&self.container, object, Header::of(member));
        Ok(Member { modified, origin, is_placed_by_needs, ..renamed })
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let header = Header { stamp: self.stamp(modified), ..Header::of(member) };
        Member { modified: Some(modified), header: header.pack(), ..member.clone() }
    }

    fn file_order(&self, members: &[&Member]) -> Vec<usize> {
        if members.iter().any(|member| member.is_placed_by_needs) {
            order::for_one_pass(members, |member| &self.references(member).needs)
        } else {
            (0..members.len()).collect()
        }
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        let ordered: Vec<&Member> = self.file_order(members).into_iter().map(|at| members[at]).collect();
        let mut out = Counting { sink, length: 0 };
        self.container.write(&ordered, &mut out)?;
        if self.container.conventions().pads_to_sector {
            out.sink.write_all(super::padding(out.length))?;
        }
        let is_stray = |fault: &&Fault| matches!(fault.code, FaultCode::TrailingBytes | FaultCode::UnusedBytes);
        Ok(self.faults.iter().filter(is_stray).map(|fault| format!("{}; they are left out", fault.detail)).collect())
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        self.container.properties()
    }

    fn faults(&self, members: &[&Member], depth: Depth) -> Vec<Fault> {
        let mut faults = self.container.faults(&self.faults, members, depth);
        if depth == Depth::Full {
            let warning = |missed: MissedNeed| Fault::warning(FaultCode::LinkOrder, 0, missed.describe(members));
            faults.extend(self.missed_needs(members).into_iter().map(warning));
        }
        faults
    }

    fn as_limits(&self) -> Option<&dyn Limits> {
        Some(self)
    }

    fn as_symbols(&self) -> Option<&dyn Symbols> {
        Some(self)
    }

    fn as_repair(&self) -> Option<&dyn Repair> {
        Some(self)
    }
}

impl<C: Container> Limits for ObjectLibrary<C> {
    fn check_start(&self, start: &[u8]) -> Result<()> {
        self.container.check_start(start)
    }

    fn check_room(&self, totals: Totals) -> Result<()> {
        self.container.check_room(totals)
    }

    fn needs_dry_run(&self) -> bool {
        self.container.conventions().needs_dry_run
    }
}

impl<C: Container> Symbols for ObjectLibrary<C> {
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        super::definitions(members, &self.file_order(members))
    }

    fn missed_needs<'a>(&self, members: &[&'a Member]) -> Vec<MissedNeed<'a>> {
        if !self.container.conventions().is_one_pass {
            return Vec::new();
        }
        let order = self.file_order(members);
        let in_file: Vec<&Member> = order.iter().map(|&at| members[at]).collect();
        let missed = self.dependencies(&in_file).missed().into_iter();
        missed.map(|need| MissedNeed { user: order[need.user], definer: order[need.definer], ..need }).collect()
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        Ok(super::each_once(match self.container.read_object(&member.stored) {
            Ok(object) => object.symbols,
            Err(_) => self.container.read_list(&Header::of(member).list),
        }))
    }
}

impl<C: Container> Repair for ObjectLibrary<C> {
    /// Mends the order, and the faults that reading found. Others lie inside the objects, which are never changed.
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        let is_misordered = faults.iter().any(|fault| fault.code == FaultCode::LinkOrder);
        if self.faults.is_empty() && !is_misordered || self.is_read_only {
            return Ok(None);
        }
        let order = if is_misordered { self.dependencies(members).mended_order() } else { self.file_order(members) };
        let relisted = order.into_iter().map(|at| self.relisted(members[at])).collect::<Result<Vec<_>>>()?;
        to_bytes(self, &Vec::from_iter(&relisted)).map(Some)
    }
}

/// A sink that counts the bytes written to it.
struct Counting<'a> {
    sink: &'a mut dyn Sink,
    length: usize,
}

impl io::Write for Counting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write(bytes).inspect(|written| self.length += written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
