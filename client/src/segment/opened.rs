//! A segment whose small tables have been read.

use std::sync::OnceLock;

use blindgrep_index::TextDirectory;

use super::{Catalogue, Kind, Table, Tables, unpack};
use crate::{Error, Result, Tampering, index::Index};

pub(crate) struct Segment {
    pub tables: Tables,
    pub catalogue: Catalogue,
    /// Read by the first search.
    pub directories: OnceLock<Directories>,
}

/// Which page holds what.
pub(crate) struct Directories {
    pub index: Box<dyn Index>,
    pub text: TextDirectory,
}

impl Segment {
    /// `catalogue` is the plaintext of that table.
    pub fn open(tables: Tables, catalogue: &[u8]) -> Result<Self> {
        Ok(Self {
            catalogue: Catalogue::decode(unpack(catalogue, "catalogue")?.into())?,
            tables,
            directories: OnceLock::new(),
        })
    }

    /// The tables of the index's directory and of the text's.
    pub fn directory_tables(&self) -> [Result<Table>; 2] {
        let index = self.tables.index.format().directory_table();
        [self.tables.get(index), self.tables.get(Kind::TextDirectory)]
    }

    /// Takes the plaintext of those two.
    pub fn read_directories(&self, index: &[u8], text: &[u8]) -> Result<()> {
        const WHAT: &str = "page directory";
        let (tables, text_len) = (&self.tables, self.catalogue.text_len());
        let text = TextDirectory::decode(&unpack(text, WHAT)?).map_err(Error::malformed(WHAT))?;
        if text.page_count() > tables.get(Kind::Text)?.pages
            || text.text_len() != text_len
            || text.is_loose() != (tables.folding != 0)
        {
            return Err(Tampering::Malformed(WHAT).into());
        }
        let (index, indexed_len) = (unpack(index, WHAT)?, text.indexed_len());
        let index = (tables.index.format()).open(&|it| tables.get(it), indexed_len, &index)?;
        self.directories.get_or_init(|| Directories { index, text });
        Ok(())
    }

    /// Call after `Snapshot::load_directories`.
    pub fn directories(&self) -> &Directories {
        self.directories.get().expect("the directories are loaded")
    }
}
