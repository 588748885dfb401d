//! The `Append` and `Read` routes.

use blindgrep_proto::{
    MAX_BATCHES_PER_READ, MAX_MESSAGE_BYTES, MAX_POSITIONS_PER_READ,
    v1::{self, shuffled_client::ShuffledClient},
};

use super::{Remote, remote::PATIENCE, status::Screened};
use crate::{Error, Result, Tampering};

/// Positions of one table, and the size of the pages that they hold.
pub(crate) struct Batch {
    pub positions: v1::Positions,
    pub bytes: usize,
}

impl Remote {
    fn shuffled(&self) -> ShuffledClient<Screened> {
        ShuffledClient::new(self.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// A repeat sends the same entries, which the server recognises if it has them.
    pub fn append(&self, generation: u64, entries: &[v1::LogEntry]) -> Result<v1::AppendResponse> {
        let reply = self.with_retries(|| {
            let (call, request) = self.begin(v1::AppendRequest {
                proof: None,
                generation,
                entries: entries.to_vec(),
            });
            self.finish(call, self.wait(PATIENCE, self.shuffled().append(request))?)
        });
        reply.map_err(|error| match error {
            Error::Full(why) => Error::Full(format!(
                "{why}, and a search must log its reads first: `compact` empties the logs, and \
                 `search --scan` needs none"
            )),
            other => other,
        })
    }

    /// Hands each batch's pages to `take` once and in order, with the batch's place.
    pub fn read(
        &self,
        batches: &[Batch],
        mut take: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut taken = 0;
        while taken < batches.len() {
            let (first, mut positions) = (taken, 0);
            let fitting = batches[first..]
                .iter()
                .take(MAX_BATCHES_PER_READ)
                .take_while(|it| {
                    positions += it.positions.blocks.len();
                    positions <= MAX_POSITIONS_PER_READ
                });
            let call = &batches[first..][..fitting.count().max(1)];
            // A repeat asks for the very same batches.
            self.with_retries(|| {
                self.read_once(call, |at, pages| {
                    if first + at == taken {
                        take(taken, pages)?;
                        taken += 1;
                    }
                    Ok(())
                })
            })?;
        }
        Ok(())
    }

    fn read_once(
        &self,
        batches: &[Batch],
        mut take: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (call, request) = self.begin(v1::ReadRequest {
            proof: None,
            batches: batches.iter().map(|it| it.positions.clone()).collect(),
        });
        let reads = batches.iter().map(|it| it.positions.blocks.len()).sum();
        self.tally(call, |call| call.lookups = reads);
        let mut stream = (self.wait(PATIENCE, self.shuffled().read(request))?)
            .map_err(|status| self.error(&status))?
            .into_inner();
        let mut next = || (self.next(call, &mut stream)?).map_err(|status| self.error(&status));
        let (mut unread, mut pages) = (bytes::Bytes::new(), Vec::new());
        for (at, batch) in batches.iter().enumerate() {
            pages.clear();
            while pages.len() < batch.bytes {
                if unread.is_empty() {
                    let part = next()?.filter(|part| !part.pages.is_empty());
                    unread = part.ok_or(Tampering::Reply("cut short"))?.pages;
                }
                let piece = unread.split_to(unread.len().min(batch.bytes - pages.len()));
                pages.extend_from_slice(&piece);
            }
            take(at, &pages)?;
        }
        match unread.is_empty() && next()?.is_none() {
            true => Ok(()),
            false => Err(Tampering::Reply("too long").into()),
        }
    }
}
