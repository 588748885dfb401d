//! The `Folders` service.

use blindgrep_proto::agent::latest::{ListUnderRequest, folders_client::FoldersClient};
use blindgrep_tests::{Listener, World};
use tonic::{Code, Request};

use super::{all, name, refused};

#[tokio::test]
async fn a_part_is_listed_to_whoever_has_the_token() {
    let world = World::local();
    world.write("a/1", "one");
    world.write("ab/2", "two");
    world.owner.ok(&["add", "a", "ab"]);
    let mut process = Listener::start(&mut world.owner.command(&["agent", "--listen=127.0.0.1:0"]));
    let address = format!("http://{}", process.line_after("listening on "));
    let token = process.line_after("token ");
    let mut folders = FoldersClient::connect(address).await.unwrap();
    let request = |path, token: &str| {
        let mut request = Request::new(ListUnderRequest {
            path: Some(name(path)),
        });
        let header = format!("Bearer {token}").parse().unwrap();
        request.metadata_mut().insert("authorization", header);
        request
    };
    refused(
        folders.list_under(request("a", "wrong")).await,
        Code::Unauthenticated,
        "token",
    );
    refused(
        folders.list_under(request("b", &token)).await,
        Code::NotFound,
        "no such document",
    );
    let listed = all(folders.list_under(request("a", &token)).await)
        .await
        .remove(0)
        .documents;
    assert_eq!((listed.len(), &listed[0].doc), (1, &Some(name("a/1"))));
    assert!(listed[0].modified.is_some() && listed[0].mode.is_some());
}
