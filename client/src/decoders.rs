//! The private decoders, for fuzzing. Each takes any bytes, and says whether they were accepted.

use std::sync::{Arc, LazyLock};

use blindgrep_crypto::{identity::Identity, secret::SecretKey, signature::Purpose};
use blindgrep_proto::v1;
use prost::Message;

use crate::{
    Invitation, PublicKey,
    head::{Draft, VerifiedHead, View},
    segment::{Catalogue, Tables, unpack},
};

static OWNER: LazyLock<Identity> = LazyLock::new(|| Identity::from_seed(SecretKey::generate()));

/// A valid head, as a start for mutation.
pub static HEAD: LazyLock<v1::Head> = LazyLock::new(|| {
    Draft::first_head(&OWNER, "owner", "name", Default::default()).expect("the names are valid")
});

fn opens(head: v1::Head) -> bool {
    let view = VerifiedHead::verify(head).and_then(|head| View::open(Arc::new(head), &OWNER));
    let view = view.and_then(|view| view.require_sound().map(|()| view));
    view.is_ok_and(|View { head, sections, .. }| {
        let mut records = sections.values().flat_map(|section| &section.segments);
        records.all(|it| Tables::open(head.collection_id(), head.manifest(), it).is_ok())
    })
}

/// A whole head.
pub fn head(bytes: &[u8]) -> bool {
    v1::Head::decode(bytes).is_ok_and(opens)
}

/// A manifest that a writer has signed.
pub fn manifest(bytes: &[u8]) -> bool {
    let mut head = HEAD.clone();
    let signed = head.manifest.as_mut().expect("a head has a manifest");
    signed.signature = OWNER.sign(Purpose::Manifest, bytes).to_vec().into();
    signed.body = bytes.to_vec().into();
    opens(head)
}

/// A catalogue, compressed or not, and everything that can be asked of it.
pub fn catalogue(bytes: &[u8]) -> bool {
    let unpacked = unpack(bytes, "catalogue");
    let Ok(catalogue) = Catalogue::decode(unpacked.unwrap_or_else(|_| bytes.to_vec()).into())
    else {
        return false;
    };
    for file in catalogue.files() {
        let namesakes = catalogue.named(catalogue.name(file)).take(2).count();
        let entry = (
            catalogue.list(file),
            catalogue.source(file),
            catalogue.since(file),
            namesakes,
        );
        std::hint::black_box((entry, catalogue.size(file), catalogue.weight(file)));
        for document in catalogue.documents(file) {
            let found = catalogue.document_at(catalogue.text(document).start);
            assert_eq!((found, catalogue.file_of(document)), (Some(document), file));
            std::hint::black_box((catalogue.record(document), catalogue.places(document)));
        }
    }
    true
}

/// An invitation or a public key, as text or with its checksum already removed.
pub fn token(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    Invitation::decode(bytes).is_some()
        | text.parse::<Invitation>().is_ok()
        | text.parse::<PublicKey>().is_ok()
}
