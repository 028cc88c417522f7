//! Collecting members and faults while a library's file is read.

use super::symbols::index_entries;
use super::{Container, Header, Object, is_padding};
use crate::unclaimed::{Boundary, hidden_member};
use crate::{Fault, FaultCode, Member};
use bytes::Bytes;
use std::ops::Range;
use std::sync::Arc;

/// What a format's reader has found in a file.
#[derive(Default)]
pub struct Contents {
    pub members: Vec<Arc<Member>>,
    /// A fault that [is damage](FaultCode::is_damage) makes the library read-only.
    pub faults: Vec<Fault>,
    /// Why the library cannot be written even if it is sound.
    pub read_only: Option<String>,
    unclaimed: Vec<Unclaimed>,
}

/// Bytes of the file that a save would drop.
struct Unclaimed {
    offset: usize,
    /// The member that ends at `offset`, if one does, and then the unclaimed bytes.
    bytes: Bytes,
    member_length: usize,
}

impl Contents {
    /// Adds the next member of the file.
    pub fn add(&mut self, container: &impl Container, object: Object, header: Header) {
        self.members.push(Arc::new(member(container, object, header)));
    }

    /// Adds the objects at the start of `data`, whose names are lost. Each shows its own end, so no directory is needed.
    pub fn salvage(&mut self, container: &impl Container, mut data: Bytes, extension: &str) {
        while let Ok(object) = container.read_object(&data) {
            data = data.slice(object.module.len()..);
            self.add(container, Object { name: self.made_up_name(extension), ..object }, Header::default());
        }
    }

    /// A name for the next member, if its own is lost.
    pub fn made_up_name(&self, extension: &str) -> Bytes {
        format!("module{}{extension}", self.members.len() + 1).into()
    }

    pub fn report(&mut self, code: FaultCode, offset: usize, detail: impl Into<String>) {
        self.faults.push(Fault::new(code, offset, detail));
    }

    /// Reports anything but padding after `end`, where the library ends.
    pub fn check_end(&mut self, image: &Bytes, end: usize) {
        self.pass_over(image, end..image.len());
        if let Some(rest) = image.get(end..).filter(|rest| !is_padding(rest)) {
            self.report(FaultCode::TrailingBytes, end, format!("{} bytes follow the end of the library", rest.len()));
        }
    }

    /// Notes bytes that a save would drop. If they may be a member's, the library becomes read-only.
    /// Call this before the member that follows them is added.
    pub fn pass_over(&mut self, image: &Bytes, range: Range<usize>) {
        let Some(bytes) = image.get(range.clone()).filter(|bytes| !bytes.is_empty()) else { return };
        let previous = self.members.last().filter(|member| member.stored.as_ptr_range().end == bytes.as_ptr());
        let member_length = previous.map_or(0, |member| member.stored.len().min(range.start));
        let bytes = image.slice(range.start - member_length..range.end);
        self.unclaimed.push(Unclaimed { offset: range.start, bytes, member_length });
    }

    /// A fault for each run of bytes that was passed over, and may be a member's.
    pub(super) fn hidden_members(&self, container: &impl Container) -> Vec<Fault> {
        // Whole objects under a sound header confirm where the members end.
        let is_in_doubt = self.members.is_empty()
            || self.faults.iter().any(|fault| matches!(fault.code, FaultCode::Header | FaultCode::BadObject));
        let judge = |&Unclaimed { offset, ref bytes, member_length }: &Unclaimed| {
            let goes_on = || container.read_object(bytes).is_ok_and(|object| object.module.len() > member_length);
            let boundary = match is_in_doubt {
                true if member_length > 0 && goes_on() => Boundary::Contradicted,
                true => Boundary::Unconfirmed,
                false => Boundary::Confirmed,
            };
            let starts_module = |data: &[u8]| {
                container.check_start(data).is_ok() && container.read_object(&bytes.slice_ref(data)).is_ok()
            };
            hidden_member(&bytes[member_length..], offset, boundary, starts_module)
        };
        self.unclaimed.iter().filter_map(judge).collect()
    }
}

/// The member whose content is `object` as an object file.
pub(super) fn member(container: &impl Container, object: Object, header: Header) -> Member {
    let stored = match container.conventions().end_of_file {
        [] => object.module,
        end_of_file => [&object.module, end_of_file].concat().into(),
    };
    Member {
        name: object.name,
        modified: container.time(header.stamp),
        header: header.pack(),
        stored,
        index_entries: index_entries(&object.symbols).into(),
        ..Member::default()
    }
}
