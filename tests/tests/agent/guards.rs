//! What the agent refuses.

use super::*;

#[tokio::test]
async fn a_faulty_add_changes_nothing() {
    let world = World::served();
    let (_process, mut agent) = start(&world.owner).await;
    let part = |doc: &str, last| file(Some(name(doc)), b"a part", last);
    add(&mut agent, vec![file(Some(name("a")), b"the whole", true)])
        .await
        .unwrap();
    let with = |options| AddRequest {
        options: Some(options),
        ..part("b", true)
    };
    let faults = [
        (vec![part("a", false)], "without a message marked `last`"),
        (vec![file(None, b"x", true)], "must name a file"),
        (vec![part("a", false), part("a", true)], "sent twice"),
        (vec![part("a", false), part("", true)], "a name has"),
        (
            vec![part("a", false), with(AddOptions::default())],
            "only the first",
        ),
        (
            vec![with(AddOptions {
                encoding: "morse".into(),
                ..AddOptions::default()
            })],
            "encoding",
        ),
        (
            vec![with(AddOptions {
                allow: vec!["eve".into()],
                ..AddOptions::default()
            })],
            "eve",
        ),
    ];
    for (messages, cause) in faults {
        refused(
            add(&mut agent, messages).await,
            Code::InvalidArgument,
            cause,
        );
    }
    let dry = with(AddOptions {
        dry_run: true,
        ..AddOptions::default()
    });
    assert_eq!(add(&mut agent, vec![dry]).await.unwrap().added, 1);
    assert_eq!(world.owner.names(), ["a"]);
    assert_eq!(get(&mut agent, name("a")).await[0].data, b"the whole");
}

#[tokio::test]
async fn failures_have_the_standard_codes() {
    let mut world = World::served();
    let reader = world.member("bob", &["--role", "reader"]);
    world.write("secret", "the plan");
    world.owner.ok(&["add", "secret", "--allow", "owner"]);
    let (_process, mut agent) = start(&reader).await;

    let faults = [
        (every_hit(None), "no pattern"),
        (every_hit(literal("")), "empty"),
        (every_hit(literal(&"a".repeat(5000))), "limit is 4096"),
        (
            every_hit(literal("a").map(|it| Query { scheme: 9, ..it })),
            "scheme 9",
        ),
        (
            every_hit(literal("a").map(|it| Query {
                length_class: 9,
                ..it
            })),
            "length class",
        ),
        (
            SearchRequest {
                limit: 3,
                ..every_hit(literal("a"))
            },
            "not both",
        ),
    ];
    for (request, cause) in faults {
        refused(agent.search(request).await, Code::InvalidArgument, cause);
    }
    assert_eq!(
        found(&all(agent.search(every_hit(literal("plan"))).await).await),
        []
    );
    let hidden = GetRequest {
        doc: Some(name("secret")),
        text: true,
    };
    refused(agent.get(hidden).await, Code::NotFound, "no such document");
    let messages = vec![file(Some(name("a")), b"a", true)];
    refused(
        add(&mut agent, messages).await,
        Code::PermissionDenied,
        "writer",
    );
    world.restart_server();
    refused(
        agent.list(ListRequest {}).await,
        Code::Unavailable,
        "cannot reach",
    );
}

#[tokio::test]
async fn a_port_needs_the_token() {
    let world = World::local();
    let owner = &world.owner;
    let args = ["agent", "--listen", "127.0.0.1:0"];
    let chosen = "a-token-of-my-own";
    let mut random = Listener::start(&mut owner.command(&args));
    let mut fixed = Listener::start(owner.command(&args).env("BLINDGREP_AGENT_TOKEN", chosen));
    let agents = [
        (
            random.line_after("listening on "),
            random.line_after("token "),
        ),
        (fixed.line_after("listening on "), chosen.to_owned()),
    ];
    for (address, token) in agents {
        let mut agent = Agent::connect(format!("http://{address}")).await.unwrap();
        refused(
            agent.list(ListRequest {}).await,
            Code::Unauthenticated,
            "token",
        );
        for (offered, is_right) in [(&token[1..], false), ("", false), (&token, true)] {
            let mut request = Request::new(ListRequest {});
            let header = format!("Bearer {offered}").parse().unwrap();
            request.metadata_mut().insert("authorization", header);
            assert_eq!(agent.list(request).await.is_ok(), is_right);
        }
    }

    world.write("short", "hunter2");
    owner
        .run(&[&args[..], &["--token-file", "short"]].concat())
        .fails_with("at least 16");
    let exposed = owner.run(&["agent", "--listen", "0.0.0.0:0"]);
    assert!(exposed.status == 2 && exposed.stderr.contains("loopback only"));
}

#[test]
fn the_socket_is_private_and_replaces_only_a_dead_one() {
    let world = World::local();
    let (args, path) = (["agent", "--socket", "s"], world.owner.files.join("s"));
    let start = || {
        let mut process = Listener::start(&mut world.owner.command(&args));
        process.line_after("listening on unix:");
        process
    };
    let first = start();
    assert_eq!(
        fs::metadata(&path).unwrap().permissions().mode() & 0o777,
        0o600
    );
    world
        .owner
        .run(&args)
        .fails_with("another program is listening");
    drop(first);
    assert!(path.exists());
    assert!(start().stop().success());
    assert!(!path.exists());

    world.write("s", "precious");
    world.owner.run(&args).fails_with("not a socket");
    assert_eq!(fs::read(&path).unwrap(), b"precious");
    world
        .owner
        .run(&["agent", "--socket", &"s".repeat(200)])
        .fails_with("at most about 100");
}
