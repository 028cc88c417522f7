//! Desktop notifications, since a file manager shows no more of a refusal than "Invalid argument".
//!
//! [`alert`] only queues a message. A thread that [`begin`] starts runs a program to show it.

use parking_lot::{Condvar, Mutex, MutexGuard};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// Alerts that come within this time share a notification.
const GATHERING: Duration = Duration::from_millis(200);
/// A burst ends with this much quiet, or else at this age.
const QUIET: Duration = Duration::from_secs(2);
const LONGEST_BURST: Duration = Duration::from_secs(60);
/// A program that finds no notification service may wait long for one.
const PROGRAM_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_MESSAGES: usize = 3;
const MAX_MESSAGE_LENGTH: usize = 600;

const TITLE: &str = "libraryfs";
const ICON: &str = "dialog-warning";

/// `None` unless the mount was made from the desktop.
static ALERTS: Mutex<Option<Alerts>> = Mutex::new(None);
static ARRIVED: Condvar = Condvar::new();
/// Held from taking the alerts until a program has them, so that the daemon cannot end in between.
static SHOWING: Mutex<()> = Mutex::new(());

/// The source file and line that raised an alert. Bursts are told apart by it, so that a burst of refusals
/// cannot hide a rescue.
pub type Origin = (&'static str, u32);

/// Alerts of one origin in quick succession.
struct Burst {
    origin: Origin,
    first: Instant,
    latest: Instant,
    is_shown: bool,
}

#[derive(Default)]
struct Alerts {
    bursts: Vec<Burst>,
    waiting: Vec<String>,
    /// Whether more came than `waiting` has room for.
    has_more: bool,
}

impl Alerts {
    fn add(&mut self, origin: Origin, message: &str, now: Instant) {
        self.bursts.retain(|burst| now - burst.latest < QUIET && now - burst.first < LONGEST_BURST);
        match self.bursts.iter_mut().find(|burst| burst.origin == origin) {
            None => self.bursts.push(Burst { origin, first: now, latest: now, is_shown: false }),
            Some(burst) => {
                burst.latest = now;
                if burst.is_shown || self.waiting.iter().any(|earlier| earlier == message) {
                    return;
                }
                if self.waiting.len() >= MAX_MESSAGES {
                    self.has_more = true;
                    return;
                }
            }
        }
        self.waiting.push(message.to_owned());
    }

    /// The text of the next notification, if there is anything to tell.
    fn take(&mut self) -> Option<String> {
        self.bursts.iter_mut().for_each(|burst| burst.is_shown = true);
        let mut lines = std::mem::take(&mut self.waiting);
        if std::mem::take(&mut self.has_more) {
            lines.push("There are more like this.".into());
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }
}

fn alerts() -> MutexGuard<'static, Option<Alerts>> {
    ALERTS.lock()
}

/// Keeps alerts from now on. This starts no thread, so the process may still fork.
pub fn enable() {
    *alerts() = Some(Alerts::default());
}

pub fn is_enabled() -> bool {
    alerts().is_some()
}

/// Queues a message for the next notification. Does nothing before [`enable`].
pub fn alert(origin: Origin, message: &str) {
    if let Some(alerts) = alerts().as_mut() {
        alerts.add(origin, crate::escape::cut(message, MAX_MESSAGE_LENGTH), Instant::now());
        ARRIVED.notify_one();
    }
}

/// Starts showing alerts, those from before the mount included.
pub fn begin() {
    if !is_enabled() {
        return;
    }
    std::thread::spawn(|| {
        loop {
            let is_idle = |alerts: &mut Option<Alerts>| alerts.as_ref().is_none_or(|alerts| alerts.waiting.is_empty());
            ARRIVED.wait_while(&mut alerts(), is_idle);
            std::thread::sleep(GATHERING);
            if let Some(program) = show_waiting() {
                reap(program);
            }
        }
    });
}

/// Shows the queued alerts before the daemon exits. The program that shows them outlives the daemon.
pub fn finish() {
    show_waiting();
}

fn show_waiting() -> Option<Child> {
    let _showing = SHOWING.lock();
    let text = alerts().as_mut()?.take()?;
    show(&text)
}

fn show(text: &str) -> Option<Child> {
    [notify_send(text), gdbus(text)].into_iter().find_map(|mut command| {
        command.current_dir("/").stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
    })
}

/// Shows a notification at once.
pub fn tell(text: &str) {
    if let Some(program) = show(crate::escape::cut(text, MAX_MESSAGE_LENGTH)) {
        reap(program);
    }
}

/// Shows a notification with a button, and waits until it is closed. Returns whether the button was pressed.
/// Without libnotify 0.7.10 or later there is no button.
pub fn offer(text: &str, button: &str) -> bool {
    let action = format!("--action=yes={button}");
    match notify_send_with(&[&action, "--expire-time=0"], text).output() {
        Ok(output) if output.status.success() => output.stdout.trim_ascii() == b"yes",
        _ => {
            tell(text);
            false
        }
    }
}

fn reap(mut program: Child) {
    let start = Instant::now();
    while matches!(program.try_wait(), Ok(None)) {
        if start.elapsed() > PROGRAM_TIMEOUT {
            let _ = program.kill();
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A notification's body is markup, and both programs take a backslash for an escape.
fn quote(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('\\', "\\\\")
}

/// The command that shows `text` as it is.
pub fn notify_send(text: &str) -> Command {
    notify_send_with(&[], text)
}

fn notify_send_with(options: &[&str], text: &str) -> Command {
    let mut command = Command::new("notify-send");
    command.args(options).args(["--app-name", TITLE, "--icon", ICON, "--", TITLE, &quote(text)]);
    command
}

/// The same without libnotify. Each argument of the method is in GLib's notation for values.
fn gdbus(text: &str) -> Command {
    let string = |text: &str| format!("'{}'", quote(text).replace('\'', "\\'"));
    let mut command = Command::new("gdbus");
    command.args(["call", "--session", "--dest", "org.freedesktop.Notifications"]);
    command.args(["--object-path", "/org/freedesktop/Notifications"]);
    command.args(["--method", "org.freedesktop.Notifications.Notify"]);
    command.args([&string(TITLE), "uint32 0", &string(ICON), &string(TITLE), &string(text)]);
    command.args(["@as []", "@a{sv} {}", "int32 -1"]);
    command
}

#[cfg(test)]
mod tests {
    use super::*;

    const REFUSAL: Origin = ("refusal", 1);
    const RESCUE: Origin = ("rescue", 1);

    #[test]
    fn a_burst_is_shown_once_and_hides_nothing_of_another_origin() {
        let (mut alerts, start) = (Alerts::default(), Instant::now());
        for name in ["a", "a", "b", "c", "d"] {
            alerts.add(REFUSAL, name, start);
        }
        alerts.add(RESCUE, "kept", start);
        assert_eq!(alerts.take().unwrap(), "a\nb\nc\nkept\nThere are more like this.");
        for second in 1..10 {
            alerts.add(REFUSAL, "e", start + Duration::from_secs(second));
        }
        assert_eq!(alerts.take(), None);
        alerts.add(RESCUE, "rescued", start + Duration::from_secs(9));
        assert_eq!(alerts.take().unwrap(), "rescued");
        alerts.add(REFUSAL, "f", start + Duration::from_secs(9) + QUIET);
        assert_eq!(alerts.take().unwrap(), "f");
    }

    #[test]
    fn an_endless_burst_is_shown_again_now_and_then() {
        let (mut alerts, start) = (Alerts::default(), Instant::now());
        let is_shown = |second: &u64| {
            alerts.add(REFUSAL, "again", start + Duration::from_secs(*second));
            alerts.take().is_some()
        };
        assert_eq!((0..150).filter(is_shown).collect::<Vec<_>>(), [0, 60, 120]);
    }
}
