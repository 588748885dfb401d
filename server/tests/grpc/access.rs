//! Who may call what.

use std::collections::BTreeSet;

use blindgrep_proto::{
    DESCRIPTORS,
    v1::{
        self, Role, cluster_client::ClusterClient, history_client::HistoryClient,
        life_client::LifeClient, piles_client::PilesClient, shuffled_client::ShuffledClient,
    },
};
use blindgrep_server::{Tls, Token};
use prost::Message;
use prost_types::FileDescriptorSet;
use tonic::Code::{self, AlreadyExists, InvalidArgument, PermissionDenied, Unauthenticated};

use crate::support::{Draft, Member, RLWE, Running, Site, Table, code, files};

const OK: Code = Code::Ok;
const DENIED: Code = PermissionDenied;

/// What each route answers a stranger, a removed member, a reader and a writer.
const ROUTES: &[(&str, [Code; 4])] = &[
    ("Ask", [Unauthenticated; 4]),
    ("Create", [AlreadyExists; 4]),
    ("Destroy", [DENIED; 4]),
    ("GetHead", [DENIED, DENIED, OK, OK]),
    // The call names no node, which only an admitted caller gets to hear.
    (
        "GetNode",
        [DENIED, DENIED, InvalidArgument, InvalidArgument],
    ),
    ("Download", [DENIED, DENIED, OK, OK]),
    ("PutKey", [DENIED, DENIED, OK, OK]),
    ("Lookup", [DENIED, DENIED, OK, OK]),
    ("LookupPiles", [DENIED, DENIED, OK, OK]),
    // The call names no keys and index, which only an admitted caller gets to hear.
    ("Search", [DENIED, DENIED, InvalidArgument, InvalidArgument]),
    ("Read", [DENIED, DENIED, OK, OK]),
    ("Append", [DENIED, DENIED, DENIED, OK]),
    ("Upload", [DENIED, DENIED, DENIED, OK]),
    ("Commit", [DENIED, DENIED, DENIED, OK]),
];

/// Makes a call that is right in everything but, perhaps, its sender.
async fn call(route: &str, member: &Member, draft: &mut Draft, table: &Table) -> Code {
    match route {
        "Ask" => {
            let message = v1::NodeMessage {
                salt: vec![0; 16].into(),
                ciphertext: v1::NodeRequest::default().encode_to_vec().into(),
            };
            code(
                ClusterClient::new(member.channel.clone())
                    .ask(message)
                    .await,
            )
        }
        "Create" => code(member.create("").await),
        "Destroy" => destroy(member, bound_destroy(member, draft)).await,
        "GetHead" => code(member.head().await),
        "GetNode" => {
            let request = member.sign(v1::GetNodeRequest::default());
            code(
                HistoryClient::new(member.channel.clone())
                    .get_node(request)
                    .await,
            )
        }
        "Download" => code(member.download(table).await),
        "PutKey" => code(member.put_key(RLWE.key_request()).await),
        "Lookup" => code(member.verify(&RLWE, table, &[1]).await),
        "LookupPiles" => {
            let whole = RLWE.request(table, &[1]);
            let request = member.sign(v1::LookupPilesRequest {
                key_id: whole.key_id,
                batches: whole.batches,
                deals: vec![v1::Deal::default()],
                ..Default::default()
            });
            let mut stub = PilesClient::new(member.channel.clone());
            code(stub.lookup_piles(request).await)
        }
        "Search" => {
            let request = v1::SearchRequest {
                batches: RLWE.request(table, &[1]).batches,
                ..Default::default()
            };
            code(member.stub().search(member.sign(request)).await)
        }
        "Read" => {
            let request = member.sign(v1::ReadRequest::default());
            code(
                ShuffledClient::new(member.channel.clone())
                    .read(request)
                    .await,
            )
        }
        "Append" => {
            let request = member.sign(v1::AppendRequest::default());
            code(
                ShuffledClient::new(member.channel.clone())
                    .append(request)
                    .await,
            )
        }
        "Upload" => code(member.upload(Table::new(8, 1).parts()).await),
        "Commit" => code(member.commit(draft).await),
        _ => panic!("no call is written for {route}"),
    }
}

