//! What the page asks of the collection. All of it is POSTed, so no URL holds a pattern or a name.

use std::sync::Arc;

use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::{MethodRouter, post},
};
use blindgrep_client::{Collection, Download, Error, Name};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;
use tonic::Code;

use super::{query, results::Named};
use crate::{local, units};

/// Why a request failed, in words for the page to show.
pub struct Refusal {
    status: StatusCode,
    why: String,
}

#[derive(Deserialize)]
struct Nothing {}

#[derive(Deserialize)]
struct Document {
    #[serde(deserialize_with = "name_from_id")]
    id: Name,
}

#[derive(Serialize)]
struct Listed {
    #[serde(flatten)]
    named: Named,
    size: u64,
    searchable: bool,
    gap: Option<String>,
}

pub fn routes(collection: Arc<Collection>) -> Router {
    let search = |collection: &Collection, request: query::Request| {
        Ok(json_response(&request.answer(collection)?))
    };
    let text = |collection: &Collection, it: Document| Ok(contents(collection.text(&it.id)?));
    let original = |collection: &Collection, it: Document| Ok(contents(collection.get(&it.id)?));
    Router::new()
        .route("/api/collection", blocking(overview))
        .route("/api/search", blocking(search))
        .route("/api/text", blocking(text))
        .route("/api/original", blocking(original))
        .with_state(collection)
}

/// A route that reads JSON and runs `work` to its end, even if the page leaves.
fn blocking<T: DeserializeOwned + Send + 'static>(
    work: fn(&Collection, T) -> Result<Response, Refusal>,
) -> MethodRouter<Arc<Collection>> {
    post(
        move |State(collection): State<Arc<Collection>>, body: Bytes| async move {
            let request = serde_json::from_slice(&body).map_err(|error| {
                Refusal::new(
                    StatusCode::BAD_REQUEST,
                    format!("malformed request: {error}"),
                )
            })?;
            let done = tokio::task::spawn_blocking(move || work(&collection, request)).await;
            let why = "the request crashed: this is a bug";
            done.map_err(|_| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, why))?
        },
    )
}

pub fn name_from_id<'de, D: serde::Deserializer<'de>>(id: D) -> Result<Name, D::Error> {
    let bytes = hex::decode(String::deserialize(id)?);
    bytes.map(Name::from).map_err(serde::de::Error::custom)
}

fn overview(collection: &Collection, _: Nothing) -> Result<Response, Refusal> {
    let documents = collection.list()?.into_iter().map(|entry| Listed {
        named: Named::new(&entry.name),
        size: entry.size,
        searchable: entry.searchable,
        gap: entry.gap,
    });
    Ok(json_response(&json!({
        "store": collection.store().to_string(),
        "strict": collection.status()?.is_strict,
        "documents": documents.collect::<Vec<_>>(),
    })))
}

/// Whatever the file is, it goes out as bytes that no browser renders.
fn contents(download: Download) -> Response {
    let stats = download.stats;
    let headers = [
        ("content-type", "application/octet-stream".to_owned()),
        ("content-disposition", "attachment".to_owned()),
        ("blindgrep-rounds", stats.rounds().to_string()),
        (
            "blindgrep-bytes",
            (stats.bytes_up() + stats.bytes_down()).to_string(),
        ),
    ];
    (headers, download.bytes).into_response()
}

fn json_response(value: &impl Serialize) -> Response {
    let body = serde_json::to_vec(value).expect("every key is a string");
    ([(CONTENT_TYPE, "application/json")], body).into_response()
}

impl Refusal {
    pub fn new(status: StatusCode, why: impl Into<String>) -> Self {
        let why = why.into();
        Self { status, why }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        if let Error::NeedsScan { bytes } = error {
            let size = units::bytes(bytes);
            let why = format!(
                "The pattern has no fixed text that the index could find. It can still be searched \
                 on this machine, by downloading all text ({size}). The server sees only that download."
            );
            return Self::new(StatusCode::PRECONDITION_REQUIRED, why);
        }
        let status = match local::code(&error) {
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::Unavailable | Code::Aborted => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::BAD_GATEWAY,
        };
        Self::new(status, error.to_string())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, json_response(&json!({"error": self.why}))).into_response()
    }
}
