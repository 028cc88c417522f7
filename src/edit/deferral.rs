//! How a call hands the writing of a large library to its caller, so that readers need not wait.
//!
//! 1. The call takes back what it has changed, and returns [`Interrupted::Deferred`] with a [`SaveJob`].
//! 2. The caller runs the job, without any lock. That gives a [`WrittenSave`].
//! 3. The caller makes the same call again through [`Resume::resume`]. If the call still leads to the
//!    same library, it only has to rename the written file. Otherwise it defers again.

use super::save_job::{SaveJob, WrittenSave};
use crate::error::{Error, ErrorKind, Result};

/// The result of a call that may save. Such a call must be one that can be made again.
pub type Deferrable<T> = Result<T, Interrupted>;

/// Why a call that may save has no result.
pub enum Interrupted {
    Failed(Error),
    /// Nothing has changed yet. The call is to be made again when the job has run.
    Deferred(Box<SaveJob>),
}

impl From<Error> for Interrupted {
    fn from(error: Error) -> Self {
        Interrupted::Failed(error)
    }
}

impl From<Box<SaveJob>> for Interrupted {
    fn from(job: Box<SaveJob>) -> Self {
        Interrupted::Deferred(job)
    }
}

/// Ways to handle the failure of a [`Deferrable`] call while passing its deferral on.
pub trait Outcome<T> {
    /// The call's own result, unless it was deferred.
    fn unless_deferred(self) -> Result<Result<T>, Box<SaveJob>>;

    fn map_failure(self, change: impl FnOnce(Error) -> Error) -> Deferrable<T>;
}

impl<T> Outcome<T> for Deferrable<T> {
    fn unless_deferred(self) -> Result<Result<T>, Box<SaveJob>> {
        match self {
            Ok(value) => Ok(Ok(value)),
            Err(Interrupted::Failed(error)) => Ok(Err(error)),
            Err(Interrupted::Deferred(job)) => Err(job),
        }
    }

    fn map_failure(self, change: impl FnOnce(Error) -> Error) -> Deferrable<T> {
        Ok(self.unless_deferred()?.map_err(change)?)
    }
}

/// Something whose calls may be deferred: an editor, or a tree of them.
pub trait Resume {
    /// Makes a deferred call again. The written file is removed unless the call installs it.
    fn resume<T>(&mut self, written: WrittenSave, call: impl FnOnce(&mut Self) -> T) -> T;

    /// Makes a call to its end on this thread, for a caller that has nobody to hold up.
    fn blocking<T>(&mut self, mut call: impl FnMut(&mut Self) -> Deferrable<T>) -> Result<T> {
        const ATTEMPTS: usize = 8;
        let mut outcome = call(self);
        for _ in 0..ATTEMPTS {
            match outcome.unless_deferred() {
                Ok(result) => return result,
                Err(job) => outcome = self.resume(job.run(), &mut call),
            }
        }
        let overtaken = |_| Err(ErrorKind::Stale.because("another program keeps changing the library"));
        outcome.unless_deferred().unwrap_or_else(overtaken)
    }
}
