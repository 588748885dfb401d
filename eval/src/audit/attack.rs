//! The ways in which a server may tamper. The product and the control get the same treatment.

use std::collections::HashSet;

use anyhow::{Context, Result};
use blindgrep_client::Layout;
use blindgrep_crypto::rlwe::PAGE_BYTES;
use blindgrep_proto::v1::{self, lookup_response::Event};
use prost::{Message, bytes::Bytes};
use rand::{Rng, RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tonic::{Code, Status};

use super::proxy::{Exchange, Meddler};
use crate::stored::{STEP_DIRECTORY, TREE_DIRECTORY};

/// Enough that decryption cannot round the change away.
const CHANGED_BYTES: usize = 64;

/// Two that make a client start again, and two that end its search.
const FAILURES: [Code; 4] = [
    Code::Aborted,
    Code::NotFound,
    Code::Internal,
    Code::DataLoss,
];

#[derive(Clone, Copy, PartialEq)]
pub enum Attack {
    ChangedAnswer,
    ChangedAnswerThenFailure,
    SwappedAnswers,
    ReplayedAnswers,
    MissingAnswer,
    ExtraAnswers,
    ChangedPages,
    MovedPages,
    ChangedDirectory,
    ChangedManifest,
    ChangedRoster,
    Rollback,
}

impl Attack {
    pub const ALL: [(Self, &str); 12] = [
        (Self::ChangedAnswer, "an answer changed"),
        (
            Self::ChangedAnswerThenFailure,
            "an answer changed, then a round failed",
        ),
        (Self::SwappedAnswers, "answers swapped"),
        (Self::ReplayedAnswers, "an earlier round replayed"),
        (Self::MissingAnswer, "a reply cut short"),
        (Self::ExtraAnswers, "an oversized reply"),
        (Self::ChangedPages, "stored pages changed"),
        (Self::MovedPages, "stored pages moved"),
        (Self::ChangedDirectory, "a directory changed"),
        (Self::ChangedManifest, "the manifest changed"),
        (Self::ChangedRoster, "the member list changed"),
        (Self::Rollback, "a rollback"),
    ];

    /// Whether the client must finish its schedule. It refuses the others whatever the pattern.
    pub fn spoils_pages(self, layout: Layout) -> bool {
        use Attack::*;
        match self {
            ChangedAnswer | SwappedAnswers | ReplayedAnswers | ChangedPages | MovedPages => true,
            MissingAnswer => layout == Layout::Ordered,
            _ => false,
        }
    }

    pub fn is_on_disk(self) -> bool {
        matches!(self, Self::ChangedPages | Self::MovedPages)
    }

    /// Spoils every page of a table, since the server cannot know which will be read.
    pub fn spoil(self, pages: &mut [u8], page_bytes: usize, random: &mut StdRng) {
        match self {
            Self::ChangedPages => pages
                .chunks_mut(page_bytes)
                .for_each(|it| scribble(it, random)),
            Self::MovedPages => pages.rotate_left(page_bytes),
            _ => {}
        }
    }
}

fn scribble(bytes: &mut [u8], random: &mut StdRng) {
    let count = CHANGED_BYTES.min(bytes.len());
    let start = random.random_range(0..=bytes.len() - count);
    random.fill_bytes(&mut bytes[start..start + count]);
}

/// Attacks the answers of one round.
pub struct RoundAttack {
    attack: Attack,
    rounds_to_wait: Option<usize>,
    earlier: Vec<Vec<u8>>,
    /// What the next round fails with.
    failure: Option<Code>,
    random: StdRng,
}

impl RoundAttack {
    pub fn new(attack: Attack, rounds: usize, random: &mut StdRng) -> Self {
        let first = usize::from(attack == Attack::ReplayedAnswers);
        let end = rounds.saturating_sub(usize::from(attack == Attack::ChangedAnswerThenFailure));
        Self {
            attack,
            rounds_to_wait: Some(random.random_range(first..end.max(first + 1))),
            failure: None,
            earlier: Vec::new(),
            random: StdRng::from_rng(random),
        }
    }

    /// Returns the status with which the round fails, if it does.
    pub fn pass(&mut self, answers: &mut Vec<Vec<u8>>) -> Option<Code> {
        if self.failure.is_some() {
            answers.clear();
            return self.failure.take();
        }
        let earlier = std::mem::replace(&mut self.earlier, answers.clone());
        let is_due = self.rounds_to_wait == Some(0) && !answers.is_empty();
        self.rounds_to_wait = self.rounds_to_wait.and_then(|rounds| rounds.checked_sub(1));
        if !is_due {
            return None;
        }
        let chosen = self.random.random_range(0..answers.len());
        match self.attack {
            Attack::ChangedAnswer => scribble(&mut answers[chosen], &mut self.random),
            Attack::ChangedAnswerThenFailure => {
                scribble(&mut answers[chosen], &mut self.random);
                self.failure = FAILURES.choose(&mut self.random).copied();
            }
            Attack::SwappedAnswers => answers.reverse(),
            Attack::ReplayedAnswers => {
                *answers = earlier.into_iter().cycle().take(answers.len()).collect()
            }
            Attack::MissingAnswer => answers.truncate(chosen),
            Attack::ExtraAnswers => drop(answers.splice(..0, self.earlier.iter().rev().cloned())),
            _ => {}
        }
        None
    }
}

/// What the proxy does to one search, and what it saw of it.
#[derive(Default)]
pub struct Hostile {
    /// `None` to behave.
    pub attack: Option<RoundAttack>,
    /// What a rollback serves.
    pub old_head: Option<v1::Head>,
    pub last_head: Option<v1::Head>,
    /// The size of each lookup's request, or the number of new positions in each read.
    pub lookups: Vec<usize>,
    pub last_key: Option<Bytes>,
    /// By table. A batch that was spoiled may be asked for again.
    pub positions: HashSet<(Option<v1::TableId>, u32)>,
}

impl Meddler for Hostile {
    fn meddle(&mut self, exchange: &mut Exchange) -> Result<()> {
        match exchange.route.as_str() {
            "GetHead" => self.head(exchange),
            "Download" => self.download(exchange),
            "Lookup" => self.lookup(exchange),
            "Append" => self.append(exchange),
            "Read" => self.read(exchange),
            _ => Ok(()),
        }
    }
}

impl Hostile {
    fn head(&mut self, exchange: &mut Exchange) -> Result<()> {
        let reply = exchange.replies::<v1::GetHeadResponse>()?.pop();
        // A new device's first request is refused, with the hash to bind the next one to.
        let Some(mut head) = reply.and_then(|reply| reply.head) else {
            return Ok(());
        };
        self.last_head = Some(head.clone());
        match self.attack.as_ref().map(|it| it.attack) {
            Some(Attack::ChangedManifest) => {
                edit(&mut head.manifest, |it: &mut v1::Manifest| {
                    it.generation += 1
                })?;
            }
            Some(Attack::ChangedRoster) => edit(&mut head.roster, |roster: &mut v1::Roster| {
                roster.members.push(v1::Member {
                    signing_key: vec![1; 32].into(),
                    wrapping_key: vec![2; 32].into(),
                    role: v1::Role::Reader.into(),
                });
            })?,
            _ => {}
        }
        exchange.reply_with(&[v1::GetHeadResponse { head: Some(head) }]);
        Ok(())
    }

    fn download(&mut self, exchange: &mut Exchange) -> Result<()> {
        if let Some(RoundAttack {
            attack: Attack::ChangedDirectory,
            random,
            ..
        }) = &mut self.attack
        {
            let mut parts = exchange.replies::<v1::DownloadResponse>()?;
            let tables = exchange.request::<v1::DownloadRequest>()?.tables;
            let place = tables
                .iter()
                .position(|it| matches!(it.number, STEP_DIRECTORY | TREE_DIRECTORY));
            if let Some(part) = place.and_then(|place| parts.get_mut(place)) {
                let mut pages = part.pages.to_vec();
                scribble(&mut pages, random);
                part.pages = pages.into();
            }
            exchange.reply_with(&parts);
        }
        Ok(())
    }

    fn lookup(&mut self, exchange: &mut Exchange) -> Result<()> {
        let request = exchange.request::<v1::LookupRequest>()?;
        self.lookups.push(request.encoded_len());
        self.last_key = Some(request.key_id);
        let Some(attack) = &mut self.attack else {
            return Ok(());
        };
        let mut answers = Vec::new();
        for reply in exchange.replies::<v1::LookupResponse>()? {
            if let Some(Event::Answers(next)) = reply.event {
                answers.extend(next.blocks.iter().map(|block| block.to_vec()));
            }
        }
        exchange.failure = (attack.pass(&mut answers)).map(|code| Status::new(code, "a fault"));
        let event = match attack.attack {
            Attack::Rollback => self.old_head.clone().map(Event::Head),
            _ => Some(Event::Answers(v1::Answers {
                blocks: answers.into_iter().map(Bytes::from).collect(),
                server_micros: 1,
            })),
        };
        exchange.reply_with(&[v1::LookupResponse { event }]);
        Ok(())
    }

    fn append(&self, exchange: &mut Exchange) -> Result<()> {
        if self.attack.as_ref().map(|it| it.attack) == Some(Attack::Rollback) {
            let (head, tails) = (self.old_head.clone(), Vec::new());
            exchange.reply_with(&[v1::AppendResponse { head, tails }]);
        }
        Ok(())
    }

    fn read(&mut self, exchange: &mut Exchange) -> Result<()> {
        let known = self.positions.len();
        for batch in exchange.request::<v1::ReadRequest>()?.batches {
            (self.positions).extend(batch.blocks.iter().map(|&it| (batch.table.clone(), it)));
        }
        self.lookups.push(self.positions.len() - known);
        let Some(attack) = &mut self.attack else {
            return Ok(());
        };
        let replies = exchange.replies::<v1::DownloadResponse>()?;
        let pages = replies.iter().flat_map(|it| it.pages.chunks(PAGE_BYTES));
        let mut pages = pages.map(<[u8]>::to_vec).collect();
        exchange.failure = (attack.pass(&mut pages)).map(|code| Status::new(code, "a fault"));
        let pages = pages.concat().into();
        exchange.reply_with(&[v1::DownloadResponse { pages }]);
        Ok(())
    }
}

/// Changes a signed message. The server cannot sign it again.
fn edit<M: Message + Default>(
    signed: &mut Option<v1::Signed>,
    change: impl FnOnce(&mut M),
) -> Result<()> {
    let signed = signed.as_mut().context("the head is incomplete")?;
    let mut body = M::decode(signed.body.clone())?;
    change(&mut body);
    signed.body = body.encode_to_vec().into();
    Ok(())
}
