//! The parts of a document in a ZIP archive, and the links between them.

use std::collections::HashMap;
use std::io::{self, Read};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use crate::reader::archive::Zip;
use crate::reader::mail::Attachments;
use crate::{FileNotice, Reader, Reading, encoding, html};

pub(super) struct Package<'a> {
    pub reader: &'a mut Reader,
    pub format: &'static str,
    /// The embedded documents, and notices about parts that could not be read.
    pub beside: Reading,
    zip: Zip<'a>,
    /// By name in lower case, since links need not keep the case.
    places: HashMap<String, usize>,
}

/// A link from one part to another.
pub(super) struct Link {
    pub id: String,
    /// The last word of its type, such as `slide`.
    pub kind: String,
    pub part: String,
}

impl<'a> Package<'a> {
    pub fn new(reader: &'a mut Reader, zip: Zip<'a>, format: &'static str) -> Self {
        let key = |name| {
            String::from_utf8_lossy(name)
                .to_lowercase()
                .replace('\\', "/")
        };
        let places = zip.file_names_raw().map(key).zip(0..).collect();
        Self {
            reader,
            format,
            beside: Reading::default(),
            zip,
            places,
        }
    }

    pub fn damaged(&self, cause: impl ToString) -> FileNotice {
        FileNotice::damaged(self.format, cause)
    }

    /// Notes that a lesser part could not be read, unless that ends the whole document.
    pub fn tolerate(
        &mut self,
        part: &str,
        outcome: Result<(), FileNotice>,
    ) -> Result<(), FileNotice> {
        let cause = match outcome {
            Err(FileNotice::Damaged { cause, .. }) => cause,
            Err(why) if !why.is_shared_limit() => why.to_string(),
            other => return other,
        };
        let notice = FileNotice::partly_read(self.format, format!("{part}: {cause}"));
        self.beside.notices.push(notice);
        Ok(())
    }

    fn names_starting(&self, start: &str) -> Vec<String> {
        let names = self.places.keys().filter(|name| name.starts_with(start));
        let mut names: Vec<String> = names.cloned().collect();
        // So that `slide10` follows `slide9`.
        names.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        names
    }

    pub fn parts_starting(&self, start: &str) -> Vec<String> {
        let mut names = self.names_starting(start);
        names.retain(|name| name.ends_with(".xml"));
        names
    }

    pub fn bytes(&mut self, part: &str) -> Result<Vec<u8>, FileNotice> {
        let format = self.format;
        let place = self.places.get(&part.to_lowercase()).copied();
        let place = place.ok_or_else(|| self.damaged(format!("{part} is missing")))?;
        let member = (self.zip.by_index(place)).map_err(|it| FileNotice::damaged(format, it))?;
        let mut bytes = Vec::new();
        self.reader.budget.read(format, member, &mut bytes)?;
        Ok(bytes)
    }

    pub fn text(&mut self, part: &str) -> Result<String, FileNotice> {
        let bytes = self.bytes(part)?;
        Ok(encoding::decode(&bytes, html::declared_encoding(&bytes))?
            .0
            .into_owned())
    }

    pub fn mentions(&mut self, part: &str, words: &str) -> bool {
        self.text(part).is_ok_and(|text| text.contains(words))
    }

    /// Pays for every part, for a parser that unpacks them without limit.
    pub fn measure(&mut self) -> Result<(), FileNotice> {
        for index in 0..self.zip.len() {
            if let Ok(member) = self.zip.by_index(index) {
                let allowed = self.reader.budget.left() + 1;
                let mut member = member.take(allowed);
                // Whether a part is damaged is for that parser to judge.
                io::copy(&mut member, &mut io::sink()).ok();
                self.reader.budget.spend(allowed - member.limit())?;
            }
        }
        Ok(())
    }

    /// The values of some attributes, for each element of a part that is called `element`.
    pub fn list<const N: usize>(
        &mut self,
        part: &str,
        element: &str,
        attributes: [&str; N],
    ) -> Result<Vec<[String; N]>, FileNotice> {
        let xml = self.text(part)?;
        let (mut events, mut found) = (quick_xml::Reader::from_str(&xml), Vec::new());
        loop {
            match events.read_event().map_err(|error| self.damaged(error))? {
                Event::Start(tag) | Event::Empty(tag)
                    if tag.local_name().into_inner() == element =>
                {
                    found.push(attributes.map(|name| attribute(&tag, name).unwrap_or_default()));
                }
                Event::Eof => return Ok(found),
                _ => {}
            }
        }
    }

    pub fn links(&mut self, part: &str) -> Result<Vec<Link>, FileNotice> {
        let (folder, name) = part.rsplit_once('/').unwrap_or(("", part));
        let list = format!("{folder}/_rels/{name}.rels").to_lowercase();
        if !self.places.contains_key(&list) {
            return Ok(Vec::new());
        }
        let link = |[id, kind, target]: [String; 3]| Link {
            id,
            kind: kind.rsplit('/').next().unwrap_or_default().into(),
            part: resolve(part, &target),
        };
        let links = self.list(&list, "Relationship", ["Id", "Type", "Target"])?;
        Ok(links.into_iter().map(link).collect())
    }

    /// Reads the files that a document holds whole, such as the workbook behind a table.
    pub fn read_embedded(&mut self, folder: &str) {
        let mut attachments = Attachments::default();
        // The `.bin` ones are objects that only their own program can open.
        for part in self.names_starting(folder) {
            if !part.ends_with(".bin") && !part.ends_with('/') {
                let name = &part[folder.len()..];
                match self.bytes(&part) {
                    Ok(bytes) => attachments.add(self.reader, name, &bytes),
                    Err(why) => attachments.refuse(name, why),
                }
            }
        }
        self.beside.append(attachments.reading);
    }
}

/// An attribute's value by its local name. With a colon before it, the name must have a prefix.
pub(super) fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found =
        tag.attributes()
            .with_checks(false)
            .flatten()
            .find(|it| match name.starts_with(':') {
                true => it.key.into_inner().ends_with(name),
                false => it.key.local_name().into_inner() == name,
            })?;
    Some(
        found
            .normalized_value(XmlVersion::Implicit1_0)
            .ok()?
            .into_owned(),
    )
}

/// The part that the address `target` names from within the part `base`.
pub(super) fn resolve(base: &str, target: &str) -> String {
    let mut path: Vec<&str> = base
        .split('/')
        .filter(|_| !target.starts_with('/'))
        .collect();
    path.pop();
    for step in target.split('#').next().unwrap_or_default().split('/') {
        match step {
            "" | "." => {}
            ".." => _ = path.pop(),
            _ => path.push(step),
        }
    }
    percent_encoding::percent_decode_str(&path.join("/"))
        .decode_utf8_lossy()
        .into_owned()
}
