//! `libraryfs info`.

use super::Exit;
use super::scan::{Finding, Selection};
use crate::format::Property;
use serde_json::Value;

/// Show a library's format, geometry, members, symbols and dictionary load
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
}

pub fn run(arguments: Arguments) -> Exit {
    let (exit, _) = arguments.selection.survey(|label, store, library| {
        let mut facts = vec![
            ("format", library.format().name().into()),
            ("bytes", Property::Number(store.stamp().size)),
            ("members", library.members().len().into()),
        ];
        if library.has_symbols() {
            facts.push(("symbols", library.index().len().into()));
        }
        facts.extend(library.properties());
        facts.extend(library.read_only().map(|reason| ("read_only", reason.into())));
        let line = |(name, value): &(&str, Property)| format!("  {}: {value}", name.replace('_', " "));
        let lines = [label.to_owned()].into_iter().chain(facts.iter().map(line)).collect();
        let json = facts.into_iter().map(|(name, value)| (name, to_json(value))).collect();
        Ok(Finding { lines, json, exit: Exit::Success })
    });
    exit
}

fn to_json(value: Property) -> Value {
    match value {
        Property::Flag(flag) => flag.into(),
        Property::Number(number) => number.into(),
        Property::Text(text) => text.into(),
    }
}
