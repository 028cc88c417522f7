//! The `-o` options of `mount`.

use crate::edit::SaveMode;
use crate::error::{ErrorKind, Result, fail};
use crate::escape;
use crate::fuse::Ownership;
use crate::tree::{Listed, Recognition};
use fuser::{MountOption, SessionACL};
use std::path::PathBuf;

/// What `mount(8)` and fstab pass along, and what changes nothing here. A mount is always
/// `nosuid,nodev`.
const IGNORED: &str = "defaults auto noauto user nouser users nousers owner noowner group nogroup nofail _netdev dev \
    nodev suid nosuid atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime \
    nolazytime async iversion noiversion mand nomand silent loud symfollow default_permissions nonempty helper uhelper";

/// The generic options that cannot be honoured, and why.
fn objection(name: &str) -> Option<&'static str> {
    Some(match name {
        "remount" => "a mount's options cannot be changed; unmount it and mount it again",
        "bind" | "rbind" | "move" | "loop" | "offset" | "sizelimit" => {
            "it is for mount(8) itself, not for a filesystem"
        }
        "nosymfollow" => "the links in symbols/ and xref/ are there to be followed",
        "auto_unmount" => "a daemon that ends unmounts anyway, and `libraryfs unmount` clears a killed one's mount",
        "fsname" | "subtype" => "the commands find a mount by its source and type",
        _ => return None,
    })
}

/// The parsed options, which `mount` hands out to the tree, the editor and FUSE.
#[derive(Default)]
pub struct MountOptions {
    pub writable: Option<bool>,
    pub save: SaveMode,
    pub without_history: bool,
    pub demangle: bool,
    pub views: Listed,
    pub libraries: Recognition,
    pub lower: bool,
    pub admits: SessionACL,
    /// Flags that the kernel itself enforces.
    pub flags: Vec<MountOption>,
    pub ownership: Ownership,
    pub log_file: Option<PathBuf>,
}

/// Commas separate options, except inside double quotes or after a backslash.
fn split(list: &str) -> Result<Vec<&str>> {
    let (mut is_quoted, mut previous) = (false, ' ');
    let is_separator = |character| {
        is_quoted ^= character == '"';
        std::mem::replace(&mut previous, character) != '\\' && character == ',' && !is_quoted
    };
    let options = list.split(is_separator).collect();
    if is_quoted {
        fail!(Invalid, "a double quote is not closed in the options {}", escape::text(list.as_bytes()));
    }
    Ok(options)
}

/// An option without the quotes and backslashes that kept it whole.
fn unquote(option: &str) -> String {
    option.replace('"', "").replace("\\,", ",")
}

impl MountOptions {
    /// A later option overrides an earlier one.
    pub fn parse(options: &[String]) -> Result<Self> {
        let mut parsed = MountOptions::default();
        let lists = options.iter().map(|list| split(list)).collect::<Result<Vec<_>>>()?;
        for option in lists.concat() {
            let (shown, unquoted) = (escape::text(option.as_bytes()), unquote(option));
            let number = |text: &str, radix, most: u32| {
                let number = u32::from_str_radix(text, radix).ok().filter(|&number| number <= most);
                let wanted = if radix == 8 { "an octal number up to 777" } else { "a number" };
                number.map(Some).ok_or_else(|| ErrorKind::Invalid.because(format!("the option {shown} needs {wanted}")))
            };
            match unquoted.split_once('=').unwrap_or((&unquoted, "")) {
                (access @ ("ro" | "rw"), "") => parsed.writable = Some(access == "rw"),
                ("exec", "") => parsed.flags.retain(|flag| *flag != MountOption::NoExec),
                ("noexec", "") => parsed.flags.push(MountOption::NoExec),
                // Each change is on disk before its call returns.
                ("sync" | "dirsync", "") => parsed.save = SaveMode::Close,
                ("context" | "fscontext" | "defcontext" | "rootcontext", label) if label.contains(',') => {
                    fail!(Invalid, "the option {shown} is not taken: an SELinux label with a comma cannot be passed on")
                }
                // The kernel parses these itself, quotes included.
                ("context" | "fscontext" | "defcontext" | "rootcontext", _) => {
                    parsed.flags.push(MountOption::CUSTOM(option.into()))
                }
                ("save", "close") => parsed.save = SaveMode::Close,
                ("save", "idle") => parsed.save = SaveMode::Idle,
                ("save", _) => fail!(Invalid, "the option {shown} must be save=close or save=idle"),
                ("history", choice @ ("on" | "off")) => parsed.without_history = choice == "off",
                ("history", _) => fail!(Invalid, "the option {shown} must be history=on or history=off"),
                ("views", "none") => parsed.views = Listed::None,
                ("views", "usual") => parsed.views = Listed::Usual,
                ("views", "all") => parsed.views = Listed::All,
                ("views", "text") => parsed.views = Listed::Text,
                ("views", _) => {
                    fail!(Invalid, "the option {shown} must be views=none, views=usual, views=text or views=all")
                }
                ("libraries", "usual") => parsed.libraries = Recognition::Usual,
                ("libraries", "all") => parsed.libraries = Recognition::All,
                ("libraries", _) => fail!(Invalid, "the option {shown} must be libraries=usual or libraries=all"),
                ("lower", "") => parsed.lower = true,
                ("demangle", "") => parsed.demangle = true,
                ("allow_other", "") => parsed.admits = SessionACL::All,
                ("allow_root", "") => parsed.admits = SessionACL::RootAndOwner,
                ("uid", text) => parsed.ownership.uid = number(text, 10, u32::MAX - 1)?,
                ("gid", text) => parsed.ownership.gid = number(text, 10, u32::MAX - 1)?,
                ("umask", text) => parsed.ownership.umask = number(text, 8, 0o777)?,
                ("log_file", "") => fail!(Invalid, "the option {shown} needs a file's name"),
                ("log_file", path) => parsed.log_file = Some(path.into()),
                ("" | "comment", _) => {}
                (name, _)
                    if name.starts_with("x-")
                        || name.starts_with("X-")
                        || IGNORED.split(' ').any(|known| known == name) => {}
                (name, _) => match objection(name) {
                    Some(why) => fail!(Invalid, "the option {shown} is not taken: {why}"),
                    None => fail!(Invalid, "unknown option {shown}; `libraryfs mount --help` lists the options"),
                },
            }
        }
        Ok(parsed)
    }
}
