//! Noticing a run of removals in a mount that was made from the desktop.
//!
//! A library has no trash, and deleting the mount's folder empties it. So each run brings a notification that can
//! undo it. A process of its own shows that, since the daemon may have ended before the user answers.

use super::session::Session;
use crate::tree::{Ino, Tree};
use parking_lot::{Condvar, Mutex};
use std::collections::BTreeSet;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

/// A run ends with this much quiet. Within it, a program may still put a new file in a removed one's place.
const QUIET: Duration = Duration::from_secs(2);

struct Run {
    began: SystemTime,
    latest: Instant,
    /// Each with its library's directory and file.
    names: Vec<(Ino, PathBuf, Vec<u8>)>,
}

/// The run that is under way in one mount.
#[derive(Default)]
pub struct Removals {
    run: Mutex<Option<Run>>,
    arrived: Condvar,
}

impl Removals {
    /// To be called before a name is removed.
    pub fn note(&self, tree: &mut Tree, parent: Ino, name: &[u8]) {
        let Some(library) = tree.library_with_member(parent, name) else { return };
        let mut run = self.run.lock();
        if run.is_none() {
            // The run gets a step of its own, so that its undo leaves what came before. `status` shows a failure.
            let _ = tree.save_all();
        }
        let run =
            run.get_or_insert_with(|| Run { began: SystemTime::now(), latest: Instant::now(), names: Vec::new() });
        run.latest = Instant::now();
        run.names.push((parent, library, name.to_vec()));
        self.arrived.notify_one();
    }

    /// Reports each run when it ends. Never returns.
    pub fn watch(&self, session: &Session) {
        loop {
            let mut run = self.run.lock();
            self.arrived.wait_while(&mut run, |run| run.is_none());
            while let Some(end) = run.as_ref().map(|run| run.latest + QUIET).filter(|&end| end > Instant::now()) {
                self.arrived.wait_until(&mut run, end);
            }
            drop(run);
            self.report(session);
        }
    }

    /// Ends the run, and offers to undo it unless all its names are there again.
    pub fn report(&self, session: &Session) {
        // The tree stays locked until the process has started, so that the daemon cannot end in between.
        let _ = session.with_tree(|tree| {
            let Some(Run { began, mut names, .. }) = self.run.lock().take() else { return Ok(()) };
            names.sort_unstable_by(|one, other| (&one.1, &one.2).cmp(&(&other.1, &other.2)));
            names.dedup();
            names.retain(|(parent, _, name)| tree.library_with_member(*parent, name).is_none());
            let libraries: BTreeSet<&PathBuf> = names.iter().map(|(_, library, _)| library).collect();
            let what = match &names[..] {
                [] => return Ok(()),
                [(_, _, name)] => crate::escape::text(name).into_owned(),
                _ => format!("{} members", names.len()),
            };
            let began = began.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis().to_string();
            let mut command = Command::new("/proc/self/exe");
            command.arg0("libraryfs").args(["offer-undo", "--", &began, &what]).args(libraries).current_dir("/");
            match command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn() {
                Ok(mut offer) => drop(std::thread::spawn(move || offer.wait())),
                Err(error) => {
                    log::warn!(target: crate::error::ALERT, "removed {what}, but cannot offer to undo that: {error}")
                }
            }
            Ok(())
        });
    }
}
