//! A member with a modified client, who signs whatever they like.

use std::{fs, path::Path, time::SystemTime};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use blindgrep_crypto::{
    identity::{Identity, PublicIdentity},
    seal::{TableCipher, open_message, seal_message},
    secret::{SecretKey, random_bytes},
    signature::Purpose,
};
use blindgrep_proto::{
    MAX_MESSAGE_BYTES, Request,
    v1::{self, store_client::StoreClient},
};
use prost::Message;
use tokio::runtime::Runtime;
use tonic::{Status, transport::Channel};

/// The identity in a key folder, which must have no passphrase.
pub fn identity_in(home: &Path) -> Identity {
    let file = fs::read_to_string(home.join("identity.key")).unwrap();
    let seed = URL_SAFE_NO_PAD.decode(file.split("bgsecret1").nth(1).unwrap().trim());
    Identity::from_seed(SecretKey::from_slice(&seed.unwrap()[..32]).unwrap())
}

/// What a signed part of a head says.
pub fn body<M: Message + Default>(signed: Option<&v1::Signed>) -> M {
    M::decode(signed.unwrap().body.clone()).unwrap()
}

/// One identity's raw calls to a server on loopback.
pub struct Forger {
    identity: Identity,
    /// What its proofs give as their collection.
    pub collection: String,
    stub: StoreClient<Channel>,
    runtime: Runtime,
}

/// The manifest after a head's, as an honest writer would start it.
pub struct Forgery<'a> {
    /// Its generation is already the next.
    pub manifest: v1::Manifest,
    /// Empty in format 1.
    pub supplement: v1::Supplement,
    head: &'a v1::Head,
    identity: &'a Identity,
}

/// Appended to an encoded section, these join its entries.
#[derive(Message)]
struct Entries {
    #[prost(message, repeated, tag = "1")]
    entries: Vec<Entry>,
}

#[derive(Message)]
struct Entry {
    #[prost(bytes, tag = "1")]
    id: Vec<u8>,
    #[prost(bytes, tag = "2")]
    key: Vec<u8>,
}

impl Forger {
    /// Acts as the identity in `home`, with unbound proofs, at `http://HOST:PORT/NAME`.
    pub fn unbound(home: &Path, store: &str) -> Self {
        let ((origin, name), runtime) = (store.rsplit_once('/').unwrap(), Runtime::new().unwrap());
        let stub = runtime.block_on(StoreClient::connect(origin.to_owned()));
        Self {
            identity: identity_in(home),
            collection: name.to_owned(),
            stub: stub.unwrap().max_decoding_message_size(MAX_MESSAGE_BYTES),
            runtime,
        }
    }

    /// The same, with bound proofs if the server asks for them.
    pub fn new(home: &Path, store: &str) -> Self {
        let mut forger = Self::unbound(home, store);
        if let Err(status) = forger.head() {
            let genesis = blake3::Hash::from_slice(status.details()).unwrap();
            forger.collection = v1::Proof::bound_name(&forger.collection, &genesis);
        }
        forger
    }

    fn sign<R: Request>(&self, mut request: R) -> R {
        *request.proof_mut() = Some(v1::Proof {
            collection: self.collection.clone(),
            member: self.identity.public().signing.to_vec().into(),
            time: SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs(),
            nonce: random_bytes::<16>().to_vec().into(),
            ..v1::Proof::default()
        });
        let signature = (self.identity).sign(Purpose::Request, &request.signed_bytes());
        request.proof_mut().as_mut().unwrap().signature = signature.to_vec().into();
        request
    }

    /// The current head.
    pub fn head(&self) -> Result<v1::Head, Status> {
        self.head_with(self.sign(v1::GetHeadRequest::default()).proof)
    }

    /// Asks for the head with any proof.
    pub fn head_with(&self, proof: Option<v1::Proof>) -> Result<v1::Head, Status> {
        let (mut stub, request) = (self.stub.clone(), v1::GetHeadRequest { proof });
        let reply = self.runtime.block_on(stub.get_head(request))?;
        Ok(reply.into_inner().head.unwrap())
    }

