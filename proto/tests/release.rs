//! Programs that were written against the first release still compile, and are still understood.
//!
//! Generated structs, enums and traits are exhaustive, so one more field, variant or method breaks
//! a literal, a match or an implementation.

#![allow(clippy::unwrap_used)] // A test that cannot set itself up has failed.

use std::collections::{BTreeMap, BTreeSet};

use protox::prost_reflect::DescriptorPool;

/// The fields, values or methods of each message, enum and service, by its full name.
type Items = BTreeMap<String, BTreeSet<String>>;

fn items(pool: &DescriptorPool) -> Items {
    let messages = pool.all_messages().map(|message| {
        let fields = message.fields().map(|field| {
            let oneof = field.containing_oneof().map(|it| it.name().to_owned());
            let (name, number) = (field.name(), field.number());
            let (cardinality, kind) = (field.cardinality(), field.kind());
            format!("{cardinality:?} {kind:?} {name} = {number} in {oneof:?}")
        });
        (message.full_name().to_owned(), fields.collect())
    });
    let enums = pool.all_enums().map(|it| {
        let values = (it.values()).map(|value| format!("{} = {}", value.name(), value.number()));
        (it.full_name().to_owned(), values.collect())
    });
    let services = pool.services().map(|it| {
        let methods = (it.methods()).map(|it| format!("{:?}", it.method_descriptor_proto()));
        (it.full_name().to_owned(), methods.collect())
    });
    messages.chain(enums).chain(services).collect()
}

fn released_and_today() -> (Items, Items) {
    let files = ["agent/v1/agent", "v1/cluster", "v1/head", "v1/store"];
    let mut compiler = protox::Compiler::new(["release"]).unwrap();
    (compiler.open_files(files.map(|it| format!("blindgrep/{it}.proto")))).unwrap();
    let today = DescriptorPool::decode(blindgrep_proto::DESCRIPTORS).unwrap();
    (items(&compiler.descriptor_pool()), items(&today))
}

#[test]
fn all_that_was_released_is_still_on_the_wire() {
    let (released, today) = released_and_today();
    assert!(released.len() > 50);
    for (name, parts) in released {
        let now = today.get(&name).unwrap_or_else(|| panic!("{name} is gone"));
        let lost: Vec<_> = parts.difference(now).collect();
        assert!(lost.is_empty(), "{name} has lost or changed {lost:?}");
    }
}

/// The agent's package may grow, since `agent::v1` is generated from the release's definitions.
#[test]
fn what_the_module_v1_offered_has_not_grown() {
    let (mut released, today) = released_and_today();
    released.retain(|name, _| name.starts_with("blindgrep.v1."));
    assert!(released.len() > 20);
    for (name, parts) in released {
        let gained: Vec<_> = today[&name].difference(&parts).collect();
        assert!(
            gained.is_empty(),
            "{name} has gained {gained:?}: add a message or a service instead, as Supplement does"
        );
    }
}
