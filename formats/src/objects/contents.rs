//! Collecting members and faults while a library's file is read.

use super::symbols::index_entries;
use super::{Container, Header, Object, is_padding};
use crate::{Fault, FaultCode, Member};
use std::sync::Arc;

/// What a format's reader has found in a file.
#[derive(Default)]
pub struct Contents {
    pub members: Vec<Arc<Member>>,
    /// A fault that [is damage](FaultCode::is_damage) makes the library read-only.
    pub faults: Vec<Fault>,
    /// Why the library cannot be written even if it is sound.
    pub read_only: Option<String>,
}

impl Contents {
    /// Adds the next member of the file.
    pub fn add(&mut self, container: &impl Container, object: Object, header: Header) {
        self.members.push(Arc::new(member(container, object, header)));
    }

    pub fn report(&mut self, code: FaultCode, offset: usize, detail: impl Into<String>) {
        self.faults.push(Fault::new(code, offset, detail));
    }

    /// Reports anything but padding after `end`, where the library ends.
    pub fn check_end(&mut self, image: &[u8], end: usize) {
        if let Some(rest) = image.get(end..).filter(|rest| !is_padding(rest)) {
            self.report(FaultCode::TrailingBytes, end, format!("{} bytes follow the end of the library", rest.len()));
        }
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
