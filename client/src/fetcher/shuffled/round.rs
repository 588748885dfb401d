//! One round of once-only reads. The order of its steps is what keeps it private.

use blindgrep_proto::v1::{LogEntry, log_tail::Outcome};
use bytes::Bytes;
use zeroize::Zeroizing;

use super::{
    Shuffled,
    cache::Cache,
    draw::{self, random_below},
    log::{Entry, LoggedBatch, ReadLog},
};
use crate::{
    Error, Result, Tampering,
    session::Pace,
    table::{PageSet, Table},
};

/// How often a batch is drawn again. Each time, another device's search has made progress.
const ATTEMPTS: usize = 10_000;

/// What a round asks of one table.
pub(super) struct Wanted<'a> {
    pub table: &'a Table,
    /// The place of its segment's log.
    pub log: usize,
    /// The public size of its batch.
    pub slots: usize,
    /// The secret: at most as many blocks as slots, by their number in the table's own order.
    pub blocks: Zeroizing<Vec<u32>>,
}

impl Wanted<'_> {
    fn slots(&self) -> usize {
        self.slots.min(self.table.blocks() as usize)
    }

    /// Where the store keeps the wanted blocks. An empty slot costs the same work.
    fn positions(&self) -> Zeroizing<Vec<u32>> {
        let mut positions = Zeroizing::new(Vec::with_capacity(self.slots()));
        positions.extend_from_slice(&self.blocks);
        positions.resize_with(self.slots(), || {
            random_below(self.table.blocks() as usize) as u32
        });
        self.table.find_positions(&mut positions);
        positions.truncate(self.blocks.len());
        positions
    }
}

/// A log's next entry, unless all of these tables have been read to their end.
fn draw_entry<'a>(
    log: &mut ReadLog,
    wanted: impl Iterator<Item = (&'a Wanted<'a>, &'a Zeroizing<Vec<u32>>)>,
) -> Option<LogEntry> {
    let mut entry = Entry::default();
    for (wanted, positions) in wanted {
        let (table, size) = (wanted.table.id.number, wanted.table.blocks());
        let read = &log.reads(table).places;
        let was_read = |position| read.contains_key(&position);
        let positions = draw::batch(size, read.len(), was_read, positions, wanted.slots());
        if !positions.is_empty() {
            entry.batches.push(LoggedBatch { table, positions });
        }
    }
    (!entry.batches.is_empty()).then(|| log.propose(&entry))
}

