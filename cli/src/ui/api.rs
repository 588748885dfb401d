//! What the page asks of the collection. All of it is POSTed, so no URL holds a pattern or a name.

use std::sync::Arc;

use axum::{
    Router,
    body::Bytes,
    extract::{DefaultBodyLimit, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::{MethodRouter, post},
};
use blindgrep_client::{Collection, Download, Error, Name, Role};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;
use tonic::Code;

use super::{changes, outline::Outline, query, results::Named};
use crate::{local, units};

/// An upload is held in memory. The page allows 1 GB of files, and this leaves room for their names.
const MAX_UPLOAD_BYTES: usize = 1 << 30;

/// Why a request failed, in words for the page to show.
pub struct Refusal {
    status: StatusCode,
    why: String,
}

#[derive(Deserialize)]
pub struct Document {
    #[serde(deserialize_with = "name_from_id")]
    pub id: Name,
}

#[derive(Deserialize)]
struct Text {
    #[serde(flatten)]
    document: Document,
    /// Start the reply with a line that holds the outline.
    #[serde(default)]
    outline: bool,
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
    let search = |collection: &Collection, body: Bytes| {
        let request: query::Request = parse(&body)?;
        Ok(json_response(&request.answer(collection)?))
    };
    let original = |collection: &Collection, body: Bytes| {
        Ok(contents(collection.get(&parse::<Document>(&body)?.id)?))
    };
    let remove = |collection: &Collection, body: Bytes| changes::remove(collection, parse(&body)?);
    let add = blocking(changes::add).layer(DefaultBodyLimit::max(MAX_UPLOAD_BYTES));
    Router::new()
        .route("/api/collection", blocking(overview))
        .route("/api/search", blocking(search))
        .route("/api/text", blocking(text))
        .route("/api/original", blocking(original))
        .route("/api/add", add)
        .route("/api/remove", blocking(remove))
        .with_state(collection)
}

/// A route that runs `work` on the request's body to its end, even if the page leaves.
fn blocking(
    work: fn(&Collection, Bytes) -> Result<Response, Refusal>,
) -> MethodRouter<Arc<Collection>> {
    post(
        move |State(collection): State<Arc<Collection>>, body: Bytes| async move {
            let done = tokio::task::spawn_blocking(move || work(&collection, body)).await;
            let why = "the request crashed: this is a bug";
            done.map_err(|_| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, why))?
        },
    )
}

pub fn parse<T: DeserializeOwned>(json: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(json).map_err(|error| {
        Refusal::new(
            StatusCode::BAD_REQUEST,
            format!("malformed request: {error}"),
        )
    })
}

pub fn name_from_id<'de, D: serde::Deserializer<'de>>(id: D) -> Result<Name, D::Error> {
    let bytes = hex::decode(String::deserialize(id)?);
    bytes.map(Name::from).map_err(serde::de::Error::custom)
}

fn overview(collection: &Collection, _: Bytes) -> Result<Response, Refusal> {
    let documents = collection.list()?.into_iter().map(|entry| Listed {
        named: Named::new(&entry.name),
        size: entry.size,
        searchable: entry.searchable,
        gap: entry.gap,
    });
    let status = collection.status()?;
    let may_write = status.role >= Role::Writer;
    Ok(json_response(&json!({
        "store": collection.store().to_string(),
        "strict": status.is_strict,
        "shuffled": status.reads.is_some(),
        "loose": status.is_loose,
        "mayWrite": may_write,
        "shared": may_write && collection.members()?.len() > 1,
        "documents": documents.collect::<Vec<_>>(),
    })))
}

fn text(collection: &Collection, body: Bytes) -> Result<Response, Refusal> {
    let request: Text = parse(&body)?;
    let mut download = collection.text(&request.document.id)?;
    if request.outline {
        let outline = json!(Outline::new(&download.places, &download.bytes));
        download
            .bytes
            .splice(..0, format!("{outline}\n").into_bytes());
    }
    Ok(contents(download))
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

pub fn json_response(value: &impl Serialize) -> Response {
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
