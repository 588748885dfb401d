//! Lays out the text of a formatted document as its reader would type it.

/// Lines of words with single spaces between them and no blank lines.
#[derive(Default)]
pub(super) struct Typesetter {
    text: String,
    space_pending: bool,
}

impl Typesetter {
    /// Adds running text, in which any white space only separates words.
    pub(super) fn words(&mut self, words: &str) {
        for c in words.chars() {
            match c {
                _ if c.is_whitespace() => self.space_pending = true,
                // Soft hyphens, zero-width spaces and control codes are not seen, so not typed.
                '\u{ad}' | '\u{200b}' | '\u{feff}' => {}
                _ if c.is_control() => {}
                '\u{fb00}'..='\u{fb06}' => {
                    unicode_normalization::char::decompose_compatible(c, |c| self.push(c));
                }
                _ => self.push(c),
            }
        }
    }

    /// Adds text whose spaces and line breaks matter.
    pub(super) fn preformatted(&mut self, text: &str) {
        text.chars().for_each(|c| self.push(c));
    }

    /// Puts `letter` under the accent that was just added, as TeX draws them. False if none was.
    pub(super) fn overstrike(&mut self, letter: &str) -> bool {
        const SPACING: &str = "`´ˆ˜¯˘˙¨˚˝ˇ¸˛";
        const COMBINING: &str = "\u{300}\u{301}\u{302}\u{303}\u{304}\u{306}\u{307}\u{308}\u{30a}\u{30b}\u{30c}\u{327}\u{328}";
        let mut accents = SPACING.chars().zip(COMBINING.chars());
        let Some((_, mark)) = accents.find(|&(spacing, _)| self.text.ends_with(spacing)) else {
            return false;
        };
        if !letter.starts_with(char::is_alphabetic) {
            return false;
        }
        self.text.pop();
        self.text.push_str(if letter == "ı" { "i" } else { letter });
        self.text.push(mark);
        true
    }

    pub(super) fn end_line(&mut self) {
        if !self.at_line_start() {
            self.text.push('\n');
        }
    }

    pub(super) fn finish(mut self) -> String {
        self.end_line();
        self.text
    }

    fn push(&mut self, c: char) {
        if std::mem::take(&mut self.space_pending) && !self.at_line_start() {
            self.text.push(' ');
        }
        self.text.push(c);
    }

    fn at_line_start(&self) -> bool {
        self.text.is_empty() || self.text.ends_with('\n')
    }
}