fn bound_destroy(member: &Member, draft: &Draft) -> v1::DestroyRequest {
    let genesis = blake3::hash(&draft.next(member).admin_sets[0].body);
    let mut bound = member.clone();
    bound.collection = v1::Proof::bound_name(&member.collection, &genesis);
    bound.sign(v1::DestroyRequest::default())
}

async fn destroy(member: &Member, request: v1::DestroyRequest) -> Code {
    code(
        LifeClient::new(member.channel.clone())
            .destroy(request)
            .await,
    )
}

#[tokio::test]
async fn a_request_to_destroy_is_good_for_one_collection_only() {
    let mut site = Site::new(|_| ()).await;
    site.add(8, 4).await;
    let owner = &site.owner;
    owner.put_key(RLWE.key_request()).await.unwrap();
    let unbound = owner.sign(v1::DestroyRequest::default());
    assert_eq!(destroy(owner, unbound).await, InvalidArgument);
    let request = bound_destroy(owner, &site.draft);
    assert_eq!(destroy(owner, request.clone()).await, OK);
    for folder in ["collections/c", "cache/keys/c"] {
        assert!(!site.dir.path().join(folder).exists());
    }
    owner.found().await;
    assert_eq!(destroy(owner, request).await, Code::Aborted);
    owner.head().await.unwrap();
}

#[test]
fn every_route_has_a_row() {
    let mut files = FileDescriptorSet::decode(DESCRIPTORS).unwrap().file;
    // The agent runs on a member's machine, and no server offers its routes.
    files.retain(|file| file.package() != "blindgrep.agent.v1");
    let services = files.iter().flat_map(|file| &file.service);
    let routes: BTreeSet<_> = services
        .flat_map(|it| &it.method)
        .map(|it| it.name())
        .collect();
    assert_eq!(routes, ROUTES.iter().map(|&(route, _)| route).collect());
}

#[tokio::test]
async fn each_route_admits_only_its_roles() {
    // With a peer, so that the route for nodes is live.
    let mut site = Site::new(|config| config.peers = vec!["127.0.0.1:0".to_owned()]).await;
    let table = site.add(8, 4).await;
    let members = [(); 4].map(|()| Member::new(site.server.channel()));
    let [_, removed, reader, writer] = &members;
    let draft = &mut site.draft;
    draft.set_role(removed, Some(Role::Admin));
    draft.set_role(reader, Some(Role::Reader));
    draft.set_role(writer, Some(Role::Writer));
    site.owner.commit(draft).await.unwrap();
    removed.put_key(RLWE.key_request()).await.unwrap();
    let keys = site.dir.path().join("cache/keys/c");
    assert_eq!(files(&keys).len(), 1);
    site.owner
        .commit(draft.set_role(removed, None))
        .await
        .unwrap();
    assert_eq!(files(&keys).len(), 0);

    for (route, expected) in ROUTES {
        for (index, member) in members.iter().enumerate() {
            let answer = call(route, member, draft, &table).await;
            assert_eq!(answer, expected[index], "{route}, caller {index}");
        }
    }
}

#[tokio::test]
async fn only_an_admin_changes_the_members_and_one_remains() {
    let mut site = Site::new(|_| ()).await;
    let writer = Member::new(site.server.channel());
    let (owner, draft) = (&site.owner, &mut site.draft);
    owner
        .commit(draft.set_role(&writer, Some(Role::Writer)))
        .await
        .unwrap();
    let mut promoted = draft.clone();
    promoted.set_role(&writer, Some(Role::Admin));
    assert_eq!(code(writer.commit(&mut promoted).await), DENIED);
    let leaderless = owner
        .commit(draft.set_role(owner, Some(Role::Writer)))
        .await;
    assert_eq!(code(leaderless), InvalidArgument);
}

