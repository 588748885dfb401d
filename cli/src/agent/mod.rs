//! `agent`: the collection as a plain gRPC service, for programs on this machine.

mod query;
mod reply;
mod service;
#[cfg(unix)]
mod socket;
mod upload;

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use anyhow::{Result, ensure};
use blindgrep_client::Home;
use blindgrep_proto::{
    DESCRIPTORS,
    agent::latest::{
        agent_server::{AgentServer, SERVICE_NAME},
        folders_server::FoldersServer,
    },
};
use blindgrep_server::{Token, serve_routes};
use tonic::{
    Request, Status,
    service::{Routes, interceptor::InterceptedService},
    transport::Server,
};
use zeroize::Zeroizing;

use crate::{
    context::{self, Context},
    local,
};
use service::Service;

const MAX_REQUEST_BYTES: usize = 64 << 20;

/// Any user of the machine can guess at a token, as fast as the agent answers.
const MIN_TOKEN_BYTES: usize = 16;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep agent --socket ./agent.sock
  blindgrep agent --listen 127.0.0.1:7701 --token-file token.txt

The service is blindgrep.agent.v1.Agent, and has reflection.")]
pub struct AgentArgs {
    /// The Unix socket, which only you can open [default: agent.sock in $BLINDGREP_HOME]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Listen on this loopback address instead, and require a token. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", value_parser = local::loopback, conflicts_with = "socket")]
    listen: Option<SocketAddr>,
    /// Holds the token [default: $BLINDGREP_AGENT_TOKEN, else a random one, which is printed]
    #[arg(
        long,
        value_name = "FILE",
        requires = "listen",
        conflicts_with = "socket"
    )]
    token_file: Option<PathBuf>,
    /// Also lend the identity to your other commands, so that they do not ask for its passphrase
    #[arg(long)]
    unlock: bool,
}

pub fn run(context: &Context, args: AgentArgs) -> Result<()> {
    let service = Service(local::open(context)?);
    let home = Home::from_env()?;
    local::serve_until_stopped(async {
        let _lending = args.unlock.then(|| lend(context, &home)).transpose()?;
        if let Some(address) = args.listen {
            let chosen = context::secret(args.token_file.as_deref(), "BLINDGREP_AGENT_TOKEN")?;
            return on_port(service, address, chosen.map(Zeroizing::new)).await;
        }
        let path = args
            .socket
            .unwrap_or_else(|| home.path().join("agent.sock"));
        on_socket(service, path).await
    })
}

/// Lends the identity for as long as the result exists.
#[cfg(unix)]
fn lend(context: &Context, home: &Home) -> Result<Option<socket::SocketFile>> {
    let Some(ticket) = home.ticket(&context.identity(home)?)? else {
        crate::output::notice("the identity has no passphrase, so there is nothing to unlock");
        return Ok(None);
    };
    let (connections, file) = socket::listen(&crate::unlock::socket_path(home))?;
    tokio::spawn(crate::unlock::lend(home.clone(), connections, ticket));
    Ok(Some(file))
}

#[cfg(not(unix))]
fn lend(_: &Context, _: &Home) -> Result<()> {
    anyhow::bail!("--unlock needs Unix sockets, which this system lacks")
}

async fn on_port(
    service: Service,
    address: SocketAddr,
    chosen: Option<Zeroizing<String>>,
) -> Result<()> {
    let is_chosen = chosen.is_some();
    let secret = chosen.map_or_else(local::random_token, Ok)?;
    ensure!(
        secret.trim().len() >= MIN_TOKEN_BYTES
            && secret.trim().bytes().all(|it| it.is_ascii_graphic()),
        "the token needs at least {MIN_TOKEN_BYTES} ASCII characters, and no spaces"
    );
    let routes = routes(service, Some(Token::new(&secret))).await?;
    let (incoming, address) = local::listen(address).await?;
    match is_chosen {
        true => local::announce(format_args!("listening on {address}")),
        false => local::announce(format_args!("listening on {address}\ntoken {}", *secret)),
    }
    drop(secret);
    Ok(serve_routes(Server::builder(), routes, incoming).await?)
}

#[cfg(unix)]
async fn on_socket(service: Service, path: PathBuf) -> Result<()> {
    let routes = routes(service, None).await?;
    let (incoming, file) = socket::listen(&path)?;
    local::announce(format_args!("listening on unix:{}", file.path().display()));
    Ok(serve_routes(Server::builder(), routes, incoming).await?)
}

#[cfg(not(unix))]
async fn on_socket(_: Service, _: PathBuf) -> Result<()> {
    anyhow::bail!("this system has no Unix sockets: pass --listen 127.0.0.1:0")
}

/// Health and reflection say nothing of the collection, so they need no token.
async fn routes(service: Service, token: Option<Token>) -> Result<Routes> {
    let token = token.map(Arc::new);
    let admit = move |request: Request<()>| {
        let header = request.metadata().get("authorization");
        let offered = header.and_then(|value| local::bearer(value.as_bytes()));
        match (&token, offered) {
            (None, _) => Ok(request),
            (Some(token), Some(offered)) if token.matches(offered) => Ok(request),
            _ => Err(Status::unauthenticated(
                "send the agent's token as `authorization: Bearer TOKEN`",
            )),
        }
    };
    let folders = InterceptedService::new(FoldersServer::new(service.clone()), admit.clone());
    let agent = AgentServer::new(service).max_decoding_message_size(MAX_REQUEST_BYTES);
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<AgentServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .with_service_name(SERVICE_NAME)
            .with_service_name(tonic_health::pb::health_server::SERVICE_NAME)
    };
    Ok(Routes::new(InterceptedService::new(agent, admit))
        .add_service(folders)
        .add_service(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?))
}
