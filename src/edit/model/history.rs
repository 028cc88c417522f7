//! Random use of a library with its history, and a watch on one promise: whatever was acknowledged and has gone is
//! in the library, in a step's folder or on the list for rescue, until a full disk makes the history drop it.
//!
//! The library and the state directory share a small tmpfs. Only root can mount one, so only root's runs fill it.

use super::disk::{Disk, Kind, module};
use super::{Content, seeds};
use crate::edit::{Access, Creation, Deferrable, Editor, HandleId, Resume, SaveMode, Settings};
use crate::error::{ErrorKind, Result};
use crate::format;
use crate::state::history::{self, History, Loss, Step};
use crate::store::Stamp;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

const NAMES: [&str; 4] = ["A.OBJ", "B.OBJ", "C.OBJ", "D.OBJ"];
const HANDLE: HandleId = HandleId(1);

/// The library's file. `None` while it is gone.
type Image = Option<Vec<u8>>;

/// What the model knows of a step.
struct KnownStep {
    stamp: Option<Stamp>,
    losses: Vec<Content>,
    /// The file that undoing it must give. A full disk may reuse a step's number unseen, and then this is `None`.
    before: Option<Image>,
}

struct World {
    random: fastrand::Rng,
    folder: PathBuf,
    disk: Disk,
    settings: Settings,
    editor: Editor,
    history: History,
    can_fill: bool,
    is_full: bool,
    /// Acknowledged content that has been in the file, or in a save.
    owed: Vec<Content>,
    /// Acknowledged content that waits for a save.
    accepted: Vec<Content>,
    rescued: Vec<Content>,
    steps: BTreeMap<u64, KnownStep>,
    /// The last version of the file that the mount has read or saved, and the one that the last step left.
    shown: Image,
    left: Option<Image>,
    count: usize,
    story: Vec<String>,
}

fn contents_of(image: &Image) -> Vec<Content> {
    let library = image.clone().and_then(|image| format::open(image.into()).ok());
    library.iter().flat_map(|library| library.members()).map(|member| member.content().unwrap().into_owned()).collect()
}

fn losses_of(step: &Step) -> Vec<Content> {
    let content = |(_, loss)| match loss {
        Loss::Member(member, ..) => member.content().unwrap().into_owned(),
        Loss::File(path) => fs::read(path).unwrap(),
    };
    step.losses().into_iter().map(content).collect()
}

impl World {
    fn new(seed: u64, folder: &Path, can_fill: bool) -> Self {
        let folder = folder.join("world");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir(&folder).unwrap();
        let mut disk = Disk::new([Kind::Omf, Kind::Lbr, Kind::Ar][seed as usize % 3], folder.join("library"));
        disk.write(&disk.changed(&disk.spell(NAMES[0]), Some(&module(0))).0, true);
        let (state, save) = (folder.join("state"), [SaveMode::Close, SaveMode::Idle][seed as usize % 2]);
        let settings = Settings { save, history: Some(state.clone()), ..Settings::default() };
        let mut world = World {
            random: fastrand::Rng::with_seed(seed),
            editor: Editor::open(&disk.path, &settings, None).unwrap(),
            history: History::of(&disk.path, &state),
            shown: fs::read(&disk.path).ok(),
            story: vec![format!("seed {seed}: {:?}, {save:?}", disk.kind)],
            folder,
            disk,
            settings,
            can_fill,
            is_full: false,
            owed: Vec::new(),
            accepted: Vec::new(),
            rescued: Vec::new(),
            steps: BTreeMap::new(),
            left: None,
            count: 0,
        };
        world.start_mount();
        world
    }

    #[track_caller]
    fn require(&self, holds: bool, what: &str) {
        assert!(holds, "{what}, after:\n{}", self.story.join("\n"));
    }

    fn image(&self) -> Image {
        fs::read(&self.disk.path).ok()
    }

    fn name(&mut self) -> String {
        self.disk.spell(NAMES[self.random.usize(..NAMES.len())])
    }

    fn fresh_content(&mut self) -> Content {
        self.count += 1;
        module(self.count)
    }

