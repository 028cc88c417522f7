//! The one error type: a kind for programs and a sentence for people.

use std::borrow::Cow;
use std::{fmt, io};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file is in none of the supported formats.
    NotALibrary,
    /// Stored bytes are cut short, fail their checksum or do not decode.
    Damaged,
    /// The format cannot hold this name or this content.
    Invalid,
    /// One member is too large.
    TooLarge,
    /// The library has no room left.
    Full,
    /// The library cannot be written.
    ReadOnly,
    /// Another writer holds the library.
    Locked,
    /// Another program changed what this operation was based on.
    Stale,
    /// There is no such member or file.
    NotFound,
    /// The name is taken.
    Exists,
    /// The operation makes no sense on this member or view.
    NotPermitted,
    /// The operating system refused, with this `errno`.
    Os(i32),
    /// A bug in this software, such as a panic that was caught.
    Internal,
}

/// A failure, with its cause in words. The text is safe to print: names in it are escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: Cow<'static, str>,
    offset: Option<usize>,
}

impl Error {
    /// Why the operation failed.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Where the data goes wrong, if the parser can name the place. This counts from the start of the bytes that
    /// were given: a library's, an object's or a compressed file's. Data that ends too early goes wrong at its end.
    pub fn offset(&self) -> Option<usize> {
        self.offset
    }

    /// Sets the [offset](Error::offset).
    #[doc(hidden)]
    pub fn at(self, offset: usize) -> Self {
        Error { offset: Some(offset), ..self }
    }

    /// Makes the offset count from the start of the whole, for an error in a part that begins at `start`.
    pub(crate) fn within(self, start: usize) -> Self {
        Error { offset: self.offset.map(|offset| start + offset), ..self }
    }

    /// Says what the error is about: a file, a member, a step.
    #[doc(hidden)]
    pub fn context(self, subject: impl fmt::Display) -> Self {
        Error { message: format!("{subject}: {}", self.message).into(), ..self }
    }
}

impl ErrorKind {
    /// An error of this kind, with its cause in words.
    #[doc(hidden)]
    pub fn because(self, message: impl Into<Cow<'static, str>>) -> Error {
        Error { kind: self, message: message.into(), offset: None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        const EIO: i32 = 5;
        let kind = match (error.raw_os_error(), error.kind()) {
            (Some(_), io::ErrorKind::NotFound) => ErrorKind::NotFound,
            (Some(_), io::ErrorKind::AlreadyExists) => ErrorKind::Exists,
            (number, _) => ErrorKind::Os(number.unwrap_or(EIO)),
        };
        let text = error.to_string();
        let words = text.split(" (os error").next().unwrap_or_default();
        kind.because(words.trim_end().to_owned())
    }
}

/// Returns early with an error of the given kind and a formatted message. `Kind at offset` adds an offset.
#[doc(hidden)]
#[macro_export]
macro_rules! fail {
    ($kind:ident at $offset:expr, $($message:tt)+) => {
        return Err($crate::ErrorKind::$kind.because(format!($($message)+)).at($offset))
    };
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::ErrorKind::$kind.because(format!($($message)+)))
    };
}
pub use fail;

/// Runs code that may panic on bad input, and turns a panic into an error.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| fail!(Internal, "internal error while handling this data"))
}
