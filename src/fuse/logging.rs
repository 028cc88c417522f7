//! The log. Warnings and refusals are also remembered, since `status` is where users read them.

use super::desktop;
use crate::error::{ALERT, Result};
use crate::{clock, recent};
use log::{Level, LevelFilter, Log, Metadata, Record};
use std::io::Write;
use std::path::Path;
use std::time::SystemTime;

/// Takes `env_logger` filters, such as `fuser=debug` to see every request.
const FILTER_VARIABLE: &str = "LIBRARYFS_LOG";

struct Logger(Vec<env_logger::Logger>);

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        self.0.iter().any(|logger| logger.enabled(metadata))
    }

    fn log(&self, record: &Record) {
        if record.level() <= Level::Warn && record.target().starts_with(env!("CARGO_CRATE_NAME")) {
            recent::remember(record.args().to_string());
        }
        if record.target() == ALERT {
            let origin = (record.file_static().unwrap_or_default(), record.line().unwrap_or_default());
            desktop::alert(origin, &record.args().to_string());
        }
        crate::progress::suspend(|| self.0.iter().for_each(|logger| logger.log(record)));
    }

    fn flush(&self) {}
}

/// Logs to standard error, and to a file if one is given. With `on_desktop`, each [`ALERT`] is
/// also kept for a notification.
pub fn start(file: Option<&Path>, on_desktop: bool) -> Result<()> {
    if on_desktop {
        desktop::enable();
    }
    let builder = |level| {
        let mut builder = env_logger::Builder::new();
        builder.filter_module(env!("CARGO_CRATE_NAME"), level).parse_env(FILTER_VARIABLE);
        builder
    };
    let mut loggers =
        vec![builder(LevelFilter::Warn).format(|out, record| writeln!(out, "libraryfs: {}", record.args())).build()];
    if let Some(path) = file {
        let file = std::fs::File::options().append(true).create(true).open(path)?;
        let mut builder = builder(LevelFilter::Info);
        builder.format(|out, record| {
            writeln!(out, "{} {} {}", clock::format(SystemTime::now(), "%F %T"), record.level(), record.args())
        });
        loggers.push(builder.target(env_logger::Target::Pipe(Box::new(file))).build());
    }
    log::set_max_level(loggers.iter().map(env_logger::Logger::filter).fold(LevelFilter::Warn, Ord::max));
    let _ = log::set_logger(Box::leak(Box::new(Logger(loggers))));
    std::panic::set_hook(Box::new(|panic| {
        log::error!("internal error: {}", crate::escape::text(panic.to_string().replace('\n', " ").as_bytes()));
    }));
    Ok(())
}
