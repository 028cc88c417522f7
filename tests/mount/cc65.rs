//! cc65's own tools, on a copy of the library for its simulator that is edited through a mount.

use crate::support::*;

fn mounted_runtime() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("cp \"$(cl65 --print-target-path)/../lib/sim6502.lib\" x.lib; cp x.lib shipped.lib");
    sandbox.mount("x.lib", "");
    sandbox
}

#[test]
fn ld65_links_and_sim65_runs_a_program_from_an_edited_library() {
    let sandbox = mounted_runtime();
    sandbox.put("answer.c", b"#include <stdlib.h>\nint answer(void) { return atoi(\"40\") + 2; }\n");
    sandbox.put("atoi.c", b"int atoi(const char *text) { return *text == '4' ? 100 : 0; }\n");
    sandbox.put(
        "main.c",
        b"#include <stdio.h>\nint answer(void);\nint main(void) { printf(\"%d\", answer()); return 0; }\n",
    );
    sandbox.sh("cl65 -t sim6502 -c answer.c atoi.c main.c");
    let run = "ld65 -t sim6502 -o main main.o x.lib; sim65 main";

    sandbox.sh("cp answer.o mnt; rm mnt/qsort.o; mv mnt/printf.o mnt/print.o");
    assert_eq!(sandbox.sh(run), "42");
    sandbox.sh("rm mnt/atoi.o");
    sandbox.expect(run, 1, "Unresolved external");
    // The assembler writes its header last.
    sandbox.sh("cl65 -t sim6502 -c -o mnt/atoi.o atoi.c");
    assert_eq!(sandbox.sh(run), "102");
    assert_eq!(sandbox.sh("ar65 t x.lib"), sandbox.sh("find mnt -maxdepth 1 -type f -printf '%f\\n'"));
}

#[test]
fn members_and_exports_are_those_that_ar65_and_od65_find() {
    let sandbox = mounted_runtime();
    sandbox.sh("mkdir out; cd out; ar65 t ../shipped.lib | xargs ar65 x ../shipped.lib");
    let mut members = [sandbox.files("mnt"), sandbox.files("out")];
    members.iter_mut().for_each(|files| files.sort());
    assert!(members[0].len() > 300 && members[0] == members[1]);
    let exports = sandbox.sh("od65 --dump-exports out/* | sed -n 's/^ *Name: *\"\\(.*\\)\"/\\1/p' | sort");
    assert_eq!(sandbox.sh("ls mnt/symbols"), exports);
}
