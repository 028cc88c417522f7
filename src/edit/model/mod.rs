//! Random use of an editor, with a watch on one promise: every acknowledged byte is in the library,
//! was replaced by a later acknowledged change, or is rescued.
//!
//! `LIBRARYFS_MODEL_SEEDS` sets how many runs there are, or their seeds, as in `1400..1410`.

mod disk;
mod history;

use super::{Access, Creation, Deferrable, Editor, FileId, HandleId, Outcome, Resume, SaveJob, SaveMode, Settings};
use crate::error::Result;
use disk::{Disk, Kind, TWINS, module};
use foldhash::HashMap;
use std::time::{Duration, Instant};

type Content = Vec<u8>;

const NAMES: [&str; 8] = ["A.OBJ", "B.OBJ", "C.OBJ", "b.OBJ", TWINS[0], TWINS[1], ".x", "A.OBJ.bak~"];

/// What the model knows of a file that is being written.
#[derive(Default)]
struct Known {
    /// What its writers have made of it.
    written: Content,
    /// What the library had for it when its writers last could tell.
    stored: Option<Content>,
    /// What they took away, and a refusal must bring back.
    taken: Option<Content>,
    is_acknowledged: bool,
}

struct Writer {
    handle: HandleId,
    file: FileId,
    plan: Content,
    has_changed: bool,
}

/// A call that may save, and so may have to be made again.
#[derive(Debug)]
enum Call {
    Flush(HandleId),
    Release(HandleId),
    Unlink(String),
    Rename(String, String),
    Save,
}

/// What a call leaves when its save is deferred.
type Deferred = Box<SaveJob>;

struct World {
    random: fastrand::Rng,
    disk: Disk,
    editor: Editor,
    /// Content that has been acknowledged, to us or to the other program, and not replaced.
    owed: Vec<Content>,
    known: HashMap<FileId, Known>,
    writers: Vec<Writer>,
    /// Calls that wait for their saves while others go on, as those on a large library do.
    deferred: Vec<(Call, Deferred)>,
    count: usize,
    story: Vec<String>,
}

impl World {
    fn new(seed: u64, folder: &std::path::Path) -> Self {
        let mut disk = Disk::new([Kind::Omf, Kind::Lbr, Kind::Ar][seed as usize % 3], folder.join("library"));
        for (number, name) in ["A.OBJ", TWINS[0], TWINS[1]].into_iter().enumerate() {
            disk.write(&disk.changed(&disk.spell(name), Some(&module(number))).0, true);
        }
        let save = if seed.is_multiple_of(2) { SaveMode::Close } else { SaveMode::Idle };
        let mut editor = Editor::open(&disk.path, &Settings { save, ..Settings::default() }, None).unwrap();
        if seed % 4 >= 2 {
            editor.write_back.defer_every_save();
        }
        let (owed, story) = (disk.contents(), vec![format!("seed {seed}: {:?}, {save:?}", disk.kind)]);
        let random = fastrand::Rng::with_seed(seed);
        World {
            random,
            disk,
            editor,
            owed,
            known: HashMap::default(),
            writers: Vec::new(),
            deferred: Vec::new(),
            count: 3,
            story,
        }
    }

    #[track_caller]
    fn require(&self, holds: bool, what: &str) {
        assert!(holds, "{what}, after:\n{}", self.story.join("\n"));
    }

    fn tell<T>(&mut self, what: String, result: Result<T>) -> Result<T> {
        self.story.push(format!("{what}: {:?}", result.as_ref().map(drop).map_err(ToString::to_string)));
        result
    }

    /// Makes a call on the editor. If it is deferred, it must have changed nothing.
    fn try_call(
        &mut self,
        what: String,
        call: impl FnOnce(&mut Editor) -> Deferrable<()>,
    ) -> Result<Result<()>, Deferred> {
        let (before, reloads) = (self.in_memory(), self.editor.reload_count());
        let outcome = call(&mut self.editor).unless_deferred();
        if outcome.is_err() {
            self.story.push(format!("{what}: deferred"));
            self.require(
                self.in_memory() == before || self.editor.reload_count() > reloads,
                "a deferred call left a change",
            );
        }
        outcome.map(|result| self.tell(what, result))
    }

    fn make(&mut self, call: Call) {
        let writer = |handle: &HandleId| self.writers.iter().position(|writer| writer.handle == *handle);
        let outcome = match &call {
            Call::Flush(handle) => writer(handle).map_or(Ok(()), |at| self.flush(at)),
            Call::Release(handle) => writer(handle).map_or(Ok(()), |at| self.release(at)),
            Call::Unlink(name) => self.unlink(name).map(drop),
            Call::Rename(from, to) => self.rename(from, to),
            Call::Save => self.try_call("save".into(), Editor::save_on_top).map(drop),
        };
        self.deferred.extend(outcome.err().map(|job| (call, job)));
    }

