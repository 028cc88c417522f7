//! Names and symbols that differ only in letter case.

use crate::support::*;

#[test]
fn editing_a_member_never_touches_its_twin() {
    let (small, capital) = ([b's'; 128], [b'C'; 128]);
    for script in [
        "vim -u NONE -i NONE -N -es -c 'set writebackup backupskip= backupcopy=no' -c '%s/.*/new/' -c wq mnt/$N",
        "install new mnt/$N",
        "cp new moved; mv moved mnt/$N",
        "rm mnt/$N; test ! -e mnt/$N; cp new mnt/$N",
        "mv mnt/$N mnt/KEPT; cp new mnt/$N; rm mnt/KEPT",
        "sed -i.bak 's/.*/new\\n/' mnt/$N; rm mnt/$N.bak",
        "cp new mnt/NEXT; mv mnt/NEXT mnt/$N",
        "rsync -I new mnt/$N",
    ] {
        for (name, edited) in [("game.bas", 0), ("GAME.BAS", 1), ("Game.bas", 0)] {
            let sandbox = Sandbox::mounted("x.lbr", &lbr::build(&[("game.bas", &small), ("GAME.BAS", &capital)]), "");
            sandbox.sh(&format!("echo new > new; N={name}; {script}"));
            sandbox.remount("x.lbr");
            let mut expected = [small.to_vec(), capital.to_vec()];
            expected[edited] = b"new\n".to_vec();
            assert!(["mnt/game.bas", "mnt/GAME.BAS"].map(|path| sandbox.read(path)) == expected, "{name}: {script}");
        }
    }
}

#[test]
fn symbols_that_collide_only_in_case_bring_a_warning() {
    let sandbox = Kind::Omf.mounted(1, "");
    sandbox.put("mnt/other.obj", &omf::object("S0", b"x"));
    sandbox.assert_status("other.obj defines S0, and m0.obj defines s0");
    sandbox.assert_status("--case-sensitive");

    sandbox.sh("libraryfs create exact.lib --case-sensitive; libraryfs exact.lib; cp mnt/*.obj exact");
    sandbox.expect("libraryfs status exact", 0, "warnings: none");
}
