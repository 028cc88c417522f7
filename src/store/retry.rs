//! Trying a call again when its error may be gone in a moment.

use super::{rename_lock, safe_path, spelling};
use crate::error::{Error, ErrorKind, Result};
use std::path::Path;
use std::time::Duration;

/// Milliseconds between attempts. Together they outlast the second for which an SMB client caches answers.
const PAUSES: [u64; 6] = [2, 10, 50, 200, 500, 700];

/// A file server gives up a lease shortly after an `open` has failed on it with `EAGAIN`. NFS
/// answers `ESTALE` once after another client's rename. The others come from a broken connection.
fn is_worth_retrying(error: &Error, library: &Path) -> bool {
    use libc::{EAGAIN, EBUSY, ECONNRESET, EHOSTDOWN, EINTR, EIO, ESTALE, ETIMEDOUT};
    match error.kind() {
        ErrorKind::Stale => true,
        ErrorKind::Os(EAGAIN | EBUSY | ECONNRESET | EHOSTDOWN | EINTR | EIO | ESTALE | ETIMEDOUT) => true,
        ErrorKind::NotFound => is_being_replaced(library),
        _ => false,
    }
}

/// Whether an error comes from the disk or the moment, and not from the file's content, so that
/// reading the same file later could succeed.
pub fn is_transient(error: &Error) -> bool {
    use ErrorKind::{Damaged, Internal, Invalid, NotALibrary, TooLarge};
    !matches!(error.kind(), NotALibrary | Damaged | TooLarge | Invalid | Internal)
}

/// Whether a library is missing only because another writer is, or just was, in the middle of a save.
fn is_being_replaced(library: &Path) -> bool {
    let real = safe_path::resolve_what_exists(library).0;
    safe_path::check_start(&real).is_ok()
        && (rename_lock::is_taken(&real) || spelling::is_listed(&real).unwrap_or(false))
}

/// Runs `work` on a library again, for up to 1.5 s, while it fails with an error that may pass.
pub fn retry<T>(library: &Path, mut work: impl FnMut() -> Result<T>) -> Result<T> {
    for pause in PAUSES {
        match work() {
            Err(error) if is_worth_retrying(&error, library) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    work()
}
