//! Who is calling, and whether they may.

use std::{
    collections::{BTreeMap, HashSet},
    sync::{Arc, Mutex},
};

use blindgrep_crypto::signature::{self, Purpose};
use blindgrep_proto::{
    Request, is_collection_name,
    v1::{self, Role},
};

use crate::{
    collections::{Collections, Snapshot},
    error::{Outcome, Refusal, require},
    tasks::{lock, unix_time},
};

/// How far a proof's time may be from the server's clock.
pub const WINDOW_SECONDS: u64 = 5 * 60;

/// The most nonces remembered: over 6,000 calls a second.
const MAX_NONCES: usize = 1 << 21;

/// A member's public signing key.
pub type MemberKey = [u8; 32];

/// A recent request with a valid signature, from someone who need not be a member.
pub struct Proven {
    pub collection: String,
    pub member: MemberKey,
    pub stamp: Stamp,
    /// The first admin set of the collection that the sender meant, if they said.
    pub genesis: Option<blake3::Hash>,
    asks_for_head: bool,
}

/// Makes a request good for one use, at about one time.
pub struct Stamp {
    time: u64,
    nonce: [u8; 16],
}

impl Stamp {
    pub fn check(time: u64, nonce: [u8; 16]) -> Outcome<Self> {
        if time.abs_diff(unix_time().as_secs()) > WINDOW_SECONDS {
            return Err(Refusal::Unproven(
                "the request's time is over five minutes from the server's: check both clocks",
            ));
        }
        Ok(Self { time, nonce })
    }
}

impl Proven {
    pub fn check<R: Request>(request: &R) -> Outcome<Self> {
        let proof = request.proof();
        let proof = proof.ok_or(Refusal::Unproven("the request has no proof of identity"))?;
        let (Ok(member), Ok(nonce)) = (proof.member[..].try_into(), proof.nonce[..].try_into())
        else {
            return Err(Refusal::Unproven("the proof of identity is malformed"));
        };
        let stamp = Stamp::check(proof.time, nonce)?;
        let signed = request.signed_bytes();
        signature::verify(&proof.member, Purpose::Request, &signed, &proof.signature)
            .map_err(|_| Refusal::Unproven("the request's signature is not valid"))?;
        let (collection, genesis) = proof.target();
        require(
            is_collection_name(collection),
            "a collection's name is 1 to 64 ASCII letters, digits, '-', '_' or '.', \
             and starts with a letter or a digit",
        )?;
        Ok(Self {
            collection: collection.to_owned(),
            member,
            stamp,
            genesis,
            asks_for_head: R::ROUTE == v1::GetHeadRequest::ROUTE,
        })
    }

    /// Checks that the proof was not made for another server's collection of the same name.
    ///
    /// Call it once the sender is known to be a member. A client that is refused asks for the
    /// head, so only that route needs to say more.
    pub fn check_binding(&self, collection: &Snapshot) -> Outcome<()> {
        let (head, asks_for_head) = (&collection.head, self.asks_for_head);
        match self.genesis {
            Some(genesis) if genesis != head.genesis => Err(Refusal::Misbound { asks_for_head }),
            None if head.is_chained() => Err(Refusal::Unbound {
                genesis: asks_for_head.then_some(head.genesis),
            }),
            _ => Ok(()),
        }
    }
}

/// A member whose role allows the call, and the collection as it was then.
#[derive(Clone)]
pub struct Caller {
    pub member: MemberKey,
    pub collection: Arc<Snapshot>,
}

impl Caller {
    /// Checks `member` against the stored roster. Blocks.
    pub fn check(
        collections: &Collections,
        name: &str,
        member: MemberKey,
        needed: Role,
    ) -> Outcome<Self> {
        let collection = collections.current(name)?;
        collection.require(&member, needed)?;
        Ok(Self { member, collection })
    }

    /// Checks that none of `tables` belongs to an isolated group that the caller is not in.
    pub fn require_tables<'a>(
        &self,
        tables: impl IntoIterator<Item = &'a v1::TableId>,
    ) -> Outcome<()> {
        let head = &self.collection.head;
        tables.into_iter().try_for_each(|id| {
            let is_admitted = head.audiences.admits(&self.member, &head.table(id)?.0);
            is_admitted.then_some(()).ok_or(Refusal::NoTable)
        })
    }

    /// Checks that the caller of a long call is still a member, and has left no isolated group.
    pub fn confirm(&self, collections: &Collections) -> Outcome<()> {
        let (before, member) = (&self.collection, &self.member);
        let now = Self::check(collections, &before.name, *member, Role::Reader)?.collection;
        let is_lost =
            |id| before.head.audiences.admits(member, id) && !now.head.audiences.admits(member, id);
        match before.head.segments.keys().any(is_lost) {
            true => Err(Refusal::NoTable),
            false => Ok(()),
        }
    }
}

/// The nonces of the proofs that are still valid, by their second.
///
/// A restart forgets them, and each node has its own. A request replayed there still changes
/// nothing, since names, generations and parts can each be taken only once.
#[derive(Default)]
pub struct Nonces(Mutex<BTreeMap<u64, HashSet<[u8; 16]>>>);

impl Nonces {
    /// Accepts each proof once. Call it last, so that strangers cannot fill the memory.
    pub fn spend(&self, proof: &Stamp) -> Outcome<()> {
        let oldest = unix_time().as_secs().saturating_sub(WINDOW_SECONDS);
        let mut seconds = lock(&self.0);
        while let Some(expired) = seconds.first_entry().filter(|it| *it.key() < oldest) {
            expired.remove();
        }
        if seconds.values().map(HashSet::len).sum::<usize>() >= MAX_NONCES {
            return Err(Refusal::Overloaded);
        }
        // A proof that expired since it was checked may have been forgotten just now.
        if proof.time < oldest || !seconds.entry(proof.time).or_default().insert(proof.nonce) {
            return Err(Refusal::Unproven("the proof of identity was used before"));
        }
        Ok(())
    }
}
