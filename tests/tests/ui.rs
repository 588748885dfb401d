//! `blindgrep ui` over plain HTTP. `tests/front` drives the page in a browser.

#![allow(clippy::unwrap_used)] // A test that cannot set itself up has failed.

use std::{
    io::{Read, Write},
    net::TcpStream,
    sync::Once,
};

use blindgrep_client::{AddOptions, Client, Error, Event, Home, Name};
use blindgrep_tests::{Listener, Model, User, World, random_text, seeded};
use serde_json::{Value, json};

const ROUTES: [&str; 4] = [
    "/api/collection",
    "/api/search",
    "/api/text",
    "/api/original",
];

struct Ui {
    _process: Listener,
    host: String,
    token: String,
}

struct Reply {
    status: u16,
    head: String,
    body: String,
}

impl Ui {
    fn start(user: &User) -> Self {
        let mut process = Listener::start(&mut user.command(&["ui"]));
        let link = process.line_after("http://");
        let (host, token) = link.split_once("/#").unwrap();
        Self {
            _process: process,
            host: host.to_owned(),
            token: token.to_owned(),
        }
    }

    fn send(&self, request: &str, headers: &[&str], body: &str) -> Reply {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let (headers, length) = (headers.join("\r\n"), body.len());
        let request = format!(
            "{request} HTTP/1.1\r\n{headers}\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}"
        );
        stream.write_all(request.as_bytes()).unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        Reply {
            status: head[9..12].parse().unwrap(),
            head: head.to_owned(),
            body: body.to_owned(),
        }
    }

    /// The headers that a request needs.
    fn credentials(&self) -> [String; 2] {
        [
            format!("host: {}", self.host),
            format!("authorization: Bearer {}", self.token),
        ]
    }

    fn post(&self, route: &str, body: Value) -> Reply {
        let [host, token] = self.credentials();
        self.send(
            &format!("POST {route}"),
            &[&host, &token],
            &body.to_string(),
        )
    }

    /// Drops files, each a name and its contents, with the other `fields` of an upload.
    fn add(&self, files: &[(&str, &str)], mut fields: Value) -> Reply {
        let listed = files
            .iter()
            .map(|it| json!({"name": it.0, "size": it.1.len()}));
        fields["files"] = listed.collect();
        let contents: String = files.iter().map(|it| it.1).collect();
        let [host, token] = self.credentials();
        self.send(
            "POST /api/add",
            &[&host, &token],
            &format!("{fields}\n{contents}"),
        )
    }

    fn search(&self, body: Value) -> Value {
        let reply = self.post("/api/search", body);
        assert_eq!(reply.status, 200, "{}", reply.body);
        serde_json::from_str(&reply.body).unwrap()
    }
}

