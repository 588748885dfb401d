//! The options from ripgrep and for sequences, and the kinds of collection.

use super::*;

async fn hits(agent: &mut Agent, request: SearchRequest) -> Vec<Hit> {
    all(agent.search(request).await).await.remove(0).hits
}

/// Each hit of `pattern` as `DOC:OFFSET`, once `change` has set the query's options.
async fn places(agent: &mut Agent, pattern: &str, change: fn(&mut Query)) -> String {
    let mut query = query(Syntax::Literal, &[pattern]);
    change(&mut query);
    let hits = hits(agent, every_hit(Some(query))).await.into_iter();
    Vec::from_iter(hits.map(|it| format!("{}:{}", it.doc.unwrap().text, it.offset))).join(" ")
}

#[tokio::test]
async fn each_option_changes_what_is_found() {
    let world = World::local();
    world.write("a/x.rs", "a Lamp\nlamp\n");
    world.write("b/Y.md", "lamps\n");
    world.write("c.fa", ">p\nTTCAAAAAAAGAA\n");
    world.owner.ok(&["add", "a", "b", "c.fa"]);
    let (_process, mut agent) = start(&world.owner).await;
    type Case = (&'static str, fn(&mut Query), &'static str);
    let cases: [Case; 10] = [
        ("Lamp", |_| {}, "a/x.rs:2 a/x.rs:7 b/Y.md:0"),
        ("Lamp", |it| it.paths = vec![name("b")], "b/Y.md:0"),
        ("lamp", |it| it.iglobs = vec!["y.*".into()], "b/Y.md:0"),
        ("lamp", |it| it.types = vec!["md".into()], "b/Y.md:0"),
        ("lamp", |it| it.types_not = vec!["rust".into()], "b/Y.md:0"),
        ("Lamp", |it| it.smart_case = true, "a/x.rs:2"),
        ("lamp", |it| it.whole_lines = true, "a/x.rs:7"),
        ("TTYAA", |it| it.degenerate = true, "c.fa#p:0"),
        ("GAATTC", |_| {}, ""),
        ("GAATTC", |it| it.circular = true, "c.fa#p:10"),
    ];
    for (pattern, change, expected) in cases {
        assert_eq!(places(&mut agent, pattern, change).await, expected);
    }

    let request = SearchRequest {
        max_count: Some(1),
        only_matching: true,
        columns: true,
        ..every_hit(literal("lamp"))
    };
    let found = hits(&mut agent, request).await;
    let found = Vec::from_iter(found.iter().map(|it| (it.column, &*it.matched)));
    assert_eq!(found, [(3, "Lamp"), (1, "lamp")]);

    let query = Query {
        paths: vec![name("nowhere")],
        ..query(Syntax::Literal, &["lamp"])
    };
    refused(
        agent.search(every_hit(Some(query))).await,
        Code::NotFound,
        "nowhere",
    );
}

#[tokio::test]
async fn a_running_agent_follows_a_conversion() {
    let world = World::local();
    world.write("menu", "crème  brûlée");
    world.owner.ok(&["add", "menu"]);
    let (_process, mut agent) = start(&world.owner).await;
    let status = agent.status(StatusRequest {}).await.unwrap().into_inner();
    assert_eq!(
        (&*status.role, status.documents, status.loose),
        ("admin", 1, false)
    );
    assert_eq!(places(&mut agent, "creme brulee", |_| {}).await, "");

    world.owner.ok(&["compact", "--loose", "--layout=shuffled"]);
    let status = agent.status(StatusRequest {}).await.unwrap().into_inner();
    assert_eq!(
        (&*status.index, &*status.layout, status.loose),
        ("tree", "shuffled", true)
    );
    assert_eq!(places(&mut agent, "creme brulee", |_| {}).await, "menu:0");
}
