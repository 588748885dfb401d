//! The limits of the `Search` route. Zeros are well-formed ciphertexts, so no secret is needed.

use std::{num::NonZeroUsize, time::Duration};

use blindgrep_crypto::tfhe::{KEY_BYTES, MAX_INDEX_BYTES, MAX_STEPS, PAGE_BYTES, Shape};
use blindgrep_proto::{
    MAX_SEARCHES_PER_CALL,
    v1::{self, lookup_response::Event},
};
use bytes::Bytes;
use tonic::{Code, Status, Streaming};

use crate::support::{RLWE, Site, Table, code};

/// An object of `len` bytes: the format byte, a seed, `fields`, and zeros.
fn object(len: usize, fields: &[u32]) -> Bytes {
    let mut bytes = vec![1; 33];
    bytes.extend(fields.iter().flat_map(|field| field.to_le_bytes()));
    bytes.resize(len, 0);
    bytes.into()
}

async fn add(site: &mut Site, bytes: Bytes) -> Table {
    let pages = (bytes.len() / PAGE_BYTES) as u32;
    let table = Table {
        bytes,
        pages,
        ..Table::new(PAGE_BYTES as u32, 1)
    };
    site.owner.upload(table.parts()).await.unwrap();
    site.owner.commit(site.draft.push(&table)).await.unwrap();
    table
}

fn request(tables: &[&Table], queries: Vec<Bytes>) -> v1::SearchRequest {
    v1::SearchRequest {
        batches: vec![v1::Batch {
            tables: tables.iter().map(|table| table.id.clone()).collect(),
            block_bits: 0,
            queries,
        }],
        ..Default::default()
    }
}

async fn start(
    site: &Site,
    request: v1::SearchRequest,
) -> Result<Streaming<v1::LookupResponse>, Status> {
    let replies = site.owner.stub().search(site.owner.sign(request)).await;
    Ok(replies?.into_inner())
}

/// The last reply.
async fn search(site: &Site, request: v1::SearchRequest) -> Result<Option<Event>, Status> {
    let (mut replies, mut last) = (start(site, request).await?, None);
    while let Some(reply) = replies.message().await? {
        last = reply.event;
    }
    Ok(last)
}

#[tokio::test]
async fn searches_are_checked_bounded_and_stop_when_cancelled() {
    let mut site = Site::new(|config| {
        config.threads = NonZeroUsize::new(1);
        config.limits.slow_lookups = 1;
        config.limits.queue_wait = Duration::from_secs(2);
    })
    .await;
    let shape = Shape::new(100, 4);
    let keys = add(&mut site, object(KEY_BYTES, &[])).await;
    let index = add(&mut site, object(shape.index_len(), &[1024, 8])).await;
    let oversized = add(&mut site, object(MAX_INDEX_BYTES + PAGE_BYTES, &[])).await;
    let query = |steps| object(shape.query_len(steps), &[]);
    let of = |queries| request(&[&keys, &index], queries);

    let refused_at_once = [
        request(&[&keys], vec![query(1)]),
        request(&[&index, &keys], vec![query(1)]),
        request(&[&keys, &oversized], vec![query(1)]),
        of(Vec::new()),
        of(vec![query(1); MAX_SEARCHES_PER_CALL + 1]),
    ];
    for request in refused_at_once {
        assert_eq!(code(start(&site, request).await), Code::InvalidArgument);
    }
    for malformed in [Bytes::new(), query(1).slice(1..), query(MAX_STEPS + 1)] {
        let refused = search(&site, of(vec![malformed])).await;
        assert_eq!(code(refused), Code::InvalidArgument);
    }

    // This takes many minutes, and the only turn.
    let long = of(vec![query(MAX_STEPS); MAX_SEARCHES_PER_CALL]);
    let mut long = start(&site, long).await.unwrap();
    let first = long.message().await.unwrap().unwrap();
    assert!(matches!(first.event, Some(Event::Progress(at)) if at.done < at.total));
    assert_eq!(
        code(search(&site, of(vec![query(1)])).await),
        Code::Unavailable
    );
    let outdated = v1::SearchRequest {
        generation: 1,
        ..of(vec![query(1)])
    };
    assert!(matches!(
        search(&site, outdated).await,
        Ok(Some(Event::Head(_)))
    ));
    let small = site.add(8, 2).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    site.owner.verify(&RLWE, &small, &[1]).await.unwrap();

    // The turn is free only once the computation has returned.
    drop(long);
    site.server.await_metric("active_calls", 0).await;
    let Ok(Some(Event::Answers(answers))) = search(&site, of(vec![query(1)])).await else {
        panic!("no answer");
    };
    assert_eq!(answers.blocks[0].len(), shape.answer_len(1));
}
