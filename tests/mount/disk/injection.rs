//! Each system call of a save fails in turn.

use crate::support::*;
use std::collections::BTreeMap;

/// The calls that touch files. The daemon's talk with the kernel uses others.
const CALLS: &str = "%file,%fstat,fstatfs,write,pwrite64,pread64,lseek,fsync,sync_file_range,copy_file_range,flock,\
    fchown,fchmod,flistxattr,fremovexattr,getdents64,close";

/// Removes a member while `strace` watches the daemon. Returns whether that succeeded.
fn remove_under(sandbox: &Sandbox, strace_options: &str) -> bool {
    let daemon = sandbox.daemon();
    let script = format!(
        "strace -f -qq -o trace -e 'trace={CALLS}' {strace_options} -p {daemon} & tracer=$!
        while grep -q 'TracerPid:.0$' /proc/{daemon}/task/*/status; do sleep 0.002; done 2> /dev/null
        unlink mnt/m1.obj && echo removed
        kill $tracer; wait"
    );
    sandbox.run(&script).stdout == "removed\n"
}

/// How often each call was made by the thread that saved.
fn calls_of_a_save(trace: &str) -> BTreeMap<String, usize> {
    let thread = trace.lines().find(|line| line.contains(" rename(")).unwrap().split(' ').next().unwrap();
    let mut counts = BTreeMap::new();
    for line in trace.lines().filter_map(|line| line.strip_prefix(thread)).filter(|line| !line.contains("resumed>")) {
        *counts.entry(line.trim_start().split('(').next().unwrap().to_owned()).or_default() += 1;
    }
    counts
}

#[test]
fn the_library_is_the_old_or_the_new_one_whichever_call_fails() {
    for disk in [Disk::Plain, Disk::Bindfs].into_iter().filter(|_| is_root()) {
        let sandbox = disk.mounted(Kind::Omf, 2, "");
        let old = sandbox.read("lib/x.lib");
        assert!(remove_under(&sandbox, ""));
        let (new, counts) =
            (sandbox.read("lib/x.lib"), calls_of_a_save(&String::from_utf8_lossy(&sandbox.read("trace"))));
        assert!(["openat", "write", "fsync", "rename"].iter().all(|call| counts.contains_key(*call)), "{counts:?}");
        let mut failures = 0;
        sandbox.unmount();
        for (call, number) in counts.iter().flat_map(|(call, &count)| (1..=count).map(move |number| (call, number))) {
            sandbox.put("lib/x.lib", &old);
            sandbox.mount("lib/x.lib", "");
            let removed = remove_under(&sandbox, &format!("-e inject={call}:error=EIO:when={number}"));
            let expected = if removed { &new } else { &old };
            assert!(sandbox.read("lib/x.lib") == *expected, "{disk:?}: {call} {number}");
            // A refused change must not be saved later.
            sandbox.run("libraryfs unmount mnt");
            assert!(sandbox.read("lib/x.lib") == *expected, "{disk:?}: {call} {number}, after the unmount");
            failures += usize::from(!removed);
        }
        assert!(failures >= 10, "{disk:?}: only {failures} of {counts:?}");
    }
}
