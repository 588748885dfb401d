//! A program of the first release: its literals name every field, and today's agent answers it.

use blindgrep_client::proto::agent::v1::*;
use blindgrep_tests::{Listener, World};

use super::all;

#[tokio::test]
async fn a_program_of_the_release_compiles_and_is_answered() {
    let world = World::local();
    let mut process = Listener::start(&mut world.owner.command(&["agent"]));
    let connected = agent_client::AgentClient::connect(process.line_after("listening on "));
    let mut agent = connected.await.unwrap();
    let doc = Some(Name {
        text: "a".to_owned(),
        exact: Vec::new(),
    });
    let file = AddRequest {
        doc: doc.clone(),
        data: b"one two".to_vec(),
        last: true,
        options: Some(AddOptions {
            allow: Vec::new(),
            encoding: String::new(),
            dry_run: false,
        }),
    };
    agent.add(tokio_stream::iter([file])).await.unwrap();
    let entry = Entry {
        doc,
        size: 7,
        searchable: true,
    };
    assert_eq!(
        all(agent.list(ListRequest {}).await).await[0].documents,
        [entry]
    );

    let query = Some(Query {
        patterns: vec!["TWO".to_owned()],
        syntax: Syntax::Literal.into(),
        tolerance: None,
        match_case: false,
        whole_words: false,
        both_strands: false,
        globs: Vec::new(),
        start: None,
        end: None,
        scan: false,
        scheme: Scheme::Rlwe.into(),
        paillier_bits: 0,
        length_class: 0,
    });
    let counted = agent.count(CountRequest { query }).await.unwrap();
    let CountResponse { count, stats } = counted.into_inner();
    assert!(count == 1 && stats.is_some());
}