impl Shuffled<'_> {
    /// Returns the wanted pages of each table, and sets `is_damaged` if any block was not authentic.
    pub(super) fn read(
        &mut self,
        wanted: &[Wanted],
        is_damaged: &mut bool,
    ) -> Result<Vec<PageSet>> {
        let mut logs: Vec<usize> = wanted.iter().map(|it| it.log).collect();
        logs.sort_unstable();
        logs.dedup();
        // Every search takes its turns in this order, so none waits for another in a circle.
        let turns = logs.iter().map(|&log| self.logs[log].files.take_turn());
        let _turns = turns.collect::<Result<Vec<_>>>()?;
        logs.iter().try_for_each(|&log| self.logs[log].load())?;
        self.require_whole_logs(wanted)?;

        let pages = wanted.iter().map(|it| it.slots() as u64).sum();
        let pace = Pace::after(pages);
        let positions: Vec<_> = wanted.iter().map(Wanted::positions).collect();
        self.commit_batches(logs, wanted, &positions, pace)?;

        let mut caches = Vec::new();
        for Wanted { table, log, .. } in wanted {
            let (log, number) = (&mut self.logs[*log], table.id.number);
            caches.push(Cache::open(
                table,
                log.files.blocks(number)?,
                log.reads(number),
            )?);
        }
        // A second pass rebuilds a cache that the first has found damaged.
        for _ in 0..2 {
            self.fill(wanted, &mut caches, is_damaged)?;
            let pace = Pace::after(pages);
            let (mut found, mut is_sound) = (Vec::new(), true);
            for ((wanted, positions), cache) in wanted.iter().zip(&positions).zip(&mut caches) {
                let reads = self.logs[wanted.log].reads(wanted.table.id.number);
                let blocks = match *is_damaged {
                    true => Some(Vec::new()),
                    false => cache.wanted(reads, positions, wanted.slots())?,
                };
                if blocks.is_none() {
                    // Asking again for just the damaged batch would show where a wanted page is.
                    cache.discard();
                    is_sound = false;
                }
                let numbered = wanted.blocks.iter().zip(blocks.unwrap_or_default());
                let numbered =
                    numbered.flat_map(|(it, pages)| (it * wanted.table.block_pages()..).zip(pages));
                found.push(numbered.collect());
            }
            pace.wait();
            if is_sound {
                return Ok(found);
            }
        }
        Err(Error::Damaged(
            "this device's disk does not keep the pages that are read".to_owned(),
        ))
    }

    /// Refuses to draw from a log that has lost entries which this device once held.
    fn require_whole_logs(&mut self, wanted: &[Wanted]) -> Result<()> {
        // Another process deletes a segment's files once it has seen a head without the segment.
        let ours = self.snapshot.view.head.generation();
        if let Some(head) = self
            .snapshot
            .local
            .head()
            .filter(|it| it.generation() > ours)
        {
            let is_live = |id: &Bytes| head.manifest().segments.iter().any(|it| it.id == *id);
            if !wanted.iter().all(|it| is_live(&it.table.id.segment)) {
                return Err(Error::Changed);
            }
        }
        for Wanted { table, log, .. } in wanted {
            if self.logs[*log].is_behind_cache(table)? {
                self.catch_up(*log)?;
            }
            if self.logs[*log].is_behind_cache(table)? {
                return Err(Tampering::ReadLog.into());
            }
        }
        Ok(())
    }

    /// Draws a batch for each table and enters it in its log, on the store and on this device.
    ///
    /// No position is asked for before that. Were two devices to ask for batches drawn from one
    /// state of the log, a position in both would be a page that both want. The loser of a race
    /// has shown only ciphertext, so it may draw again. The same call confirms the head, since a
    /// segment that has been dropped has lost its log, and any position would then seem unread.
    fn commit_batches(
        &mut self,
        mut logs: Vec<usize>,
        wanted: &[Wanted],
        positions: &[Zeroizing<Vec<u32>>],
        mut pace: Pace,
    ) -> Result<()> {
        let mut proposals = Vec::new();
        for _ in 0..ATTEMPTS {
            for at in logs.drain(..) {
                let of_log = wanted.iter().zip(positions).filter(|it| it.0.log == at);
                proposals.extend(draw_entry(&mut self.logs[at], of_log).map(|it| (at, it)));
            }
            let next = pace.again();
            pace.wait();
            if proposals.is_empty() {
                return Ok(());
            }
            let (offered, entries): (Vec<_>, Vec<_>) = proposals.drain(..).unzip();
            let tails = self.append(&entries)?;
            pace = next.again();
            let offers = offered.len();
            for ((at, entry), tail) in offered.into_iter().zip(entries).zip(tails) {
                let log = &mut self.logs[at];
                match (tail.outcome(), tail.entries.first()) {
                    (Outcome::Appended, _) => log.extend(&[entry.sealed])?,
                    // The reply had no room for its rival. Only a rival earns a new draw.
                    (Outcome::NotAppended, None) => proposals.push((at, entry)),
                    (Outcome::NotAppended, Some(first)) => {
                        logs.extend((*first != entry.sealed).then_some(at));
                        log.extend(&tail.entries)?;
                    }
                    (Outcome::Diverged | Outcome::Unspecified, _) => {
                        return Err(Tampering::ReadLog.into());
                    }
                }
            }
            if proposals.len() == offers {
                return Err(Tampering::Reply("a refusal that shows no rival").into());
            } else if proposals.is_empty() && logs.is_empty() {
                return Ok(());
            }
        }
        Err(Error::Changed)
    }

    /// Reads every logged batch that the caches lack: this round's, and those of other devices.
    ///
    /// That is all of them, wanted or not, and each exactly as it was logged. It also finishes the
    /// batch of a search that crashed. A batch that may have been sent is never drawn again, since
    /// the positions that both draws share would be the real pages.
    fn fill(
        &mut self,
        wanted: &[Wanted],
        caches: &mut [Cache],
        is_damaged: &mut bool,
    ) -> Result<()> {
        let (mut batches, mut owners) = (Vec::new(), Vec::new());
        for (at, (wanted, cache)) in wanted.iter().zip(&*caches).enumerate() {
            batches.extend(cache.lacking(self.logs[wanted.log].reads(wanted.table.id.number)));
            owners.resize(batches.len(), at);
        }
        self.remote.read(&batches, |at, sealed| {
            let cache = &mut caches[owners[at]];
            let kept = cache.keep(&batches[at], sealed);
            *is_damaged |= cache.is_damaged;
            kept
        })
    }
}
