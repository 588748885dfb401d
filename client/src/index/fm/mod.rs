//! The BWT index: backward search through a step table, then a suffix array.

mod search;
mod suffixes;

use blindgrep_index::{FoldedText, StepDirectory, SuffixArray, step_table, suffix_table};

use super::{Format, Index, TableSource, TableWriter, unindexable};
use crate::{Error, Result, Tampering, table::copy_page, threads::both};
use search::FmIndex;
pub(crate) use suffixes::Suffixes;

const STEPS: u32 = 0;
/// The suffix array is dealt into its even and its odd pages, so that a lookup of neighbouring
/// pages scans each page once. Both tables are equally long.
const SUFFIXES: [u32; 2] = [1, 8];
const DIRECTORY: u32 = 5;

/// Pattern bytes taken by each step of a search.
const STRIDE: usize = 4;

pub(super) struct Fm;

impl Format for Fm {
    fn directory_table(&self) -> u32 {
        DIRECTORY
    }

    fn memory_to_build(&self) -> u64 {
        15
    }

    fn most_text(&self, tables: &TableSource) -> Result<u64> {
        Ok(super::most_rows(&tables(SUFFIXES[0])?, 0))
    }

    fn build(
        &self,
        text: FoldedText,
        suffixes: SuffixArray,
        out: &dyn TableWriter,
    ) -> Result<Vec<u8>> {
        let payload = out.payload_bytes();
        let write_suffixes = || {
            let pages = suffix_table(&suffixes, payload).0;
            (0..).zip(SUFFIXES).try_for_each(|(parity, table)| {
                let fill = |page: u32, into: &mut [u8]| {
                    copy_page(pages.as_bytes(), 2 * page + parity, into);
                };
                out.write(table, pages.count().div_ceil(2), &fill)
            })
        };
        both(write_suffixes, || {
            let (pages, directory) =
                step_table(&text, &suffixes, STRIDE, payload).map_err(unindexable)?;
            let fill = |page, into: &mut [u8]| copy_page(pages.as_bytes(), page, into);
            out.write(STEPS, pages.count(), &fill)?;
            Ok(directory.encode())
        })
    }

    fn open(
        &self,
        tables: &TableSource,
        text_len: u32,
        directory: &[u8],
    ) -> Result<Box<dyn Index>> {
        const WHAT: &str = "page directory";
        let directory = StepDirectory::decode(directory).map_err(Error::malformed(WHAT))?;
        let steps = tables(STEPS)?;
        if directory.page_count() > steps.pages {
            return Err(Tampering::Malformed(WHAT).into());
        }
        Ok(Box::new(FmIndex {
            directory,
            steps,
            suffixes: Suffixes::open(tables, text_len)?,
        }))
    }
}
