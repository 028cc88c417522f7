//! The transcripts in the docs are run, and must print what they show.

use crate::support::*;

/// Runs a page's `console` blocks in order, in one directory with a copy of the samples.
fn run_transcripts(page: &str, least: usize) {
    let (sandbox, text) = (Sandbox::new(), std::fs::read_to_string(format!("{PROJECT}/{page}")).unwrap());
    sandbox.sh(&format!("cp -r '{PROJECT}/samples' .; chmod -R u+w samples"));
    // A source file's first line is a comment with its name.
    for block in ["```asm\n", "```make\n"].iter().flat_map(|start| text.split(start).skip(1)) {
        let source = block.split("```").next().unwrap();
        sandbox.put(&source.lines().next().unwrap()[2..], source.as_bytes());
    }
    let blocks = text.split("```console").skip(1).map(|block| block.split("```").next().unwrap());
    let steps: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(steps.len() >= least, "{page} has {} commands", steps.len());
    for step in steps {
        let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
        let printed = sandbox.run(&format!("set +e; exec 2>&1; {command}")).stdout;
        // Columns are for the eye, and `...` stands for the start or the end of a line.
        let matches = |(shown, printed): (&str, &str)| match shown.split_once("...") {
            Some((start, end)) => printed.starts_with(start) && printed.ends_with(end),
            None => shown == printed,
        };
        let same_lines =
            expected.lines().count() == printed.lines().count() && expected.lines().zip(printed.lines()).all(matches);
        let same_columns = command.starts_with("ls ") && expected.split_whitespace().eq(printed.split_whitespace());
        assert!(same_lines || same_columns, "{page}: $ {command}\n{printed}");
    }
    assert!(sandbox.mounts().is_empty(), "{page} leaves something mounted");
}

#[test]
fn the_readme_is_true() {
    run_transcripts("README.md", 15);
}

#[test]
fn the_semantics_page_is_true() {
    run_transcripts("docs/semantics.md", 15);
}

#[test]
fn the_history_page_is_true() {
    run_transcripts("docs/history.md", 8);
}

#[test]
fn the_page_on_commands_is_true() {
    run_transcripts("docs/commands.md", 7);
}

#[test]
fn the_guide_is_true() {
    run_transcripts("docs/guide.md", 20);
}
