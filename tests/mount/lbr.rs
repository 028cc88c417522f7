//! CP/M libraries: members as they are stored.

use crate::support::*;

#[test]
fn members_are_what_the_original_librarians_packed() {
    for (library, count) in [("LU211", 5), ("LU310", 5), ("NULU", 5), ("NULUDEL", 4)] {
        let sandbox = Sandbox::mounted("x.lbr", &data(&format!("lbr/lbr/{library}.LBR")), "");
        let files = sandbox.files("mnt");
        assert_eq!(files.len(), count);
        assert!(files.iter().all(|(name, content)| *content == data(&format!("lbr/inputs/{name}"))), "{library}");
    }
}

#[test]
fn sizes_are_exact_and_times_are_kept() {
    let sandbox = Sandbox::mounted("x.lbr", &data("lbr/lbr/PYTHON.LBR"), "");
    sandbox.sh("echo hello > mnt/readme.txt; touch -d '1985-03-04 05:06:08' mnt/readme.txt");
    sandbox.remount("x.lbr");
    let expected = "280 1 2024-07-17 16:00:00.000000000 +0000\n6 1 1985-03-04 05:06:08.000000000 +0000\n";
    assert_eq!(sandbox.sh("stat -c '%s %b %y' mnt/ZED.TXT mnt/README.TXT"), expected);
    assert_eq!(sandbox.list("mnt"), ["ZED.TXT", "ABC.BIN", "EMPTY", "README.TXT", "expanded"]);
}

#[test]
fn undated_members_keep_the_librarys_time_at_mount() {
    let sandbox = Sandbox::new();
    sandbox.sh("cp $DATA/lbr/lbr/LU310.LBR x.lbr; chmod 644 x.lbr; touch -d @500000000 x.lbr; libraryfs x.lbr mnt; echo > mnt/NEW");
    assert_eq!(sandbox.sh("stat -c %Y mnt/HELLO.TXT"), "500000000\n");
}

#[test]
fn unar_extracts_what_we_wrote() {
    let sandbox = Kind::Lbr.mounted(0, "");
    let members = Kind::Lbr.members(9);
    members.iter().for_each(|(name, content)| sandbox.put(&format!("mnt/{name}"), content));
    // It complains of the checksum of any member with a pad count, and still extracts it.
    sandbox.run("unar -D -o out lib/x.lbr");
    assert_eq!(std::collections::BTreeMap::from_iter(sandbox.files("out")), members.into_iter().collect());
}

#[test]
fn odd_names_are_reachable_writable_and_harmless() {
    let names = ["CP/M.BBS", "-11JAN88", "TWIN", "TWIN", "twin", "../../X", "", "\x1b[2J.A", "expanded"];
    let contents: Vec<Vec<u8>> = (0..9).map(|number| vec![number; 128]).collect();
    let mut image = lbr::build(
        &names
            .iter()
            .map(|name| if *name == "../../X" { "UP" } else { name })
            .zip(contents.iter().map(Vec::as_slice))
            .collect::<Vec<_>>(),
    );
    image[6 * 32 + 1..][..7].copy_from_slice(b"../../X");
    let sandbox = Sandbox::mounted("x.lbr", &image, "");
    let shown =
        ["CP%2FM.BBS", "-11JAN88", "TWIN", "TWIN~2", "twin", "..%2F..%2FX", "member7", "%1B[2J.A", "expanded~2"];
    assert_eq!(sandbox.files("mnt"), shown.map(String::from).into_iter().zip(contents).collect::<Vec<_>>());
    sandbox.sh("rm mnt/TWIN; echo a > mnt/TWIN~2; echo b > 'mnt/%1B[2J.A'; echo c > mnt/A%2FB");
    assert_eq!(sandbox.read("mnt/TWIN~2"), b"a\n");
    sandbox.remount("x.lbr");
    assert_eq!(sandbox.sh("cat mnt/TWIN 'mnt/%1B[2J.A' mnt/a%2Fb"), "a\nb\nc\n");
    let said = sandbox.run("libraryfs check x.lbr").stdout;
    assert!(said.contains("%1B[2J.A") && !said.contains('\x1b'));
}

#[test]
fn what_the_format_cannot_hold_is_refused() {
    let sandbox = Kind::Lbr.mounted(1, "");
    sandbox.expect("touch mnt/long-name.text", 1, "Invalid argument");
    sandbox.expect("mv mnt/M0.OBJ 'mnt/A B'", 1, "cannot move");
    sandbox.assert_status("up to 8 characters");
    sandbox.expect("head -c 9M /dev/zero > mnt/M0.OBJ", 1, "File too large");
    sandbox.expect("truncate -s 1T mnt/M0.OBJ", 1, "File too large");
    assert_eq!((Kind::Lbr.on_disk(&sandbox), sandbox.files("mnt")), (Kind::Lbr.members(1), Kind::Lbr.members(1)));
    sandbox.expect("head -c 5M /dev/zero > big; cp big mnt/A; cp big mnt/B", 1, "No space left");
    assert_eq!(sandbox.list("mnt"), ["M0.OBJ", "A", "expanded"]);
    sandbox.expect("truncate -s 2G mnt/.scratch", 1, "File too large");
    sandbox.assert_status("at most 1 GiB");
}

#[test]
fn a_stale_crc_mounts_writable_and_a_cut_library_read_only() {
    let (sandbox, mut image) = (Sandbox::new(), data("lbr/lbr/LU310.LBR"));
    sandbox.put("cut.lbr", &image[..1200]);
    assert!(sandbox.mount("cut.lbr", "").contains("RUNS.BIN lacks"));
    assert_eq!(sandbox.read("mnt/HELLO.TXT"), data("lbr/inputs/HELLO.TXT"));
    sandbox.expect("touch mnt/A", 1, "Read-only");
    sandbox.expect("cat mnt/expanded/RUNS.BIN", 1, "Input/output error");
    sandbox.unmount();

    image[400] ^= 1;
    sandbox.put("stale.lbr", &image);
    assert!(sandbox.mount("stale.lbr", "").contains("HELLO.TXT does not match its CRC"));
    sandbox.expect("touch mnt/A; libraryfs check stale.lbr", 6, "member-crc");
}
