//! Searching a collection.

mod class;
mod literal;
mod matches;
mod one_round;
mod query;
mod results;
mod schedule;
mod searcher;

use class::Class;
use literal::Literal;
use matches::Match;
pub use query::{Limit, MAX_PATTERN_BYTES, Query, Scheme};
pub use results::{Count, Hit, Line, Matching, Results, Strand};
pub(crate) use schedule::{Indexed, Schedule};
use searcher::Searcher;

use crate::{Collection, Result, Stats, snapshot::Snapshot};

impl Collection {
    /// Finds hits in the documents that this member may read.
    pub fn search(&self, query: &Query) -> Result<Results> {
        let literal = Literal::new(query)?;
        let ((hits, more), stats) = self.with_searcher(query, |searcher| {
            let gathered = literal.gather(searcher, query.limit, query.with_text)?;
            let texts = query.with_text.then_some(&searcher.texts[..]);
            let (hits, cut) =
                matches::hits(searcher.snapshot, texts, &gathered.matches, query.limit)?;
            Ok((hits, cut || gathered.more))
        })?;
        Ok(Results { hits, more, stats })
    }

    /// Counts every occurrence, whatever the query's limit.
    pub fn count(&self, query: &Query) -> Result<Count> {
        let literal = Literal::new(query)?;
        let (count, stats) = self.with_searcher(query, |searcher| literal.count(searcher))?;
        Ok(Count { count, stats })
    }

    /// Names every document with a hit, whatever the query's limit. Like [`Limit::All`], this
    /// shows the server roughly how many hits there are.
    pub fn matching(&self, query: &Query) -> Result<Matching> {
        let literal = Literal::new(query)?;
        let (documents, stats) = self.with_searcher(query, |searcher| {
            let matches = literal.gather(searcher, Limit::All, false)?.matches;
            let documents = matches.chunk_by(Match::shares_document_with);
            let tally = |it: &[Match]| (it[0].document_name(searcher.snapshot), it.len() as u64);
            Ok(documents.map(tally).collect())
        })?;
        Ok(Matching { documents, stats })
    }

    /// Runs `work` on the last state seen. That saves a round trip, since the first lookup finds
    /// out whether it is current.
    fn with_searcher<T>(
        &self,
        query: &Query,
        mut work: impl FnMut(&mut Searcher) -> Result<T>,
    ) -> Result<(T, Stats)> {
        let method = query.method()?;
        let remote = self.connect()?;
        let assumed = self.known_head();
        let mut confirmed = assumed.is_none();
        let outcome = self.with_view(&remote, assumed, |view| {
            // A head that comes with a retry is as fresh as can be.
            let confirmed = std::mem::replace(&mut confirmed, true);
            let snapshot = Snapshot::open(self, &remote, view)?;
            let mut searcher = Searcher::open(self, &remote, &snapshot, method, confirmed)?;
            if query.scheme == Scheme::Tfhe {
                searcher.use_one_round(&remote)?;
            }
            work(&mut searcher)
        })?;
        Ok((outcome, remote.stats()))
    }
}
