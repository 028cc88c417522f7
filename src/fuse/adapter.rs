//! fuser's calls to the tree's, and back.
//!
//! The tree decides what a call does. What is decided here is particular to FUSE: which kernel features to
//! use, what the flags of a call mean, who may send a control request, and which refusals are logged.

use super::bare_names::BareNames;
use super::caller;
use super::control;
use super::save_thread;
use super::session::Session;
use super::translate::{Ownership, errno, for_rename};
use crate::edit::{Access, Deferrable, HandleId, Outcome};
use crate::error::{ALERT, Error, ErrorKind, Result, os_error};
use crate::tree::{Attributes, Caching, IfTaken, Ino, LookupReply, Tree, Write, outdated_name};
use fuser::*;
use parking_lot::Mutex;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

/// The filesystem as fuser sees it. Its methods run on the request thread, one at a time.
pub struct Adapter {
    session: Arc<Session>,
    ownership: Ownership,
    user: (u32, u32),
    /// Whether the kernel can do without `open`, which a read-only mount has no use for.
    without_open: bool,
    /// The reply to a control request that is being fetched page by page, by the handle of the root
    /// directory.
    answers: Mutex<foldhash::HashMap<u64, Vec<u8>>>,
    /// The processes that are replaying a command's changes, by the same handle.
    replaying: Mutex<foldhash::HashMap<u64, u32>>,
}

/// Logs a refusal in words, since the caller gets only a number.
fn refuse(call: &str, error: &Error) -> Errno {
    let routine = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Exists | ErrorKind::Os(libc::EXDEV))
        || error.kind() == ErrorKind::Stale && matches!(call, "lookup" | "stat")
        || *error == outdated_name();
    if !routine {
        log::warn!(target: ALERT, "{call} refused: {error}");
    }
    errno(error)
}

/// Runs a call on the tree and sends its result, or its errno.
macro_rules! answer {
    ($self:ident, $call:literal, $reply:ident, |$tree:ident| $work:expr, |$value:pat_param| $send:expr) => {{
        match $self.session.with_tree(|$tree| $work) {
            Ok($value) => $send,
            Err(error) => $reply.error(refuse($call, &error)),
        }
        $self.session.busy_poll();
    }};
    ($self:ident, $call:literal, $reply:ident, |$tree:ident| $work:expr) => {
        answer!($self, $call, $reply, |$tree| $work, |()| $reply.ok())
    };
}

impl Adapter {
    pub fn new(session: Arc<Session>, ownership: Ownership) -> Self {
        let user = (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw());
        Adapter {
            session,
            ownership,
            user,
            without_open: false,
            answers: Mutex::default(),
            replaying: Mutex::default(),
        }
    }

    fn attr(&self, attributes: &Attributes) -> FileAttr {
        self.ownership.apply(attributes, self.user)
    }

    fn is_replay(&self, request: &Request) -> bool {
        self.replaying.lock().values().any(|&pid| pid == request.pid())
    }

    /// Answers a call that may save.
    fn change(
        &self,
        call: &'static str,
        reply: ReplyEmpty,
        work: impl Fn(&mut Tree) -> Deferrable<()> + Send + 'static,
    ) {
        save_thread::change(&self.session, work, move |result| match result {
            Ok(()) => reply.ok(),
            Err(error) => reply.error(refuse(call, &error)),
        });
        self.session.busy_poll();
    }

    /// Reports that content was refused, once the old member is back on the disk.
    fn refuse_after_rollback(&self, error: Error, reply: impl FnOnce(Error) + Send + 'static) {
        save_thread::change(&self.session, |_| Ok(()), move |_| reply(error));
    }

    fn refuse_entry(&self, call: &str, parent: INodeNo, name: &OsStr) -> Errno {
        refuse(call, &self.why_not_entry(parent, name))
    }

    fn why_not_entry(&self, parent: INodeNo, name: &OsStr) -> Error {
        self.session.with_tree(|tree| Ok(tree.refuse(Ino(parent.0), name.as_bytes()))).unwrap_or_else(|error| error)
    }
}

fn disk_of(source: &Path) -> Result<rustix::fs::StatVfs> {
    let existing = source.ancestors().find_map(|path| crate::store::safe_path::resolve(path).ok());
    rustix::fs::statvfs(existing.as_deref().unwrap_or(Path::new("/"))).map_err(os_error)
}

