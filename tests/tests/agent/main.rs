//! `blindgrep agent`, through the generated client.

#![cfg(unix)]
#![allow(clippy::unwrap_used)] // A test that cannot set itself up has failed.

mod calls;
mod folders;
mod guards;
mod habits;
mod released;

use std::{fs, os::unix::fs::PermissionsExt};

use blindgrep_proto::agent::latest::{agent_client::AgentClient, query::Tolerance, *};
use blindgrep_tests::{Found, Listener, Model, User, World, random_text, seeded};
use rand::RngExt;
use tokio_stream::StreamExt;
use tonic::{Code, Request, Response, Status, Streaming, transport::Channel};

type Agent = AgentClient<Channel>;

async fn start(user: &User) -> (Listener, Agent) {
    let mut process = Listener::start(&mut user.command(&["agent"]));
    let address = process.line_after("listening on ");
    (process, Agent::connect(address).await.unwrap())
}

async fn all<T>(call: Result<Response<Streaming<T>>, Status>) -> Vec<T> {
    let replies = call.unwrap().into_inner();
    replies.map(Result::unwrap).collect().await
}

#[track_caller]
fn refused<T>(call: Result<T, Status>, code: Code, cause: &str) {
    let status = call.err().expect("the call is refused");
    assert!(
        status.code() == code && status.message().contains(cause),
        "{status:?}"
    );
}

fn name(text: &str) -> Name {
    Name {
        text: text.to_owned(),
        ..Name::default()
    }
}

fn query(syntax: Syntax, patterns: &[&str]) -> Query {
    Query {
        patterns: patterns.iter().map(|&it| it.to_owned()).collect(),
        syntax: syntax.into(),
        ..Query::default()
    }
}

fn literal(pattern: &str) -> Option<Query> {
    Some(query(Syntax::Unspecified, &[pattern]))
}

fn every_hit(query: Option<Query>) -> SearchRequest {
    SearchRequest {
        query,
        all: true,
        ..SearchRequest::default()
    }
}

fn file(doc: Option<Name>, data: &[u8], last: bool) -> AddRequest {
    AddRequest {
        doc,
        data: data.to_vec(),
        last,
        options: None,
    }
}

async fn add(agent: &mut Agent, messages: Vec<AddRequest>) -> Result<AddResponse, Status> {
    let reply = agent.add(tokio_stream::iter(messages)).await;
    reply.map(Response::into_inner)
}

async fn get(agent: &mut Agent, doc: Name) -> Vec<GetResponse> {
    all(agent
        .get(GetRequest {
            doc: Some(doc),
            text: false,
        })
        .await)
    .await
}

fn found(replies: &[SearchResponse]) -> Vec<Found> {
    let hits = replies.iter().flat_map(|reply| reply.hits.clone());
    let found = hits.map(
        |Hit {
             doc, offset, line, ..
         }| {
            let (
                doc,
                Line {
                    number: line, text, ..
                },
            ) = (doc.unwrap().text, line.unwrap());
            Found {
                doc,
                offset,
                line,
                text,
            }
        },
    );
    found.collect()
}
