//! One type for every kind of connection, since the HTTP stack is compiled anew for each type.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{Stream, StreamExt, future::BoxFuture, stream::BoxStream};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tonic::{
    service::Routes,
    transport::{Error, Server, server::Connected},
};

trait Io: AsyncRead + AsyncWrite + Send {}

impl<T: AsyncRead + AsyncWrite + Send> Io for T {}

pub struct Connection(Pin<Box<dyn Io>>);

type Connections = BoxStream<'static, io::Result<Connection>>;

pub fn boxed<T: AsyncRead + AsyncWrite + Send + 'static>(
    incoming: impl Stream<Item = io::Result<T>> + Send + 'static,
) -> Connections {
    Box::pin(incoming.map(|accepted| Ok(Connection(Box::pin(accepted?)))))
}

/// Like `serve_with_incoming`. For the `blindgrep` binary, and no part of the stable interface.
pub fn serve_routes<T: AsyncRead + AsyncWrite + Send + 'static>(
    builder: Server,
    routes: Routes,
    incoming: impl Stream<Item = io::Result<T>> + Send + 'static,
) -> BoxFuture<'static, Result<(), Error>> {
    serve_boxed(builder, routes, boxed(incoming))
}

#[inline(never)]
fn serve_boxed(
    mut builder: Server,
    routes: Routes,
    incoming: Connections,
) -> BoxFuture<'static, Result<(), Error>> {
    Box::pin(builder.add_routes(routes).serve_with_incoming(incoming))
}

impl Connected for Connection {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        into: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_read(context, into)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.0.as_mut().poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        self.0.as_mut().poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.0.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_shutdown(context)
    }
}
