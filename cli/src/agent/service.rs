//! The routes of the agent.

use std::sync::Arc;

use blindgrep_client::{Collection, Entry, Name};
use blindgrep_proto::agent::latest::{self as api, agent_server::Agent, folders_server::Folders};
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};

use super::{
    query,
    reply::{self, MESSAGE_BYTES, Streamed},
    upload::{self, Upload},
};

type Unary<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub struct Service(pub Arc<Collection>);

impl Service {
    /// Runs `work` to its end even if the caller leaves, so a search always has its whole shape.
    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Collection) -> blindgrep_client::Result<T> + Send + 'static,
    ) -> Result<T, Status> {
        let collection = Arc::clone(&self.0);
        let done = tokio::task::spawn_blocking(move || work(&collection)).await;
        done.map_err(reply::crashed)?.map_err(reply::status)
    }
}

fn listed(entries: Vec<Entry>) -> Streamed<api::ListResponse> {
    let documents = entries.into_iter().map(reply::entry);
    reply::batched(documents, |documents, _| api::ListResponse { documents })
}

#[tonic::async_trait]
impl Folders for Service {
    type ListUnderStream = BoxStream<api::ListResponse>;

    async fn list_under(
        &self,
        request: Request<api::ListUnderRequest>,
    ) -> Streamed<api::ListResponse> {
        let path = query::required_name(request.into_inner().path)?;
        listed(self.run(move |it| it.list_under(&path)).await?)
    }
}

#[tonic::async_trait]
impl Agent for Service {
    type SearchStream = BoxStream<api::SearchResponse>;
    type FindStream = BoxStream<api::FindResponse>;
    type MatchStream = BoxStream<api::MatchResponse>;
    type ListStream = BoxStream<api::ListResponse>;
    type GetStream = BoxStream<api::GetResponse>;

    async fn search(&self, request: Request<api::SearchRequest>) -> Streamed<api::SearchResponse> {
        let query = query::search(request.into_inner())?;
        let results = self.run(move |it| it.search(&query)).await?;
        let (more, stats) = (results.more, reply::stats(&results.stats));
        let hits = results.hits.into_iter().map(reply::hit);
        reply::batched(hits, move |hits, is_last| api::SearchResponse {
            hits,
            more: is_last && more,
            stats: is_last.then_some(stats),
            caveat: results.caveat.filter(|_| is_last).map(reply::caveat),
            gaps: is_last.then(|| reply::gaps(results.gaps)),
        })
    }

    async fn count(&self, request: Request<api::CountRequest>) -> Unary<api::CountResponse> {
        let query = query::query(request.into_inner().query)?;
        let counted = self.run(move |it| it.count(&query)).await?;
        Ok(Response::new(api::CountResponse {
            count: counted.count,
            stats: Some(reply::stats(&counted.stats)),
            caveat: counted.caveat.map(reply::caveat),
            gaps: Some(reply::gaps(counted.gaps)),
        }))
    }

    async fn find(&self, request: Request<api::FindRequest>) -> Streamed<api::FindResponse> {
        let api::FindRequest { query, top } = request.into_inner();
        let query = query::query(query)?;
        let matching = self.run(move |it| match top {
            0 => it.matching(&query),
            count => it.top(&query, count as usize),
        });
        let matching = matching.await?;
        let stats = reply::stats(&matching.stats);
        let documents = matching.documents.into_iter().map(reply::tally);
        reply::batched(documents, move |documents, is_last| api::FindResponse {
            documents,
            stats: is_last.then_some(stats),
            caveat: matching.caveat.filter(|_| is_last).map(reply::caveat),
            gaps: is_last.then(|| reply::gaps(matching.gaps)),
        })
    }

    async fn explain(&self, request: Request<api::ExplainRequest>) -> Unary<api::ExplainResponse> {
        let (query, goal) = query::explained(request.into_inner())?;
        let plan = self.run(move |it| it.explain(&query, goal)).await?;
        Ok(Response::new(reply::explanation(&plan)))
    }

    async fn r#match(&self, request: Request<api::MatchRequest>) -> Streamed<api::MatchResponse> {
        let request = request.into_inner();
        let list = query::required_name(request.dictionary)?;
        let found = self.run(move |it| {
            let dictionary = (it.dictionary(&list)?)
                .match_case(request.match_case)
                .whole_words(request.whole_words);
            let mentions = dictionary.find(&request.file_name.as_str().into(), &request.data)?;
            Ok((mentions, reply::stats(dictionary.stats())))
        });
        let (mentions, stats) = found.await?;
        let mentions = mentions.into_iter().map(reply::mention);
        reply::batched(mentions, move |mentions, is_last| api::MatchResponse {
            mentions,
            stats: is_last.then_some(stats),
        })
    }

    async fn list(&self, _: Request<api::ListRequest>) -> Streamed<api::ListResponse> {
        listed(self.run(Collection::list).await?)
    }

    async fn get(&self, request: Request<api::GetRequest>) -> Streamed<api::GetResponse> {
        let api::GetRequest { doc, text } = request.into_inner();
        let doc = query::required_name(doc)?;
        let fetch = if text {
            Collection::text
        } else {
            Collection::get
        };
        let download = self.run(move |it| fetch(it, &doc)).await?;
        let (bytes, stats) = (download.bytes, reply::stats(&download.stats));
        let starts = (0..bytes.len().max(1)).step_by(MESSAGE_BYTES);
        reply::stream(starts.map(move |start| {
            let end = bytes.len().min(start + MESSAGE_BYTES);
            api::GetResponse {
                data: bytes[start..end].to_vec(),
                stats: (end == bytes.len()).then_some(stats),
            }
        }))
    }

    async fn add(&self, request: Request<Streaming<api::AddRequest>>) -> Unary<api::AddResponse> {
        let Upload { files, options } = upload::receive(request.into_inner()).await?;
        let changes = self.run(move |it| {
            it.put_all(files.iter().map(|(doc, bytes)| (doc, &bytes[..])), &options)
        });
        Ok(Response::new(reply::added(&changes.await?)))
    }

    async fn status(&self, _: Request<api::StatusRequest>) -> Unary<api::StatusResponse> {
        let status = self.run(Collection::status).await?;
        Ok(Response::new(reply::summary(self.0.store(), status)))
    }

    async fn remove(&self, request: Request<api::RemoveRequest>) -> Unary<api::RemoveResponse> {
        let api::RemoveRequest { docs, recursive } = request.into_inner();
        let docs: Vec<Name> = docs.into_iter().map(query::name).collect();
        // As a folder, the empty name holds everything, and it is what an unset field reads as.
        if docs.is_empty() || docs.iter().any(|doc| doc.as_bytes().is_empty()) {
            return Err(Status::invalid_argument("name each document to remove"));
        }
        let changes = self.run(move |it| match recursive {
            true => it.remove_recursively(&docs),
            false => it.remove(&docs),
        });
        let changes = changes.await?;
        Ok(Response::new(api::RemoveResponse {
            removed: changes.removed.len() as u64,
            stats: Some(reply::stats(&changes.stats)),
        }))
    }
}