    /// The sealed pages of `table`.
    pub fn download(&self, table: &v1::TableId) -> Result<Vec<u8>, Status> {
        let (proof, tables) = (None, vec![table.clone()]);
        let (mut stub, request) = (self.stub.clone(), v1::DownloadRequest { proof, tables });
        self.runtime.block_on(async {
            let (mut parts, mut pages) = (stub.download(self.sign(request)).await?, Vec::new());
            while let Some(part) = parts.get_mut().message().await? {
                pages.extend(part.pages);
            }
            Ok(pages)
        })
    }

    /// Whether `word` is in any text that the keys for everyone open, whatever its access list.
    ///
    /// The word must be in lower case, and the text short enough to be stored uncompressed.
    pub fn can_read(&self, word: &str) -> bool {
        const TEXT: u32 = 2;
        let head = self.head().unwrap();
        let (collection, manifest) = (
            collection_id(&head),
            body::<v1::Manifest>(head.manifest.as_ref()),
        );
        let section = open_for_everyone(&head, &self.identity);
        let entries = Entries::decode(&section[..]).unwrap().entries;
        entries.iter().any(|Entry { id, key }| {
            let segment = manifest.segments.iter().find(|it| it.id == id).unwrap();
            let shape = segment.tables.iter().find(|it| it.number == TEXT).unwrap();
            let (key, id) = (
                SecretKey::from_slice(key).unwrap(),
                id[..].try_into().unwrap(),
            );
            let cipher = TableCipher::new(&key, &collection, id, TEXT);
            let table = v1::TableId {
                segment: segment.id.clone(),
                number: TEXT,
            };
            let sealed = self.download(&table).unwrap_or_default();
            let pages = (0..).zip(sealed.chunks(shape.page_bytes as usize));
            (pages.flat_map(|(number, page)| cipher.open(number, page)))
                .any(|page| page.windows(word.len()).any(|it| it == word.as_bytes()))
        })
    }

    /// Asks for a lookup in `table`, without a key or a query.
    pub fn look_up(&self, table: &v1::TableId) -> Result<(), Status> {
        let mut request = v1::LookupRequest::default();
        request.batches.push(v1::Batch {
            tables: vec![table.clone()],
            ..v1::Batch::default()
        });
        let mut stub = self.stub.clone();
        (self.runtime.block_on(stub.lookup(self.sign(request)))).map(drop)
    }

    /// The head after the current one, with `change` made to its manifest.
    pub fn forge(&self, change: impl FnOnce(&mut Forgery)) -> v1::Head {
        let head = self.head().unwrap();
        let mut next = Forgery {
            manifest: body(head.manifest.as_ref()),
            supplement: body(head.manifest.as_ref()),
            head: &head,
            identity: &self.identity,
        };
        if let Some(own) = &mut next.supplement.ancestry {
            let parent = blake3::hash(&head.manifest.as_ref().unwrap().body);
            *own = v1::Ancestry::after(&parent, next.manifest.generation, Some(own)).0;
        }
        next.manifest.generation += 1;
        change(&mut next);
        let manifest = self.signed(Purpose::Manifest, &next.manifest, &next.supplement);
        v1::Head { manifest, ..head }
    }

    fn signed(
        &self,
        purpose: Purpose,
        part: &impl Message,
        rest: &v1::Supplement,
    ) -> Option<v1::Signed> {
        let body = [part.encode_to_vec(), rest.encode_to_vec()].concat();
        Some(v1::Signed {
            signer: self.identity.public().signing.to_vec().into(),
            signature: self.identity.sign(purpose, &body).to_vec().into(),
            body: body.into(),
        })
    }

