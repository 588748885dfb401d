//! One member on one device: creating, joining and opening collections.

mod rekey;
mod stores;

use std::{fmt, io, path::Path, sync::Arc};

use zeroize::Zeroizing;

use crate::{
    Collection, Connector, Error, Event, Home, Identity, IndexKind, Invitation, Layout,
    LostRemoval, Result, Store,
    device::Device,
    event::Events,
    head::{Draft, Hash, Settings, VerifiedHead},
    net::Dialer,
    store::Place,
};

pub use rekey::Rekeyed;

type DirectoryServer = dyn Fn(&Path) -> io::Result<Connector> + Send + Sync;
type BucketServer = dyn Fn(&str) -> io::Result<Connector> + Send + Sync;

/// An identity and the folder where its device keeps state.
#[derive(Clone)]
pub struct Client {
    home: Home,
    identity: Identity,
    events: Events,
    directory_server: Option<Arc<DirectoryServer>>,
    bucket_server: Option<Arc<BucketServer>>,
}

/// The settings of a new collection.
#[derive(Clone, Default)]
pub struct CreateOptions {
    owner_name: Option<String>,
    index: Option<IndexKind>,
    layout: Option<Layout>,
    loose: Option<bool>,
    operator_token: Zeroizing<String>,
}

impl CreateOptions {
    /// The creator's name as a member. By default `owner`.
    pub fn owner_name(mut self, name: impl Into<String>) -> Self {
        self.owner_name = Some(name.into());
        self
    }

    /// The kind of index. By default [`IndexKind::Fm`], or a tree in the shuffled layout.
    pub fn index(mut self, index: IndexKind) -> Self {
        self.index = Some(index);
        self
    }

    /// The layout. By default [`Layout::Ordered`], and in a bucket always shuffled.
    pub fn layout(mut self, layout: Layout) -> Self {
        self.layout = Some(layout);
        self
    }

    /// Makes searches ignore accents, typography and white space as well as case, unless they
    /// match case or are regular expressions. By default they are exact.
    pub fn loose(mut self, yes: bool) -> Self {
        self.loose = Some(yes);
        self
    }

    /// The token that the server's operator asks for.
    pub fn operator_token(mut self, token: impl Into<String>) -> Self {
        self.operator_token = Zeroizing::new(token.into());
        self
    }
}

impl Client {
    /// A client that acts as `identity`.
    pub fn new(home: Home, identity: Identity) -> Self {
        Self {
            home,
            identity,
            events: Events::default(),
            directory_server: None,
            bucket_server: None,
        }
    }

    /// Sends progress and warnings to `listener`.
    pub fn on_event(mut self, listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        self.events = Events(Some(Arc::new(listener)));
        self
    }

    /// Enables directory stores: `start` runs a server over the directory, inside this process.
    pub fn serve_directories_with(
        mut self,
        start: impl Fn(&Path) -> io::Result<Connector> + Send + Sync + 'static,
    ) -> Self {
        self.directory_server = Some(Arc::new(start));
        self
    }

    /// Enables `s3://` stores: `start` runs a server over the bucket at a URL, inside this process.
    pub fn serve_buckets_with(
        mut self,
        start: impl Fn(&str) -> io::Result<Connector> + Send + Sync + 'static,
    ) -> Self {
        self.bucket_server = Some(Arc::new(start));
        self
    }

    /// Creates a collection that this identity owns, or opens it if it did so before.
    pub fn create(&self, store: &Store, options: &CreateOptions) -> Result<Collection> {
        store.require_room()?;
        store.require_layout(options.layout)?;
        let device = self.reach(store, None)?;
        let owner_name = options.owner_name.as_deref().unwrap_or("owner");
        let layout = options.layout.unwrap_or(store.default_layout());
        let settings = Settings {
            index: options.index.unwrap_or(IndexKind::default_for(layout)) as u32,
            layout: layout as u32,
            is_loose: options.loose == Some(true),
            ..Settings::default()
        };
        let head = Draft::first_head(&self.identity.0, owner_name, store.collection(), settings)?;
        let remote = device.connect()?;
        if remote.create(head.clone(), &options.operator_token)? {
            let head = VerifiedHead::verify(head)?;
            self.home.pin(device.store(), head.genesis())?;
            self.home.local_state(head.genesis()).remember(&head)?;
            return self.open(store);
        }
        let existing = self.open(store)?;
        let view = match existing.device.current_view(&remote) {
            Err(Error::Denied(_) | Error::NotJoined(_)) => Err(Error::Taken(store.to_string())),
            seen => seen,
        }?;
        if let (Some(wanted), has) = (options.layout, view.layout()?)
            && wanted != has
        {
            return Err(Error::BadOptions(format!(
                "{store} exists, in the {has} layout: `compact --layout {wanted}` converts it"
            )));
        }
        if let Some(is_loose) = options.loose.filter(|&it| it != view.settings().is_loose) {
            let [has, wanted] = [!is_loose, is_loose].map(|it| if it { "loose" } else { "exact" });
            return Err(Error::BadOptions(format!(
                "{store} exists, and is {has}: `compact --{wanted}` converts it"
            )));
        }
        match (options.index, IndexKind::chosen_in(&view)?) {
            (Some(wanted), has) if wanted != has => Err(Error::BadOptions(format!(
                "{store} exists, with the {has} index: `compact --index {wanted}` converts it"
            ))),
            _ => Ok(existing),
        }
    }

