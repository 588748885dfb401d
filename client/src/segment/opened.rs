//! A segment whose small tables have been read.

use std::sync::OnceLock;

use blindgrep_index::{StepDirectory, TextDirectory};

use super::{Catalogue, Kind, Tables, unpack};
use crate::{Error, Result, Tampering};

pub(crate) struct Segment {
    pub tables: Tables,
    pub catalogue: Catalogue,
    /// Read by the first search.
    pub directories: OnceLock<Directories>,
}

/// Which page holds what.
pub(crate) struct Directories {
    pub steps: StepDirectory,
    pub text: TextDirectory,
}

impl Segment {
    /// `catalogue` is the plaintext of that table.
    pub fn open(tables: Tables, catalogue: &[u8]) -> Result<Self> {
        Ok(Self {
            catalogue: Catalogue::decode(&unpack(catalogue, "catalogue")?)?,
            tables,
            directories: OnceLock::new(),
        })
    }

    /// Takes the plaintext of the two directory tables.
    pub fn read_directories(&self, steps: &[u8], text: &[u8]) -> Result<()> {
        const WHAT: &str = "page directory";
        let steps = StepDirectory::decode(&unpack(steps, WHAT)?).map_err(Error::malformed(WHAT))?;
        let text = TextDirectory::decode(&unpack(text, WHAT)?).map_err(Error::malformed(WHAT))?;
        if steps.page_count() > self.tables.get(Kind::Steps)?.pages
            || text.page_count() > self.tables.get(Kind::Text)?.pages
            || text.text_len() != self.catalogue.text_len()
        {
            return Err(Tampering::Malformed(WHAT).into());
        }
        self.directories.get_or_init(|| Directories { steps, text });
        Ok(())
    }

    /// Call after `Snapshot::load_directories`.
    pub fn directories(&self) -> &Directories {
        self.directories.get().expect("the directories are loaded")
    }
}
