//! Every decoder of ours behind one signature, for the property tests and the fuzz targets.

use std::sync::LazyLock;

use blindgrep_client::{FileNotice, decoders as client, files};
use blindgrep_crypto::{
    paillier::{PaillierClient, PaillierServer},
    pir::{Layout, PartBytes, PirClient, PirServer, Unwatched},
    rlwe::{PAGE_BYTES, RlweClient, RlweServer},
    secret::SecretKey,
};
use blindgrep_index::{
    End, PageSource, Pages, StepDirectory, SuffixArray, SuffixLayout, TextDirectory, TextPage,
    Tree, TreeDirectory, backward_search, step_table, suffix_table, text_table,
};
use prost::Message;
use zeroize::Zeroizing;

/// A decoder, and valid inputs to mutate.
pub struct Decoder {
    /// Takes any bytes, and says whether they were accepted.
    pub decode: fn(&[u8]) -> bool,
    /// Inputs that it accepts.
    pub samples: fn() -> Vec<Vec<u8>>,
}

/// The readers of files that are ours. The first byte chooses what the rest is.
pub const FILES: Decoder = Decoder {
    decode: |bytes| {
        let Some((kind, rest)) = bytes.split_first() else {
            return false;
        };
        let (name, file) = match kind % 6 {
            0 => ("a", rest.to_vec()),
            1 => ("a.rtf", [br"{\rtf1", rest].concat()),
            2 => ("a.eml", [b"Subject: a\n", rest].concat()),
            3 => ("a.html", rest.to_vec()),
            4 => ("a.pdf", crate::documents::pdf(&[rest])),
            _ => (
                "a.docx",
                crate::documents::zip(&[("word/document.xml", rest)]),
            ),
        };
        let reading = files::read(name.as_bytes(), &file, None);
        // The readers catch their own panics.
        assert!(!reading.notices.contains(&FileNotice::ReaderFailed));
        reading.is_searchable()
    },
    samples: || {
        let samples: [&[u8]; 6] = [
            b"\0\x1b$)C\x0eGQ19\x0f",
            b"\x01{\\fonttbl{\\f1\\fcharset204 T;}}\\f1\\'ff\\u955?{\\footnote a}\\par}",
            b"\x02Content-Type: text/plain; charset=cp932; format=flowed\n\n\x93\xfa \n> a\n",
            b"\x03<p class=dropcap>A</p><ruby>b<rt>c</ruby>",
            b"\x04BT /F 9 Tf 11 TL (caf\\264e re-) ' /S<</ActualText(x)>>BDC (ad) ' EMC ET",
            b"\x05<p><framePr dropCap='drop'/><t>A</t></p><p><ruby><rt><t>b</t></rt></ruby></p>",
        ];
        samples.map(<[u8]>::to_vec).into()
    },
};

const TEXT: &[u8] = b"alfalfa sprouts\nand more alfalfa\xffa second document\xff";
const PAYLOAD: usize = 512;

static SUFFIXES: LazyLock<SuffixArray> = LazyLock::new(|| SuffixArray::build(TEXT).unwrap());
static STEPS: LazyLock<(Pages, StepDirectory)> =
    LazyLock::new(|| step_table(TEXT, &SUFFIXES, 4, PAYLOAD).unwrap());
static LINES: LazyLock<(Pages, TextDirectory)> =
    LazyLock::new(|| text_table(TEXT, PAYLOAD).unwrap());

/// Answers every request with one page.
struct Always<'a>(&'a [u8]);

impl PageSource for Always<'_> {
    type Error = ();

    fn fetch(&mut self, wanted: &[Vec<u32>]) -> Result<Vec<Vec<Option<Zeroizing<Vec<u8>>>>>, ()> {
        Ok(wanted
            .iter()
            .map(|pages| vec![Some(self.0.to_vec().into()); pages.len()])
            .collect())
    }
}

fn searches(directory: &StepDirectory, page: &[u8]) -> bool {
    !backward_search(&[directory], &[b"falfa"], 8, &mut Always(page))
        .unwrap()
        .damaged
}

fn shows_lines(directory: &TextDirectory, page: &[u8]) -> bool {
    let page = TextPage::parse(directory, 0, page);
    page.is_ok_and(|page| {
        page.range()
            .take(99)
            .all(|offset| page.line_at(offset).number > 0)
    })
}

/// Step, suffix and text pages, and the two directories.
pub const PAGES: Decoder = Decoder {
    decode: |bytes| {
        let suffixes = SuffixLayout::new(TEXT.len() as u32, PAYLOAD);
        searches(&STEPS.1, bytes)
            | shows_lines(&LINES.1, bytes)
            | suffixes.read(0, bytes, 0..9, &mut Vec::new()).is_ok()
            | StepDirectory::decode(bytes).is_ok_and(|it| searches(&it, STEPS.0.as_bytes()))
            | TextDirectory::decode(bytes).is_ok_and(|it| shows_lines(&it, LINES.0.as_bytes()))
    },
    samples: || {
        let pages = [&STEPS.0, &LINES.0, &suffix_table(&SUFFIXES, PAYLOAD).0]
            .map(|it| it.as_bytes().to_vec());
        pages
            .into_iter()
            .chain([STEPS.1.encode(), LINES.1.encode()])
            .collect()
    },
};

