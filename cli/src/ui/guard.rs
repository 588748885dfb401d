//! Who may ask, and what a browser may do with the answer.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{
        HeaderValue, StatusCode,
        header::{AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE},
    },
    middleware::Next,
    response::{IntoResponse, Response},
};
use blindgrep_server::Token;

use super::api::Refusal;
use crate::local;

const HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'; trusted-types 'none'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

pub struct Guard {
    /// The names of this server. Any other may be a site that pointed its own name here.
    hosts: Vec<String>,
    token: Token,
}

impl Guard {
    pub fn new(address: SocketAddr, token: Token) -> Self {
        let mut hosts = vec![address.to_string(), format!("localhost:{}", address.port())];
        // Browsers leave out the default port.
        let short = hosts.iter().filter_map(|host| host.strip_suffix(":80"));
        hosts.extend(short.map(str::to_owned).collect::<Vec<_>>());
        Self { hosts, token }
    }

    fn check_host_and_origin(&self, request: &Request) -> Result<(), Refusal> {
        let headers = request.headers();
        let is_named = |ours: &&String| headers.get(HOST).is_some_and(|host| host == *ours);
        let Some(host) = self.hosts.iter().find(is_named) else {
            return Err(forbidden("this page is not served under that host name"));
        };
        match headers.get(ORIGIN) {
            Some(origin) if *origin != format!("http://{host}") => Err(foreign()),
            _ => Ok(()),
        }
    }
}

fn forbidden(why: &str) -> Refusal {
    Refusal::new(StatusCode::FORBIDDEN, why)
}

fn foreign() -> Refusal {
    forbidden("requests from other origins are refused")
}

/// Stands before every route.
pub async fn site(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.check_host_and_origin(&request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in HEADERS {
        (response.headers_mut()).insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Stands before the routes that reach the collection.
///
/// The token is not a cookie, which a browser would also send to every other port of this host.
pub async fn api(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let headers = request.headers();
    if headers
        .get("sec-fetch-site")
        .is_some_and(|site| site != "same-origin")
    {
        return foreign().into_response();
    }
    let offered = headers
        .get(AUTHORIZATION)
        .and_then(|value| local::bearer(value.as_bytes()));
    if !offered.is_some_and(|offered| guard.token.matches(offered)) {
        let why = "open the whole link that `blindgrep ui` printed when it started";
        let refusal = Refusal::new(StatusCode::UNAUTHORIZED, why);
        return ([(WWW_AUTHENTICATE, "Bearer")], refusal).into_response();
    }
    next.run(request).await
}