impl Reply {
    #[track_caller]
    fn says(&self, status: u16, words: &str) {
        let Self { body, .. } = self;
        assert!(self.status == status && body.contains(words), "{body}");
    }
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

#[test]
fn only_the_page_with_its_token_gets_in() {
    let world = World::local();
    world.add(&Model([("plan".to_owned(), "the plan".to_owned())].into()));
    let (ui, other) = (Ui::start(&world.owner), Ui::start(&world.owner));
    let ([host, token], [_, old_token]) = (ui.credentials(), other.credentials());
    let (own, next_door) = (
        format!("origin: http://{}", ui.host),
        format!("origin: http://{}", other.host),
    );
    let by_name = host.replace("127.0.0.1", "localhost");
    let rebound = host.replace("127.0.0.1", "example.test");
    let cases: [(&[&str], u16); 10] = [
        (&[&host, &token, &own, "sec-fetch-site: same-origin"], 200),
        (&[&by_name, &token], 200),
        (&[&host], 401),
        (&[&host, &old_token], 401),
        (&[&host, "authorization: Bearer "], 401),
        (&[&token], 403),
        (&[&rebound, &token], 403),
        (&[&host, &token, &next_door], 403),
        (&[&host, &token, "origin: null"], 403),
        (&[&host, &token, "sec-fetch-site: same-site"], 403),
    ];
    let body = json!({"pattern": "plan", "id": hex::encode("plan")}).to_string();
    for route in ROUTES {
        for (headers, status) in cases {
            let reply = ui.send(&format!("POST {route}"), headers, &body);
            assert_eq!(reply.status, status, "{route} {headers:?}");
            assert_eq!(reply.body.contains("plan"), status == 200);
            assert!(
                reply
                    .head
                    .contains("content-security-policy: default-src 'none'")
            );
            assert!(reply.head.contains("no-store") && !reply.head.contains("access-control-"));
        }
        assert_eq!(
            ui.send(&format!("GET {route}"), &[&host, &token], "")
                .status,
            405
        );
    }
    let page = ui.send("GET /", &[&host], "");
    assert!(page.status == 200 && page.head.contains("frame-ancestors 'none'"));
    assert!(!page.body.contains(&ui.token));
    assert_eq!(ui.send("GET /", &[&rebound], "").status, 403);
    assert_eq!(ui.send("GET /nothing", &[&host], "").status, 404);

    let exposed = world.owner.run(&["ui", "--listen", "0.0.0.0:0"]);
    assert!(exposed.status == 2 && exposed.stderr.contains("loopback only"));
}

#[test]
fn only_the_page_with_its_token_changes_anything() {
    let world = World::local();
    world.add(&Model([("plan".to_owned(), "the plan".to_owned())].into()));
    let ui = Ui::start(&world.owner);
    let [host, token] = ui.credentials();
    let upload = format!("{}\nnew", json!({"files": [{"name": "new", "size": 3}]}));
    let removal = json!({"id": hex::encode("plan")}).to_string();
    let refused: [(&[&str], u16); 5] = [
        (&[&host, "content-type: text/plain"], 401),
        (&["host: example.test", &token], 403),
        (&[&host, &token, "origin: http://localhost"], 403),
        (&[&host, &token, "origin: null"], 403),
        (&[&host, &token, "sec-fetch-site: same-site"], 403),
    ];
    for (route, body, after) in [("add", upload, "new\nplan\n"), ("remove", removal, "new\n")] {
        let before = world.owner.ok(&["ls"]).stdout;
        let send = |method, headers| ui.send(&format!("{method} /api/{route}"), headers, &body);
        for (headers, status) in refused {
            assert_eq!(send("POST", headers).status, status, "{route} {headers:?}");
        }
        let own: &[&str] = &[&host, &token];
        assert_eq!(send("GET", own).status, 405);
        assert_eq!(world.owner.ok(&["ls"]).stdout, before);
        assert_eq!(send("POST", own).status, 200);
        assert_eq!(world.owner.ok(&["ls"]).stdout, after);
    }

    let file = |name, size| json!({"name": name, "size": size});
    for (files, cause) in [
        (json!([file("a", 2)]), "changed while"),
        (json!([file("a", 4)]), "changed while"),
        (json!([file("a", 1), file("./a", 2)]), "two of these"),
        (json!([file("", 3)]), "name"),
    ] {
        let body = format!("{}\nabc", json!({"files": files}));
        let reply = ui.send("POST /api/add", &[&host, &token], &body);
        assert!(
            reply.status == 400 && reply.body.contains(cause),
            "{}",
            reply.body
        );
    }
    assert_eq!(world.owner.ok(&["ls"]).stdout, "new\n");
}

#[test]
fn a_dropped_folder_keeps_its_list_as_an_added_one_does() {
    let world = World::served();
    let ann = world.member("ann", &[]);
    let ui = Ui::start(&world.owner);
    let add = |name, fields| ui.add(&[(name, name)], fields);
    let only = |who| json!({"allow": [who]});
    add("hr/pay", only("owner")).says(200, "done");
    add("hr/in/new", json!({})).says(200, "what is new in hr gets its list: owner");
    world.write("hr/typed", "typed");
    world.owner.ok(&["add", "hr/typed"]);
    for copy in ["renamed", "other/renamed"] {
        (ui.add(&[(copy, "hr/pay")], json!({}))).says(409, "has the contents of hr/pay");
    }

    // The folder that they are put into gets no list, but its documents speak for it.
    add(
        "firm/law/case",
        json!({"prefix": "firm/", "allow": ["owner"]}),
    )
    .says(200, "done");
    add("firm/menu", json!({"prefix": "firm/"})).says(200, "done");
    add("firm/law/next", json!({"prefix": "firm/law/"})).says(200, "gets its list");
    add("desk/one", json!({"prefix": "desk/", "allow": ["owner"]})).says(200, "done");
    add("desk/two", json!({})).says(200, "what is new in desk gets its list: owner");
    assert_eq!(ann.names(), ["firm/menu"]);

    add("hr/shared", json!({"allow": ["owner", "ann"]})).says(200, "done");
    add("hr/later", json!({})).says(200, "gets its list");
    add("hers", only("ann")).says(200, "you will not be able to read hers");
    assert_eq!(ann.names(), ["firm/menu", "hers", "hr/later", "hr/shared"]);
}

/// The page's options, through the library, whose events let another member act at the worst time.
#[test]
fn consent_to_replace_covers_no_other_document() {
    let world = World::served();
    let ann = world.member("ann", &["--role", "writer"]);
    world.write("agreed", "ann's");
    world.write("raced", "ann's");
    ann.ok(&["add", "agreed"]);
    let (home, racing) = (Home::at(&world.owner.home), Once::new());
    let client = Client::new(home.clone(), home.identity(None).unwrap()).on_event(move |event| {
        if matches!(event, Event::Progress { .. }) {
            racing.call_once(|| drop(ann.ok(&["add", "raced"])));
        }
    });
    let collection = client.open(&world.owner.store.parse().unwrap()).unwrap();
    let names = ["agreed", "raced"].map(Name::from);
    let mut options = AddOptions::default();
    (options.keep_others, options.may_replace) = (true, names[..1].to_vec());
    let put = |options| collection.put_all(names.iter().map(|it| (it, &b"mine"[..])), options);
    let stored = || ["agreed", "raced"].map(|it| world.owner.ok(&["get", it]).stdout);
    // First the commit refuses, and then the plan.
    for _ in 0..2 {
        assert!(matches!(put(&options), Err(Error::WouldReplace(it)) if it == names[1..]));
        assert_eq!(stored(), ["ann's"; 2]);
    }

    let ui = Ui::start(&world.owner);
    let files = [("agreed", "mine"), ("raced", "mine")];
    let agreed = |foreign| files.map(|it| json!({"id": hex::encode(it.0), "foreign": foreign}));
    let ids = agreed(true);
    (ui.add(&files, json!({"replace": ids[..1]}))).says(200, "wouldReplace");
    // As if they had been the user's own when the page asked.
    (ui.add(&files, json!({"replace": agreed(false)}))).says(200, "wouldReplace");
    assert_eq!(stored(), ["ann's"; 2]);
    ui.add(&files, json!({"replace": ids})).says(200, "done");
    assert_eq!(stored(), ["mine"; 2]);
}

#[test]
fn hits_agree_with_a_plain_scan_and_the_panel_with_the_server() {
    let (world, mut rng) = (World::served(), seeded(3));
    let model = Model(
        ["a", "b"]
            .map(|doc| (doc.to_owned(), random_text(&mut rng, 9000)))
            .into(),
    );
    world.add(&model);
    let ui = Ui::start(&world.owner);
    for (pattern, match_case) in [("aba", false), ("Жa", true)] {
        let answer = ui.search(json!({"pattern": pattern, "matchCase": match_case, "all": true}));
        let mut shown = Vec::new();
        for group in items(&answer["documents"]) {
            for row in items(&group["rows"]) {
                let hit = |span: &Value| json!([group["name"], span[0], row["place"], row["text"]]);
                shown.extend(items(&row["spans"]).map(hit));
            }
        }
        let expected = model.scan(pattern, match_case).into_iter();
        let expected = expected.map(|it| json!([it.doc, it.offset, it.line.to_string(), it.text]));
        assert!(!shown.is_empty());
        assert_eq!(shown, expected.collect::<Vec<_>>());
    }

    let mut answer = Value::Null;
    let calls = world
        .server()
        .watch(|| answer = ui.search(json!({"pattern": "a"})));
    assert_eq!(answer["more"], true);
    let shown =
        items(&answer["seen"]["calls"]).map(|it| json!([it["route"], it["up"], it["down"]]));
    let seen = calls
        .iter()
        .map(|it| json!([it.route, it.request_bytes, it.response_bytes]));
    assert_eq!(shown.collect::<Vec<_>>(), seen.collect::<Vec<_>>());
}

#[test]
fn a_stored_page_is_served_as_bytes_and_bad_requests_say_why() {
    let mut world = World::served();
    let page = "<!doctype html><p>Hello <b>you</b>";
    world.add(&Model([("a.html".to_owned(), page.to_owned())].into()));
    let ui = Ui::start(&world.owner);
    for (route, contents) in [("/api/original", page), ("/api/text", "Hello you")] {
        let reply = ui.post(route, json!({"id": hex::encode("a.html")}));
        assert_eq!(reply.body.trim_end(), contents);
        for header in ["application/octet-stream", "attachment", "nosniff"] {
            assert!(reply.head.contains(header), "{}", reply.head);
        }
    }

    let fails = |route, body, status, cause| {
        let reply = ui.post(route, body);
        assert!(
            reply.status == status && reply.body.contains(cause),
            "{}",
            reply.body
        );
    };
    fails("/api/search", json!({"pattern": ""}), 400, "empty");
    fails("/api/search", json!({}), 400, "pattern");
    fails("/api/text", json!({"id": "xyz"}), 400, "malformed");
    fails("/api/text", json!({"id": "00"}), 404, "no such document");
    world.restart_server();
    fails("/api/collection", json!({}), 503, "cannot reach");
}
