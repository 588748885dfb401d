//! Tying proofs to one collection, so that a server cannot replay them to another that has a
//! collection of the same name. A server of format 1 knows nothing of this.

use std::sync::{Arc, Mutex, OnceLock};

use blindgrep_proto::v1;
use tonic::{Code, Status};

use crate::{Result, Tampering, head::Hash, lock::locked};

/// How a server of format 1 starts to refuse a bound proof, and a later head.
const TOO_OLD: [&str; 2] = [
    "a collection's name is 1 to 64",
    "the head has a format that this server does not know",
];

/// What one connection's proofs are bound to.
pub(crate) struct Binding {
    /// The collection that the device has pinned, once it has.
    genesis: Arc<OnceLock<Hash>>,
    /// The one that the server named, on first contact.
    offered: OnceLock<Hash>,
    state: Mutex<State>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// The collection may still have format 1, on a server of any age.
    Untried,
    Trying,
    Unbound,
    /// For good, whatever the server claims to be.
    Bound,
}

impl Binding {
    /// With `is_required`, no proof is ever unbound.
    pub fn new(genesis: Arc<OnceLock<Hash>>, is_required: bool) -> Self {
        let state = if is_required {
            State::Bound
        } else {
            State::Untried
        };
        Self {
            genesis,
            offered: OnceLock::new(),
            state: Mutex::new(state),
        }
    }

    fn target(&self) -> Option<&Hash> {
        self.genesis.get().or(self.offered.get())
    }

    /// What a proof gives as its collection.
    pub(super) fn name(&self, collection: &str) -> String {
        match (self.target(), *locked(&self.state)) {
            (Some(genesis), State::Trying | State::Bound) => {
                v1::Proof::bound_name(collection, genesis)
            }
            _ => collection.to_owned(),
        }
    }

    /// Whether the server knows bound proofs, once it has been tried.
    pub(super) fn is_understood(&self) -> Option<bool> {
        match *locked(&self.state) {
            State::Untried | State::Trying => None,
            state => Some(state == State::Bound),
        }
    }

    /// Says whether the state was `from`.
    fn advance(&self, from: State, to: State) -> bool {
        let mut state = locked(&self.state);
        let was_there = *state == from;
        *state = if was_there { to } else { *state };
        was_there
    }

    /// Runs `ask`, which asks for the head, and binds this connection if the server allows it.
    pub(super) fn settle<T>(
        &self,
        ask: impl Fn() -> Result<Result<T, Status>>,
    ) -> Result<Result<T, Status>> {
        if self.target().is_some() {
            self.advance(State::Untried, State::Trying);
        }
        let mut reply = ask()?;
        if let Err(status) = &reply {
            if is_too_old(status) && self.advance(State::Trying, State::Unbound) {
                reply = ask()?;
            } else if let Ok(genesis) = Hash::from_slice(status.details())
                && self.advance(State::Untried, State::Bound)
            {
                self.offered.get_or_init(|| genesis);
                reply = ask()?;
            }
        }
        match &reply {
            Ok(_) => _ = self.advance(State::Trying, State::Bound),
            Err(status) if status.code() == Code::FailedPrecondition => {
                return Err(Tampering::OtherCollection.into());
            }
            Err(_) => {}
        }
        Ok(reply)
    }
}

pub(super) fn is_too_old(status: &Status) -> bool {
    status.code() == Code::InvalidArgument
        && TOO_OLD.iter().any(|it| status.message().starts_with(it))
}
