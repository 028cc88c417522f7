//! Mounting, and the threads beside the request loop.

use super::adapter::Adapter;
use super::desktop;
use super::mountpoint::{self, IfBusy, NO_HELPER};
use super::notify::Notifier;
use super::save_thread;
use super::session::Session;
use super::translate::Ownership;
use crate::error::{ALERT, Error, ErrorKind, Result};
use crate::tree::Tree;
use crate::{escape, mounts};
use fuser::{Config, MountOption, SessionACL};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::Arc;

/// Where and how the kernel is to mount a tree. What the tree itself does is set by its own options.
#[derive(Default)]
pub struct Settings {
    pub mount_point: PathBuf,
    /// Directories that were made for the mount, innermost first.
    pub made: Vec<PathBuf>,
    /// Which users may use the mount.
    pub admits: SessionACL,
    /// Flags that the kernel itself enforces.
    pub flags: Vec<MountOption>,
    pub ownership: Ownership,
}

impl Settings {
    fn config(&self, tree: &Tree) -> Config {
        let mut config = Config::default();
        config.acl = self.admits;
        config.mount_options = vec![
            MountOption::FSName(mounts::encode_path(tree.source())),
            // The kernel takes this spelling directly, and fusermount3 understands it too.
            MountOption::CUSTOM("subtype=libraryfs".into()),
            if tree.is_writable() { MountOption::RW } else { MountOption::RO },
            MountOption::NoSuid,
            MountOption::NoDev,
            MountOption::DefaultPermissions,
        ];
        config.mount_options.extend(self.flags.iter().cloned());
        config
    }

    pub fn remove_made(&self) {
        for directory in &self.made {
            let _ = std::fs::remove_dir(directory);
        }
    }
}

/// Turns a failure to mount into its likely cause and cure.
fn explain(error: io::Error) -> Error {
    let without_fuse = |cause: String| {
        ErrorKind::NotPermitted.because(format!("{cause}; `libraryfs ls`, `cat`, `cp`, `mv` and `rm` need no mount"))
    };
    match std::fs::File::options().read(true).write(true).open("/dev/fuse") {
        Err(device) => without_fuse(format!("FUSE is not available: /dev/fuse: {}", Error::from(device))),
        Ok(_) if error.kind() == io::ErrorKind::NotFound && error.raw_os_error().is_none() => {
            without_fuse(NO_HELPER.into())
        }
        Ok(_) if error.to_string().contains("over filesystem type") => ErrorKind::NotPermitted.because(
            "fusermount3 lets users mount only on some kinds of disk, and not on this one; the library can stay \
             where it is, but name a mount point elsewhere, such as in your home directory",
        ),
        // A container may have the device, but not the right to mount.
        Ok(_) if error.raw_os_error() == Some(libc::EPERM) || error.to_string().contains("not permitted") => {
            without_fuse(Error::from(error).to_string())
        }
        Ok(_) => Error::from(error),
    }
}

/// Mounts, calls `mounted` as soon as the mount is usable, and serves until it ends. Returns
/// whether everything that was written is in its library.
pub fn serve(tree: Tree, settings: &Settings, mounted: impl FnOnce()) -> Result<bool> {
    let outcome = run(tree, settings, mounted);
    settings.remove_made();
    outcome
}

fn run(tree: Tree, settings: &Settings, mounted: impl FnOnce()) -> Result<bool> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    // SAFETY: ignoring a signal runs no code. A file size limit must fail the save, not end the daemon.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let (config, interval, point) = (settings.config(&tree), tree.tick_interval(), &settings.mount_point);
    log::info!("mounting {} on {}", escape::path(tree.source()), escape::path(point));
    let (queue, tasks) = std::sync::mpsc::channel();
    let session = Arc::new(Session::new(tree, queue));
    let connection = fuser::Session::new(Adapter::new(session.clone(), settings.ownership), point, &config);
    let connection =
        connection.map_err(|error| explain(error).context(format!("cannot mount on {}", escape::path(point))))?;
    let device = mounts::at(point).map_or(0, |mount| mount.device);
    mounted();
    desktop::begin();

    session.connect(Notifier::start(connection.notifier(), device)?, connection.as_fd().try_clone_to_owned()?);
    let saving = session.clone();
    std::thread::Builder::new().name("lfs-save".into()).spawn(move || save_thread::run(&saving, tasks, interval))?;
    if session.removals.is_some() {
        let watching = session.clone();
        std::thread::spawn(move || watching.removals.iter().for_each(|removals| removals.watch(&watching)));
    }
    let ending = session.clone();
    std::thread::spawn(move || {
        // The first signal detaches the mount, which serves on for those who still use it.
        // A second one does not wait for them.
        let mut signals = signals.forever();
        signals.next();
        drop(save_thread::drain(&ending));
        let _ = ending.with_tree(|tree| tree.save_all());
        // The mount point may have moved, or be another daemon's by now.
        for mount in mounts::ours().into_iter().filter(|mount| mount.device == device) {
            let _ = mountpoint::unmount(&mount.point, IfBusy::Detach);
        }
        signals.next();
        std::process::exit(if finish(&ending) { 0 } else { 1 });
    });
    let served = connection.run();
    let complete = finish(&session);
    served.map(|()| complete).map_err(Error::from)
}

/// Saves or rescues everything. Returns whether everything that was written is in its library.
fn finish(session: &Session) -> bool {
    let _pause = save_thread::drain(session);
    let report = session.with_tree(|tree| Ok(tree.prepare_unmount()));
    report.iter().flat_map(|report| &report.messages).for_each(|message| log::warn!(target: ALERT, "{message}"));
    session.removals.iter().for_each(|removals| removals.report(session));
    desktop::finish();
    log::info!("unmounted");
    report.is_ok_and(|report| !report.incomplete && !report.at_risk)
}