    /// What a former admin makes of `head`: it lacks the last admin set, and its roster, in which
    /// they have the owner's place, claims to follow the real one.
    pub fn usurp(&self, mut head: v1::Head) -> v1::Head {
        let hash = |signed: Option<&v1::Signed>| blake3::hash(&signed.unwrap().body);
        head.admin_sets.pop();
        let mut roster: v1::Roster = body(head.roster.as_ref());
        let mut rest: v1::Supplement = body(head.roster.as_ref());
        let parent = hash(head.roster.as_ref());
        rest.ancestry =
            Some(v1::Ancestry::after(&parent, roster.version, rest.ancestry.as_ref()).0);
        roster.version += 1;
        roster.admin_set = hash(head.admin_sets.last()).as_bytes().to_vec().into();
        roster.members[0].signing_key = self.identity.public().signing.to_vec().into();
        roster.members[0].wrapping_key = self.identity.public().wrapping.to_vec().into();
        head.roster = self.signed(Purpose::Roster, &roster, &rest);
        let mut manifest: v1::Manifest = body(head.manifest.as_ref());
        manifest.roster = hash(head.roster.as_ref()).as_bytes().to_vec().into();
        head.manifest = self.signed(Purpose::Manifest, &manifest, &body(head.manifest.as_ref()));
        head
    }

    /// Commits what [`forge`](Self::forge) makes.
    pub fn commit(&self, change: impl FnOnce(&mut Forgery)) -> Result<(), Status> {
        let (proof, head) = (None, Some(self.forge(change)));
        let (mut stub, request) = (self.stub.clone(), v1::CommitRequest { proof, head });
        (self.runtime.block_on(stub.commit(self.sign(request)))).map(drop)
    }
}

impl Forgery<'_> {
    /// The envelope of an audience's section.
    pub fn section(&mut self, audience: u32) -> &mut v1::Envelope {
        let mut sections = self.manifest.sections.iter_mut();
        let section = sections.find(|it| it.audience == audience).unwrap();
        section.content.as_mut().unwrap()
    }

    /// Enters `segment` in the section of all members, under a made-up key.
    pub fn claim_for_everyone(&mut self, segment: &[u8]) {
        let (id, key) = (segment.to_vec(), vec![7; 32]);
        let entries = vec![Entry { id, key }];
        self.append_for_everyone(&Entries { entries }.encode_to_vec());
    }

    /// Adds encoded fields to the section of all members, and seals it without padding.
    pub fn append_for_everyone(&mut self, fields: &[u8]) {
        let (head, context) = (self.head, context_for_everyone(self.head));
        let mut section = open_for_everyone(head, self.identity);
        section.extend(fields);

        let (mut plaintext, key) = (Vec::new(), SecretKey::generate());
        prost::encode_length_delimiter(section.len(), &mut plaintext).unwrap();
        plaintext.extend(section);
        let wrap = |member: v1::Member| {
            let public = PublicIdentity {
                signing: member.signing_key[..].try_into().unwrap(),
                wrapping: member.wrapping_key[..].try_into().unwrap(),
            };
            v1::WrappedKey {
                recipient: member.wrapping_key.slice(..8),
                wrapped: public.wrap_key(&context, &key).unwrap().into(),
            }
        };
        let members = body::<v1::Roster>(head.roster.as_ref()).members;
        *self.section(0) = v1::Envelope {
            keys: members.into_iter().map(wrap).collect(),
            ciphertext: seal_message(&key, &context, &plaintext).into(),
        };
    }
}

fn collection_id(head: &v1::Head) -> [u8; 16] {
    let first: v1::AdminSet = body(head.admin_sets.first());
    first.collection_id[..].try_into().unwrap()
}

fn context_for_everyone(head: &v1::Head) -> Vec<u8> {
    [&collection_id(head)[..], b"section", &[0; 4]].concat()
}

/// The encoded section of all members.
fn open_for_everyone(head: &v1::Head, identity: &Identity) -> Vec<u8> {
    let mut sections = body::<v1::Manifest>(head.manifest.as_ref()).sections;
    let (envelope, context) = (
        sections.remove(0).content.unwrap(),
        context_for_everyone(head),
    );
    let mut keys = envelope.keys.iter();
    let key = keys.find_map(|it| identity.unwrap_key(&context, &it.wrapped).ok());
    let padded = open_message(&key.unwrap(), &context, &envelope.ciphertext).unwrap();
    let length = prost::decode_length_delimiter(&padded[..]).unwrap();
    padded[prost::length_delimiter_len(length)..][..length].to_vec()
}