    /// Runs the oldest deferred job, and makes its call again.
    fn resume_oldest(&mut self) {
        if !self.deferred.is_empty() {
            let (call, job) = self.deferred.remove(0);
            self.story.push(format!("resume {call:?}"));
            self.editor.offer(job.run());
            self.editor.refresh(Duration::ZERO);
            self.make(call);
            self.editor.withdraw_offer();
        }
    }

    fn fresh_content(&mut self) -> Content {
        self.count += 1;
        module(self.count)
    }

    fn name(&mut self) -> String {
        self.disk.spell(NAMES[self.random.usize(..NAMES.len())])
    }

    fn find(&self, name: &str) -> Option<FileId> {
        let id = self.editor.find(name.as_bytes())?;
        let is_twin = TWINS.iter().any(|twin| self.disk.spell(twin) == name);
        self.require(!is_twin || *self.editor.file(id)?.name == *name, "a name leads to its twin");
        Some(id)
    }

    /// What the library has in a file's slot.
    fn in_slot_of(&self, id: FileId) -> Option<Content> {
        Some(self.editor.archive().get(self.editor.file(id)?.slot)?.content().unwrap().into_owned())
    }

    fn replaced(&mut self, content: Option<Content>) {
        self.owed.retain(|owed| Some(owed) != content.as_ref());
    }

    fn is_member(&self, id: FileId) -> bool {
        self.editor.file(id).is_some() && !self.editor.is_scratch(id)
    }

    fn open(&mut self, name: &str, access: Access) -> Option<FileId> {
        let (plan, handle) = (self.fresh_content(), HandleId(self.count as u64));
        let existing = self.find(name);
        let shown = existing.map(|id| self.editor.read(id, 0, usize::MAX).unwrap().into_owned()).unwrap_or_default();
        let opened = match existing {
            Some(id) => self.editor.open_file(id, handle, access).map(|()| id),
            None => self.editor.create(name.as_bytes(), Creation::Plain, handle),
        };
        let file = self.tell(format!("open {name} as {} to {access:?}", handle.0), opened).ok()?;
        let (stored, has_changed) = (self.in_slot_of(file), access == Access::Truncate || existing.is_none());
        let known = self.known.entry(file).or_insert(Known { written: shown, stored, ..Known::default() });
        if has_changed {
            known.written.clear();
            known.is_acknowledged = false;
            known.taken = known.stored.clone().filter(|stored| !stored.is_empty()).or(known.taken.take());
        }
        self.writers.push(Writer { handle, file, plan, has_changed });
        Some(file)
    }

    /// As `install` does it.
    fn remove_and_create(&mut self, name: &str) {
        let (start, id) = (Instant::now(), self.find(name).filter(|&id| self.is_member(id)));
        let old = id.and_then(|id| self.in_slot_of(id)).filter(|old| !old.is_empty());
        let was_listed = id.is_some_and(|id| self.editor.file(id).is_some_and(|file| *file.name == *name));
        if self.unlink(name).is_ok_and(|is_removed| is_removed)
            && let Some(file) = self.open(name, Access::Truncate)
            && was_listed
            && start.elapsed() < Duration::from_secs(1)
        {
            self.known.entry(file).or_default().taken = old;
        }
    }

    fn write(&mut self, at: usize) {
        let Writer { handle, file, ref plan, .. } = self.writers[at];
        let half = plan.len() / 2;
        let (offset, data) = match self.random.u8(..8) {
            0 => (0, plan[..half].to_vec()),
            1 => (half, plan[half..].to_vec()),
            2 => (1 << 40, vec![0]),
            3 => (0, format!("text {:05}", handle.0).into_bytes()),
            _ => (0, plan.clone()),
        };
        let written = self.editor.write(handle, Some(offset as u64), &data);
        self.writers[at].has_changed = true;
        if self.tell(format!("write {} bytes at {offset} to {}", data.len(), handle.0), written).is_err() {
            return self.refused(file);
        }
        let known = self.known.entry(file).or_default();
        known.written.resize(known.written.len().max(offset + data.len()), 0);
        known.written[offset..][..data.len()].copy_from_slice(&data);
        known.is_acknowledged = false;
    }

    fn refused(&mut self, file: FileId) {
        let (is_member, now) = (self.is_member(file), self.in_slot_of(file));
        let known = self.known.entry(file).or_default();
        let (taken, stored) = (known.taken.clone(), std::mem::replace(&mut known.stored, now.clone()));
        known.is_acknowledged = false;
        if is_member && taken.is_some() {
            self.require(now == taken, "a refusal did not bring the old member back");
        }
        if is_member && now != stored {
            self.owed.extend(now.filter(|now| !now.is_empty()));
        }
    }

