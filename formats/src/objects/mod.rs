//! What the libraries of object modules have in common, whatever their container.

mod symbols;

pub use symbols::{definitions, each_once, index_entries, kind_by_name, listing_faults};

use super::Fault;
use crate::FaultCode;
use crate::escape;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// CP/M files are whole sectors, and the last is filled with this byte.
const FILLER: u8 = 0x1A;
const SECTOR: usize = 128;

/// The name without an ending, which may be in any letter case.
pub fn strip_suffix<'a>(name: &'a [u8], suffix: &str) -> Option<&'a [u8]> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix.as_bytes()).then_some(stem)
}

/// Whether this is `NAME.obj` or `NAME.o`, in at most 255 bytes of printable ASCII without blanks.
pub fn is_object_name(name: &[u8]) -> bool {
    let stem = strip_suffix(name, ".obj").or_else(|| strip_suffix(name, ".o"));
    name.len() <= 255 && stem.is_some_and(|stem| !stem.is_empty() && stem.iter().all(u8::is_ascii_graphic))
}

/// A time in seconds since 1970, where zero is no date.
pub fn from_seconds(seconds: u32) -> Option<SystemTime> {
    (seconds > 0).then(|| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()))
}

/// A time that 32 bits cannot hold becomes no date.
pub fn to_seconds(time: SystemTime) -> u32 {
    time.duration_since(SystemTime::UNIX_EPOCH).ok().and_then(|since| since.as_secs().try_into().ok()).unwrap_or(0)
}

/// What rounds a file of this length up to whole CP/M sectors.
pub fn padding(length: usize) -> &'static [u8] {
    &[FILLER; SECTOR][..length.next_multiple_of(SECTOR) - length]
}

pub fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0 || byte == FILLER)
}

/// Whether the bytes after a module's end hold another, as when object files were joined.
///
/// It would start within the sector that the first one ends in, or after any amount of padding.
pub fn holds_a_module(leftovers: &[u8], starts_module: impl Fn(&[u8]) -> bool) -> bool {
    const LARGEST_SECTOR: usize = 512;
    let after_padding = leftovers.iter().position(|&byte| !is_padding(&[byte]));
    let mut places = (0..leftovers.len().min(LARGEST_SECTOR)).chain(after_padding);
    places.any(|at| starts_module(&leftovers[at..]))
}

/// What to tell the user about bytes that were cut from the end of an object file.
pub fn cut_warning(name: &[u8], leftovers: &[u8]) -> Option<Arc<str>> {
    let (name, count) = (escape::text(name), leftovers.len());
    (!is_padding(leftovers)).then(|| format!("{name}: the {count} bytes after the module's end are left out").into())
}

/// The fault of a file that has more than padding from `end` on.
pub fn trailing_bytes(image: &[u8], end: usize) -> Option<Fault> {
    let rest = image.get(end..).filter(|rest| !is_padding(rest))?;
    Some(Fault::new(FaultCode::TrailingBytes, end, format!("{} bytes follow the end of the library", rest.len())))
}

/// What a save says about the bytes that `faults` shows to be no part of the library.
pub fn save_warnings(faults: &[Fault]) -> Vec<String> {
    let stray = faults.iter().filter(|fault| [FaultCode::TrailingBytes, FaultCode::UnusedBytes].contains(&fault.code));
    stray.map(|fault| format!("{}; they are left out", fault.detail)).collect()
}

/// Why a library with these faults is read-only.
pub fn read_only(faults: &[Fault]) -> Option<String> {
    faults.iter().find(|fault| fault.code.is_damage()).map(|fault| fault.detail.clone())
}

/// Whether a library has faults, and writing it anew would lose nothing.
pub fn is_rebuildable(faults: &[Fault]) -> bool {
    !faults.is_empty() && !faults.iter().any(|fault| fault.code.is_damage())
}
