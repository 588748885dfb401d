//! `ui`: a search page, served from the binary to a browser on this machine.

mod api;
mod assets;
mod browser;
mod changes;
mod guard;
mod outline;
mod query;
mod results;

use std::{
    io::{self, IsTerminal},
    net::SocketAddr,
    sync::Arc,
};

use anyhow::Result;
use axum::{Router, http::StatusCode, middleware::from_fn_with_state};
use blindgrep_server::{Token, serve_routes};
use tonic::{service::Routes, transport::Server};
use zeroize::Zeroizing;

use crate::{context::Context, local, output::notice};
use guard::Guard;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep ui
  blindgrep ui --no-open --listen 127.0.0.1:7702")]
pub struct UiArgs {
    /// A loopback address. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", value_parser = local::loopback, default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// Only print the link. By default, on a terminal, it is also opened in your browser
    #[arg(long)]
    no_open: bool,
}

pub fn run(context: &Context, args: UiArgs) -> Result<()> {
    let collection = local::open(context)?;
    local::serve_until_stopped(async {
        let (incoming, address) = local::listen(args.listen).await?;
        let secret = local::random_token()?;
        let guard = Arc::new(Guard::new(address, Token::new(&secret)));
        let api = api::routes(collection).layer(from_fn_with_state(guard.clone(), guard::api));
        let site = Router::new()
            .merge(api)
            .merge(assets::routes())
            .fallback(async || StatusCode::NOT_FOUND)
            .layer(from_fn_with_state(guard, guard::site));

        // A browser sends the fragment to nobody, and the page removes it at once.
        let link = Zeroizing::new(format!("http://{address}/#{}", *secret));
        local::announce(format_args!("{}", *link));
        notice("the page is at this link, which is its key: keep it to yourself. Ctrl-C stops it");
        if !args.no_open && io::stdout().is_terminal() {
            tokio::spawn(browser::open(link));
        }
        let server = Server::builder().accept_http1(true);
        Ok(serve_routes(server, Routes::from(site), incoming).await?)
    })
}
