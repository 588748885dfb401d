//! Tells apart the records or members of one file that have the same name.

use std::collections::HashMap;

#[derive(Default)]
pub(crate) struct UniqueNames(HashMap<String, usize>);

impl UniqueNames {
    /// Repeats get `~2`, `~3` and so on.
    pub fn claim(&mut self, stem: String) -> String {
        let mut name = stem.clone();
        while self.0.contains_key(&name) {
            let count = self.0.entry(stem.clone()).or_default();
            *count += 1;
            name = format!("{stem}~{count}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}
