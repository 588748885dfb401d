//! The half of the scheme that answers.

use crypto_bigint::modular::BoxedMontyForm;
use crypto_bigint::{BoxedUint, Limb, Resize};
use rayon::prelude::*;

use super::modulus::Modulus;
use super::multiexp::{Multiplier, Tables, Tuning};
use super::progress::Progress;
use super::recursion::{Level, Recursion, check_layout};
use super::strip_version;
use crate::pir::{Layout, PartSource, PirError, PirServer, Watcher};

/// Queries run side by side as long as their tables fit in this much memory together.
const CONCURRENT_TABLE_BYTES: usize = 128 << 20;

/// A level waits until it has this many products for each thread, so that few threads idle.
const PRODUCTS_PER_THREAD: usize = 16;

/// Answers the Paillier lookups of one client.
#[derive(Debug, Clone)]
pub struct PaillierServer {
    modulus: Modulus,
}

impl PaillierServer {
    /// Reads a client's evaluation key. Refuses a modulus that is even or of an unsupported size.
    pub fn new(evaluation_key: &[u8]) -> Result<Self, PirError> {
        Modulus::decode(evaluation_key).map(|modulus| Self { modulus })
    }

    pub(super) fn answer_by(
        &self,
        recursion: &Recursion,
        layout: &Layout,
        queries: &[&[u8]],
        parts: &dyn PartSource,
        watcher: &dyn Watcher,
    ) -> Result<Vec<Vec<u8>>, PirError> {
        let queries = queries.iter().map(|query| split_query(recursion, query));
        let queries = queries.collect::<Result<Vec<_>, _>>()?;
        let tunings = || {
            recursion
                .levels
                .iter()
                .map(|&l| Tuning::best(l, recursion.lanes))
        };
        let units: u64 = tunings().map(|tuning| tuning.units()).sum();
        let table_bytes: usize = tunings().map(|tuning| tuning.table_bytes()).sum();
        let progress = Progress::new(watcher, units.saturating_mul(queries.len() as u64));

        let answer_one = |query: &Vec<&[u8]>| {
            let mut stages = Vec::new();
            for ((&level, tuning), sent) in recursion.levels.iter().zip(tunings()).zip(query) {
                let selectors = self.selectors(level, sent, &progress)?;
                let tables = Tables::build(&selectors, tuning, &progress)?;
                stages.push(Stage::new(level, recursion.lanes, tables));
            }
            scan(recursion, layout, parts, &mut stages, &progress)
        };
        let mut answers = Vec::with_capacity(queries.len());
        for batch in queries.chunks((CONCURRENT_TABLE_BYTES / table_bytes).max(1)) {
            let batch: Result<Vec<_>, _> = batch.par_iter().map(answer_one).collect();
            answers.extend(batch?);
        }
        progress.finish()?;
        Ok(answers)
    }

    /// Reads a level's selectors, and adds the first: together they encrypt a sum of one.
    fn selectors(
        &self,
        level: Level,
        sent: &[u8],
        progress: &Progress,
    ) -> Result<Vec<BoxedMontyForm>, PirError> {
        let ring = self.modulus.ciphertext_ring(level.degree);
        let mut multiplier = Multiplier::new(&ring, progress);
        let mut product = BoxedMontyForm::one(&ring);
        let mut selectors = Vec::with_capacity(level.radix);
        for bytes in sent.chunks_exact(level.ciphertext_bytes) {
            let value = BoxedUint::from_be_slice_vartime(bytes);
            if value >= *ring.modulus().as_ref() {
                return Err(PirError::Malformed("Paillier query: a value out of range"));
            }
            let selector = BoxedMontyForm::new(value, &ring);
            multiplier.multiply(&mut product, &selector)?;
            selectors.push(selector);
        }
        multiplier.finish()?;
        let inverse = product.invert_vartime().into_option();
        let inverse = inverse.ok_or(PirError::Malformed("Paillier query: not a ciphertext"))?;
        let generator = self.modulus.value().resize(ring.bits_precision());
        let generator = BoxedMontyForm::new(generator.wrapping_add(Limb::ONE), &ring);
        selectors.insert(0, generator * inverse);
        Ok(selectors)
    }
}

