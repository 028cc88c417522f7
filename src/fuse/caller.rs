//! Guesses about the program behind a request, from `/proc`.
//!
//! They only make a result nicer. A caller in another namespace, or a kernel that says less,
//! gets the plain answer, and loses nothing by it.

use crate::edit::{Creation, patched_name};
use std::fs;

/// Whether any of these threads has a descriptor that writes to a file with this inode number.
///
/// For `> file` a shell opens the file, copies the descriptor and closes the first one, all before
/// anything is written. A child closes what it inherited, too. FUSE shows such a flush exactly
/// like a final one.
pub fn is_still_open(closer: u32, opener: u32, ino: u64) -> bool {
    let is_this_file = |info: String| {
        let field = |name: &str| info.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        let number = |name, radix| field(name).and_then(|text| u64::from_str_radix(text, radix).ok());
        let writes = number("flags:", 8).is_some_and(|flags| flags & libc::O_ACCMODE as u64 != 0);
        writes && number("ino:", 10) == Some(ino)
    };
    let threads = [closer].into_iter().chain((opener != closer).then_some(opener));
    let descriptors = threads.flat_map(|thread| fs::read_dir(format!("/proc/{thread}/fdinfo"))).flatten().flatten();
    descriptors.filter_map(|entry| fs::read_to_string(entry.path()).ok()).any(is_this_file)
}

/// How a file is being created, from the flags and mode of its `open`.
pub fn creation(thread: u32, name: &[u8], flags: i32, mode: u32) -> Creation {
    let is_patch = || fs::read(format!("/proc/{thread}/comm")).is_ok_and(|program| program == b"patch\n");
    match flags & (libc::O_ACCMODE | libc::O_EXCL) {
        flags if flags == libc::O_RDWR | libc::O_EXCL && mode & 0o777 == 0o600 => Creation::Private,
        flags if flags == libc::O_RDWR | libc::O_EXCL => Creation::Exclusive,
        _ if patched_name(name).is_some() && is_patch() => Creation::Patch,
        _ => Creation::Plain,
    }
}
