//! The `-o` options of `mount`.

use crate::error::{ErrorKind, Result, fail};
use crate::escape;
use crate::fuse::Ownership;
use crate::shelf::SaveMode;
use std::path::PathBuf;

/// What `mount(8)` and fstab pass along, and what changes nothing here. A mount is always
/// `nosuid,nodev`.
const IGNORED: &str = "defaults auto noauto user nouser users owner group nofail _netdev dev nodev suid nosuid atime \
    noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime async sync dirsync \
    iversion noiversion mand nomand silent loud default_permissions";

#[derive(Default)]
pub struct MountOptions {
    pub writable: Option<bool>,
    pub save: SaveMode,
    pub demangle: bool,
    pub allow_other: bool,
    pub no_exec: bool,
    pub ownership: Ownership,
    pub log_file: Option<PathBuf>,
}

impl MountOptions {
    /// A later option overrides an earlier one.
    pub fn parse(options: &[String]) -> Result<Self> {
        let mut parsed = MountOptions::default();
        for option in options {
            let shown = escape::text(option.as_bytes());
            let number = |text: &str, radix, most: u32| {
                let number = u32::from_str_radix(text, radix).ok().filter(|&number| number <= most);
                let wanted = if radix == 8 { "an octal number up to 777" } else { "a number" };
                number.map(Some).ok_or_else(|| ErrorKind::Invalid.because(format!("the option {shown} needs {wanted}")))
            };
            match option.split_once('=').unwrap_or((option, "")) {
                (access @ ("ro" | "rw"), "") => parsed.writable = Some(access == "rw"),
                (exec @ ("exec" | "noexec"), "") => parsed.no_exec = exec == "noexec",
                ("save", "close") => parsed.save = SaveMode::Close,
                ("save", "idle") => parsed.save = SaveMode::Idle,
                ("save", _) => fail!(Invalid, "the option {shown} must be save=close or save=idle"),
                ("demangle", "") => parsed.demangle = true,
                ("allow_other", "") => parsed.allow_other = true,
                ("uid", text) => parsed.ownership.uid = number(text, 10, u32::MAX - 1)?,
                ("gid", text) => parsed.ownership.gid = number(text, 10, u32::MAX - 1)?,
                ("umask", text) => parsed.ownership.umask = number(text, 8, 0o777)?,
                ("log_file", path) => parsed.log_file = Some(path.into()),
                ("" | "comment", _) => {}
                (name, _) if name.starts_with("x-") || IGNORED.split(' ').any(|known| known == name) => {}
                _ => fail!(Invalid, "unknown option {shown}; `libraryfs mount --help` lists the options"),
            }
        }
        Ok(parsed)
    }
}
