//! Whole tables, up and down.

use std::iter;

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::{Request, v1};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use super::{
    RUNTIME, Remote,
    remote::{PATIENCE, WRITE_PATIENCE},
};
use crate::{Result, Tampering, table::Table};

/// More parts than can be on their way: in our buffers, in a proxy's, and being written.
const UNSETTLED_PARTS: u32 = 12;

impl Remote {
    /// Sends the parts of a table of `pages`, and returns once they are durable.
    ///
    /// The server does not acknowledge single parts. So after a passing fault the last few are made
    /// and sent again, and the rest follow in a new call. The commit checks that none is missing.
    /// `make` must give the same bytes each time, since a page's nonce is its position.
    pub fn upload(&self, pages: u32, mut make: impl FnMut(u32) -> v1::UploadRequest) -> Result<()> {
        self.require_current_server()?;
        let mut unsent = 0..pages.div_ceil(PART_PAGES);
        while !unsent.is_empty() {
            let first = unsent.start;
            let Err(status) = self.send_parts(unsent.by_ref().map(&mut make))? else {
                break;
            };
            let error = self.error(&status);
            if !self.may_pass(&error, 0) {
                return Err(error);
            }
            let unsettled = first.max(unsent.start.saturating_sub(UNSETTLED_PARTS))..unsent.start;
            for part in unsettled.rev().map(&mut make) {
                self.with_retries(|| match self.send_parts(iter::once(part.clone()))? {
                    // The segment's id is random, so nobody else has stored this part.
                    Err(status) if status.code() == Code::AlreadyExists => Ok(()),
                    sent => sent.map_err(|status| self.error(&status)),
                })?;
            }
        }
        Ok(())
    }

    /// One `Upload` call. The inner error is the server's status.
    fn send_parts(
        &self,
        parts: impl Iterator<Item = v1::UploadRequest>,
    ) -> Result<Result<(), Status>> {
        let call = self.enter(v1::UploadRequest::ROUTE);
        let (sender, receiver) = mpsc::channel(1);
        let mut stub = self.stub();
        let mut reply =
            RUNTIME.spawn(async move { stub.upload(ReceiverStream::new(receiver)).await });
        let mut early = None;
        for part in parts {
            let signed = self.sign(call, part);
            let sent_or_refused = async {
                tokio::select! {
                    Ok(()) = sender.send(signed) => None,
                    ended = &mut reply => Some(ended),
                }
            };
            early = self.wait(WRITE_PATIENCE, sent_or_refused)?;
            if early.is_some() {
                break;
            }
        }
        drop(sender);
        let ended = match early {
            Some(Ok(Ok(_))) => return Err(Tampering::Reply("premature").into()),
            Some(ended) => ended,
            None => self.wait(WRITE_PATIENCE, reply)?,
        };
        let reply = ended.unwrap_or_else(|error| Err(Status::from_error(error.into())));
        match reply {
            Err(status) => Ok(Err(status)),
            reply => self.finish(call, reply).map(|_| Ok(())),
        }
    }

    /// Hands each part of `tables` to `take` once, with the table's index and the part's first page.
    pub fn download(
        &self,
        tables: &[&Table],
        mut take: impl FnMut(usize, u32, &[u8]) -> Result<()>,
    ) -> Result<()> {
        // A repeat asks for everything, so it does not show how far `take` had come.
        let mut last_taken = None;
        self.with_retries(|| {
            self.download_once(tables, |table, first, pages| {
                if last_taken >= Some((table, first)) {
                    return Ok(());
                }
                last_taken = Some((table, first));
                take(table, first, pages)
            })
        })
    }

    fn download_once(
        &self,
        tables: &[&Table],
        mut take: impl FnMut(usize, u32, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (call, request) = self.begin(v1::DownloadRequest {
            proof: None,
            tables: tables.iter().map(|table| table.id.clone()).collect(),
        });
        let mut stream = (self.wait(PATIENCE, self.stub().download(request))?)
            .map_err(|status| self.error(&status))?
            .into_inner();
        let mut next = || (self.next(call, &mut stream)?).map_err(|status| self.error(&status));
        for (index, table) in tables.iter().enumerate() {
            for first in (0..table.pages).step_by(PART_PAGES as usize) {
                let part = next()?.ok_or(Tampering::Reply("cut short"))?;
                let pages = (table.pages - first).min(PART_PAGES);
                if part.pages.len() != pages as usize * table.page_bytes {
                    return Err(Tampering::Reply("of the wrong length").into());
                }
                take(index, first, &part.pages)?;
            }
        }
        match next()? {
            None => Ok(()),
            Some(_) => Err(Tampering::Reply("too long").into()),
        }
    }
}