    /// Accepts an invitation, and from then on only the collection that it names, in no state
    /// from before the invitation was made.
    pub fn join(&self, invitation: &Invitation) -> Result<Collection> {
        let mut device = self.reach_existing(&invitation.store, Some(invitation.genesis))?;
        self.accept(&mut device, invitation)?;
        Ok(Collection { device })
    }

    fn accept(&self, device: &mut Device, invitation: &Invitation) -> Result<()> {
        device.invited_to = invitation.membership;
        device.current_view(&device.connect()?)?;
        device.invited_to = None;
        self.home.pin(device.store(), &invitation.genesis)
    }

    /// Opens a collection that this identity owns or has joined. Nothing is sent yet, unless
    /// the collection may not know the key that [`rekey`](Self::rekey) made.
    pub fn open(&self, store: &Store) -> Result<Collection> {
        let record = self.home.store_record(store)?;
        let device = self.reach_existing(store, record.genesis())?;
        if let Some(genesis) = record.genesis().filter(|_| record.name.is_empty()) {
            // This only lets `stores` list it.
            let (place, trust) = (store.place.clone(), record.trust);
            let _ = self.home.pin(&Store { place, trust }, &genesis);
        }
        Ok(Collection { device })
    }

    /// Like [`Home::forget`], and returns the removals that the store's present state undoes.
    ///
    /// Any that it undoes later, or if it cannot be reached, come as warnings on contact.
    /// A store that answers that it has no such collection also stops being the default.
    pub fn forget(&self, store: &Store) -> Result<Vec<LostRemoval>> {
        let genesis = self.home.store_record(store)?.genesis();
        let device = self.reach_existing(store, genesis).ok();
        let lost = device.as_ref().and_then(Device::removals_lost_at_server);
        let lost = lost.unwrap_or_default();
        self.home.forget(store)?;
        // A backup from before `rekey` knows only an earlier key, and must stay on the list.
        let is_gone = |mut device: Device| {
            self.keys().all(|key| {
                device.identity = key;
                let head = device.connect().and_then(|remote| remote.head());
                head.is_err_and(|error| error.is_collection_gone())
            })
        };
        if self.home.is_default(store)? && device.is_some_and(is_gone) {
            self.home.drop_default()?;
            self.events.send(Event::Warning(format!(
                "{store} has no collection for this identity, so it is no longer the default"
            )));
        }
        if let Some(genesis) = genesis.filter(|_| !lost.is_empty()) {
            let told: Vec<String> = lost.iter().map(LostRemoval::to_string).collect();
            self.home.local_state(&genesis).keep_told(&told);
        }
        Ok(lost)
    }

    fn reach_existing(&self, store: &Store, genesis: Option<Hash>) -> Result<Device> {
        let device = self.reach_with_own_key(store, genesis)?;
        if !self.is_present(&device.identity) {
            self.events.send(Event::Warning(format!(
                "{store} still accepts a key that you have replaced: run `rekey --resume`"
            )));
        }
        Ok(device)
    }

    fn reach(&self, store: &Store, genesis: Option<Hash>) -> Result<Device> {
        if let Some(endpoint) = store.other_endpoint() {
            return Err(Error::Bucket(format!(
                "it is at {endpoint}, and AWS_ENDPOINT_URL now leads elsewhere"
            )));
        }
        let mut store = store.clone();
        if store.trust.is_none() {
            store.trust = self.home.store_record(&store)?.trust;
        }
        let dialer = match (&store.place, &self.directory_server) {
            (Place::Server { origin, .. }, _) => Dialer::Network {
                origin: origin.clone(),
                trust: store.trust.clone(),
            },
            (Place::Directory(path), Some(start)) => {
                Dialer::InProcess(start(path).map_err(Error::at(path))?)
            }
            (Place::Bucket { url, .. }, _) => {
                let start = self.bucket_server.as_ref();
                let start =
                    start.ok_or_else(|| store.error("a bucket needs `serve_buckets_with`"))?;
                Dialer::InProcess(start(url).map_err(|error| Error::Bucket(error.to_string()))?)
            }
            (Place::Directory(_), None) => {
                return Err(store.error("a directory store needs `serve_directories_with`"));
            }
        };
        let Self {
            home,
            identity,
            events,
            ..
        } = self.clone();
        Ok(Device::new(home, identity, events, store, dialer, genesis))
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Client").field("home", &self.home)).finish_non_exhaustive()
    }
}

impl fmt::Debug for CreateOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("CreateOptions"))
            .field("owner_name", &self.owner_name)
            .finish_non_exhaustive()
    }
}
