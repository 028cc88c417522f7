//! LINK-80 libraries. What is saved is compared with the files that Digital Research's LIB made.

use crate::support::*;

const LAYOUTS: [&str; 2] = ["rel", "irl"];

#[test]
fn members_symbols_and_references_are_shown() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::mounted("X.LIB", &data(&format!("rel/demo.{layout}")), "");
        assert_eq!(sandbox.link("mnt/symbols/GREET"), "../GREET.REL");
        assert_eq!(sandbox.read("mnt/xref/GREET.REL/needs/PUTSTR"), data("rel/putstr.rel")[..44]);
        sandbox.expect("cat mnt/.map", 0, "LIMIT\tabsolute\tGREET.REL");
        sandbox.expect("libraryfs check X.LIB; libraryfs info X.LIB", 0, &format!("format: {layout}\n"));
    }
}

#[test]
fn created_filled_emptied_and_undone_a_library_is_the_librarians() {
    for layout in LAYOUTS {
        let (sandbox, name) = (Sandbox::new(), format!("X.{}", layout.to_uppercase()));
        sandbox.sh(&format!("libraryfs create {name}; libraryfs {name} mnt; cp $DATA/rel/{{putstr,greet}}.rel mnt"));
        assert_eq!(sandbox.read(&name), data(&format!("rel/demo.{layout}")));
        sandbox.remount(&name);
        sandbox.sh("rm mnt/*.REL");
        assert_eq!(sandbox.read(&name), data(&format!("rel/empty.{layout}")));
        sandbox.sh(&format!("libraryfs undo {name}"));
        assert_eq!(sandbox.read(&name), data(&format!("rel/demo.{layout}")));
    }
}

#[test]
fn modules_of_one_name_are_copied_to_another_library_unchanged() {
    let putstr = data("rel/putstr.rel");
    let twins = [&putstr[..43], &putstr[..]].concat();
    let sandbox = Sandbox::mounted("X.REL", &twins, "");
    sandbox.sh("mkdir out; cp mnt/PUTSTR.REL mnt/PUTSTR~2.REL out; libraryfs create Y.REL");
    sandbox.remount("Y.REL");
    sandbox.sh("cp out/* mnt");
    assert_eq!(sandbox.read("Y.REL"), twins[..128]);
}

#[test]
fn what_does_not_belong_is_refused_with_a_reason_and_changes_nothing() {
    let sandbox = Sandbox::mounted("X.IRL", &data("rel/demo.irl"), "");
    for (script, reason) in [
        ("cp $DATA/rel/greet.asm mnt/NEW.REL", "not a LINK-80 object"),
        ("head -c 60 $DATA/rel/greet.rel > half; cp half mnt/GREET.REL", "without its end"),
        ("cp $DATA/rel/demo.rel mnt", "a second module"),
        ("cp $DATA/rel/hello.rel mnt/LONGNAME.REL", "at most 7 characters"),
        ("cp $DATA/rel/hello.asm mnt", "must be named NAME.REL"),
    ] {
        sandbox.expect(script, 1, "Invalid argument");
        sandbox.assert_status(reason);
        assert_eq!(sandbox.read("X.IRL"), data("rel/demo.irl"), "{script}");
    }
}

#[test]
fn a_folder_mount_opens_rel_and_irl_only_on_request_and_never_a_single_object() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir lib; cp $DATA/rel/{demo.rel,demo.irl,greet.rel} lib; cp lib/demo.rel lib/X.LIB");
    let directories = "cd mnt; echo */";
    sandbox.mount("lib", "");
    assert_eq!(sandbox.sh(directories), "X.LIB/\n");
    sandbox.unmount();
    sandbox.mount("lib", "libraries=all");
    assert_eq!(sandbox.sh(&format!("LC_ALL=C; {directories}")), "X.LIB/ demo.irl/ demo.rel/\n");
    sandbox.expect("libraryfs info lib", 0, "format: irl");
}