    fn acknowledged(&mut self, file: FileId) {
        let (is_member, now) = (self.is_member(file), self.in_slot_of(file));
        let known = self.known.entry(file).or_default();
        if !is_member || known.is_acknowledged {
            return;
        }
        if known.written.is_empty() && self.disk.kind == Kind::Omf {
            // It waits for content, and what made way for it is back.
            return self.refused(file);
        }
        let (written, old) = (known.written.clone(), known.stored.replace(known.written.clone()));
        known.is_acknowledged = true;
        self.require(now.as_ref() == Some(&written), "the library lacks what was acknowledged");
        self.replaced(old);
        self.owed.extend((!written.is_empty()).then_some(written));
    }

    /// The guess whether more may follow is as often wrong as right.
    fn flush(&mut self, at: usize) -> Result<(), Deferred> {
        let (Writer { handle, file, has_changed, .. }, guess) = (&self.writers[at], self.random.bool());
        let (handle, file, has_changed) = (*handle, *file, *has_changed);
        let mut is_put_off = false;
        let guesser = || {
            is_put_off = guess;
            guess
        };
        match self.try_call(format!("flush {}, guessing {guess}", handle.0), |editor| editor.flush(handle, guesser))? {
            Ok(()) if has_changed && !is_put_off => self.acknowledged(file),
            Ok(()) => {}
            Err(_) => self.refused(file),
        }
        Ok(())
    }

    fn release(&mut self, at: usize) -> Result<(), Deferred> {
        let Writer { handle, file, has_changed, .. } = self.writers[at];
        let is_member = self.is_member(file);
        let was_pending = self.editor.states.progress(file) == Some(super::state::Progress::Pending);
        self.try_call(format!("release {}", handle.0), |editor| editor.release(handle))?.unwrap();
        self.writers.swap_remove(at);
        let known = self.known.entry(file).or_default();
        if self.writers.iter().any(|other| other.file == file) {
            if has_changed && known.is_acknowledged && !known.written.is_empty() {
                known.taken = known.stored.clone();
            }
            return Ok(());
        }
        // Writes that no flush followed have been acknowledged too.
        let Known { written, stored, .. } = self.known.remove(&file).unwrap();
        if is_member && was_pending {
            if self.in_slot_of(file).as_ref() == Some(&written) {
                self.replaced(stored);
            }
            self.owed.extend((!written.is_empty()).then_some(written));
        }
        Ok(())
    }

    /// Returns whether the name was removed.
    fn unlink(&mut self, name: &str) -> Result<bool, Deferred> {
        let Some(id) = self.find(name) else { return Ok(false) };
        let old = self.in_slot_of(id);
        Ok(self.try_call(format!("unlink {name}"), |editor| editor.unlink(id))?.map(|()| self.replaced(old)).is_ok())
    }

    fn rename(&mut self, from: &str, to: &str) -> Result<(), Deferred> {
        let Some(id) = self.find(from).filter(|&id| Some(id) != self.find(to)) else { return Ok(()) };
        let (own, was_scratch) = (self.in_slot_of(id), self.editor.is_scratch(id));
        let shown = self.editor.read(id, 0, usize::MAX).unwrap().into_owned();
        let target = self.find(to).and_then(|target| self.in_slot_of(target));
        // A member that goes by a scratch name is replaced by the next bearer of its own.
        let under_scratch_name =
            self.editor.files_from(crate::format::Slot(0)).filter(|(id, _)| self.editor.is_scratch(*id));
        let under_scratch_name: Vec<_> =
            under_scratch_name.filter_map(|(_, file)| self.editor.archive().get(file.slot).cloned()).collect();
        if self.try_call(format!("rename {from} to {to}"), |editor| editor.rename(id, to.as_bytes()))?.is_err() {
            return Ok(());
        }
        let now = self.in_slot_of(id);
        if self.is_member(id) {
            let stored_name = self.editor.file(id).unwrap().name.clone();
            let under_scratch_name =
                under_scratch_name.iter().filter(|member| member.name.eq_ignore_ascii_case(stored_name.as_bytes()));
            let under_scratch_name: Vec<Content> =
                under_scratch_name.map(|member| member.content().unwrap().into_owned()).collect();
            for content in under_scratch_name.into_iter().filter(|content| Some(content) != own.as_ref()) {
                if !self.in_memory().contains(&content) {
                    self.replaced(Some(content));
                }
            }
        }
        if target != now {
            self.replaced(target);
        }
        if was_scratch && self.is_member(id) && now.as_ref() == Some(&shown) {
            self.replaced(own);
            self.owed.extend((!shown.is_empty()).then_some(shown));
        } else if was_scratch && self.is_member(id) {
            self.require(shown.is_empty(), "a scratch file's content was not stored under its new name");
        }
        if let Some(known) = self.known.get_mut(&id) {
            known.stored = now;
            known.taken = None;
            known.is_acknowledged |= was_scratch && known.stored.as_ref() == Some(&known.written);
        }
        Ok(())
    }

