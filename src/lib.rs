//! Reading and writing OMF, CP/M, ar and Palm wordlist libraries.

mod clock;
mod codec;
mod error;
mod escape;
#[cfg(any(test, fuzzing))]
pub mod exercise;
mod format;

pub use codec::expand;
pub use error::{Error, ErrorKind, Result};
