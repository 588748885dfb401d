//! A connection whose end can be waited for.
//!
//! Dropping a channel only asks other threads to close it. If the work on a search's results
//! started meanwhile, it would delay them, and the server could time that.

use std::{
    convert::Infallible,
    sync::mpsc::{self, Receiver, Sender},
    time::Duration,
};

use tonic::transport::Channel;

use super::RUNTIME;

/// Only a server that has stopped reading makes closing take this long.
const CLOSE_PATIENCE: Duration = Duration::from_secs(1);

/// Runs the tasks of one connection. Each holds a sender until it ends.
pub(super) struct Tasks(Sender<Infallible>);

impl Tasks {
    pub fn new() -> (Self, Receiver<Infallible>) {
        let (sender, ended) = mpsc::channel();
        (Self(sender), ended)
    }
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Tasks {
    fn execute(&self, task: F) {
        let running = self.0.clone();
        RUNTIME.spawn(async move {
            task.await;
            drop(running);
        });
    }
}

pub(super) struct Link {
    channel: Channel,
    ended: Receiver<Infallible>,
}

impl Link {
    pub fn new(channel: Channel, ended: Receiver<Infallible>) -> Self {
        Self { channel, ended }
    }

    pub fn channel(&self) -> Channel {
        self.channel.clone()
    }

    /// Returns once the connection is closed.
    pub fn close(self) {
        drop(self.channel);
        let _ = self.ended.recv_timeout(CLOSE_PATIENCE);
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;

    use super::*;
    use crate::{Connector, net::Dialer};

    #[test]
    fn the_server_sees_the_end_before_close_returns() {
        let (accept, accepted) = mpsc::channel();
        let dialer = Dialer::InProcess(Connector::new(move || {
            let (client, server) = tokio::io::duplex(1 << 16);
            accept.send(server).unwrap();
            client
        }));
        for _ in 0..20 {
            let link = dialer.dial().unwrap();
            let mut server = accepted.recv().unwrap();
            let empty_settings = [0, 0, 0, 4, 0, 0, 0, 0, 0];
            pollster::block_on(server.write_all(&empty_settings)).unwrap();
            link.close();
            assert!(pollster::block_on(server.write_all(&[0])).is_err());
        }
    }
}
