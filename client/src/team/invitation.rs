//! The line that a new member joins with.

use std::{fmt, str::FromStr};

use prost::Message;

use crate::{
    Error, Store,
    head::{Hash, Mark, Membership},
    store::Trust,
    token,
};

const PREFIX: &str = "bginvite1";

/// Names a store, the collection's owner, its member list and the server's certificate. It holds
/// no secret, but must reach the new member unaltered.
#[derive(Clone, Debug)]
pub struct Invitation {
    pub(crate) store: Store,
    pub(crate) genesis: Hash,
    /// The admins and members when it was made. An invitation of format 1 does not say.
    pub(crate) membership: Option<Membership>,
}

#[derive(Message)]
struct Record {
    #[prost(string, tag = "1")]
    store: String,
    #[prost(bytes, tag = "2")]
    genesis: Vec<u8>,
    #[prost(message, optional, tag = "3")]
    roster: Option<RosterRecord>,
    #[prost(oneof = "Trust", tags = "10, 11")]
    trust: Option<Trust>,
}

#[derive(Message)]
struct RosterRecord {
    #[prost(uint64, tag = "1")]
    version: u64,
    #[prost(bytes, tag = "2")]
    hash: Vec<u8>,
    #[prost(bool, tag = "3")]
    is_chained: bool,
    #[prost(bytes, tag = "4")]
    admin_set: Vec<u8>,
}

impl Invitation {
    /// Where the inviting admin reaches the collection.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The same invitation, for a member who reaches the collection at another address.
    pub fn at(mut self, mut store: Store) -> Self {
        store.trust = store.trust.or(self.store.trust);
        self.store = store;
        self
    }
}

impl fmt::Display for Invitation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let record = Record {
            store: self.store.to_string(),
            genesis: self.genesis.as_bytes().to_vec(),
            roster: self.membership.map(|it| RosterRecord {
                version: it.roster.number,
                hash: it.roster.hash.as_bytes().to_vec(),
                is_chained: it.roster.is_chained,
                admin_set: it.admin_set.as_bytes().to_vec(),
            }),
            trust: self.store.trust.clone(),
        };
        f.write_str(&token::encode(PREFIX, &record.encode_to_vec()))
    }
}

impl FromStr for Invitation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        token::decode(PREFIX, text)
            .and_then(|bytes| Self::decode(&bytes))
            .ok_or(Error::BadToken("invitation"))
    }
}

impl Invitation {
    /// Decodes what is left of an invitation once its checksum has passed.
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let record = Record::decode(bytes).ok()?;
        let mut store: Store = record.store.parse().ok()?;
        store.trust = record.trust;
        let genesis = Hash::from_slice(&record.genesis).ok()?;
        let membership = match record.roster {
            Some(roster) => Some(Membership {
                admin_set: Hash::from_slice(&roster.admin_set).ok()?,
                roster: Mark {
                    number: roster.version,
                    hash: Hash::from_slice(&roster.hash).ok()?,
                    is_chained: roster.is_chained,
                },
            }),
            None => None,
        };
        Some(Self {
            store,
            genesis,
            membership,
        })
    }
}
