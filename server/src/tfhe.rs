//! The `Search` route: whole backward searches under TFHE, as work for the background lane.

use std::sync::Arc;

use blindgrep_proto::{
    MAX_SEARCHES_PER_CALL,
    v1::{self, Role},
};

use crate::{
    call::{Call, Replies},
    error::{Outcome, at_most, require},
    keys::Key,
    lanes::{Batch, Stack},
    lookup::{self, Checked},
    node::Node,
};

/// What one call holds at most: the keys as stored and as expanded, the index, and the answers.
const CALL_BYTES: usize = 384 << 20;

/// Admits the caller and checks the request. Blocks.
pub fn check(node: &Node, call: &mut Call, request: v1::SearchRequest) -> Outcome<Checked> {
    let caller = node.admit(&request, Role::Reader)?;
    let queries = request.batches.iter().map(|it| it.queries.len().max(1));
    at_most(queries.sum(), MAX_SEARCHES_PER_CALL, "searches in a call")?;
    call.note_key(v1::Scheme::Tfhe, &[]);
    call.note_batches(&request.batches);
    let head = &caller.collection.head;
    if request.generation != 0 && request.generation != head.generation {
        return Ok(Checked::Head(head.message.clone()));
    }
    caller.require_tables(request.batches.iter().flat_map(|batch| &batch.tables))?;
    let batches = request.batches.into_iter().map(|batch| {
        require(
            batch.tables.len() == 2 && batch.block_bits == 0 && !batch.queries.is_empty(),
            "a search names evaluation keys and an index, and holds a query",
        )?;
        let stack = Arc::new(Stack::new(&caller.collection, &batch)?);
        let queries = batch.queries;
        Ok(Batch {
            stack,
            queries,
            dealt: None,
        })
    });
    let batches = batches.collect::<Outcome<Vec<_>>>()?;
    Ok(Checked::Work {
        key: scheme::key(&batches)?,
        key_id: Default::default(),
        caller,
        batches,
    })
}

/// Answers a checked request once there is memory for it, and returns the last reply.
pub async fn answer(
    node: &Arc<Node>,
    checked: Checked,
    replies: &mut Replies<v1::LookupResponse>,
) -> Outcome<Option<v1::LookupResponse>> {
    let _turn = match checked {
        Checked::Head(_) => None,
        Checked::Work { .. } => Some(node.searches.enter_up_to(CALL_BYTES).await?),
    };
    lookup::answer(node, checked, replies).await
}

#[cfg(not(feature = "tfhe"))]
mod scheme {
    use super::{Batch, Key, Outcome};

    pub fn key(_: &[Batch]) -> Outcome<Key> {
        Err(crate::error::Refusal::Invalid(
            "this server lacks the tfhe scheme: its operator can install it with `--features tfhe`",
        ))
    }
}

#[cfg(feature = "tfhe")]
mod scheme {
    use std::ops::Range;

    use blindgrep_crypto::{
        pir::{Layout, PART_PAGES, PartSource, PirError, PirServer, Watcher},
        tfhe::{self, KEY_BYTES, MAX_INDEX_BYTES},
    };

    use super::{Arc, Batch, Key, Outcome, require};

    /// Refuses tables that cannot be keys and an index, before any of them is read.
    pub fn key(batches: &[Batch]) -> Outcome<Key> {
        for Batch { stack, .. } in batches {
            let [keys, index] = tables(&stack.layout).map(|parts| bytes(&stack.layout, parts));
            require(
                keys == KEY_BYTES && index <= MAX_INDEX_BYTES,
                "these tables are not evaluation keys and an index",
            )?;
        }
        Ok(Key::Background(Arc::new(StoredKeys)))
    }

    /// The parts of the keys, and those of the index.
    fn tables(layout: &Layout) -> [Range<usize>; 2] {
        let index = (layout.table_starts()[1] / PART_PAGES) as usize;
        [0..index, index..layout.part_pages().len()]
    }

    fn bytes(layout: &Layout, parts: Range<usize>) -> usize {
        let pages = layout.part_pages()[parts].iter().map(|&it| it as usize);
        pages.sum::<usize>() * layout.page_bytes()
    }

    /// Answers with the evaluation keys that are stored beside the index.
    struct StoredKeys;

    impl PirServer for StoredKeys {
        fn answer(
            &self,
            layout: &Layout,
            queries: &[&[u8]],
            source: &dyn PartSource,
            watcher: &dyn Watcher,
        ) -> Result<Vec<Vec<u8>>, PirError> {
            let [keys, index] = tables(layout).map(|parts| {
                let mut table = Vec::with_capacity(bytes(layout, parts.clone()));
                for part in parts {
                    watcher.report(0, 1)?;
                    table.extend_from_slice((*source.part(part)?).as_ref());
                }
                Ok::<_, PirError>(table)
            });
            tfhe::search(&keys?, &index?, queries, watcher)
        }
    }
}