impl PirServer for PaillierServer {
    fn answer(
        &self,
        layout: &Layout,
        queries: &[&[u8]],
        parts: &dyn PartSource,
        watcher: &dyn Watcher,
    ) -> Result<Vec<Vec<u8>>, PirError> {
        check_layout(layout)?;
        let recursion = Recursion::new(self.modulus.bits(), layout);
        self.answer_by(&recursion, layout, queries, parts, watcher)
    }
}

/// The selectors that a query holds for each level.
fn split_query<'a>(recursion: &Recursion, query: &'a [u8]) -> Result<Vec<&'a [u8]>, PirError> {
    if query.len() != recursion.query_bytes() {
        return Err(PirError::Malformed("Paillier query: wrong length"));
    }
    let mut rest = strip_version(query, "Paillier query: unknown version")?;
    let levels = recursion.levels.iter().map(|level| {
        let (selectors, later) = rest.split_at(level.query_bytes());
        rest = later;
        selectors
    });
    Ok(levels.collect())
}

/// Streams every block through the stages, reading each part once, and returns the last record.
fn scan(
    recursion: &Recursion,
    layout: &Layout,
    parts: &dyn PartSource,
    stages: &mut [Stage],
    progress: &Progress,
) -> Result<Vec<u8>, PirError> {
    let record_bytes = recursion.lanes * recursion.levels[0].plaintext_bytes;
    let mut answer = Vec::new();
    for (index, &pages) in layout.part_pages().iter().enumerate() {
        let part = parts.part(index)?;
        let part = (*part).as_ref();
        if part.len() != pages as usize * layout.page_bytes() {
            return Err(PirError::Malformed("part of a table: wrong length"));
        }
        for block in part.chunks(recursion.block_bytes) {
            let mut record = block.to_vec();
            record.resize(record_bytes, 0);
            answer = stages
                .iter_mut()
                .try_fold(record, |records, stage| stage.feed(&records, progress))?;
        }
    }
    Ok(answer)
}

/// A level at work: records go in, and one record comes out for each group.
struct Stage {
    level: Level,
    lanes: usize,
    tables: Tables,
    /// Records not yet selected from, end to end.
    waiting: Vec<u8>,
    records_due: usize,
}

impl Stage {
    fn new(level: Level, lanes: usize, tables: Tables) -> Self {
        Self {
            level,
            lanes,
            tables,
            waiting: Vec::new(),
            records_due: level.records,
        }
    }

    /// Takes whole records, and returns those that are ready for the next level.
    fn feed(&mut self, records: &[u8], progress: &Progress) -> Result<Vec<u8>, PirError> {
        let (lanes, lane_bytes) = (self.lanes, self.level.plaintext_bytes);
        let record_bytes = lanes * lane_bytes;
        let group_bytes = self.level.radix * record_bytes;
        self.waiting.extend_from_slice(records);
        self.records_due -= records.len() / record_bytes;

        let whole_groups = self.waiting.len() / group_bytes;
        let ready_bytes = if self.records_due == 0 {
            self.waiting.len()
        } else if whole_groups * lanes >= PRODUCTS_PER_THREAD * rayon::current_num_threads() {
            whole_groups * group_bytes
        } else {
            return Ok(Vec::new());
        };
        let select = |group: &[u8], lane: usize| {
            let records = group.chunks(record_bytes);
            let exponents = records.map(|record| &record[lane * lane_bytes..][..lane_bytes]);
            self.tables.product(exponents, progress)
        };
        let selected = self.waiting[..ready_bytes]
            .par_chunks(group_bytes)
            .flat_map(|group| (0..lanes).into_par_iter().map(|lane| select(group, lane)))
            .collect::<Result<Vec<_>, _>>()?;
        self.waiting.drain(..ready_bytes);
        Ok(selected.concat())
    }
}
