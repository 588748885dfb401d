//! Terms for sequences: the other strand, and IUPAC codes.
//!
//! A record may be DNA or RNA, so a base that pairs with A has two spellings. Slots are set aside
//! for both whatever the pattern is, or their number would show which bases it holds.

use zeroize::Zeroizing;

use super::{Extent, Plan, Unindexed, refuse};
use crate::{
    Query, Result,
    files::reverse_complement,
    search::{
        Strand,
        matcher::{Label, Matcher, Needle, Rules, bases_of, folded, mixes_kinds, other_strand},
    },
};

/// A term, and its reverse complement in DNA and in RNA.
pub const STRANDED_SLOTS: usize = 3;

/// For each strand of a degenerate pattern. That is room for any one code.
const DEGENERATE_SLOTS: usize = 8;

type Bases = Zeroizing<String>;

fn as_rna(bases: &str) -> Bases {
    let uracil = |base| match base {
        'T' => 'U',
        't' => 'u',
        base => base,
    };
    Zeroizing::new(bases.chars().map(uracil).collect())
}

/// What a record holds where its other strand has `pattern`. That has two spellings if the
/// pattern has an A, and neither a T nor a U to say which kind of record it is for.
pub fn reverse_needles(
    query: &Query,
    pattern: &str,
    place: u32,
    rules: Rules,
) -> Result<Vec<Needle>> {
    let Some(other) = reverse_complement(pattern).map(Zeroizing::new) else {
        return refuse("only a pattern of bases has two strands");
    };
    let label = |has_uracil| Label {
        pattern: place,
        strand: Strand::Reverse,
        has_uracil,
    };
    let rna = as_rna(&other);
    if rna == other || pattern.contains(['T', 't', 'U', 'u']) || query.degenerate {
        return Ok(vec![rules.needle(&other, label(None))]);
    }
    Ok(vec![
        rules.needle(&other, label(Some(false))),
        rules.needle(&rna, label(Some(true))),
    ])
}

/// Every way to spell some lower-case `codes`, in DNA and in RNA. `None` if they are too many.
fn spellings(codes: &[u8]) -> Option<Vec<Bases>> {
    let mut all = vec![Bases::default()];
    for &code in codes {
        let longer = |start: &Bases, base| Zeroizing::new([start.as_str(), base].concat());
        let bases = (0..).zip(["a", "c", "g", "t"]);
        let bases = bases.filter(|(bit, _)| bases_of(code) >> bit & 1 == 1);
        let pairs = bases.flat_map(|(_, base)| all.iter().map(move |it| longer(it, base)));
        all = pairs.collect();
        if all.len() > DEGENERATE_SLOTS {
            return None;
        }
    }
    let in_rna = all
        .iter()
        .filter(|it| it.contains('t'))
        .map(|it| as_rna(it));
    all.extend(in_rna.collect::<Vec<_>>());
    (all.len() <= DEGENERATE_SLOTS).then_some(all)
}

/// The spellings of the stretch that random bases are least likely to match.
fn rarest_stretch(codes: &[u8], longest: usize) -> Vec<Bases> {
    let (mut best, mut best_bits) = (Vec::new(), f64::MIN);
    for start in 0..codes.len() {
        let mut bits = 0.0;
        for end in start + 1..=codes.len().min(start + longest) {
            bits += 2.0 - f64::from(bases_of(codes[end - 1]).count_ones()).log2();
            if bits > best_bits {
                let Some(all) = spellings(&codes[start..end]) else {
                    break;
                };
                (best, best_bits) = (all, bits);
            }
        }
    }
    best
}

impl Plan {
    pub(super) fn seek_motifs(
        &mut self,
        query: &Query,
        needles: &[Needle],
        rules: Rules,
    ) -> Result<()> {
        let mut clause = Vec::new();
        for needle in needles {
            if needle.text.bytes().any(|code| bases_of(code) == 0) {
                return refuse("a degenerate pattern holds only the IUPAC codes ACGTURYSWKMBDHVN");
            } else if mixes_kinds(needle.text.as_bytes()) {
                return refuse(
                    "a degenerate pattern has T or U, not both: search for such bases exactly",
                );
            }
            for term in rarest_stretch(folded(&needle.text).as_bytes(), self.length_class) {
                clause.push(self.add_term(term.as_bytes(), needle.label));
            }
        }
        self.slots =
            (query.patterns().count() * DEGENERATE_SLOTS) << usize::from(self.both_strands);
        let longest = needles.iter().map(|it| it.text.len() as u32).max();
        self.add_probe(
            vec![clause],
            Matcher::motifs(needles, rules),
            Extent::Line(longest),
        );
        if self.is_loose {
            self.probes[0].unindexed = Unindexed::InKnots;
        }
        Ok(())
    }

    /// Lets the terms of a regular expression stand on the other strand too.
    pub(super) fn add_reverse_terms(&mut self, clauses: &mut [Vec<usize>]) {
        let mut reversed = vec![Vec::new(); self.terms.len()];
        for (term, places) in reversed.iter_mut().enumerate() {
            let Ok(text) = str::from_utf8(&self.terms[term].bytes) else {
                continue;
            };
            let dna = other_strand(text, false);
            let rna = Some(as_rna(&dna)).filter(|it| *it != dna);
            for other in rna.iter().chain([&dna]) {
                places.push(self.add_term(other.as_bytes(), Label::FIRST));
            }
        }
        for clause in clauses {
            let others = clause.iter().flat_map(|&term| reversed[term].clone());
            clause.extend(others.collect::<Vec<_>>());
        }
        self.slots *= STRANDED_SLOTS;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

    use super::*;
    use crate::Goal;

    fn random(rng: &mut StdRng, letters: &[u8], len: usize) -> String {
        let letter = |_| char::from(*letters.choose(rng).unwrap());
        (0..len).map(letter).collect()
    }

    /// A small collection is downloaded for so many terms, so a search would not show a wrong one.
    #[test]
    fn every_match_holds_a_term_and_the_slots_are_fixed() {
        let (rng, mut reverse_matches) = (&mut StdRng::seed_from_u64(19), [0; 3]);
        for alphabet in [b"ACGT", b"ACGU"].into_iter().cycle().take(100) {
            let (text, len) = (random(rng, alphabet, 2000), rng.random_range(1..9));
            let codes = [b"ACGTACGTRYSWKMBDHVN", b"ACGUACGURYSWKMBDHVN"];
            let codes = codes[rng.random_range(0..2)];
            let degenerate = Query::literal(random(rng, codes, len));
            let [left, right] = [3, 2].map(|len| random(rng, alphabet, len));
            let queries = [
                (Query::literal(left.clone() + &right), 4),
                (degenerate.degenerate(true), 16),
                (Query::regex(format!("{left}.{right}")), 16),
            ];
            for ((query, slots), reverse) in queries.into_iter().zip(&mut reverse_matches) {
                let plan = Plan::new(&query.both_strands(true), Goal::Search, None).unwrap();
                assert_eq!((plan.slots, plan.length_class), (slots, 16));
                for found in plan.probes[0].matcher.find(&text) {
                    let bases = folded(&text[found.range]);
                    let holds = |&term: &usize| {
                        bases.contains(str::from_utf8(&plan.terms[term].bytes).unwrap())
                    };
                    assert!(plan.probes[0].clauses.iter().all(|it| it.iter().any(holds)));
                    *reverse += usize::from(found.label.strand == Strand::Reverse);
                }
            }
        }
        assert!(reverse_matches.iter().all(|&count| count > 100));
    }
}
