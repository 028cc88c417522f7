//! Paths, patterns, `ls` and `cat`.

use super::*;

#[test]
fn a_path_goes_through_a_library_of_any_name_and_reaches_every_view() {
    let sandbox = samples();
    sandbox.sh("mkdir libs; cp HELLO.LIB libs; cp HELLO.LIB nameless; ln -s nameless/greet.obj link");
    let greet = sandbox.sh("libraryfs cat HELLO.LIB/greet.obj | cksum");
    assert_eq!(greet, sandbox.sh("cksum < $DATA/omf/tiny/greet.obj"));
    for path in ["nameless/GREET.OBJ", "nameless/symbols/Greet", "nameless/xref/../../libs/*/gr*", "link"] {
        assert_eq!(sandbox.sh(&format!("libraryfs cat '{path}' | cksum")), greet, "{path}");
    }
    sandbox.expect("libraryfs cat libs/.map", 0, "Greet\tcode\tHELLO.LIB/greet.obj");
    sandbox.expect("libraryfs cat HELLO.LIB/.map", 0, "Greet\tcode\tgreet.obj");
    sandbox.sh("libraryfs cat MIXED.LBR/expanded/BIG.TXT | cmp - $DATA/lbr/inputs/BIG.TXT");
    assert!(!sandbox.sh("libraryfs cat MIXED.LBR/.text/HELLO.TXT").contains('\r'));
    sandbox.sh("cp $DATA/lbr/crunch24/HELLO.TZT libs; libraryfs cat libs/.text/HELLO.TXT > text");
    assert_eq!(sandbox.sh("cat text"), sandbox.sh("libraryfs cat MIXED.LBR/.text/HELLO.TXT"));
    sandbox.sh("libraryfs rm HELLO.LIB/greet.obj");
    assert_eq!(sandbox.sh("libraryfs cat HELLO.LIB/.history/1/greet.obj | cksum"), greet);
}

#[test]
fn ls_and_patterns_give_members_and_not_views() {
    let sandbox = samples();
    assert_eq!(sandbox.sh("libraryfs ls HELLO.LIB | sort"), MEMBERS);
    assert_eq!(sandbox.sh("libraryfs ls 'HELLO.LIB/*' | sort | cut -d/ -f2"), MEMBERS);
    assert_eq!(sandbox.sh("libraryfs ls 'HELLO.LIB/[G]*' '*/n?w*'"), "HELLO.LIB/greet.obj\nHELLO.LIB/newline.obj\n");
    sandbox.expect("libraryfs ls -o views=all HELLO.LIB", 0, "symbols\nxref\n.map\n");
    sandbox.expect("libraryfs ls -o lower MIXED.LBR", 0, "hello.tqt\n");
    sandbox.expect("libraryfs ls HELLO.LIB MIXED.LBR", 0, ".obj\n\nMIXED.LBR:\n");
    sandbox.expect("libraryfs ls 'HELLO.LIB/s*'", 1, "HELLO.LIB/s*: nothing matches");
    sandbox.expect("libraryfs ls HELLO.LIB/missing HELLO.LIB", 1, "greet.obj");
    sandbox.expect("echo text > notes; libraryfs ls notes", 3, "notes: not a supported library: it is a text file");
    sandbox.expect("libraryfs ls -o save=idle HELLO.LIB", 2, "no option save");
}

#[test]
fn a_name_that_exists_is_no_pattern_and_a_star_takes_hidden_members() {
    let sandbox = Sandbox::new();
    sandbox.sh("for name in '?a' ba .c; do echo \"$name\" > \"$name\"; ar q x.a \"$name\" 2> /dev/null; done");
    assert_eq!(sandbox.sh("libraryfs cat 'x.a/?a'"), "?a\n");
    assert_eq!(sandbox.sh("libraryfs cat 'x.a/*'"), "?a\nba\n.c\n");
}

#[test]
fn the_long_listing_and_json_have_size_time_and_crc() {
    let sandbox = Sandbox::new();
    sandbox.sh("printf 123456789 > NINE; touch -d '1997-03-04 05:06:08' NINE");
    sandbox.sh("libraryfs create x.lbr; libraryfs cp NINE x.lbr");
    assert_eq!(sandbox.sh("libraryfs ls -l x.lbr"), "        9  1997-03-04 05:06:08  cbf43926  NINE\n");
    let listed: serde_json::Value = serde_json::from_str(&sandbox.sh("libraryfs ls --json x.lbr")).unwrap();
    let nine = serde_json::json!({"path": "x.lbr/NINE", "name": "NINE", "type": "file", "size": 9,
        "modified": "1997-03-04T05:06:08Z", "crc32": "cbf43926", "target": null});
    assert_eq!(listed, serde_json::json!([nine]));
    assert_eq!(sandbox.sh("libraryfs rm x.lbr/NINE; libraryfs ls --json x.lbr"), "[]\n");
}

#[test]
fn a_link_to_nothing_is_listed_without_an_error() {
    let sandbox = samples();
    sandbox.run("libraryfs rm HELLO.LIB/newline.obj");
    sandbox.expect(
        "libraryfs ls -l HELLO.LIB/xref/greet.obj/needs",
        0,
        "-         NewLine -> ../../../symbols/NewLine",
    );
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let sandbox = Sandbox::new();
    Kind::Ar.create(&sandbox, 300);
    sandbox.sh("libraryfs cat 'lib/x.a/*' | head -c 1; libraryfs ls -l $(yes lib/x.a | head -20) | head -1");
}

#[test]
fn control_characters_reach_a_terminal_escaped() {
    let sandbox = Sandbox::new();
    sandbox.sh(r"printf 'a\033[2J\tb\r\n' > $'x\033y'; ar q x.a x?y 2> /dev/null");
    let shown = sandbox.sh(r#"script -qec "libraryfs ls x.a; libraryfs cat 'x.a/*'" /dev/null"#);
    assert_eq!(shown.replace('\r', ""), "x%1By\na%1B[2J\tb\n");
    assert_eq!(sandbox.sh("libraryfs cat 'x.a/*'"), "a\x1b[2J\tb\r\n");
}

#[test]
fn a_wait_shows_on_a_terminal() {
    let sandbox = samples();
    let slow = "strace -f -o /dev/null -e trace=fsync -e inject=fsync:delay_enter=1000000";
    sandbox.expect(
        &format!("TERM=xterm script -qec '{slow} libraryfs rm HELLO.LIB/greet.obj' /dev/null"),
        0,
        "saving HELLO.LIB",
    );
}
