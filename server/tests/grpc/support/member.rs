//! One identity's calls.

use std::{
    sync::{Arc, LazyLock},
    time::SystemTime,
};

use blindgrep_crypto::{
    identity::Identity,
    paillier::PaillierClient,
    pir::PirClient,
    rlwe::RlweClient,
    secret::{SecretKey, random_bytes},
    signature::Purpose,
};
use blindgrep_proto::{
    MAX_MESSAGE_BYTES, Request,
    v1::{self, Scheme, lookup_response::Event, store_client::StoreClient},
};
use bytes::Bytes;
use tonic::{Code, Status, transport::Channel};

use super::{Draft, Table};

/// A lookup key. Every member uses the same one, since making it takes time.
pub struct Pir {
    pub client: Box<dyn PirClient>,
    pub key: Bytes,
    scheme: Scheme,
}

pub static RLWE: LazyLock<Pir> =
    LazyLock::new(|| Pir::new(Scheme::Rlwe, RlweClient::new(&SecretKey::generate())));

pub static PAILLIER: LazyLock<Pir> =
    LazyLock::new(|| Pir::new(Scheme::Paillier, PaillierClient::generate(2048).unwrap()));

impl Pir {
    fn new(scheme: Scheme, client: impl PirClient + 'static) -> Self {
        Self {
            key: client.evaluation_key().into(),
            client: Box::new(client),
            scheme,
        }
    }

    pub fn key_request(&self) -> v1::PutKeyRequest {
        v1::PutKeyRequest {
            proof: None,
            scheme: self.scheme.into(),
            key: self.key.clone(),
        }
    }

    /// Asks for single pages of one table.
    pub fn request(&self, table: &Table, pages: &[u32]) -> v1::LookupRequest {
        let query = |&page| self.client.query(&table.layout(0), page).unwrap().into();
        v1::LookupRequest {
            scheme: self.scheme.into(),
            key_id: blake3::hash(&self.key).as_bytes().to_vec().into(),
            batches: vec![v1::Batch {
                tables: vec![table.id.clone()],
                block_bits: 0,
                queries: pages.iter().map(query).collect(),
            }],
            ..Default::default()
        }
    }
}

#[derive(Clone)]
pub struct Member {
    pub identity: Arc<Identity>,
    pub collection: String,
    pub channel: Channel,
}

impl Member {
    pub fn new(channel: Channel) -> Self {
        Self {
            identity: Arc::new(Identity::from_seed(SecretKey::generate())),
            collection: "c".to_owned(),
            channel,
        }
    }

    pub fn through(&self, channel: Channel) -> Self {
        Self {
            channel,
            ..self.clone()
        }
    }

    pub fn key(&self) -> Bytes {
        self.identity.public().signing.to_vec().into()
    }

    pub fn stub(&self) -> StoreClient<Channel> {
        StoreClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    pub fn sign<R: Request>(&self, request: R) -> R {
        self.sign_aged(request, 0)
    }

    pub fn sign_aged<R: Request>(&self, mut request: R, seconds: i64) -> R {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
        *request.proof_mut() = Some(v1::Proof {
            collection: self.collection.clone(),
            member: self.key(),
            time: now.saturating_add_signed(-seconds),
            nonce: random_bytes::<16>().to_vec().into(),
            signature: Bytes::new(),
        });
        let signature = self
            .identity
            .sign(Purpose::Request, &request.signed_bytes());
        request.proof_mut().as_mut().unwrap().signature = signature.to_vec().into();
        request
    }

    pub async fn create(&self, token: &str) -> Result<Draft, Status> {
        let mut draft = Draft::new(self);
        let request = v1::CreateRequest {
            proof: None,
            head: Some(draft.next(self)),
            operator_token: token.to_owned(),
        };
        self.stub().create(self.sign(request)).await?;
        draft.generation = 1;
        Ok(draft)
    }

    /// Creates the collection, on a server that takes no token.
    pub async fn found(&self) -> Draft {
        self.create("").await.unwrap()
    }

    pub async fn head(&self) -> Result<v1::Head, Status> {
        let request = self.sign(v1::GetHeadRequest::default());
        let reply = self.stub().get_head(request).await?;
        Ok(reply.into_inner().head.unwrap())
    }

    pub async fn commit(&self, draft: &mut Draft) -> Result<(), Status> {
        let (proof, head) = (None, Some(draft.next(self)));
        let request = self.sign(v1::CommitRequest { proof, head });
        self.stub().commit(request).await?;
        draft.generation += 1;
        Ok(())
    }

    pub async fn upload(&self, parts: Vec<v1::UploadRequest>) -> Result<(), Status> {
        let parts: Vec<_> = parts.into_iter().map(|part| self.sign(part)).collect();
        self.stub().upload(tokio_stream::iter(parts)).await?;
        Ok(())
    }

    pub async fn add(&self, draft: &mut Draft, page_bytes: u32, pages: u32) -> Table {
        let table = Table::new(page_bytes, pages);
        self.upload(table.parts()).await.unwrap();
        self.commit(draft.push(&table)).await.unwrap();
        table
    }

    /// Adds tables as a real writer does: from the latest head, and again after losing a race.
    pub async fn add_racing(self, mut draft: Draft, count: usize) -> Vec<Table> {
        let tables: Vec<_> = (0..count).map(|_| Table::new(8, 2)).collect();
        'tables: for table in &tables {
            self.upload(table.parts()).await.unwrap();
            for _ in 0..200 {
                draft.follow(self.head().await.unwrap());
                match self.commit(draft.push(table)).await {
                    Ok(()) => continue 'tables,
                    Err(status) => assert_eq!(status.code(), Code::Aborted),
                }
            }
            panic!("a writer never won");
        }
        tables
    }

    pub async fn download(&self, table: &Table) -> Result<Vec<u8>, Status> {
        let (proof, tables) = (None, vec![table.id.clone()]);
        let request = self.sign(v1::DownloadRequest { proof, tables });
        let mut parts = self.stub().download(request).await?.into_inner();
        let mut bytes = Vec::new();
        while let Some(part) = parts.message().await? {
            bytes.extend(part.pages);
        }
        Ok(bytes)
    }

    pub async fn put_key(&self, request: v1::PutKeyRequest) -> Result<(), Status> {
        self.stub().put_key(self.sign(request)).await.map(drop)
    }

    pub async fn lookup(&self, request: v1::LookupRequest) -> Result<Vec<Bytes>, Status> {
        let mut replies = self.stub().lookup(self.sign(request)).await?.into_inner();
        let mut blocks = Vec::new();
        while let Some(reply) = replies.message().await? {
            if let Some(Event::Answers(answers)) = reply.event {
                blocks.extend(answers.blocks);
            }
        }
        Ok(blocks)
    }

    /// Looks pages up, and checks them against the table unless the call fails.
    pub async fn verify(&self, pir: &Pir, table: &Table, pages: &[u32]) -> Result<(), Status> {
        let answers = self.lookup(pir.request(table, pages)).await?;
        assert_eq!(answers.len(), pages.len());
        for (&page, answer) in pages.iter().zip(answers) {
            let decoded = pir.client.decode(&table.layout(0), &answer).unwrap();
            assert_eq!(&decoded[..], table.page(page), "page {page}");
        }
        Ok(())
    }
}
