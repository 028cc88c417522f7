//! In every format of the table, the commands make the library that a mount makes.

use crate::support::*;
use libraryfs::{FormatId, Library};
use std::path::PathBuf;

/// The sound library of a format among the test data that has the most members.
fn sample_of(format: FormatId) -> PathBuf {
    let files = walkdir::WalkDir::new(format!("{PROJECT}/tests/data")).sort_by_file_name().into_iter().flatten();
    let rank = |path: PathBuf| {
        let library = Library::open(&path).ok().filter(|library| library.archive().format() == format)?;
        let is_sound = library.read_only().is_none() && library.archive().faults().is_empty();
        let has_plain_names = library.members().all(|member| !member.name.contains(['~', '%', '\'']));
        (is_sound && has_plain_names).then(|| (library.members().count(), path))
    };
    let best = files.filter_map(|entry| rank(entry.into_path())).max();
    best.unwrap_or_else(|| panic!("tests/data has no library of the format {format}")).1
}

/// Runs a script in a mount namespace in which `/dev/fuse` cannot be opened.
fn without_fuse(sandbox: &Sandbox, script: &str) -> Outcome {
    let bar = "mount --bind /dev/fuse /dev/fuse; mount -o remount,bind,nodev /dev/fuse";
    sandbox.put("script", format!("{bar}\nif (: < /dev/fuse) 2> /dev/null; then exit 99; fi\n{script}").as_bytes());
    sandbox.run("unshare --mount bash -e script")
}

#[test]
fn without_fuse_each_edit_gives_the_library_that_a_mount_gives() {
    for format in FormatId::creatable().filter(|_| is_root()) {
        let (sandbox, sample) = (Sandbox::new(), sample_of(format));
        let library = Library::open(&sample).unwrap();
        let names: Vec<String> = library.members().map(|member| member.name).collect();
        names.iter().for_each(|name| sandbox.put(&format!("files/{name}"), &library.read(name).unwrap()));
        sandbox.sh(&format!("touch -d '1997-03-04 05:06:08' files/*; cat '{}' > sample", sample.display()));
        let (first, last) = (&names[0], &names[names.len() - 1]);
        let renamed = format!("OTHER{}", last.rfind('.').map_or("", |dot| &last[dot..]));
        let mut edits = vec![("cp", "files/* @".to_owned())];
        if library.archive().rules().members_removable {
            edits.push(("rm", format!("'@/{first}'")));
            edits.push(("cp", format!("'files/{first}' @")));
            edits.push(("mv", format!("'@/{last}' @/{renamed}")));
        }
        for start in ["cp sample direct".into(), format!("libraryfs create direct --format {format}")] {
            sandbox.sh(&format!("rm -f direct; {start}; cp direct mounted"));
            for (command, arguments) in &edits {
                let direct =
                    without_fuse(&sandbox, &format!("libraryfs {command} {}", arguments.replace('@', "direct")));
                assert_eq!(direct.code, Some(0), "{format}: {command} {arguments}: {}", direct.stderr);
                sandbox.mount("mounted", "");
                let flags = if *command == "cp" { "--preserve=timestamps" } else { "" };
                sandbox.sh(&format!("{command} {flags} {}", arguments.replace('@', "mnt")));
                let listed = without_fuse(&sandbox, "libraryfs ls direct | sort; libraryfs cat 'direct/*' | wc -c");
                let shown = "find mnt -maxdepth 1 -type f";
                let expected = sandbox.sh(&format!("{shown} -printf '%f\\n' | sort; {shown} -exec cat {{}} + | wc -c"));
                sandbox.unmount();
                assert_eq!(listed.stdout, expected, "{format}: {command} {arguments}");
                assert!(sandbox.read("direct") == sandbox.read("mounted"), "{format}: {start}; {command} {arguments}");
            }
        }
    }
}

#[test]
fn a_merge_keeps_every_member_and_symbol() {
    for format in FormatId::creatable() {
        let (sandbox, sample) = (Sandbox::new(), sample_of(format));
        let old = Library::open(&sample).unwrap();
        if !old.archive().rules().members_removable {
            continue;
        }
        sandbox.sh(&format!("cat '{}' > sample; libraryfs create merged --format {format}", sample.display()));
        sandbox.expect("libraryfs cp --keep-both 'sample/*' merged", 0, "");
        let again = sandbox.run("libraryfs cp --keep-both 'sample/*' merged");
        let copies = if again.stderr.contains("takes each symbol once") { 1 } else { 2 };
        assert_eq!(again.code, Some(2 - copies as i32), "{format}: {}", again.stderr);
        let merged = Library::open(sandbox.path("merged")).unwrap();
        let contents = |library: &Library, times| {
            let members = library.archive().members().repeat(times).into_iter();
            let mut all: Vec<_> =
                members.map(|member| (member.content().unwrap().to_vec(), member.modified())).collect();
            all.sort();
            all
        };
        assert!(contents(&merged, 1) == contents(&old, copies), "{format}");
        if old.archive().has_symbols() {
            assert_eq!(
                sandbox.sh("libraryfs ls merged/symbols | sort"),
                sandbox.sh("libraryfs ls sample/symbols | sort")
            );
        }
        sandbox.sh("libraryfs check merged");
    }
}

#[test]
fn a_mount_that_fails_for_want_of_fuse_points_to_the_commands() {
    if is_root() {
        let outcome = without_fuse(&super::samples(), "libraryfs HELLO.LIB mnt");
        assert!(outcome.stderr.contains("`libraryfs ls`"), "{}", outcome.stderr);
    }
}
