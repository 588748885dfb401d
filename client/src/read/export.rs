//! Writing every readable file back to disk.

use std::{fs, path::Path};

use crate::{
    Collection, Error, Result, Stage, files::Exporter, segment::read_files, snapshot::FileId,
};

/// The outcome of [`Collection::export`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Exported {
    /// How many files were written, or were already there.
    pub files: u64,
    /// Their size in all.
    pub bytes: u64,
    /// Why each of the other files could not be written.
    pub failed: Vec<Error>,
}

impl Collection {
    /// Restores every readable file under `folder`. Nothing is written outside it, and no file
    /// with other contents is overwritten.
    pub fn export(&self, folder: &Path) -> Result<Exported> {
        let remote = self.connect()?;
        self.with_snapshot(&remote, |snapshot| {
            fs::create_dir_all(folder).map_err(Error::at(folder))?;
            let (mut exporter, mut exported) = (Exporter::new(folder), Exported::default());
            let size = |file: FileId| u64::from(snapshot.catalogue(file).size(file.place));
            let total = snapshot.readable_files().map(size).sum();
            for (segment, held) in snapshot.segments.iter().enumerate() {
                (self.client.events).progress(Stage::Downloading, exported.bytes, total);
                let places: Vec<_> = held
                    .live_places()
                    .filter(|&it| held.is_readable(it))
                    .collect();
                let files = read_files(&remote, &held.segment.tables, held.catalogue(), &places)?;
                for (place, file) in places.into_iter().zip(files) {
                    let name = snapshot.shown_name(FileId { segment, place });
                    let bytes = file.into_bytes()?;
                    match exporter.write(name.as_bytes(), &bytes) {
                        Ok(_) => {
                            exported.files += 1;
                            exported.bytes += bytes.len() as u64;
                        }
                        Err(cause) => {
                            let path = name.to_string().into();
                            exported.failed.push(Error::Io { path, cause });
                        }
                    }
                }
            }
            Ok(exported)
        })
    }
}
