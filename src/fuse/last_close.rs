//! Whether a file that is being closed is still open in the process that closes or opened it.
//!
//! For `> file` a shell opens the file, copies the descriptor and closes the first one, all before
//! anything is written. A child closes what it inherited, too. FUSE shows such a flush exactly
//! like a final one; `/proc` tells them apart.

use std::fs;

/// A process that cannot be seen counts as not having the file open.
pub fn is_last_close(closer: u32, opener: u32, mount_id: u64, ino: u64) -> bool {
    let is_this_file = |info: String| {
        let field = |name: &str| info.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        let number = |name, radix| field(name).and_then(|text| u64::from_str_radix(text, radix).ok());
        let writes = number("flags:", 8).is_some_and(|flags| flags & libc::O_ACCMODE as u64 != 0);
        writes && number("mnt_id:", 10) == Some(mount_id) && number("ino:", 10) == Some(ino)
    };
    let processes = [closer].into_iter().chain((opener != closer).then_some(opener));
    let descriptors = processes.flat_map(|pid| fs::read_dir(format!("/proc/{pid}/fdinfo"))).flatten().flatten();
    !descriptors.filter_map(|entry| fs::read_to_string(entry.path()).ok()).any(is_this_file)
}
