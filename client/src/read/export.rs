//! Writing every readable file back to disk.

use std::{fs, path::Path};

use crate::{
    Error, Result, Stage, device::Device, files::Exporter, segment::read_files, snapshot::FileId,
};

/// The outcome of [`Collection::export`](crate::Collection::export).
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

pub(crate) fn export(device: &Device, folder: &Path) -> Result<Exported> {
    let remote = device.connect()?;
    device.with_snapshot(&remote, |snapshot| {
        fs::create_dir_all(folder).map_err(Error::at(folder))?;
        let (mut exporter, mut exported) = (Exporter::new(folder), Exported::default());
        let size = |file: FileId| u64::from(snapshot.catalogue(file).size(file.place));
        let total = snapshot.readable_files().map(size).sum();
        for (segment, state) in snapshot.segments.iter().enumerate() {
            (device.events).progress(Stage::Downloading, exported.bytes, total);
            let places: Vec<_> = state
                .live_places()
                .filter(|&it| state.is_readable(it))
                .collect();
            let files = read_files(&remote, &state.segment.tables, state.catalogue(), &places)?;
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
