//! The members of ZIP and tar archives.

use std::io::Cursor;

use tar::EntryType;

use crate::unique::UniqueNames;
use crate::{FileNotice, FileType, Reader, Reading, encoding};

pub(crate) type Zip<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;

/// macOS adds a file of this kind beside each real one, for its attributes.
const APPLE_DOUBLE: &[u8] = b"\0\x05\x16\x07";

pub(crate) fn is_zip(named: FileType, bytes: &[u8]) -> bool {
    // A program that unpacks the archive may stand before it.
    let end = &bytes[bytes.len().saturating_sub(22)..];
    bytes.starts_with(b"PK\x03\x04") || (named == FileType::Zip && end.starts_with(b"PK\x05\x06"))
}

/// The oldest form has no signature, so the first header's checksum decides.
pub(crate) fn is_tar(bytes: &[u8]) -> bool {
    let Some(block) = bytes.get(..512).filter(|block| block.contains(&0)) else {
        return false;
    };
    let summed = block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]);
    let sum: u32 = summed.map(|&byte| u32::from(byte)).sum();
    tar::Header::from_byte_slice(block).cksum().ok() == Some(sum)
}

#[derive(Default)]
struct Members {
    names: UniqueNames,
    reading: Reading,
}

impl Members {
    fn name(&mut self, path: &str) -> String {
        let parts = path
            .split(['/', '\\'])
            .filter(|it| !matches!(*it, "" | "."));
        self.names.claim(parts.collect::<Vec<_>>().join("/"))
    }

    /// A fault in a member costs that member, but passing a shared limit marks a bomb.
    fn add(&mut self, reader: &mut Reader, name: &str, bytes: &[u8]) -> Result<(), FileNotice> {
        let size = Some(bytes.len());
        if !bytes.starts_with(APPLE_DOUBLE) {
            match reader.read_member(name, bytes) {
                Ok(reading) => self.reading.append(reading.inside(name, size)),
                Err(why) if why.is_shared_limit() => return Err(why),
                Err(why) => self
                    .reading
                    .append(Reading::refused(why).inside(name, size)),
            }
        }
        Ok(())
    }

    fn refuse(&mut self, name: &str, why: FileNotice) {
        self.reading
            .append(Reading::refused(why).inside(name, None));
    }

    fn finish(mut self, format: &'static str) -> Reading {
        if !self.reading.is_searchable() {
            (self.reading.notices).insert(0, FileNotice::NoTextInside { format });
        }
        self.reading
    }
}

pub(crate) fn read_zip(reader: &mut Reader, mut zip: Zip) -> Result<Reading, FileNotice> {
    let damaged = |error| FileNotice::damaged("ZIP", error);
    reader.count_members(zip.len())?;
    // The stated sizes refuse most bombs unread. One member that is too large spares the others.
    let (mut allowed, most) = (reader.budget, reader.budget.left());
    for index in 0..zip.len() {
        let size = zip.by_index_data(index).map_err(damaged)?.size();
        if size <= most || zip.len() == 1 {
            allowed.spend(size)?;
        }
    }
    let mut members = Members::default();
    for index in 0..zip.len() {
        let entry = zip.by_index_data(index).map_err(damaged)?;
        if !entry.is_file() {
            continue;
        }
        let name = match str::from_utf8(entry.name_raw()) {
            Ok(name) => members.name(name),
            Err(_) if reader.encoding.is_some() => members.name(&decode(reader, entry.name_raw())),
            Err(_) => members.name(&entry.name().map_err(damaged)?),
        };
        if entry.encrypted() {
            members.refuse(&name, FileNotice::Locked { format: "ZIP" });
            continue;
        } else if entry.size() > most {
            members.refuse(&name, reader.budget.refusal());
            continue;
        }
        let mut bytes = Vec::new();
        let member = zip.by_index(index).map_err(damaged);
        match member.and_then(|member| reader.budget.read("ZIP", member, &mut bytes)) {
            Ok(()) => members.add(reader, &name, &bytes)?,
            Err(why) if why.is_shared_limit() => return Err(why),
            Err(why) => members.refuse(&name, why),
        }
    }
    Ok(members.finish("ZIP"))
}

pub(crate) fn read_tar(reader: &mut Reader, bytes: &[u8]) -> Result<Reading, FileNotice> {
    let damaged = |error| FileNotice::damaged("tar", error);
    let mut members = Members::default();
    let mut archive = tar::Archive::new(Cursor::new(bytes));
    // Archives that were joined with `cat` have blocks of zeros between them.
    archive.set_ignore_zeros(true);
    for entry in archive.entries_with_seek().map_err(damaged)? {
        let entry = match entry {
            Ok(entry) => entry,
            Err(error) => {
                members
                    .reading
                    .notices
                    .push(FileNotice::partly_read("tar", error));
                break;
            }
        };
        reader.count_members(1)?;
        let kind = entry.header().entry_type();
        if !matches!(
            kind,
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse
        ) {
            continue;
        }
        let name = members.name(&decode(reader, &entry.path_bytes()));
        let rest = bytes.get(entry.raw_file_position() as usize..);
        if kind == EntryType::GNUSparse {
            let mut filled = Vec::new();
            reader.budget.read("tar", entry, &mut filled)?;
            members.add(reader, &name, &filled)?;
        } else if let Some(contents) = rest.and_then(|rest| rest.get(..entry.size() as usize)) {
            members.add(reader, &name, contents)?;
        } else {
            members.refuse(&name, FileNotice::damaged("tar", "it is cut short"));
        }
    }
    Ok(members.finish("tar"))
}

fn decode(reader: &Reader, name: &[u8]) -> String {
    let decoded = str::from_utf8(name)
        .is_err()
        .then(|| encoding::decode(name, reader.encoding));
    match decoded {
        Some(Ok((name, _))) => name.into_owned(),
        _ => String::from_utf8_lossy(name).into_owned(),
    }
}