#[tokio::test]
async fn a_proof_is_good_for_one_request_once_and_not_for_long() {
    let site = Site::new(|_| ()).await;
    let (owner, mut stub) = (&site.owner, site.owner.stub());
    let fresh = owner.sign(v1::GetHeadRequest::default());
    assert_eq!(code(stub.get_head(fresh.clone()).await), OK);

    let other_route = v1::GetHeadRequest {
        proof: owner.sign(v1::DownloadRequest::default()).proof,
    };
    let mut altered = owner.sign(v1::GetHeadRequest::default());
    altered.proof.as_mut().unwrap().time += 1;
    let unsigned = v1::GetHeadRequest::default();
    let [old, early] = [400, -400].map(|age| owner.sign_aged(unsigned.clone(), age));
    for request in [fresh, other_route, altered, unsigned, old, early] {
        assert_eq!(code(stub.get_head(request).await), Unauthenticated);
    }
    assert_eq!(code(owner.upload(Vec::new()).await), Unauthenticated);
}

#[tokio::test]
async fn calls_replayed_after_a_restart_change_nothing() {
    let mut site = Site::new(|_| ()).await;
    let (owner, table) = (site.owner.clone(), Table::new(8, 4));
    let part = owner.sign(table.parts().remove(0));
    let upload = || tokio_stream::once(part.clone());
    let (proof, head) = (None, Some(site.draft.push(&table).next(&owner)));
    let commit = owner.sign(v1::CommitRequest { proof, head });
    owner.stub().upload(upload()).await.unwrap();
    owner.stub().commit(commit.clone()).await.unwrap();
    site.draft.generation += 1;
    site.draft.segments.clear();
    owner.commit(&mut site.draft).await.unwrap();
    let head = owner.head().await.unwrap();

    let site = site.restart(|_| ()).await;
    assert_eq!(
        code(site.owner.stub().upload(upload()).await),
        AlreadyExists
    );
    assert_eq!(code(site.owner.stub().commit(commit).await), OK);
    assert_eq!(site.owner.head().await.unwrap(), head);
    assert!(site.parts().is_empty());
}

#[tokio::test]
async fn collections_are_separate_and_stay_inside_the_directory() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, 4).await;
    let mut neighbour = Member::new(site.server.channel());
    let refusal = neighbour.head().await.unwrap_err();
    neighbour.collection = "other".to_owned();
    assert_eq!(
        neighbour.head().await.unwrap_err().message(),
        refusal.message()
    );
    let mut draft = neighbour.found().await;
    assert_eq!(code(neighbour.download(&table).await), Code::NotFound);
    let borrowed = neighbour.commit(draft.push(&table)).await;
    assert_eq!(code(borrowed), Code::FailedPrecondition);

    for name in [
        "",
        "..",
        "../x",
        "a/b",
        "a\\b",
        ".lock",
        "a\0",
        &"a".repeat(65),
    ] {
        neighbour.collection = name.to_owned();
        assert_eq!(code(neighbour.create("").await), InvalidArgument, "{name}");
    }
    assert_eq!(files(&site.dir.path().join("collections")).len(), 2);
}

#[tokio::test]
async fn an_exposed_server_creates_collections_only_for_its_token() {
    let dir = tempfile::tempdir().unwrap();
    let tokenless = Running::start(dir.path(), |config| config.tls = Tls::Off).await;
    let member = Member::new(tokenless.channel());
    assert_eq!(code(member.create("").await), DENIED);

    let token = Some(Token::new("sesame\n"));
    let server = Running::start(dir.path(), |config| config.operator_token = token).await;
    let member = member.through(server.channel());
    for (offered, expected) in [("", DENIED), ("sesam", DENIED), ("sesame", OK)] {
        assert_eq!(code(member.create(offered).await), expected);
    }
}
