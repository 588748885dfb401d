//! From the messages of a request to the client's types.

use blindgrep_client::{Goal, Limit, Name, Query, Scheme};
use blindgrep_proto::agent::latest::{self as api, explain_request::Call, query::Tolerance};
use tonic::Status;

pub fn name(name: api::Name) -> Name {
    match name.exact.is_empty() {
        true => name.text.as_str().into(),
        false => name.exact.into(),
    }
}

pub fn required_name(doc: Option<api::Name>) -> Result<Name, Status> {
    (doc.map(name)).ok_or_else(|| Status::invalid_argument("the request names no document"))
}

pub fn search(request: api::SearchRequest) -> Result<Query, Status> {
    let query = query(request.query)?
        .positions_only(request.positions_only)
        .only_matching(request.only_matching)
        .columns(request.columns)
        .context(request.lines_before, request.lines_after);
    let query = request.max_count.into_iter().fold(query, Query::max_count);
    match (request.all, request.limit) {
        (false, 0) => Ok(query),
        (false, count) => Ok(query.limit(Limit::Hits(count))),
        (true, 0) => Ok(query.limit(Limit::All)),
        (true, _) => Err(Status::invalid_argument("set `all` or `limit`, not both")),
    }
}

pub fn explained(request: api::ExplainRequest) -> Result<(Query, Goal), Status> {
    match request.call {
        Some(Call::Search(request)) => Ok((search(request)?, Goal::Search)),
        Some(Call::Count(request)) => Ok((query(request.query)?, Goal::Count)),
        Some(Call::Find(request)) => Ok((query(request.query)?, Goal::Matching)),
        None => Err(Status::invalid_argument("the request names no call")),
    }
}

pub fn query(message: Option<api::Query>) -> Result<Query, Status> {
    let message = message.unwrap_or_default();
    let mut patterns = message.patterns.into_iter();
    let first = patterns
        .next()
        .ok_or_else(|| Status::invalid_argument("the query has no pattern"))?;
    let mut query = patterns.fold(in_syntax(first, message.syntax)?, Query::or);
    query = match message.tolerance {
        Some(Tolerance::Errors(most)) => query.errors(most),
        Some(Tolerance::Mismatches(most)) => query.mismatches(most),
        None => query,
    };
    if message.start.is_some() || message.end.is_some() {
        query = query.range(message.start.unwrap_or(0)..message.end.unwrap_or(u64::MAX));
    }
    if message.paillier_bits != 0 {
        query = query.paillier_bits(message.paillier_bits);
    }
    if message.length_class != 0 {
        query = query.length_class(message.length_class as usize);
    }
    query = message.strict.into_iter().fold(query, Query::strict);
    Ok(query
        .match_case(message.match_case)
        .whole_words(message.whole_words)
        .smart_case(message.smart_case)
        .whole_lines(message.whole_lines)
        .paths(message.paths.into_iter().map(name))
        .globs(message.globs)
        .iglobs(message.iglobs)
        .types(message.types)
        .types_not(message.types_not)
        .degenerate(message.degenerate)
        .circular(message.circular)
        .scan(message.scan)
        .both_strands(message.both_strands)
        .scheme(scheme(message.scheme)?))
}

fn in_syntax(pattern: String, number: i32) -> Result<Query, Status> {
    match api::Syntax::try_from(number) {
        Ok(api::Syntax::Unspecified | api::Syntax::Literal) => Ok(Query::literal(pattern)),
        Ok(api::Syntax::Regex) => Ok(Query::regex(pattern)),
        Ok(api::Syntax::Wildcard) => Ok(Query::wildcard(pattern)),
        Ok(api::Syntax::Boolean) => Ok(Query::boolean(pattern)),
        Err(_) => Err(Status::invalid_argument(format!(
            "there is no syntax {number}"
        ))),
    }
}

fn scheme(number: i32) -> Result<Scheme, Status> {
    match api::Scheme::try_from(number) {
        Ok(api::Scheme::Unspecified | api::Scheme::Rlwe) => Ok(Scheme::Rlwe),
        Ok(api::Scheme::Paillier) => Ok(Scheme::Paillier),
        Ok(api::Scheme::Tfhe) => Ok(Scheme::Tfhe),
        Err(_) => Err(Status::invalid_argument(format!(
            "there is no scheme {number}"
        ))),
    }
}