    fn change_outside(&mut self) {
        let name = self.disk.spell(["A.OBJ", "B.OBJ", "C.OBJ", "D.OBJ"][self.random.usize(..4)]);
        let content = (self.random.u8(..3) > 0).then(|| self.fresh_content());
        let (image, old) = self.disk.changed(&name, content.as_deref());
        let way = self.random.u8(..3);
        self.story.push(format!("outside: {name}, {} bytes, way {way}", content.as_ref().map_or(0, Vec::len)));
        self.replaced(old);
        self.owed.extend(content);
        self.disk.unfinished = None;
        match way {
            0 => {
                self.disk.write(&image[..self.random.usize(..7)], true);
                self.disk.unfinished = Some(image);
            }
            _ => self.disk.write(&image, way == 1),
        }
    }

    fn in_memory(&self) -> Vec<Content> {
        self.editor.archive().members().iter().map(|member| member.content().unwrap().into_owned()).collect()
    }

    /// If the mount ended now, nothing that is owed would be lost.
    fn check(&self) {
        let rescued = self.editor.unsaved().filter_map(|left| left.to_rescue()?.content).map(Vec::from);
        let safe: Vec<Content> = self.disk.contents().into_iter().chain(rescued).collect();
        if let Some(lost) = self.owed.iter().find(|owed| !safe.contains(owed)) {
            self.require(false, &format!("{} is lost", lost.escape_ascii()));
        }
    }

    fn step(&mut self) {
        let (name, other) = (self.name(), self.name());
        let writer = (!self.writers.is_empty()).then(|| self.random.usize(..self.writers.len()));
        let operation = self.random.u8(..40);
        // A write is the one change that does not look at the file first.
        if !(8..16).contains(&operation) {
            self.editor.refresh(Duration::ZERO);
        }
        match (operation, writer) {
            (0..5, _) => drop(self.open(&name, Access::Truncate)),
            (5..7, _) => drop(self.open(&name, Access::Write)),
            (7, _) => self.remove_and_create(&name),
            (8..16, Some(at)) => self.write(at),
            (16..20, Some(at)) => self.make(Call::Flush(self.writers[at].handle)),
            (20..26, Some(at)) => {
                let (handle, waiting) = (self.writers[at].handle, self.deferred.len());
                self.make(Call::Flush(handle));
                // The kernel sends the release once the flush has been answered.
                if self.deferred.len() == waiting {
                    self.make(Call::Release(handle));
                }
            }
            (26, Some(at)) => self.make(Call::Release(self.writers[at].handle)),
            (27..29, _) => self.make(Call::Unlink(name)),
            (29..34, _) => self.make(Call::Rename(name, other)),
            (34, _) => self.change_outside(),
            (35, _) => self.editor.write_back.store_mut().is_failing = true,
            (36..38, _) => {
                self.editor.write_back.store_mut().is_failing = false;
                self.disk.finish();
            }
            (38.., _) => self.make(Call::Save),
            _ => {}
        }
        self.check();
        if self.random.bool() {
            self.resume_oldest();
        }
        self.check();
    }

    fn end(mut self) {
        self.editor.write_back.store_mut().is_failing = false;
        self.disk.finish();
        self.editor.refresh(Duration::ZERO);
        while !self.deferred.is_empty() || !self.writers.is_empty() {
            match self.writers.first().filter(|_| self.deferred.is_empty()) {
                Some(writer) => self.make(Call::Release(writer.handle)),
                None => self.resume_oldest(),
            }
        }
        let saved = self.editor.blocking(Editor::save_on_top);
        self.require(saved.is_ok(), "the last save failed");
        self.require(self.disk.contents() == self.in_memory(), "the file is not what the mount shows");
        self.check();
    }
}

/// A long run says how far it has got, with `--nocapture`.
fn seeds() -> impl Iterator<Item = u64> {
    let wanted = std::env::var("LIBRARYFS_MODEL_SEEDS").unwrap_or("600".into());
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    (first.parse().unwrap()..end.parse().unwrap()).inspect(|seed| {
        if seed % 1000 == 999 {
            println!("seed {seed}");
        }
    })
}

#[test]
fn no_acknowledged_byte_is_lost() {
    // A disk's syncs would take most of the time.
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    for seed in seeds() {
        let mut world = World::new(seed, folder.path());
        (0..80).for_each(|_| world.step());
        world.end();
    }
}
