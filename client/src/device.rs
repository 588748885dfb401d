//! This device's dealings with one collection: which heads it accepts, and how work is redone
//! when the head moves.

use std::{
    sync::{Arc, Mutex, OnceLock},
    thread,
    time::Duration,
};

use blindgrep_crypto::secret::random_bytes;
use blindgrep_proto::v1;

use crate::{
    Error, Event, Home, Identity, LostRemoval, Result, Role, Store, Tampering, TeamError,
    event::Events,
    head::{Draft, Hash, Membership, Nodes, Team, VerifiedHead, View},
    home::LocalState,
    lock::locked,
    net::{Binding, Dialer, Remote},
    snapshot::{SegmentCache, Snapshot},
};

/// How often work is redone because other writers came first.
const ATTEMPTS: u64 = 100;

/// How often a server may say that the collection changed without showing a change.
const EMPTY_CLAIMS: u32 = 2;

/// One device's side of one collection. Several threads may use it at once.
pub(crate) struct Device {
    pub home: Home,
    pub identity: Identity,
    pub events: Events,
    store: Store,
    dialer: Dialer,
    genesis: Arc<OnceLock<Hash>>,
    /// The members that this device was invited to, while it joins.
    pub invited_to: Option<Membership>,
    /// The newest head accepted, in case the home folder cannot be written.
    newest: Mutex<Option<Arc<VerifiedHead>>>,
    segments: SegmentCache,
}

impl Device {
    pub fn new(
        home: Home,
        identity: Identity,
        events: Events,
        store: Store,
        dialer: Dialer,
        genesis: Option<Hash>,
    ) -> Self {
        Self {
            home,
            identity,
            events,
            store,
            dialer,
            genesis: Arc::new(genesis.map(OnceLock::from).unwrap_or_default()),
            invited_to: None,
            newest: Mutex::default(),
            segments: SegmentCache::default(),
        }
    }

    /// Where the collection is kept.
    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn connect(&self) -> Result<Remote> {
        let is_upgraded = self.known_head().is_some_and(|head| head.is_chained())
            || self.invited_to.is_some_and(|it| it.roster.is_chained);
        self.connect_bound(is_upgraded)
    }

    /// With `is_required`, every proof is bound to the collection, whatever its format.
    pub fn connect_bound(&self, is_required: bool) -> Result<Remote> {
        let binding = Binding::new(self.genesis.clone(), is_required);
        let identity = self.identity.0.clone();
        Remote::connect(&self.dialer, self.store.collection(), binding, identity)
    }

    /// Opens a connection in place of one that was hung up. The tally goes on.
    pub fn reconnect(&self, remote: &Remote) -> Result<()> {
        remote.reconnect(&self.dialer)
    }

    pub fn local_state(&self, head: &VerifiedHead) -> LocalState {
        self.home.local_state(head.genesis())
    }

    pub fn warn_if_failed(&self, what: &str, result: Result<()>) {
        if let Err(error) = result {
            (self.events).send(Event::Warning(format!("cannot {what}: {error}")));
        }
    }

    /// The newest head that this device has accepted.
    pub fn known_head(&self) -> Option<Arc<VerifiedHead>> {
        let genesis = self.genesis.get()?;
        let stored = self.home.local_state(genesis).head();
        let stored = stored.filter(|it| it.genesis() == genesis).map(Arc::new);
        let in_memory = locked(&self.newest).clone();
        (stored.into_iter().chain(in_memory)).max_by_key(|head| head.generation())
    }

    /// Accepts a head that the server sent after this device had seen `earlier`.
    pub fn accept(
        &self,
        head: v1::Head,
        earlier: Option<&VerifiedHead>,
    ) -> Result<Arc<VerifiedHead>> {
        let head = Arc::new(VerifiedHead::verify(head)?);
        if self.genesis.get() != Some(head.genesis()) {
            return Err(Tampering::OtherCollection.into());
        }
        if let Some(invited) = &self.invited_to
            && !self.with_history(|nodes| head.members_follow(invited, nodes))?
        {
            return Err(Tampering::BeforeInvitation.into());
        }
        if let Some(earlier) = earlier {
            self.check_descent(&head, earlier)?;
            if head.generation() == earlier.generation() {
                return Ok(head);
            }
        }
        // Before it is remembered, so that a crash cannot skip this.
        let is_new_roster =
            |it: &VerifiedHead| it.roster_link.mark.hash != head.roster_link.mark.hash;
        let outgrown = match earlier.is_none_or(is_new_roster) {
            true => self.compare_with_forgotten(&head),
            false => Vec::new(),
        };
        let local = self.local_state(&head);
        let remembered = local.remember(&head);
        if remembered.is_ok() {
            outgrown.iter().for_each(|it| local.drop_forgotten_head(it));
        }
        self.warn_if_failed("record the collection's state", remembered);
        let mut newest = locked(&self.newest);
        if (newest.as_ref()).is_none_or(|it| it.generation() < head.generation()) {
            *newest = Some(head.clone());
        }
        Ok(head)
    }

