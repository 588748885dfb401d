//! A client behind a proxy that fails now and then.

use std::{
    convert::Infallible,
    io::{self, Read},
    net::{Shutdown, TcpListener, TcpStream},
    path::Path,
    sync::{Arc, Mutex},
    thread,
};

use blindgrep_tests::{User, World, random_text, seeded, shapes};
use tokio::runtime::Runtime;
use tonic::{
    body::Body,
    codegen::http::{Request, Response},
    transport::{Endpoint, Server, server::TcpIncoming},
};
use tower::ServiceExt;

use crate::model;

/// Replaces the next reply of a route with an error page of this HTTP status.
type Fault = Arc<Mutex<Option<(&'static str, u16)>>>;

/// A web proxy. The server gets every call, so what fails is only the reply.
pub struct WebProxy {
    user: User,
    fault: Fault,
    _runtime: Runtime,
}

impl WebProxy {
    pub fn before(world: &World) -> Self {
        let (runtime, fault) = (Runtime::new().unwrap(), Fault::default());
        let endpoint = Endpoint::from_shared(format!("http://{}", world.server().address));
        let channel = runtime.block_on(endpoint.unwrap().connect()).unwrap();
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let user = User {
            store: format!("http://{}/test", listener.local_addr().unwrap()),
            ..world.owner.clone()
        };
        let shared = Arc::clone(&fault);
        let relay = tower::service_fn(move |request: Request<Body>| {
            let is_due = |(route, _): &mut (&str, _)| request.uri().path().ends_with(*route);
            let fault = shared.lock().unwrap().take_if(is_due);
            let reply = channel.clone().oneshot(request);
            async move {
                let reply = reply.await.unwrap();
                Ok::<_, Infallible>(fault.map_or(reply, |(_, status)| {
                    let page = Response::builder()
                        .status(status)
                        .header("content-type", "text/html");
                    page.body(Body::new("<html>Sorry</html>".to_owned()))
                        .unwrap()
                }))
            }
        });
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        runtime.spawn(Server::builder().serve_with_incoming(relay, incoming));
        Self {
            user,
            fault,
            _runtime: runtime,
        }
    }

    /// For another device than the owner's.
    pub fn for_home(mut self, home: &Path) -> Self {
        self.user.home = home.to_owned();
        self
    }

    pub fn failing<T>(&self, route: &'static str, status: u16, work: impl FnOnce(&User) -> T) -> T {
        *self.fault.lock().unwrap() = Some((route, status));
        let outcome = work(&self.user);
        assert_eq!(*self.fault.lock().unwrap(), None);
        outcome
    }
}

#[test]
fn every_route_is_tried_again_after_a_lost_reply() {
    let world = World::served();
    let proxy = WebProxy::before(&world);
    let writes = [("/GetHead", 429), ("/Upload", 502), ("/Commit", 504)];
    for (route, status) in writes {
        world.write(&route[1..], "a needle");
        proxy.failing(route, status, |user| user.ok(&["add", &route[1..]]));
    }
    for route in ["/PutKey", "/Lookup"] {
        assert_eq!(proxy.failing(route, 503, |user| user.count(&["needle"])), 3);
    }
    proxy.failing("/Download", 502, |user| user.ok(&["check"]));
    let other = proxy.user.store.replace("/test", "/other");
    proxy.failing("/Create", 502, |user| user.ok(&["init", &other]));
}

#[test]
fn a_destroy_spares_a_copy_and_is_tried_again() {
    let world = World::served();
    let (proxy, owner) = (WebProxy::before(&world), &world.owner);
    // The device cannot tell this second address from a second server.
    let destroy = ["destroy", &proxy.user.store, "--yes", "--despite-copies"];
    let calls = (world.server()).watch(|| owner.run(&destroy[..3]).fails_with(&owner.store));
    assert!(calls.iter().all(|call| call.route != "Destroy"));
    proxy.failing("/Destroy", 502, |user| user.ok(&destroy));
    owner.run(&["ls"]).fails_with("no such collection");
}

#[test]
fn an_error_page_is_reported_by_its_status() {
    let world = World::served();
    let proxy = WebProxy::before(&world);
    world.write("one", "a needle");
    for (route, status, cause) in [
        (
            "/Upload",
            413,
            "HTTP 413 Payload Too Large; its operator must lift",
        ),
        ("/GetHead", 403, "access denied"),
        ("/GetHead", 404, "is it a blindgrep server?"),
        ("/GetHead", 200, "a proxy or web server answered HTTP 200"),
    ] {
        proxy
            .failing(route, status, |user| user.run(&["add", "one"]))
            .fails_with(cause);
    }
}

#[test]
fn repeats_do_not_depend_on_the_pattern() {
    let world = World::served();
    world.add(&model(&[("one", "a needle, and hay hay hay")]));
    let proxy = WebProxy::before(&world);
    proxy.user.count(&["hay"]);
    let [absent, present] = ["thread", "hay"].map(|pattern| {
        let search = || _ = proxy.failing("/Lookup", 502, |user| user.hits(&[pattern]));
        let calls = shapes(&world.server().watch(search));
        // The server may or may not finish the call whose reply is dropped.
        let requests = calls
            .into_iter()
            .map(|call| (call.request_bytes, call.batches));
        requests.collect::<Vec<_>>()
    });
    assert_eq!(absent, present);
}

/// The owner, by way of a relay that cuts the first connection after so many bytes up or down.
fn with_one_cut(world: &World, mut limits: [u64; 2]) -> User {
    let (listener, address) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        world.server().address.clone(),
    );
    let store = format!("http://{}/test", listener.local_addr().unwrap());
    thread::spawn(move || {
        for client in listener.incoming().take(10) {
            let ends = [client.unwrap(), TcpStream::connect(&address).unwrap()];
            for (side, limit) in limits.into_iter().enumerate() {
                let [from, mut to] = [side, 1 - side].map(|it| ends[it].try_clone().unwrap());
                to.set_nodelay(true).unwrap();
                thread::spawn(move || {
                    let _ = io::copy(&mut (&from).take(limit), &mut to);
                    let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
                });
            }
            limits = [u64::MAX; 2];
        }
    });
    User {
        store,
        ..world.owner.clone()
    }
}

#[test]
fn transfers_go_on_after_a_cut_connection() {
    let world = World::served();
    // Not text, so it is one table of three parts.
    let mut photo = vec![0; 16 << 20];
    rand::Rng::fill_bytes(&mut seeded(1), &mut photo);
    world.write("photo", &photo);
    world.write("text", random_text(&mut seeded(2), 100));
    with_one_cut(&world, [10 << 20, u64::MAX]).ok(&["add", "photo", "text"]);
    with_one_cut(&world, [u64::MAX, 10 << 20]).ok(&["export", "out"]);
    assert!(std::fs::read(world.owner.files.join("out/photo")).unwrap() == photo);
}
