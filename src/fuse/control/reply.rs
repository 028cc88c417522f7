//! The daemon's replies, as they are written in JSON.
//!
//! After an upgrade a command may talk to a daemon of an earlier release. So a field keeps its name
//! for good, and a field that is missing takes its default.

use serde::{Deserialize, Serialize};

/// The reply to [`Request::Status`](super::Request::Status).
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StatusReply {
    pub pid: u32,
    /// The label and value of each line.
    pub lines: Vec<(String, String)>,
    /// The latest warnings and refusals, oldest first.
    pub recent: Vec<String>,
}

/// The reply to [`Request::PrepareUnmount`](super::Request::PrepareUnmount).
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct UnmountReply {
    pub pid: u32,
    /// A file is open, so the daemon has done nothing, and there is no `outcome`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub busy: bool,
    #[serde(flatten)]
    pub outcome: Option<UnmountOutcome>,
}

/// The tree's report of the last save and rescue, within an [`UnmountReply`].
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct UnmountOutcome {
    pub messages: Vec<String>,
    /// Something that a writer took for stored is not in its library.
    pub incomplete: bool,
    /// Something exists only in the daemon's memory, so the mount must stay.
    pub at_risk: bool,
}

/// The reply to [`Request::EndStep`](super::Request::EndStep) and [`Request::Unlock`](super::Request::Unlock).
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct HistoryReply {
    /// The state directory in which the mount keeps its history, if it keeps one.
    pub state: Option<String>,
}

/// The reply to [`Request::CatchUp`](super::Request::CatchUp).
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CatchUpReply {
    pub changed: Vec<ChangedDirectory>,
}

/// The names that the command is to replay in one library's directory.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ChangedDirectory {
    /// From the mount's root.
    pub path: Vec<u8>,
    pub new_or_changed: Vec<String>,
    pub gone: Vec<String>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde::de::DeserializeOwned;
    use serde_json::{Value, json};

    fn assert_wire_form<T: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug>(reply: T, wire: Value) {
        assert_eq!(serde_json::to_value(&reply).unwrap(), wire);
        assert_eq!(serde_json::from_value::<T>(wire).unwrap(), reply);
    }

    #[test]
    fn replies_keep_the_json_of_earlier_releases() {
        assert_wire_form(
            StatusReply { pid: 7, lines: vec![("unsaved".into(), "nothing".into())], recent: vec!["x".into()] },
            json!({"pid": 7, "lines": [["unsaved", "nothing"]], "recent": ["x"]}),
        );
        let outcome = UnmountOutcome { messages: vec!["x".into()], incomplete: true, at_risk: false };
        assert_wire_form(
            UnmountReply { pid: 7, busy: false, outcome: Some(outcome) },
            json!({"pid": 7, "messages": ["x"], "incomplete": true, "at_risk": false}),
        );
        assert_wire_form(HistoryReply { state: Some("/state".into()) }, json!({"state": "/state"}));
        assert_wire_form(HistoryReply { state: None }, json!({"state": null}));
    }

    #[test]
    fn a_busy_reply_keeps_the_json_of_earlier_releases() {
        let wire = json!({"pid": 7, "busy": true});
        assert_eq!(serde_json::to_value(UnmountReply { pid: 7, busy: true, outcome: None }).unwrap(), wire);
        assert!(serde_json::from_value::<UnmountReply>(wire).unwrap().busy);
    }
}
