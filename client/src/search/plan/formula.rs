//! Which documents a query selects, given what is known of each probe.

/// A Boolean formula in which each probe stands once.
#[derive(Debug, PartialEq)]
pub enum Formula {
    Probe(usize),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Formula {
    /// The formula's value, or `None` if it hangs on probes whose value is `None`.
    pub fn value(&self, probe: &impl Fn(usize) -> Option<bool>) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Probe(place) => return probe(*place),
            Self::Not(inner) => return inner.value(probe).map(|value| !value),
            Self::All(parts) => (parts, false),
            Self::Any(parts) => (parts, true),
        };
        let mut value = Some(!decisive);
        for part in parts {
            match part.value(probe) {
                Some(it) if it == decisive => return Some(decisive),
                Some(_) => {}
                None => value = None,
            }
        }
        value
    }

    /// The least `n` such that every document in which the formula is `wanted` holds a probe with
    /// at most `n` rows. `u64::MAX` if such a document need hold no probe at all.
    pub fn rarest_cover(&self, wanted: bool, rows: &impl Fn(usize) -> u64) -> u64 {
        let (parts, needs_every_part) = match self {
            Self::Probe(place) => return if wanted { rows(*place) } else { u64::MAX },
            Self::Not(inner) => return inner.rarest_cover(!wanted, rows),
            Self::All(parts) => (parts, wanted),
            Self::Any(parts) => (parts, !wanted),
        };
        let covers = parts.iter().map(|part| part.rarest_cover(wanted, rows));
        let cover = match needs_every_part {
            true => covers.min(),
            false => covers.max(),
        };
        cover.unwrap_or(u64::MAX)
    }

    /// Calls `each` with every probe, and whether it stands under an even number of negations.
    pub fn visit(&self, is_positive: bool, each: &mut impl FnMut(usize, bool)) {
        match self {
            Self::Probe(place) => each(*place, is_positive),
            Self::Not(inner) => inner.visit(!is_positive, each),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.visit(is_positive, each));
            }
        }
    }
}
