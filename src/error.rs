//! The error type, which is that of the formats, and the log target of alerts.

pub use crate::format::error::{Error, ErrorKind, Result, catch_panic, fail};

/// The target of a warning that a desktop user should see: `log::warn!(target: ALERT, ...)`.
pub const ALERT: &str = "libraryfs::alert";

/// The error of a system call that was made through `rustix`.
pub fn os_error(errno: rustix::io::Errno) -> Error {
    std::io::Error::from(errno).into()
}
