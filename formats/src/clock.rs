//! CP/M dates are local time with no zone; these convert them in the system's zone.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::sync::LazyLock;
use std::time::SystemTime;

static ZONE: LazyLock<TimeZone> = LazyLock::new(TimeZone::system);

pub fn from_local(local: DateTime) -> Option<SystemTime> {
    ZONE.to_timestamp(local).ok()?.try_into().ok()
}

pub fn to_local(time: SystemTime) -> Option<DateTime> {
    Timestamp::try_from(time).ok().map(|instant| ZONE.to_datetime(instant))
}

/// Local time in a `strftime` format.
pub fn format(time: SystemTime, format: &str) -> String {
    to_local(time).map(|local| local.strftime(format).to_string()).unwrap_or_default()
}
