//! `libraryfs mount`.

use super::options::MountOptions;
use super::{Exit, desktop};
use crate::edit::{self, Editor};
use crate::error::{ALERT, Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::Depth;
use crate::fuse::{self, logging, mountpoint};
use crate::mounts;
use crate::state::{self, history::History};
use crate::store::{self, LazyAbove, safe_path};
use crate::tree::{self, Tree};
use clap::ValueHint;
use std::io::IsTerminal;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const OPTIONS_HELP: &str = "\
Mount options, separated by commas:
  ro, rw         a library is writable by default, a folder read-only
  save=close     save before each change returns (the default)
  save=idle      save 100 ms after the last change; for bulk copies
  history=off    keep nothing in the state directory for `libraryfs undo`
  views=none     list members only, for cp -a, diff -r and rsync
  views=all      also list .map, .text/, .deleted/ and .history/
  views=text     list .text/ and no other view, for grep -r
  libraries=all  open every file that is a library, whatever its extension
  lower          list CP/M names in lower case
  demangle       show C++ and Rust names in symbols/, xref/ and .map
  allow_other    let other users in
  uid=N, gid=N   the owner and group shown
  umask=NNN      the permissions withheld (022)
  noexec         run no program from the mount
  log_file=FILE  as --log-file, for fstab";

const REMOVAL_WARNING: &str = "`rm -r` or `git clean` of a writable mount point empties the library";

/// Mount a library, or a folder of libraries (the default command)
#[derive(clap::Args)]
#[command(after_help = format!("Take care: {REMOVAL_WARNING}, so unmount first."))]
#[group(id = "mount-arguments")]
pub struct Arguments {
    /// The library, or a folder whose libraries are to be shown as directories
    #[arg(value_name = "LIBRARY|FOLDER", value_hint = ValueHint::AnyPath)]
    source: PathBuf,
    /// Made if missing, and then removed afterwards [default: the library's stem]
    #[arg(value_name = "MOUNTPOINT", value_hint = ValueHint::DirPath)]
    pub(super) mount_point: Option<PathBuf>,
    /// Mount options: ro, rw, save=close|idle, history=off, views=none|text|all, libraries=all, lower, demangle, allow_other, uid=, gid=, umask=
    #[arg(short, value_name = "OPTION,...", long_help = OPTIONS_HELP)]
    options: Vec<String>,
    /// Stay in the foreground until the mount ends
    #[arg(short, long)]
    foreground: bool,
    /// Append warnings and refusals to a file
    #[arg(long, value_name = "FILE")]
    log_file: Option<PathBuf>,
    /// Show the mount in the file manager; the default mount point is then under ~/libraryfs
    #[arg(long)]
    open: bool,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let on_desktop = arguments.open;
    mount(arguments).inspect_err(|error| {
        if on_desktop {
            desktop::alert(error);
        }
    })
}

fn mount(arguments: Arguments) -> Result<Exit> {
    let inherited = fuse::background::Inherited::note();
    let options = MountOptions::parse(&arguments.options)?;
    let log_file = arguments.log_file.as_deref().or(options.log_file.as_deref());
    logging::start(log_file, arguments.open)
        .map_err(|error| error.context(escape::path(log_file.unwrap_or(Path::new("")))))?;
    let about_source = |error: Error| error.context(escape::path(&arguments.source));
    let real = resolve_source(&arguments.source).map_err(about_source)?;
    let source =
        if real.is_dir() { real.clone() } else { store::as_listed(&mountpoint::resolve_parent(&arguments.source)?) };
    if arguments.open
        && arguments.mount_point.is_none()
        && let Some(mount) = mounts::ours().into_iter().find(|mount| mount.source == source)
    {
        desktop::show(&mount.point);
        return Ok(Exit::Success);
    }

    let launch = (!arguments.foreground).then(|| fuse::background::fork(inherited)).transpose()?;
    let (wanted, is_default) = match arguments.mount_point {
        Some(point) => (point, false),
        None if arguments.open => (desktop::mount_point(&source), true),
        None => (Path::new(".").join(source.file_stem().unwrap_or_default()), true),
    };
    let mut settings = fuse::Settings {
        admits: options.admits,
        flags: options.flags,
        ownership: options.ownership,
        ..Default::default()
    };
    let mut tree_options = tree::Options {
        read_only: match options.writable {
            Some(false) => Some("mounted with -o ro".into()),
            None if real.is_dir() => Some("a folder is mounted read-only without -o rw".into()),
            _ => None,
        },
        editor: edit::Settings {
            save: options.save,
            lower: options.lower,
            lazy_above: if real.is_dir() { LazyAbove::SMALL } else { LazyAbove::LARGE },
            history: (!options.without_history).then(state::directory),
        },
        demangle: options.demangle,
        views: options.views,
        libraries: options.libraries,
        has_umask: options.ownership.umask.is_some(),
    };
    for message in state::rescue_orphans(&real) {
        log::warn!(target: ALERT, "{message}");
    }
    if real.metadata().is_ok_and(|file| file.is_file() && file.nlink() > 1) {
        History::of(&real, &state::directory()).detach();
    }
    if let Some(state) = tree_options.editor.history.as_ref().filter(|_| !real.is_dir()) {
        History::of(&real, state).expire();
    }
    let editor =
        (!real.is_dir()).then(|| open_library(&source, &mut tree_options)).transpose().map_err(about_source)?;
    prepare_mount_point(&wanted, is_default, [&source, &real], &mut settings).map_err(|error| {
        settings.remove_made();
        error.context(escape::path(&wanted))
    })?;
    safe_path::raise(&[&source, &real]);
    let tree = match editor {
        Some(editor) => Tree::of_library(editor, tree_options),
        None => Tree::of_folder(&source, tree_options).map_err(about_source).inspect_err(|_| settings.remove_made())?,
    };
    // Scripts take any message for a sign of trouble.
    let warns_of_removal = tree.is_writable() && std::io::stderr().is_terminal();
    let mounted = || {
        if warns_of_removal {
            super::complain(format!("note: {REMOVAL_WARNING}, so unmount first"));
        }
        if arguments.open {
            desktop::show(&settings.mount_point);
        }
        if let Some(launch) = launch {
            launch.detach();
        }
    };
    Ok(if fuse::serve(tree, &settings, mounted)? { Exit::Success } else { Exit::NotStored })
}

/// `mount` is the default command, so a mistyped one arrives here.
fn resolve_source(source: &Path) -> Result<PathBuf> {
    store::resolve(source).map_err(|error| match (error.kind(), super::parse::unknown_command(source.as_os_str())) {
        (kind @ ErrorKind::NotFound, Some(message)) => kind.because(message),
        _ => error,
    })
}

/// Opens the library, warns of what is wrong with it, and settles whether it is writable.
fn open_library(path: &Path, options: &mut tree::Options) -> Result<Editor> {
    let mut editor = Editor::open(path, &options.editor, None)?;
    let label = editor.label();
    match if options.is_writable() || editor.archive().read_only.is_some() { editor.lock() } else { Ok(()) } {
        Err(error) if error.kind() == ErrorKind::Locked => fail!(Locked, "{error}; -o ro mounts it read-only"),
        Err(error) if error.kind() == ErrorKind::ReadOnly => {
            log::warn!(target: ALERT, "{label}: {error}; mounted read-only");
            options.read_only = Some(error.to_string());
        }
        // Other errors may pass, as another writer's save does. The first change takes the lock.
        Err(error) if error.kind() != ErrorKind::Stale => log::warn!("{label}: {error}; each change will try again"),
        _ => {}
    }
    if !options.is_writable() {
        editor.store().tidy();
    } else if editor.store().metadata().is_some_and(|file| file.nlink() > 1) {
        log::warn!("{label}: the file has other hard links, which a save leaves with the old content");
    }
    let mut faults = editor.archive().format.faults(&editor.archive().members(), Depth::Quick);
    faults.retain(|fault| Some(&fault.detail) != editor.archive().read_only.as_ref());
    if let [first, others @ ..] = &faults[..] {
        let more = if others.is_empty() { "" } else { "; `libraryfs check` lists the other faults" };
        log::warn!(target: ALERT, "{label}: {}{more}", first.detail);
    }
    Ok(editor)
}

fn prepare_mount_point(
    wanted: &Path,
    is_default: bool,
    sources: [&Path; 2],
    settings: &mut fuse::Settings,
) -> Result<()> {
    let absolute = std::path::absolute(wanted)?;
    let is_missing =
        |path: &&Path| path.symlink_metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
    settings.made = absolute.ancestors().take_while(is_missing).map(Path::to_owned).collect();
    if !settings.made.is_empty() {
        std::fs::create_dir_all(&absolute)?;
    }
    let point = mountpoint::resolve(wanted)?;
    if mounts::at(&point).is_some() {
        fail!(Locked, "something is mounted here already; `libraryfs unmount` clears it");
    }
    if !point.is_dir() {
        fail!(Invalid, "the mount point is not a directory; name another one");
    }
    if sources.iter().any(|source| source.starts_with(&point)) {
        fail!(Invalid, "a mount here would hide what is being mounted; name another mount point");
    }
    if is_default && point.read_dir()?.next().is_some() {
        fail!(Invalid, "this default mount point is not empty; name a mount point");
    }
    mountpoint::check_unmountable(&point)?;
    settings.mount_point = point;
    Ok(())
}