    /// Runs `work`, which needs the server only if this device has missed many changes.
    fn with_history<T>(&self, work: impl FnOnce(Nodes) -> Result<T>) -> Result<T> {
        let mut connection = None;
        work(&mut |name| match &connection {
            Some(remote) => Remote::node(remote, name),
            None => connection.insert(self.connect_bound(true)?).node(name),
        })
    }

    fn check_descent(&self, head: &VerifiedHead, earlier: &VerifiedHead) -> Result<()> {
        self.with_history(|nodes| head.check_follows(earlier, nodes))?;
        // Format 1 leaves a gap in the chain, but a member who is back still gives a rollback away.
        let (seen, shown) = (earlier.roster_link.mark, head.roster_link.mark);
        if !seen.is_chained
            && seen.hash != shown.hash
            && let Some((now, before)) = self.team(head).zip(self.team(earlier))
            && now.returned_since(&before).next().is_some()
        {
            return Err(Tampering::Rollback.into());
        }
        Ok(())
    }

    fn team(&self, head: &VerifiedHead) -> Option<Team> {
        Team::open(head, &self.identity.0).ok()
    }

    fn removals_lost(&self, head: &VerifiedHead, seen: &[VerifiedHead]) -> Vec<LostRemoval> {
        let mut lost = Vec::new();
        for earlier in seen {
            if let Some((now, before)) = self.team(head).zip(self.team(earlier))
                && self.check_descent(head, earlier).is_err()
            {
                let mut more = now.removals_lost_since(&before);
                more.retain(|it| !lost.contains(it));
                lost.extend(more);
            }
        }
        lost
    }

    /// Warns of the removals that `head` undoes. Returns the forgotten heads that have no more to
    /// tell: while `head` is older than one, the server can still lead on to a removed member.
    fn compare_with_forgotten(&self, head: &VerifiedHead) -> Vec<VerifiedHead> {
        let local = self.local_state(head);
        let (mut forgotten, mut told) = (local.forgotten_heads(), local.told());
        for lost in self.removals_lost(head, &forgotten) {
            let line = lost.to_string();
            if !told.contains(&line) {
                self.events.send(Event::Warning(line.clone()));
                told.push(line);
                local.keep_told(&told);
            }
        }
        let shown = head.roster_link.mark;
        let may_lie_ahead = |it: &VerifiedHead| {
            let follows = || self.with_history(|nodes| it.roster_link.follows(&shown, nodes));
            shown.number < it.roster_link.mark.number && follows().unwrap_or(true)
        };
        forgotten.retain(|it| self.team(head).is_some() && !may_lie_ahead(it));
        forgotten
    }

    /// The removals that the server's head undoes, if it can be had. The head is not accepted.
    pub fn removals_lost_at_server(&self) -> Option<Vec<LostRemoval>> {
        let local = self.home.local_state(self.genesis.get()?);
        let mut seen = local.forgotten_heads();
        seen.extend(local.head());
        let genesis = *seen.first()?.genesis();
        let head = self.connect().and_then(|remote| remote.head()).ok()?;
        let head = VerifiedHead::verify(head).ok()?;
        (*head.genesis() == genesis).then(|| self.removals_lost(&head, &seen))
    }

    fn ask_for_head(&self, remote: &Remote) -> Result<Arc<VerifiedHead>> {
        // Read first: what another process learns during the call may be newer than the reply.
        let earlier = self.known_head();
        let mut head = remote.head()?;
        if self.genesis.get().is_none() {
            self.recognise(&VerifiedHead::verify(head.clone())?)?;
            if let Some(earlier) = self.known_head() {
                head = remote.head()?;
                return self.accept(head, Some(&earlier));
            }
        }
        self.accept(head, earlier.as_deref())
    }

