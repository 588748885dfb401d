//! Reading a file's text as the user asked, and knowing when stored text is out of date.

use super::{
    AddOptions,
    input::{Input, Origin},
};
use crate::{
    Encoding, Error, FileNotice, Name, Result,
    files::{self, Preprocessor, READER_VERSION, Reading},
    segment::{Digest, Notes},
};

/// The release did not note which encoding the user had named. These are all that could be.
const ENCODINGS: &str = "utf-8 utf-16le utf-16be windows-1250 windows-1251 windows-1252 \
    windows-1253 windows-1254 windows-1255 windows-1256 windows-1257 windows-1258 windows-874 \
    iso-8859-2 iso-8859-3 iso-8859-4 iso-8859-5 iso-8859-6 iso-8859-7 iso-8859-8 iso-8859-10 \
    iso-8859-13 iso-8859-14 iso-8859-15 iso-8859-16 koi8-r koi8-u ibm866 macintosh x-mac-cyrillic \
    shift_jis euc-jp gbk big5 euc-kr";

pub(super) struct Reader {
    encoding: Option<Encoding>,
    /// With its hash.
    preprocessor: Option<(Preprocessor, u64)>,
}

/// How the same bytes were read before.
#[derive(Clone, Copy)]
pub(super) struct Earlier<'a> {
    pub version: u32,
    pub notes: &'a Notes,
    pub digest: Digest,
}

impl Reader {
    pub fn new(options: &AddOptions) -> Result<Self> {
        let preprocessor = options.pre.as_ref().map(|program| {
            let preprocessor = Preprocessor::new(program, &options.pre_globs)?;
            let hash = blake3::hash(&preprocessor.contents()?);
            let hash = hash.as_bytes().first_chunk().expect("a hash has 32 bytes");
            std::io::Result::Ok((preprocessor, u64::from_le_bytes(*hash)))
        });
        let unusable = |why| Error::BadOptions(format!("cannot use --pre: {why}"));
        Ok(Self {
            encoding: options.encoding,
            preprocessor: preprocessor.transpose().map_err(unusable)?,
        })
    }

    fn preprocessor_for(&self, input: &Input) -> Option<&(Preprocessor, u64)> {
        (self.preprocessor.as_ref()).filter(|(it, _)| match &input.origin {
            Origin::Path(path) => it.is_for(path),
            Origin::Bytes(_) => it.is_for(&input.name().to_path()),
        })
    }

    /// Whether reading the same bytes again could give no other text that the user wants.
    pub fn would_repeat(&self, input: &Input, earlier: Earlier) -> bool {
        match (self.preprocessor_for(input), earlier.notes.preprocessor) {
            (Some(&(_, hash)), before) => before == Some(hash) && self.encoding.is_none(),
            (None, Some(_)) => true,
            (None, None) => earlier.version >= READER_VERSION && self.encoding.is_none(),
        }
    }

    pub fn read(&self, input: &Input, bytes: &[u8], earlier: Option<Earlier>) -> (Reading, Notes) {
        let noted = earlier.and_then(|it| it.notes.encoding.as_ref()?.parse().ok());
        let (name, mut encoding) = (input.name(), self.encoding.or(noted));
        let path = match &input.origin {
            Origin::Path(path) => Some(path.as_path()),
            Origin::Bytes(_) => None,
        };
        let printed = (self.preprocessor_for(input))
            .map(|(program, hash)| Ok((program.read(path, bytes, self.encoding)?, *hash)));
        let (reading, preprocessor) = match printed.transpose() {
            Ok(Some((reading, hash))) => (reading, Some(hash)),
            failure => {
                let mut reading = files::read(name.as_bytes(), bytes, encoding);
                if let Some(earlier) = earlier.filter(|it| it.version == 0 && encoding.is_none())
                    && let Some((kept, named)) = as_once_asked(name, bytes, &reading, earlier)
                {
                    (reading, encoding) = (kept, Some(named));
                }
                reading.notices.extend(failure.err());
                (reading, None)
            }
        };
        let mut notes = Notes::of(&reading);
        notes.preprocessor = preprocessor;
        // A file that is its own text needs no encoding, and then no notes.
        notes.encoding = encoding
            .filter(|_| !reading.verbatim)
            .map(|it| it.to_string());
        (reading, notes)
    }
}

/// A guess must not replace text that was read in an encoding which the user named.
fn as_once_asked(
    name: &Name,
    bytes: &[u8],
    guessed: &Reading,
    earlier: Earlier,
) -> Option<(Reading, Encoding)> {
    let is_doubt = |it: &FileNotice| {
        matches!(
            it,
            FileNotice::EncodingGuessed(_) | FileNotice::StrayBytes { .. }
        )
    };
    if !guessed.notices.iter().any(is_doubt) || earlier.digest.has_text_of(guessed) {
        return None;
    }
    let encodings = ENCODINGS.split(' ').flat_map(str::parse);
    let mut readings = encodings.map(|it| (files::read(name.as_bytes(), bytes, Some(it)), it));
    readings.find(|(reading, _)| earlier.digest.has_text_of(reading))
}