impl Filesystem for Adapter {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        let writable = self.session.with_tree(|tree| Ok(tree.is_writable())).unwrap_or(true);
        self.without_open = !writable && config.capabilities().contains(InitFlags::FUSE_NO_OPEN_SUPPORT);
        for optional in [InitFlags::FUSE_CACHE_SYMLINKS, InitFlags::FUSE_PARALLEL_DIROPS] {
            let _ = config.add_capabilities(optional);
        }
        // Releases wait in this queue, and must not fall behind the requests that follow them.
        let _ = config.set_max_background(1024);
        let required = config.add_capabilities(InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_ATOMIC_O_TRUNC);
        required.map_err(|_| std::io::Error::other("this kernel's FUSE is too old"))
    }

    fn lookup(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let (parent, name, ownership, user) = (Ino(parent.0), name.as_bytes(), self.ownership, self.user);
        let send = move |result: Result<LookupReply>| match result {
            Ok(LookupReply { attributes, name_valid_for }) => {
                let attr = ownership.apply(&attributes, user);
                reply.entry_with_ttls(&attributes.valid_for, &name_valid_for, &attr, Generation(0))
            }
            Err(error) => reply.error(refuse("lookup", &error)),
        };
        if self.is_replay(request) {
            send(self.session.with_tree(|tree| tree.lookup_for_replay(parent, name)));
        } else if Tree::lookup_may_save(name) {
            let name = name.to_vec();
            save_thread::change(&self.session, move |tree| tree.save_and_lookup(parent, &name), send);
        } else {
            send(self.session.with_tree(|tree| tree.lookup(parent, name)));
        }
        self.session.busy_poll();
    }

    fn forget(&self, _: &Request, ino: INodeNo, lookups: u64) {
        let _ = self.session.with_tree(|tree| {
            tree.forget(Ino(ino.0), lookups);
            Ok(())
        });
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        answer!(self, "stat", reply, |tree| tree.attributes(Ino(ino.0)), |found| reply
            .attr(&found.valid_for, &self.attr(&found)))
    }

    fn setattr(
        &self,
        _: &Request,
        ino: INodeNo,
        _mode: Option<u32>,
        _uid: Option<u32>,
        _gid: Option<u32>,
        size: Option<u64>,
        _atime: Option<TimeOrNow>,
        mtime: Option<TimeOrNow>,
        _ctime: Option<SystemTime>,
        handle: Option<FileHandle>,
        _crtime: Option<SystemTime>,
        _chgtime: Option<SystemTime>,
        _bkuptime: Option<SystemTime>,
        _flags: Option<BsdFileFlags>,
        _kill_suid_gid: bool,
        reply: ReplyAttr,
    ) {
        let (ino, handle) = (Ino(ino.0), handle.map(|handle| HandleId(handle.0)));
        let modified = mtime.map(|time| match time {
            TimeOrNow::SpecificTime(time) => time,
            TimeOrNow::Now => SystemTime::now(),
        });
        let (ownership, user) = (self.ownership, self.user);
        let finish = move |result: Result<Attributes>| match result {
            Ok(found) => reply.attr(&found.valid_for, &ownership.apply(&found, user)),
            Err(error) => reply.error(refuse("truncate or touch", &error)),
        };
        match size.map(|size| self.session.with_tree(|tree| tree.truncate(ino, handle, size))).transpose() {
            Ok(cut) => {
                save_thread::change(&self.session, move |tree| tree.commit_attributes(ino, cut, modified), finish)
            }
            Err(error) => self.refuse_after_rollback(error, move |error| finish(Err(error))),
        }
        self.session.busy_poll();
    }

    fn readlink(&self, _: &Request, ino: INodeNo, reply: ReplyData) {
        answer!(self, "readlink", reply, |tree| tree.read_link(Ino(ino.0)), |target| reply.data(&target))
    }

    fn mknod(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        _: u32,
        _: u32,
        _: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        if !self.is_replay(request) {
            return reply.error(self.refuse_entry("mknod", parent, name));
        }
        answer!(self, "lookup", reply, |tree| tree.lookup(Ino(parent.0), name.as_bytes()), |found| {
            let attr = self.attr(&found.attributes);
            reply.entry_with_ttls(&found.attributes.valid_for, &found.name_valid_for, &attr, Generation(0))
        })
    }

    fn mkdir(&self, _: &Request, parent: INodeNo, name: &OsStr, _: u32, _: u32, _: Owner, reply: ReplyEntry) {
        let error = self.why_not_entry(parent, name);
        if self.session.with_tree(|tree| Ok(tree.is_trash(Ino(parent.0), name.as_bytes()))) == Ok(true) {
            // No alert: a file manager tries this before each deletion, and has its own answer to a refusal.
            log::warn!("mkdir refused: {error}");
            return reply.error(errno(&error));
        }
        reply.error(refuse("mkdir", &error));
    }

    fn symlink(&self, _: &Request, parent: INodeNo, name: &OsStr, _: &Path, _: Owner, reply: ReplyEntry) {
        reply.error(self.refuse_entry("symlink", parent, name));
    }

    fn link(&self, _: &Request, _: INodeNo, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        reply.error(self.refuse_entry("link", parent, name));
    }

    fn rmdir(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        if self.is_replay(request) { reply.ok() } else { reply.error(self.refuse_entry("rmdir", parent, name)) }
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        if let Some(removals) = &self.session.removals {
            let _ = self.session.with_tree(|tree| {
                removals.note(tree, Ino(parent.0), name.as_bytes());
                Ok(())
            });
        }
        let name = name.to_owned();
        self.change("remove", reply, move |tree| tree.unlink(Ino(parent.0), name.as_bytes()))
    }

    fn rename(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        if !flags.difference(RenameFlags::RENAME_NOREPLACE).is_empty() {
            return reply.error(Errno::EINVAL);
        }
        let (name, new_name) = (name.to_owned(), new_name.to_owned());
        let if_taken = if flags.is_empty() { IfTaken::Replace } else { IfTaken::Fail };
        self.change("rename", reply, move |tree| {
            let (from, to) = ((Ino(parent.0), name.as_bytes()), (Ino(new_parent.0), new_name.as_bytes()));
            tree.rename(from, to, if_taken).map_failure(for_rename)
        })
    }

    fn create(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        let (parent, name, thread) = (Ino(parent.0), name.as_bytes(), request.pid());
        let creation = caller::creation(thread, name, flags, mode);
        answer!(self, "create", reply, |tree| tree.create(parent, name, creation, thread), |(entry, handle)| {
            let (attr, handle) = (self.attr(&entry.attributes), FileHandle(handle.0));
            reply.created(&entry.name_valid_for, &attr, Generation(0), handle, FopenFlags::empty())
        })
    }

    fn open(&self, request: &Request, ino: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        if self.without_open {
            return reply.error(Errno::ENOSYS);
        }
        let access = match flags.0 & libc::O_ACCMODE {
            _ if flags.0 & libc::O_TRUNC != 0 => Access::Truncate,
            libc::O_RDONLY => Access::Read,
            _ => Access::Write,
        };
        answer!(self, "open", reply, |tree| tree.open(Ino(ino.0), access, request.pid()), |opened| {
            if let Some((member, notifier)) = opened.push.zip(self.session.notifier()) {
                notifier.push(Ino(ino.0), &member);
            }
            let mut flags = FopenFlags::empty();
            flags.set(FopenFlags::FOPEN_KEEP_CACHE, opened.keep_cache);
            flags.set(FopenFlags::FOPEN_NOFLUSH, access == Access::Read);
            reply.opened(FileHandle(opened.handle.0), flags)
        })
    }

    fn read(
        &self,
        _: &Request,
        ino: INodeNo,
        handle: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let _ = self.session.with_tree(|tree| {
            match tree.read(Ino(ino.0), HandleId(handle.0), offset, size as usize) {
                Ok(data) => reply.data(&data),
                Err(error) => reply.error(refuse("read", &error)),
            }
            Ok(())
        });
        self.session.busy_poll();
    }

    fn write(
        &self,
        _: &Request,
        ino: INodeNo,
        handle: FileHandle,
        offset: u64,
        data: &[u8],
        write_flags: WriteFlags,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        // A write from the page cache has the flags of whichever handle the kernel picked.
        let has = |flag| flags.0 & flag != 0 && !write_flags.contains(WriteFlags::FUSE_WRITE_CACHE);
        let write = Write { offset, appends: has(libc::O_APPEND), is_synchronous: has(libc::O_DSYNC) };
        let (ino, handle) = (Ino(ino.0), HandleId(handle.0));
        match self.session.with_tree(|tree| tree.write(ino, handle, write, data)) {
            Ok(()) => reply.written(data.len() as u32),
            Err(error) => self.refuse_after_rollback(error, move |error| reply.error(refuse("write", &error))),
        }
        self.session.busy_poll();
    }

    fn flush(&self, request: &Request, ino: INodeNo, handle: FileHandle, _: LockOwner, reply: ReplyEmpty) {
        if self.without_open {
            return reply.error(Errno::ENOSYS);
        }
        let closer = request.pid();
        let is_still_open = move |opener| caller::is_still_open(closer, opener, ino.0);
        self.change("close", reply, move |tree| tree.flush(HandleId(handle.0), is_still_open))
    }

    fn release(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        self.change("release", reply, move |tree| tree.release(HandleId(handle.0)))
    }

    fn fsync(&self, _: &Request, _: INodeNo, handle: FileHandle, _: bool, reply: ReplyEmpty) {
        self.change("fsync", reply, move |tree| tree.sync(HandleId(handle.0)))
    }

    fn opendir(&self, _: &Request, ino: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        answer!(self, "list", reply, |tree| tree.open_directory(Ino(ino.0)), |(handle, cache)| {
            let mut flags = FopenFlags::empty();
            flags.set(FopenFlags::FOPEN_CACHE_DIR, cache != Caching::Never);
            flags.set(FopenFlags::FOPEN_KEEP_CACHE, cache == Caching::Keep);
            reply.opened(FileHandle(handle.0), flags)
        })
    }

    fn readdirplus(
        &self,
        request: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let _ = self.session.with_tree(|tree| {
            let mut names = BareNames::new(reply.remaining_capacity());
            if tree
                .read_bare_names(HandleId(handle.0), offset, |name, ino, mode, next| names.add(name, ino.0, mode, next))
            {
                if self.session.send(&names.finish(request.unique().0)) {
                    // Dropping it would answer a second time. It has allocated nothing.
                    std::mem::forget(reply);
                }
                tree.read_directory_ahead();
                return Ok(());
            }
            let listed = tree.read_directory(HandleId(handle.0), offset, |name, entry, next| {
                let (attr, valid_for) =
                    (self.attr(&entry.attributes), entry.name_valid_for.min(entry.attributes.valid_for));
                !reply.add(attr.ino, next, OsStr::from_bytes(name), &valid_for, &attr, Generation(0))
            });
            match listed {
                Ok(()) => reply.ok(),
                Err(error) => reply.error(refuse("list", &error)),
            }
            tree.read_directory_ahead();
            Ok(())
        });
        self.session.busy_poll();
    }

    fn releasedir(&self, _: &Request, _: INodeNo, handle: FileHandle, _: OpenFlags, reply: ReplyEmpty) {
        self.answers.lock().remove(&handle.0);
        self.replaying.lock().remove(&handle.0);
        answer!(self, "list", reply, |tree| {
            tree.close_directory(HandleId(handle.0));
            Ok(())
        })
    }

    /// `sync DIRECTORY` arrives here; `syncfs` is never delivered.
    fn fsyncdir(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.change("sync", reply, |tree| {
            tree.save_unsaved()?;
            Ok(tree.save_all()?)
        })
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        answer!(self, "statfs", reply, |tree| disk_of(tree.source()), |disk| {
            let (size, longest) = (disk.f_frsize as u32, crate::escape::NAME_MAX as u32);
            reply.statfs(disk.f_blocks, disk.f_bfree, disk.f_bavail, disk.f_files, disk.f_ffree, size, longest, size)
        })
    }

    fn ioctl(
        &self,
        request: &Request,
        ino: INodeNo,
        handle: FileHandle,
        _: IoctlFlags,
        code: u32,
        input: &[u8],
        _: u32,
        reply: ReplyIoctl,
    ) {
        let Some(command) = control::Request::from_code(code).filter(|_| ino == INodeNo::ROOT) else {
            return reply.error(Errno::ENOTTY);
        };
        if !request.uid().is_some_and(|uid| uid == 0 || uid == self.user.0) {
            return reply.error(Errno::EACCES);
        }
        let mut answers = self.answers.lock();
        let (answer, offset) = (answers.entry(handle.0).or_default(), control::requested_offset(input));
        if offset == 0 {
            let _pause = (command != control::Request::Status).then(|| save_thread::drain(&self.session));
            *answer =
                self.session.with_tree(|tree| Ok(command.answer(tree))).unwrap_or_default().to_string().into_bytes();
        }
        // Every caller in another pid namespace has the number 0.
        if command == control::Request::CatchUp && request.pid() != 0 {
            self.replaying.lock().insert(handle.0, request.pid());
        }
        let page = control::page(answer, offset).to_vec();
        let send = move || reply.ioctl(page.len() as i32, &page);
        match self.session.notifier() {
            Some(notifier) if command == control::Request::CatchUp => notifier.after_queued(send),
            _ => send(),
        }
    }
}