/// A tree whose inner pages are looked up, and one whose directory holds them.
static TREES: LazyLock<[Tree; 2]> = LazyLock::new(|| {
    let text = TEXT.repeat(40);
    [0, u32::MAX].map(|most_kept_leaves| {
        let suffixes = SuffixArray::build(&text).unwrap();
        Tree::build(&text, suffixes, 128, most_kept_leaves).unwrap()
    })
});

fn first_leaf() -> Vec<u8> {
    let mut leaf = vec![0; 128];
    TREES[0].write_leaf(0, &mut leaf);
    leaf
}

fn first_inner_page() -> &'static [u8] {
    TREES[0].inner_pages().unwrap().page(0)
}

fn descends(directory: &TreeDirectory, inner: &[u8], leaf: &[u8]) -> bool {
    let leads = |end| {
        let number = directory.inner_page_of(b"\n", end);
        directory.leaf_of(b"\n", end, number, Some(inner)).is_ok()
    };
    let leaf = directory.leaf(leaf);
    leads(End::First)
        & leads(End::Last)
        & leaf.is_ok_and(|leaf| leaf.offsets(&leaf.find(b"\n")).len() <= leaf.rows().len())
}

/// The leaves, inner pages and directory of a String B-tree.
pub const TREE: Decoder = Decoder {
    decode: |bytes| {
        let (directory, inner, leaf) = (TREES[0].directory(), first_inner_page(), first_leaf());
        descends(directory, bytes, &leaf)
            | descends(directory, inner, bytes)
            | TreeDirectory::decode(bytes).is_ok_and(|it| descends(&it, inner, &leaf))
    },
    samples: || {
        let directories = TREES.iter().map(|tree| tree.directory().encode());
        let pages = [first_leaf(), first_inner_page().to_vec()];
        directories.chain(pages).collect()
    },
};

/// Heads, manifests and catalogues.
pub const MANIFEST: Decoder = Decoder {
    decode: |bytes| client::head(bytes) | client::manifest(bytes) | client::catalogue(bytes),
    samples: || {
        // One file, `a`, that is its own text of five bytes: a field of the catalogue to a row.
        let catalogue: [&[u8]; 11] = [
            b"\x0a\x01a",
            b"\x12\x01\x01",
            b"\x1a\x01\x01",
            b"\x22\x01\x00",
            b"\x2a\x01\x00",
            b"\x32\x01\x00",
            b"\x3a\x00",
            b"\x42\x01\x02",
            b"\x4a\x01\x05",
            b"\x5a\x01\x00",
            b"\x62\x01\x00",
        ];
        let manifest = client::HEAD.manifest.as_ref().unwrap().body.to_vec();
        vec![client::HEAD.encode_to_vec(), manifest, catalogue.concat()]
    },
};

/// Invitations and public keys.
pub const INVITATION: Decoder = Decoder {
    decode: client::token,
    samples: || vec![[&b"\x0a\x12http://localhost/a\x12\x20"[..], &[7; 32]].concat()],
};

struct Scheme {
    layout: Layout,
    client: Box<dyn PirClient>,
    server: Box<dyn PirServer>,
}

impl Scheme {
    fn answer(&self, query: &[u8]) -> Option<Vec<u8>> {
        let parts: Vec<PartBytes> =
            vec![std::sync::Arc::new(vec![1; 2 * self.layout.page_bytes()])];
        self.server
            .answer(&self.layout, &[query], &parts, &Unwatched)
            .ok()?
            .pop()
    }
}

static SCHEMES: LazyLock<[Scheme; 2]> = LazyLock::new(|| {
    let (rlwe, paillier) = (
        RlweClient::new(&SecretKey::generate()),
        PaillierClient::generate(2048).unwrap(),
    );
    [
        Scheme {
            layout: Layout::new(PAGE_BYTES, &[2], 0).unwrap(),
            server: Box::new(RlweServer::new(&rlwe.evaluation_key()).unwrap()),
            client: Box::new(rlwe),
        },
        Scheme {
            layout: Layout::new(64, &[2], 0).unwrap(),
            server: Box::new(PaillierServer::new(&paillier.evaluation_key()).unwrap()),
            client: Box::new(paillier),
        },
    ]
});

/// The keys, queries and answers of both lookup schemes.
pub const CIPHERTEXTS: Decoder = Decoder {
    decode: |bytes| {
        let takes =
            |it: &&Scheme| it.answer(bytes).is_some() | it.client.decode(&it.layout, bytes).is_ok();
        (SCHEMES.iter().filter(takes).count() > 0)
            | RlweServer::new(bytes).is_ok()
            | PaillierServer::new(bytes).is_ok()
    },
    samples: || {
        let samples = SCHEMES.iter().flat_map(|scheme| {
            let query = scheme.client.query(&scheme.layout, 1).unwrap();
            [
                scheme.client.evaluation_key(),
                scheme.answer(&query).unwrap(),
                query,
            ]
        });
        samples.collect()
    },
};
