//! Telling the user how files were read.

use blindgrep_client::{Changes, FileNotice};

use crate::{output::notice, units::counted};

/// An archive may have a notice for each of thousands of members.
const NOTICES_OF_A_FILE: usize = 20;

pub fn report(changes: &Changes) {
    for of_file in changes.notices.chunk_by(|a, b| a.0 == b.0) {
        for (name, why) in of_file.iter().take(NOTICES_OF_A_FILE) {
            let joint = if matches!(why, FileNotice::InMember { .. }) {
                "#"
            } else {
                ": "
            };
            notice(format_args!("{name}{joint}{why}"));
        }
        if let Some(rest @ [(name, _), ..]) = of_file.get(NOTICES_OF_A_FILE..) {
            let rest = counted(rest.len(), "more notice");
            notice(format_args!("{name}: {rest} (see ls --unsearchable)"));
        }
    }
}
