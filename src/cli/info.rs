//! `libraryfs info`.

use super::Exit;
use super::scan::{Finding, Selection};
use serde_json::{Value, json};

/// Show a library's format, geometry, members, symbols and dictionary load
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
}

pub fn run(arguments: Arguments) -> Exit {
    let (exit, _) = arguments.selection.survey(|label, store, library| {
        let rules = library.format.rules();
        let mut facts = vec![
            ("format", json!(rules.format)),
            ("bytes", json!(store.stamp().size)),
            ("members", json!(library.totals().members)),
        ];
        if library.format.as_symbols().is_some() {
            facts.push(("symbols", json!(library.symbols().entries().len())));
        }
        facts.extend(library.format.properties());
        facts.extend(library.read_only.as_ref().map(|reason| ("read_only", json!(reason))));
        let line = |(name, value): &(&str, Value)| {
            let value = match value {
                Value::String(text) => text.clone(),
                Value::Bool(true) => "yes".into(),
                Value::Bool(false) => "no".into(),
                other => other.to_string(),
            };
            format!("  {}: {value}", name.replace('_', " "))
        };
        let lines = [label.to_owned()].into_iter().chain(facts.iter().map(line)).collect();
        Ok(Finding { lines, json: facts.into_iter().collect(), exit: Exit::Success })
    });
    exit
}
