//! The files of the page, built into the binary. They hold nothing of any collection.

use axum::{Router, http::header::CONTENT_TYPE, routing::get};

const HTML: &str = "text/html; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: &[(&str, &str, &str)] = &[
    ("/", HTML, include_str!("page/index.html")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/layout.css", STYLE, include_str!("page/layout.css")),
    ("/theme.css", STYLE, include_str!("page/theme.css")),
    ("/adding.js", SCRIPT, include_str!("page/adding.js")),
    ("/api.js", SCRIPT, include_str!("page/api.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/dropping.js", SCRIPT, include_str!("page/dropping.js")),
    ("/form.js", SCRIPT, include_str!("page/form.js")),
    ("/listing.js", SCRIPT, include_str!("page/listing.js")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/removing.js", SCRIPT, include_str!("page/removing.js")),
    ("/results.js", SCRIPT, include_str!("page/results.js")),
    ("/seen.js", SCRIPT, include_str!("page/seen.js")),
    ("/text.js", SCRIPT, include_str!("page/text.js")),
    ("/viewer.js", SCRIPT, include_str!("page/viewer.js")),
];

pub fn routes() -> Router {
    FILES
        .iter()
        .fold(Router::new(), |router, &(path, kind, body)| {
            router.route(path, get(async move || ([(CONTENT_TYPE, kind)], body)))
        })
}
