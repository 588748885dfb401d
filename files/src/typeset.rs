//! Lays out the text of a formatted document as its reader would type it.

/// Lines of words with single spaces between them and no blank lines.
#[derive(Default)]
pub(super) struct Typesetter {
    text: String,
    space_pending: bool,
    /// The ruby readings of the current line.
    readings: String,
    /// How long the text was after the last ruby.
    read_up_to: usize,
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

    /// Starts a ruby: some text with its reading printed above it. Readings get a line of their
    /// own, so that they do not split the sentence.
    pub(super) fn start_ruby(&mut self) {
        if self.text.len() != self.read_up_to {
            self.readings.push(' ');
        }
    }

    pub(super) fn reading(&mut self, reading: &str) {
        self.readings.push_str(reading);
    }

    pub(super) fn end_ruby(&mut self) {
        self.read_up_to = self.text.len();
    }

    /// Whether the current line is one letter, perhaps after a quotation mark.
    pub(super) fn has_only_an_initial(&self) -> bool {
        let line = || self.text.chars().rev().take_while(|&c| c != '\n');
        line().nth(2).is_none() && line().filter(|c| c.is_alphabetic()).count() == 1
    }

    pub(super) fn end_line(&mut self) {
        if !self.at_line_start() {
            self.text.push('\n');
        }
        if !self.readings.is_empty() {
            let readings = std::mem::take(&mut self.readings);
            self.words(&readings);
            self.end_line();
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
