//! The syntax of Boolean queries. `NOT` binds tightest, then `AND`, then `OR`.

use std::{iter::Peekable, vec};

use zeroize::Zeroizing;

use super::{Formula, too_large};
use crate::{Error, Result, files::normalize_pattern};

const MAX_WORDS: usize = 64;
const MAX_DEPTH: usize = 32;

/// The words of a term: one, unless it is quoted.
pub type Phrase = Vec<Zeroizing<String>>;

enum Token {
    Open,
    Close,
    And,
    Or,
    Not,
    Phrase(Phrase),
}

/// The formula, and the phrase of each of its probes.
pub fn parse(expression: &str) -> Result<(Formula, Vec<Phrase>)> {
    let mut parser = Parser {
        tokens: tokens(expression)?.into_iter().peekable(),
        end: expression.chars().count() + 1,
        phrases: Vec::new(),
    };
    let formula = parser.any(0)?;
    if let Some((column, _)) = parser.tokens.next() {
        return error(column, "this ) closes nothing");
    } else if parser.phrases.iter().map(Vec::len).sum::<usize>() > MAX_WORDS {
        return too_large(MAX_WORDS, "words in a Boolean query");
    }
    Ok((formula, parser.phrases))
}

fn error<T>(column: usize, why: &str) -> Result<T> {
    let (pattern, why) = (None, why.to_owned());
    Err(Error::Syntax {
        pattern,
        column,
        why,
    })
}

fn phrase(text: &str) -> Token {
    let words = text.split_whitespace().map(normalize_pattern);
    Token::Phrase(words.map(Zeroizing::new).collect())
}

/// Each token with its column.
fn tokens(expression: &str) -> Result<Vec<(usize, Token)>> {
    let (mut chars, mut tokens) = ((1..).zip(expression.chars()).peekable(), Vec::new());
    let mut text = Zeroizing::new(String::with_capacity(expression.len()));
    while let Some((column, first)) = chars.next() {
        text.clear();
        let token = match first {
            _ if first.is_whitespace() => continue,
            '(' => Token::Open,
            ')' => Token::Close,
            '"' => {
                loop {
                    match chars.next().map(|it| it.1) {
                        None => return error(column, "this quotation is never closed"),
                        Some('"') => break,
                        Some('\\') => {
                            let escaped = chars.next_if(|it| matches!(it.1, '"' | '\\'));
                            text.push(escaped.map_or('\\', |it| it.1));
                        }
                        Some(other) => text.push(other),
                    }
                }
                if text.trim().is_empty() {
                    return error(column, "this quotation holds no word");
                }
                phrase(&text)
            }
            _ => {
                let ends_word = |c: char| c.is_whitespace() || matches!(c, '(' | ')' | '"');
                text.push(first);
                while let Some((_, next)) = chars.next_if(|it| !ends_word(it.1)) {
                    text.push(next);
                }
                match text.as_str() {
                    "AND" => Token::And,
                    "OR" => Token::Or,
                    "NOT" => Token::Not,
                    word => phrase(word),
                }
            }
        };
        tokens.push((column, token));
    }
    Ok(tokens)
}

struct Parser {
    tokens: Peekable<vec::IntoIter<(usize, Token)>>,
    /// The column after the last character.
    end: usize,
    phrases: Vec<Phrase>,
}

impl Parser {
    fn skip(&mut self, is_wanted: impl Fn(&Token) -> bool) -> bool {
        self.tokens.next_if(|it| is_wanted(&it.1)).is_some()
    }

    fn any(&mut self, depth: usize) -> Result<Formula> {
        let mut parts = vec![self.all(depth)?];
        while self.skip(|it| matches!(it, Token::Or)) {
            parts.push(self.all(depth)?);
        }
        Ok(joined(parts, Formula::Any))
    }

    fn all(&mut self, depth: usize) -> Result<Formula> {
        let mut parts = vec![self.term(depth)?];
        while !matches!(
            self.tokens.peek(),
            None | Some((_, Token::Or | Token::Close))
        ) {
            self.skip(|it| matches!(it, Token::And));
            parts.push(self.term(depth)?);
        }
        Ok(joined(parts, Formula::All))
    }

    fn term(&mut self, depth: usize) -> Result<Formula> {
        if depth > MAX_DEPTH {
            return too_large(MAX_DEPTH, "levels of nesting");
        }
        match self.tokens.next() {
            Some((_, Token::Phrase(words))) => {
                self.phrases.push(words);
                Ok(Formula::Probe(self.phrases.len() - 1))
            }
            Some((_, Token::Not)) => Ok(Formula::Not(Box::new(self.term(depth + 1)?))),
            Some((column, Token::Open)) => {
                let inner = self.any(depth + 1)?;
                match self.skip(|it| matches!(it, Token::Close)) {
                    true => Ok(inner),
                    false => error(column, "this ( is never closed"),
                }
            }
            Some((column, Token::Close)) => error(column, "a term must come before this )"),
            Some((column, Token::And | Token::Or)) => error(
                column,
                "a term must come before this operator (quote it to search for the word)",
            ),
            None => error(self.end, "the expression ends where a term must come"),
        }
    }
}

fn joined(mut parts: Vec<Formula>, join: fn(Vec<Formula>) -> Formula) -> Formula {
    match parts.len() {
        1 => parts.remove(0),
        _ => join(parts),
    }
}
