//! Fetching one document without showing the server which.

use std::{cell::Cell, ops::Range};

use zeroize::Zeroizing;

use crate::{
    Error, Name, Result, Stats, Tampering,
    device::Device,
    fetcher::{self, Method},
    files::{self, Places},
    net::Remote,
    segment::{Kind, PageSet, Table, Text, unpack},
    session::{Request, Shape},
    snapshot::{FileId, Snapshot},
};

/// The smallest size class, in pages. Each of the others is four times the one before.
const SMALLEST_SPAN: u64 = 16;

/// The contents of a document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Download {
    /// The contents.
    pub bytes: Vec<u8>,
    /// For the text of one document, where its pages, slides or sheets start. Otherwise `Lines`.
    pub places: Places,
    /// What the server saw.
    pub stats: Stats,
}

/// Some bytes of a segment's text or originals.
enum Part {
    Text(Range<u32>),
    Original(Range<usize>),
    /// A member of an original, by its name.
    Member(Range<usize>, String),
}

pub(crate) fn get(device: &Device, name: &Name) -> Result<Download> {
    download(device, |snapshot| {
        let (file, member) = snapshot.holder(&snapshot.spelled(name))?;
        let catalogue = snapshot.catalogue(file);
        let part = match (catalogue.original(file.place), member) {
            (Some(range), Some(member)) => Part::Member(range, member.name.clone()),
            (Some(range), None) => Part::Original(range),
            (None, _) => Part::Text(catalogue.text(catalogue.documents(file.place).start)),
        };
        Ok((file, part))
    })
}

pub(crate) fn text(device: &Device, name: &Name) -> Result<Download> {
    let places = Cell::new(None);
    let mut download = download(device, |snapshot| {
        let (file, documents) = snapshot.resolve(&snapshot.spelled(name))?;
        let catalogue = snapshot.catalogue(file);
        places.set((documents.len() == 1).then(|| catalogue.places(documents.start)));
        let ends = documents.clone().next().zip(documents.last());
        let span = ends.map(|(first, last)| catalogue.text(first).start..catalogue.text(last).end);
        Ok((file, Part::Text(span.unwrap_or(0..0))))
    })?;
    download.places = places.take().unwrap_or(Places::Lines);
    let separators = download
        .bytes
        .iter_mut()
        .filter(|it| **it == blindgrep_index::SEPARATOR);
    separators.for_each(|byte| *byte = b'\n');
    Ok(download)
}

fn download(
    device: &Device,
    choose: impl Fn(&Snapshot) -> Result<(FileId, Part)>,
) -> Result<Download> {
    let remote = device.connect()?;
    let bytes = device.with_snapshot(&remote, |snapshot| {
        let (file, part) = choose(&snapshot)?;
        snapshot.load_directories(&remote)?;
        let segment = &snapshot.segments[file.segment].segment;
        let fetch = |kind, pages| fetch_run(device, &remote, &snapshot, file.segment, kind, pages);
        let bytes = match &part {
            Part::Text(range) => {
                let range = range.clone();
                let directory = &segment.directories().text;
                let pages = Text::pages_of(directory, &range);
                let pages = fetch(Kind::Text, *pages.start()..*pages.end() + 1)?;
                let mut text = Text::new(directory);
                text.add(pages);
                text.bytes(range)?.to_vec()
            }
            Part::Original(range) | Part::Member(range, _) => {
                let payload = segment.tables.get(Kind::Originals)?.payload_bytes();
                let numbers = (range.start / payload) as u32..range.end.div_ceil(payload) as u32;
                let pages = fetch(Kind::Originals, numbers.clone())?;
                let mut packed = Zeroizing::new(Vec::with_capacity(numbers.len() * payload));
                for number in numbers {
                    packed.extend_from_slice(pages.get(&number).ok_or(Tampering::Page)?);
                }
                unpack(&packed[range.start % payload..], "original file")?
            }
        };
        let Part::Member(_, member) = part else {
            return Ok(bytes);
        };
        let notes = snapshot.catalogue(file).notes(file.place);
        let encoding = notes.encoding.as_ref().and_then(|it| it.parse().ok());
        files::unpack_member(snapshot.name(file), &bytes, encoding, &member).ok_or_else(|| {
            let file = snapshot.shown_name(file);
            let record = [file.as_bytes(), b"#", member.as_bytes()].concat().into();
            Error::PartOfFile { record, file }
        })
    })?;
    Ok(Download {
        bytes,
        places: Places::Lines,
        stats: remote.stats(),
    })
}

/// Fetches consecutive pages of one table. A lookup hides which, among all text and originals.
/// Reads do not, since they would have to be made in every table.
fn fetch_run(
    device: &Device,
    remote: &Remote,
    snapshot: &Snapshot,
    segment: usize,
    kind: Kind,
    pages: Range<u32>,
) -> Result<PageSet> {
    let mut stack: Vec<Table> = (snapshot.segments.iter())
        .flat_map(|state| [Kind::Text, Kind::Originals].map(|it| state.segment.tables.find(it)))
        .flatten()
        .collect();
    let wanted = snapshot.segments[segment].segment.tables.get(kind)?;
    stack.retain(|table| table.id == wanted.id || !(table.is_shuffled() || wanted.is_shuffled()));
    let place = stack.iter().position(|table| table.id == wanted.id);
    let place = place
        .filter(|_| pages.end <= wanted.pages)
        .ok_or(Tampering::Malformed("catalogue"))?;
    let mut span = SMALLEST_SPAN;
    while span < pages.len() as u64 {
        span *= 4;
    }
    let request = Request {
        shape: Shape {
            tables: stack.iter().collect(),
            slots: 1,
            span,
            may_download: span > SMALLEST_SPAN,
        },
        starts: Zeroizing::new(vec![(place, pages.start)]),
    };
    let mut reader = fetcher::open(device, remote, snapshot, Method::Rlwe, true);
    let mut fetched = reader.session(|session| session.fetch(&[request]))?;
    Ok(fetched.swap_remove(0).swap_remove(place))
}
