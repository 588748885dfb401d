//! What an operator sees: TLS, health, reflection, metrics, transcripts and stopping.

use std::fs;

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_server::{Config, Server, ServerError, Tls, transcript};
use tonic::Code;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::support::{ANY_PORT, Member, RLWE, Running, Site, code, eventually};

#[tokio::test]
async fn listening_beyond_loopback_takes_tls() {
    let dir = tempfile::tempdir().unwrap();
    let unbound = Server::bind(Config::new(dir.path()), "0.0.0.0:0".parse().unwrap()).await;
    assert!(matches!(unbound, Err(ServerError::TlsRequired(_))));
}

#[tokio::test]
async fn a_generated_certificate_is_private_and_lasts() {
    let dir = tempfile::tempdir().unwrap();
    let start = async || Running::start(dir.path(), |config| config.tls = Tls::Generated).await;
    let (first, second) = tokio::join!(start(), start());
    assert_eq!(first.fingerprint.as_ref().unwrap().len(), 64);
    assert_eq!(first.fingerprint, second.fingerprint);

    let file = dir.path().join("secrets/tls.pem");
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&fs::metadata(&file).unwrap()) & 0o777,
        0o600
    );
    let member = Member::new(second.tls_channel(&fs::read(file).unwrap()));
    member.found().await;
    assert!(member.through(second.channel()).head().await.is_err());
}

#[tokio::test]
async fn a_supplied_certificate_must_match_its_key() {
    let dir = tempfile::tempdir().unwrap();
    let generate = || rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let (made, certificate, key) = (generate(), dir.path().join("c"), dir.path().join("k"));
    fs::write(&certificate, made.cert.pem()).unwrap();
    fs::write(&key, generate().signing_key.serialize_pem()).unwrap();
    let mut config = Config::new(dir.path());
    config.tls = Tls::Files {
        certificate,
        key: key.clone(),
    };
    let mismatched = Server::bind(config.clone(), ANY_PORT.parse().unwrap()).await;
    assert!(matches!(mismatched, Err(ServerError::Tls(_))));

    fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    let server = Running::start(dir.path(), |it| it.tls = config.tls).await;
    Member::new(server.tls_channel(made.cert.pem().as_bytes()))
        .found()
        .await;
}

#[tokio::test]
async fn health_and_reflection_need_no_identity() {
    let site = Site::new(|_| ()).await;
    let mut health = HealthClient::new(site.server.channel());
    let reply = health.check(HealthCheckRequest::default()).await.unwrap();
    assert_eq!(reply.get_ref().status(), ServingStatus::Serving);

    let request = tokio_stream::once(ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    });
    let mut reflection = ServerReflectionClient::new(site.server.channel());
    let replies = reflection.server_reflection_info(request).await;
    let reply = replies.unwrap().into_inner().message().await.unwrap();
    let Some(MessageResponse::ListServicesResponse(list)) = reply.unwrap().message_response else {
        panic!("expected a list of services");
    };
    for name in ["blindgrep.v1.Store", "blindgrep.v1.Shuffled"] {
        assert!(list.service.iter().any(|it| it.name == name));
    }
}

#[tokio::test]
async fn stopping_lets_running_calls_finish_and_closes_the_port() {
    let mut site = Site::new(|config| config.memory_budget = Some(0)).await;
    let table = site.add(4, 16 * PART_PAGES).await;
    let (owner, server) = (site.owner, site.server);
    owner.put_key(RLWE.key_request()).await.unwrap();
    let address = server.address;
    let stop = async {
        eventually("a pass", async || server.metric("passes_total").await > 0).await;
        server.stop().await;
    };
    let (outcome, ()) = tokio::join!(owner.verify(&RLWE, &table, &[60_000]), stop);
    outcome.unwrap();
    assert!(tokio::net::TcpStream::connect(address).await.is_err());
}

#[tokio::test]
async fn the_transcript_and_the_metrics_count_every_call() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut site = Site::new(|config| {
        config.transcript = Some(log.path().to_owned());
        config.transcript_ciphertexts = true;
    })
    .await;
    let (table, owner) = (site.add(8, 4).await, &site.owner);
    let request = RLWE.request(&table, &[0, 3]);
    assert_eq!(
        code(owner.lookup(request.clone()).await),
        Code::FailedPrecondition
    );
    owner.put_key(RLWE.key_request()).await.unwrap();
    let answers = owner.lookup(request.clone()).await.unwrap();

    let records = transcript::read(log.path()).unwrap();
    let routes: Vec<_> = records.iter().map(|it| &it.route).collect();
    assert_eq!(
        routes,
        ["Create", "Upload", "Commit", "Lookup", "PutKey", "Lookup"]
    );
    assert_eq!(records[3].status, "FAILED_PRECONDITION");
    let in_hex = |blobs: &[bytes::Bytes]| blobs.iter().map(hex::encode).collect::<Vec<_>>();
    let (last, caller) = (&records[5], hex::encode(owner.key()));
    assert_eq!(
        (&*last.status, &*last.scheme, &last.caller),
        ("OK", "rlwe", &caller)
    );
    assert_eq!(last.batches[0].tables, records[1].tables);
    assert_eq!(
        last.batches[0].ciphertexts,
        in_hex(&request.batches[0].queries)
    );
    assert_eq!(last.answers, in_hex(&answers));

    let server = &site.server;
    assert_eq!(
        server
            .metric(r#"calls_total{route="Lookup",status="OK"}"#)
            .await,
        1
    );
    assert_eq!(server.metric("queries_total").await, 2);
    assert_eq!(server.metric("scanned_bytes_total").await, 32);
    assert!(!server.metrics_page().await.contains(&caller));
}