    /// On first contact with a store, trusts only a collection that was already ours.
    fn recognise(&self, head: &VerifiedHead) -> Result<()> {
        if !self.local_state(head).is_known() && !head.is_owned_by(self.identity.0.public()) {
            return Err(Error::NotJoined(self.store.to_string()));
        }
        if head.name() != self.store.collection() {
            return Err(Tampering::OtherCollection.into());
        }
        let genesis = self.genesis.get_or_init(|| *head.genesis());
        self.warn_if_failed("record the store", self.home.pin(&self.store, genesis));
        Ok(())
    }

    /// Runs `work` on `assumed`, or else on the current head, and again on a newer head for as
    /// long as it fails with [`Error::Changed`].
    pub fn with_view<T>(
        &self,
        remote: &Remote,
        assumed: Option<Arc<VerifiedHead>>,
        mut work: impl FnMut(View) -> Result<T>,
    ) -> Result<T> {
        let result = self.retry(remote, assumed, &mut work);
        if let (Err(Error::Tampered(_)), Some(genesis)) = (&result, self.genesis.get()) {
            // Failures provoked under one long-lived key could reveal that key.
            let discarded = self.home.local_state(genesis).discard_lookup_keys();
            self.warn_if_failed("discard the lookup keys", discarded);
        }
        result
    }

    fn retry<T>(
        &self,
        remote: &Remote,
        assumed: Option<Arc<VerifiedHead>>,
        work: &mut dyn FnMut(View) -> Result<T>,
    ) -> Result<T> {
        let mut head = assumed.map_or_else(|| self.ask_for_head(remote), Ok)?;
        let mut empty_claims = 0;
        for attempt in 0..ATTEMPTS {
            match work(View::open(head.clone(), &self.identity.0)?) {
                Err(Error::Changed) => {}
                other => return other,
            }
            let tried = head.generation();
            let jitter = u64::from(random_bytes::<1>()[0]);
            thread::sleep(Duration::from_micros(attempt.min(10) * jitter * 100));
            head = self.ask_for_head(remote)?;
            empty_claims += u32::from(head.generation() == tried);
            if empty_claims > EMPTY_CLAIMS {
                let cause = "the server does not serve what the manifest names";
                return Err(Error::Damaged(cause.to_owned()));
            }
        }
        Err(Error::Changed)
    }

    pub fn current_view(&self, remote: &Remote) -> Result<View> {
        self.with_view(remote, None, Ok)
    }

    pub fn open_snapshot(&self, remote: &Remote, view: View) -> Result<Snapshot> {
        Snapshot::open(&self.segments, self.local_state(&view.head), remote, view)
    }

    /// [`with_view`](Self::with_view) on the current head, for work that needs the catalogues.
    pub fn with_snapshot<T>(
        &self,
        remote: &Remote,
        mut work: impl FnMut(Snapshot) -> Result<T>,
    ) -> Result<T> {
        self.with_view(remote, None, |view| work(self.open_snapshot(remote, view)?))
    }

    pub fn snapshot(&self, remote: &Remote) -> Result<Snapshot> {
        self.with_snapshot(remote, Ok)
    }

    /// Commits `change`, which is made again whenever another commit comes first.
    pub fn edit<T>(
        &self,
        remote: &Remote,
        role: Role,
        mut change: impl FnMut(&View, &mut Draft) -> Result<T>,
    ) -> Result<T> {
        self.with_view(remote, None, |view| {
            self.commit(remote, &view, role, |draft| change(&view, draft))
        })
    }

    /// [`edit`](Self::edit) by a writer, for changes that need the catalogues.
    pub fn edit_files<T>(
        &self,
        remote: &Remote,
        mut change: impl FnMut(&Snapshot, &mut Draft) -> Result<T>,
    ) -> Result<T> {
        self.with_snapshot(remote, |snapshot| {
            self.commit(remote, &snapshot.view, Role::Writer, |draft| {
                change(&snapshot, draft)
            })
        })
    }

    fn commit<T>(
        &self,
        remote: &Remote,
        view: &View,
        role: Role,
        change: impl FnOnce(&mut Draft) -> Result<T>,
    ) -> Result<T> {
        view.require(role)?;
        let mut draft = Draft::new(view);
        let outcome = change(&mut draft)?;
        if draft.shares_shuffled_segments() && !Draft::new(view).shares_shuffled_segments() {
            return Err(TeamError::OneIdentityOnly.into());
        }
        if !draft.changes_nothing_in(view) {
            let head = draft.next_head(view, &self.identity.0)?;
            remote.commit(head.clone())?;
            self.accept(head, Some(&view.head))?;
        }
        Ok(outcome)
    }
}
