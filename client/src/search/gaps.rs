//! What a search could not look into.

use super::{Gaps, plan::Plan};
use crate::{Name, snapshot::Snapshot};

/// Counts within the query's scope, whatever was found.
pub(super) fn count(plan: &Plan, snapshot: &Snapshot) -> Gaps {
    let mut gaps = Gaps::default();
    for file in snapshot.readable_files() {
        let catalogue = snapshot.catalogue(file);
        let mut tally = |suffix: &[u8], is_whole: bool| {
            let names = || {
                let name = snapshot.shown_name(file);
                [Name::from([name.as_bytes(), suffix].concat()), name]
            };
            if plan.scope.selects(names) {
                gaps.unsearchable += u64::from(is_whole);
                gaps.partly_searchable += u64::from(!is_whole);
            }
        };
        if catalogue.documents(file.place).is_empty() {
            tally(b"", true);
        } else {
            (catalogue.notes(file.place).gaps.iter()).for_each(|it| tally(&it.suffix, it.is_whole));
        }
    }
    gaps
}
