//! Libraries whose modules are joined end to end, so that only reading one shows where the next starts.

use super::{Container, Contents, Header};
use crate::FaultCode;
use bytes::Bytes;

/// A failed reading may have covered the rest of the file, so their number is bounded.
const MOST_DAMAGED_PLACES: usize = 16;

impl Contents {
    /// Adds the modules from `start` on, until `is_end` says so of the rest of the file. After damage, it goes on
    /// at the next place that `opens_module` accepts. Returns where the modules end, unless damage hides that.
    pub fn add_joined(
        &mut self,
        container: &impl Container,
        image: &Bytes,
        mut start: usize,
        is_end: fn(&[u8]) -> bool,
        opens_module: fn(&[u8]) -> bool,
    ) -> Option<usize> {
        while !is_end(&image[start..]) {
            match container.read_object(&image.slice(start..)) {
                Ok(object) => {
                    start += object.module.len();
                    self.add(container, object, Header::default());
                }
                Err(error) => {
                    let next = (start + 1..image.len()).find(|&at| opens_module(&image[at..]));
                    if next.is_none() && error.offset() == Some(image.len() - start) {
                        self.report(FaultCode::Truncated, start, format!("the file is cut short after {start:#x}"));
                    } else {
                        self.report(FaultCode::Unreadable, start, format!("what starts at {start:#x} is {error}"));
                    }
                    start = next.filter(|_| self.faults.len() < MOST_DAMAGED_PLACES)?;
                }
            }
        }
        Some(start)
    }
}
