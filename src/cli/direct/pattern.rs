//! The shell's patterns, for the names that a shell cannot see.

use std::ffi::CString;

pub fn is_pattern(name: &[u8]) -> bool {
    name.iter().any(|byte| b"*?[".contains(byte))
}

/// A pattern for one component of a path.
pub struct Pattern {
    text: CString,
    flags: libc::c_int,
}

impl Pattern {
    /// On a disk, as in a shell, only a dot matches a leading dot.
    pub fn on_disk(text: &[u8]) -> Self {
        Pattern { flags: libc::FNM_PERIOD, ..Pattern::in_library(text, false) }
    }

    /// No member is hidden, so that `*` is the whole library.
    pub fn in_library(text: &[u8], ignores_case: bool) -> Self {
        let flags = if ignores_case { libc::FNM_CASEFOLD } else { 0 };
        Pattern { text: CString::new(text).unwrap_or_default(), flags }
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        // SAFETY: both strings end in a NUL, and outlive the call.
        CString::new(name)
            .is_ok_and(|name| unsafe { libc::fnmatch(self.text.as_ptr(), name.as_ptr(), self.flags) } == 0)
    }
}
