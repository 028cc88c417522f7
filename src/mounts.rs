//! The system's mount table.

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::ffi::OsString;
use std::fs::File;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

const TABLE: &str = "/proc/self/mountinfo";
const ESCAPED: &str = "escaped:";

/// One line of the mount table, for a filesystem of any type.
pub struct Mount {
    pub point: PathBuf,
    pub source: PathBuf,
    pub device: u64,
    /// Whether the whole filesystem is mounted here. A bind mount may show only a directory of it.
    pub is_whole: bool,
    is_ours: bool,
    /// Whether it is a FUSE mount that admits only its owner.
    is_private: bool,
    /// The folders that an overlay is made of.
    layers: Vec<PathBuf>,
}

/// The table writes blanks and backslashes as three octal digits.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut bytes = Vec::new();
    while let Some(&byte) = field.split_off_first() {
        let octal = field
            .get(..3)
            .filter(|_| byte == b'\\')
            .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok());
        field = &field[if octal.is_some() { 3 } else { 0 }..];
        bytes.push(octal.unwrap_or(byte));
    }
    OsString::from_vec(bytes).into()
}

/// A path as text, for the mount table and the daemon's replies. One that is not UTF-8 is marked and escaped.
pub fn encode_path(path: &Path) -> String {
    let escape = |&byte: &u8| match byte {
        b'\\' | 0x80.. => format!("\\{byte:03o}"),
        _ => char::from(byte).into(),
    };
    let escaped = || ESCAPED.to_owned() + &path.as_os_str().as_bytes().iter().map(escape).collect::<String>();
    path.to_str().map_or_else(escaped, str::to_owned)
}

pub fn decode_path(text: PathBuf) -> PathBuf {
    text.as_os_str().as_bytes().strip_prefix(ESCAPED.as_bytes()).map(unescape).unwrap_or(text)
}

fn parse(line: &[u8]) -> Option<Mount> {
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
    let [kind, source, options] = fields.get(fields.iter().position(|field| field == b"-")? + 1..)? else {
        return None;
    };
    let (major, minor) = str::from_utf8(fields.get(2)?).ok()?.split_once(':')?;
    let layers = options.split(|byte| b",:=".contains(byte)).filter(|word| word.starts_with(b"/"));
    Some(Mount {
        point: unescape(fields.get(4)?),
        source: decode_path(unescape(source)),
        device: rustix::fs::makedev(major.parse().ok()?, minor.parse().ok()?),
        is_whole: fields.get(3)? == b"/",
        is_ours: kind == b"fuse.libraryfs",
        is_private: matches!(kind.split(|&byte| byte == b'.').next(), Some(b"fuse" | b"fuseblk"))
            && !options.split(|&byte| byte == b',').any(|option| option == b"allow_other"),
        layers: layers.map(unescape).collect(),
    })
}

fn all() -> Vec<Mount> {
    std::fs::read(TABLE).unwrap_or_default().split(|&byte| byte == b'\n').filter_map(parse).collect()
}

/// The libraryfs mounts that no other mount hides.
pub fn ours() -> Vec<Mount> {
    let mut seen = foldhash::HashSet::default();
    all().into_iter().rev().filter(|mount| seen.insert(mount.point.clone()) && mount.is_ours).collect()
}

/// The libraryfs mount that is on top at a resolved path.
pub fn at(point: &Path) -> Option<Mount> {
    ours().into_iter().find(|mount| mount.point == point)
}

/// Whether a device is a FUSE mount that admits only its owner, and so not even root.
pub fn is_private(device: u64) -> bool {
    all().iter().any(|mount| mount.device == device && mount.is_private)
}

pub fn is_mount_point(path: &Path) -> bool {
    all().iter().any(|mount| mount.point == path)
}

/// The devices of the libraryfs mounts, and of mounts whose source or layers lie in one, such as bindfs and
/// overlayfs.
pub fn devices_served_by_libraryfs() -> Vec<u64> {
    let all = all();
    let is_in_ours = |path: &PathBuf| all.iter().any(|mount| mount.is_ours && path.starts_with(&mount.point));
    let is_served = |mount: &&Mount| mount.is_ours || is_in_ours(&mount.source) || mount.layers.iter().any(is_in_ours);
    all.iter().filter(is_served).map(|mount| mount.device).collect()
}

/// Notices changes to the table.
pub struct Watch(Option<File>);

impl Watch {
    pub fn new() -> Self {
        Watch(File::open(TABLE).ok())
    }

    /// Whether the table has changed since the last call. If it cannot be watched, the answer is always yes.
    pub fn has_changed(&mut self) -> bool {
        let Some(table) = &self.0 else { return true };
        poll(&mut [PollFd::new(table, PollFlags::PRI)], Some(&Timespec::default())) != Ok(0)
    }
}