    fn start_mount(&mut self) {
        self.editor.lock().unwrap();
        if self.random.bool() {
            self.editor.write_back.defer_every_save();
        }
    }

    fn call(&mut self, what: String, call: impl FnMut(&mut Editor) -> Deferrable<()>) -> Result<()> {
        let result = self.editor.blocking(call);
        self.story.push(format!("{what}: {:?}", result.as_ref().map_err(ToString::to_string)));
        if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Os(libc::ENOSPC)) {
            self.require(self.history.steps().unwrap().next().is_none(), "the history kept a save from the disk");
        }
        result
    }

    /// Writes a file whole, or appends to it. Content that is refused is owed too, since it is not at fault.
    fn write(&mut self, appends: bool) {
        let (name, fresh) = (self.name(), self.fresh_content());
        let existing = self.editor.find(name.as_bytes());
        let start = existing.filter(|_| appends).map(|id| self.editor.read(id, 0, usize::MAX).unwrap().into_owned());
        let opened = match existing {
            Some(id) => self.editor.open_file(id, HANDLE, if appends { Access::Write } else { Access::Truncate }),
            None => self.editor.create(name.as_bytes(), Creation::Plain, HANDLE).map(drop),
        };
        if opened.is_err() {
            return;
        }
        self.editor.write(HANDLE, None, &fresh).unwrap();
        let what = format!("write {} to {name}, appending: {appends}", self.count);
        if self.call(what, |editor| editor.flush(HANDLE, || false)).is_ok() {
            // What has been appended to lives on in the new content.
            self.owed.retain(|owed| Some(owed) != start.as_ref());
            self.accepted.retain(|accepted| Some(accepted) != start.as_ref());
            self.accepted.push([start.unwrap_or_default(), fresh].concat());
        } else {
            let refused = [start.unwrap_or_default(), fresh].concat();
            self.require(self.listed(|_| true).contains(&refused), "refused content is not kept for rescue");
        }
        self.editor.blocking(|editor| editor.release(HANDLE)).unwrap();
    }

    fn remove(&mut self) {
        let name = self.name();
        if let Some(id) = self.editor.find(name.as_bytes()) {
            let was_unsaved = self.editor.is_unsaved(id);
            let removed = self.call(format!("remove {name}"), |editor| editor.unlink(id));
            self.require(removed.is_ok() || !was_unsaved, "a member that was never saved cannot be removed");
        }
    }

    fn rename(&mut self) {
        let (from, to) = (self.name(), self.name());
        if let Some(id) = self.editor.find(from.as_bytes()) {
            let _ = self.call(format!("rename {from} to {to}"), |editor| editor.rename(id, to.as_bytes()));
        }
    }

    fn end_step(&mut self) {
        let _ = self.call("save, and end the step".into(), Editor::save_on_top);
        self.editor.end_step();
        self.check();
    }

    /// As the command does it. Returns whether it took back changes that were in no step.
    fn undo(&mut self, number: Option<u64>) -> Option<bool> {
        self.editor.unlock();
        self.check();
        let expected = number.or(self.steps.keys().last().copied()).and_then(|at| self.steps.get(&at)?.before.clone());
        let (found, held) = (self.image(), contents_of(&self.shown));
        let undone = history::undo(&self.history, number);
        let said = undone.as_ref().map(|undone| undone.undid).map_err(ToString::to_string);
        self.story.push(format!("undo {number:?}: {said:?}"));
        self.require(undone.is_ok() || self.is_full || self.steps.is_empty(), "an undo failed");
        if undone.is_ok() {
            self.require(expected.is_none_or(|image| image == self.image()), "an undo gave another file");
            self.owed.extend(held);
            self.shown = found;
        }
        self.check();
        self.editor.relock();
        undone.ok().map(|undone| undone.unrecorded)
    }

    fn undo_and_redo(&mut self) {
        self.end_step();
        let (found, left) = (self.image(), self.left.clone());
        let before = self.steps.values().last().and_then(|step| step.before.clone());
        let Some(unrecorded) = self.undo(None) else { return };
        if found.is_some() && left.is_some() && before.is_some() {
            let has_changed = Some(&found) != left.as_ref() && Some(&found) != before.as_ref();
            self.require(unrecorded == has_changed, "an undo is wrong about changes that are in no step");
        }
        // A mount that found no room for its version when the library went makes that step now, after the undo's.
        let is_last = self.history.steps().unwrap().next_back().is_some_and(|step| !step.summary().outside);
        if self.random.bool() && is_last && self.image().is_some() && self.undo(None).is_some() {
            self.require(self.image() == found, "a redo gave another file");
        }
    }

    /// The other program always finds room.
    fn outside(&mut self, what: String, change: impl FnOnce(&mut Disk)) {
        self.story.push(format!("outside: {what}"));
        let _ = fs::remove_file(self.folder.join("filler"));
        change(&mut self.disk);
        if self.is_full {
            self.fill();
        }
        self.check();
    }

    fn change_outside(&mut self) {
        let (name, in_place) = (self.name(), self.random.bool());
        let content = self.random.bool().then(|| self.fresh_content());
        let image = self.disk.changed(&name, content.as_deref()).0;
        match self.random.u8(..4) {
            0 => return self.outside("delete".into(), |disk| fs::remove_file(&disk.path).unwrap()),
            1 => self.outside("cut short".into(), |disk| disk.write(&image[..5], true)),
            _ => {}
        }
        let what = format!("{name} is {:?}, in place: {in_place}", content.map(|_| self.count));
        self.outside(what, |disk| disk.write(&image, in_place));
    }

    fn change_harmlessly(&mut self, image: Vec<u8>) {
        let (steps, away) = (self.steps.len(), self.folder.join("away"));
        match self.random.u8(..4) {
            0 => {
                let mode = PermissionsExt::from_mode(0o600 | self.random.u32(..0o100));
                self.outside("chmod".into(), |disk| fs::set_permissions(&disk.path, mode).unwrap());
            }
            1 => {
                self.outside("move away".into(), |disk| fs::rename(&disk.path, &away).unwrap());
                self.outside("move back".into(), |disk| fs::rename(&away, &disk.path).unwrap());
            }
            way => self.outside("write the same bytes".into(), |disk| disk.write(&image, way == 2)),
        }
        self.require(self.steps.len() == steps || self.is_full, "a harmless change made a step");
    }

    /// Leaves a few blocks free at most.
    fn fill(&mut self) {
        let filler = File::create(self.folder.join("filler")).unwrap();
        let blocks = rustix::fs::statvfs(&self.folder).unwrap().f_bavail.saturating_sub(self.random.u64(..4));
        let _ = rustix::fs::fallocate(&filler, rustix::fs::FallocateFlags::empty(), 0, blocks * 4096);
        self.is_full = true;
    }

    /// The content on the list of what is not in the library.
    fn listed(&self, is_wanted: impl Fn(bool) -> bool) -> Vec<Content> {
        let wanted = self.editor.unsaved().filter(|file| is_wanted(file.identity().is_some()));
        wanted.filter_map(|file| file.to_rescue()?.content).map(Vec::from).collect()
    }

    /// An unmount rescues the list. A kill leaves the copies that a daemon makes of it.
    fn remount(&mut self, is_killed: bool) {
        if !is_killed {
            self.end_step();
        }
        let rescued = self.listed(|has_copy| has_copy || !is_killed);
        if !is_killed || self.editor.write_back.failure().is_some() {
            let members = self.editor.members().map(|(_, _, member)| member.content().unwrap().into_owned());
            self.owed.extend(members.filter(|content| self.accepted.contains(content)));
        }
        self.story.push(format!("mount again, killed: {is_killed}"));
        self.rescued.extend(rescued);
        self.accepted.clear();
        self.editor = Editor::open(&self.disk.path, &self.settings, None).unwrap();
        self.start_mount();
        if self.history.steps().unwrap().all(|step| step.summary().outside) {
            // The history has been dropped, and the new mount cannot know whose work the library has.
            let in_library = contents_of(&self.shown);
            self.owed.retain(|owed| !in_library.contains(owed));
        }
    }

    fn read_steps(&mut self) {
        let (mut known, image) = (std::mem::take(&mut self.steps), self.image());
        for step in self.history.steps().unwrap() {
            let (stamp, earlier) = (step.stamp(), known.remove(&step.number));
            let now = match earlier {
                Some(earlier) if earlier.stamp == stamp => earlier,
                _ => {
                    let before = earlier.map_or(Some(self.shown.clone()), |earlier| earlier.before);
                    let is_known = !self.is_full && !step.summary().outside;
                    self.left = is_known.then(|| image.clone());
                    KnownStep { stamp, losses: losses_of(&step), before: before.filter(|_| !self.is_full) }
                }
            };
            self.steps.insert(step.number, now);
        }
        if !known.is_empty() {
            self.left = None;
        }
        if image.as_ref().is_some_and(|image| image.len() > 5) {
            self.shown = image;
        }
    }

    /// Lets the mount look at the file. If it ended now, nothing that is owed would be lost.
    fn check(&mut self) {
        self.editor.refresh(Duration::ZERO);
        self.read_steps();
        if self.editor.write_back.recorder().pending() == 0 {
            self.owed.append(&mut self.accepted);
        }
        let in_history = self.steps.values().flat_map(|step| step.losses.iter().cloned());
        let mut safe = [contents_of(&self.image()), self.listed(|_| true), self.rescued.clone()].concat();
        safe.extend(in_history);
        if self.is_full {
            self.owed.retain(|owed| safe.contains(owed));
        }
        if let Some(lost) = self.owed.iter().find(|owed| !safe.contains(owed)) {
            self.require(false, &format!("{} is lost", lost.escape_ascii()));
        }
    }

    fn step(&mut self) {
        match (self.random.u8(..32), self.image()) {
            (0..6, _) => self.write(false),
            (6..8, _) => self.write(self.disk.kind != Kind::Omf),
            (8..11, _) => self.remove(),
            (11..14, _) => self.rename(),
            (14..16, _) => drop(self.call("save".into(), Editor::save_on_top)),
            (16..18, _) => self.end_step(),
            (18..21, Some(_)) => self.change_outside(),
            (21..23, Some(image)) => self.change_harmlessly(image),
            (way @ 23..25, Some(_)) => self.remount(way == 23),
            (25, _) if self.can_fill => {
                self.story.push("the disk fills".into());
                self.fill();
            }
            (25..29, _) => {
                self.story.push("the disk has room".into());
                let _ = fs::remove_file(self.folder.join("filler"));
                self.is_full = false;
            }
            (29, _) => {
                self.end_step();
                let number = self.random.choice(self.steps.keys().copied().collect::<Vec<_>>());
                self.undo(number);
            }
            _ => self.undo_and_redo(),
        }
        self.check();
    }
}

/// Mounts a tmpfs that only this thread and its children see, and that goes with them.
fn mount_small_disk(folder: &Path) -> bool {
    use rustix::mount::{MountFlags, MountPropagationFlags as Propagation, mount, mount_change};
    // SAFETY: this takes only a number, and leaves the descriptors shared.
    let is_private = unsafe { libc::unshare(libc::CLONE_NEWNS) } == 0
        && mount_change("/", Propagation::PRIVATE | Propagation::REC).is_ok();
    is_private && mount("none", folder, "tmpfs", MountFlags::empty(), c"size=1m").is_ok()
}

#[test]
fn what_has_gone_is_in_the_history_or_rescued() {
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let run = || {
        let can_fill = mount_small_disk(folder.path());
        assert!(can_fill || std::env::var_os("CI").is_none(), "CI must run the tests as root");
        for seed in seeds() {
            let mut world = World::new(seed, &folder.path().canonicalize().unwrap(), can_fill);
            (0..30).for_each(|_| world.step());
        }
    };
    std::thread::scope(|scope| scope.spawn(run).join()).unwrap();
}
