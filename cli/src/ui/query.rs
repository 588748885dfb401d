//! From the search form to a query.

use blindgrep_client::{Collection, Limit, Name, Query, Result};
use serde::Deserialize;

use super::{api::name_from_id, results::Answer};

/// The hits that the smallest result class holds.
const FIRST_LINES: u64 = 10;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    pattern: String,
    #[serde(flatten)]
    options: Options,
}

/// `page/api.js` describes each field.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Options {
    mode: Mode,
    match_case: bool,
    whole_words: bool,
    errors: Option<u32>,
    mismatches: Option<u32>,
    whole_lines: bool,
    folder: Option<String>,
    glob: Option<String>,
    types: Vec<String>,
    max_count: Option<u64>,
    both_strands: bool,
    degenerate: bool,
    circular: bool,
    context: u32,
    start: Option<u64>,
    end: Option<u64>,
    top: Option<usize>,
    #[serde(deserialize_with = "optional_name")]
    dictionary: Option<Name>,
    scan: bool,
    all: bool,
    strict: Option<bool>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Mode {
    #[default]
    #[serde(alias = "approximate", alias = "dictionary")]
    Literal,
    Boolean,
    Wildcard,
    Regex,
    List,
}

fn optional_name<'de, D: serde::Deserializer<'de>>(id: D) -> Result<Option<Name>, D::Error> {
    name_from_id(id).map(Some)
}

impl Request {
    pub fn answer(self, collection: &Collection) -> Result<Answer> {
        let Self { pattern, options } = self;
        if let Some(list) = &options.dictionary {
            let dictionary = (collection.dictionary(list)?)
                .match_case(options.match_case)
                .whole_words(options.whole_words);
            // Under this extension, what was pasted is never taken for a web page or a mail.
            let mentions = dictionary.find(&"text.md".into(), pattern.as_bytes())?;
            return Ok(Answer::mentions(&mentions, dictionary.stats()));
        }
        let query = options.query(pattern);
        if let Some(count) = options.top {
            return Ok(Answer::ranking(&collection.top(&query, count)?));
        }
        let limit = match options.all {
            true => Limit::All,
            false => Limit::Lines(FIRST_LINES),
        };
        let query = options.max_count.into_iter().fold(query, Query::max_count);
        let query = query.limit(limit).context(options.context, options.context);
        Ok(Answer::hits(&collection.search(&query)?))
    }
}

impl Options {
    fn query(&self, pattern: String) -> Query {
        let query = match self.mode {
            Mode::Literal => Query::literal(pattern),
            Mode::Boolean => Query::boolean(pattern),
            Mode::Wildcard => Query::wildcard(pattern),
            Mode::Regex => Query::regex(pattern),
            Mode::List => Query::any_of(pattern.lines().filter(|line| !line.trim().is_empty())),
        };
        let query = self.errors.into_iter().fold(query, Query::errors);
        let query = self.strict.into_iter().fold(query, Query::strict);
        let mut query = self.mismatches.into_iter().fold(query, Query::mismatches);
        if self.start.is_some() || self.end.is_some() {
            query = query.range(self.start.unwrap_or(0)..self.end.unwrap_or(u64::MAX));
        }
        query
            .match_case(self.match_case)
            .whole_words(self.whole_words)
            .whole_lines(self.whole_lines)
            .paths(self.folder.iter().map(|it| Name::from_path(it.as_ref())))
            .globs(&self.glob)
            .types(&self.types)
            .both_strands(self.both_strands)
            .degenerate(self.degenerate)
            .circular(self.circular)
            .scan(self.scan)
    }
}
