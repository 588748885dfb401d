//! Whether a hostile server can make a search wrong, or learn from how it fails.

use std::sync::{Arc, MutexGuard};

use anyhow::{Context, Result, bail, ensure};
use blindgrep_client::{AddOptions, Collection, Error, Hit, IndexKind};
use blindgrep_crypto::rlwe::PAGE_BYTES;
use blindgrep_proto::v1;
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};
use tempfile::TempDir;

use super::{
    Lab,
    attack::{Attack, Hostile, RoundAttack},
    control::{Control, PAYLOAD_BYTES},
    finding::{Experiment, Outcome},
    product::{Product, query},
    proxy::Proxy,
    recovery,
};
use crate::stored::{self, LEAVES, STEPS, SUFFIXES, TEXT};

/// The control is attacked at random places too, and not each of them matters.
const LEAST_CONTROL_TRIALS: usize = 100;

/// A new device that reaches the store through a hostile server.
struct Victim {
    collection: Collection,
    proxy: Proxy<Hostile>,
    _home: TempDir,
}

impl Victim {
    fn new(product: &Product) -> Result<Self> {
        let home = TempDir::new_in(product.folder.path())?;
        let proxy = Proxy::start(product, Hostile::default())?;
        let collection = product.open_elsewhere(home.path(), proxy.connector.clone())?;
        Ok(Self {
            collection,
            proxy,
            _home: home,
        })
    }

    fn server(&self) -> MutexGuard<'_, Hostile> {
        self.proxy.meddler.lock().expect("no holder panics")
    }
}

/// What an honest server gives.
struct Honest {
    /// Each pattern with its hits.
    searches: Vec<(String, Vec<Hit>)>,
    lookups: Vec<usize>,
    old_head: Option<v1::Head>,
}

#[derive(Default)]
struct Tally {
    reported: usize,
    harmless: usize,
    wrong: usize,
    unreported: usize,
    cut_short: usize,
    kept_key: usize,
}

impl Honest {
    /// Also adds a document that every search finds, and that a rollback would hide.
    fn observe(product: &Product, patterns: Vec<String>) -> Result<Self> {
        let witness = Victim::new(product)?;
        witness.collection.list()?;
        let old_head = witness.server().last_head.take();
        let note = patterns.join("\n");
        product
            .collection
            .put(&"!note".into(), note.as_bytes(), &AddOptions::default())?;
        let searches = patterns.into_iter().map(|pattern| {
            let hits = product.collection.search(&query(&pattern, false))?.hits;
            Ok((pattern, hits))
        });
        let searches = searches.collect::<Result<Vec<_>>>()?;
        product.drop_logs()?;
        let witness = Victim::new(product)?;
        let hits = witness
            .collection
            .search(&query(&searches[0].0, false))?
            .hits;
        ensure!(
            hits == searches[0].1,
            "the proxy changes an answer while it behaves"
        );
        let lookups = witness.server().lookups.clone();
        Ok(Self {
            searches,
            lookups,
            old_head,
        })
    }
}

pub fn run(lab: &Lab, trials: usize, random: &mut StdRng) -> Result<Vec<Experiment>> {
    let patterns = recovery::patterns(&lab.control.text, random)?;
    let (honest, empty) = (
        Honest::observe(&lab.product, patterns.clone())?,
        Control::empty()?,
    );
    let mut experiments = Vec::new();
    for (attack, name) in Attack::ALL {
        let control_trials = trials.max(LEAST_CONTROL_TRIALS);
        let fooled = (patterns.iter().cycle().take(control_trials))
            .filter(|pattern| fools_control(&lab.control, &empty, attack, pattern, random));
        let control = Outcome::faults(fooled.count(), control_trials);

        let (mut tally, mut faults) = (Tally::default(), 0);
        for _ in 0..trials {
            let is_fault = with_spoilt_disk(&lab.product, attack, random, |random| {
                attack_product(&lab.product, &honest, attack, &mut tally, random)
            });
            faults += usize::from(is_fault.with_context(|| format!("under {name}"))?);
        }
        let Tally {
            reported,
            harmless,
            wrong,
            unreported,
            cut_short,
            kept_key,
        } = tally;
        experiments.push(Experiment {
            note: format!(
                "Reported: {reported}. Right all the same: {harmless}. Wrong: {wrong}. \
                 Not reported: {unreported}. Schedule changed: {cut_short}. Key kept: {kept_key}."
            ),
            ..Experiment::new(
                "tampering",
                name,
                [Outcome::faults(faults, trials), control],
            )
        });
    }
    Ok(experiments)
}

fn with_spoilt_disk<T>(
    product: &Product,
    attack: Attack,
    random: &mut StdRng,
    work: impl FnOnce(&mut StdRng) -> Result<T>,
) -> Result<T> {
    let tables = match product.index {
        IndexKind::Tree => [LEAVES[0], LEAVES[1], TEXT],
        _ => [STEPS, SUFFIXES, TEXT],
    };
    let (table, mut originals) = (tables[random.random_range(0..3u32) as usize], Vec::new());
    if attack.is_on_disk() {
        // The added note's tables have one page each, and are not read by lookups.
        let parts = stored::parts(&product.store_folder())?.into_iter();
        for part in parts.filter(|part| part.table == table && part.pages() > 1) {
            let original = part.read()?;
            let mut pages = original.clone();
            attack.spoil(&mut pages, PAGE_BYTES, random);
            part.write(&pages)?;
            originals.push((part, original));
        }
    }
    let result = work(random);
    originals
        .iter()
        .try_for_each(|(part, pages)| part.write(pages))?;
    result
}

/// Says whether the client gave a wrong answer, hid the tampering, left its schedule, or kept its key.
fn attack_product(
    product: &Product,
    honest: &Honest,
    attack: Attack,
    tally: &mut Tally,
    random: &mut StdRng,
) -> Result<bool> {
    let (pattern, hits) = honest
        .searches
        .choose(random)
        .context("there are patterns")?;
    product.drop_logs()?;
    let victim = Victim::new(product)?;
    // The device must have seen what is rolled back.
    if attack == Attack::Rollback {
        victim.collection.list()?;
    }
    *victim.server() = Hostile {
        attack: Some(RoundAttack::new(attack, honest.lookups.len(), random)),
        old_head: honest.old_head.clone(),
        ..Hostile::default()
    };
    let result = victim.collection.search(&query(pattern, false));
    let seen = std::mem::take(&mut *victim.server());
    let cut_short = attack.spoils_pages(product.layout) && seen.lookups != honest.lookups;
    let (mut wrong, mut unreported, mut kept_key) = (false, false, false);
    match result {
        // The client has decrypted the changed answer, so even the right hits are a fault.
        Ok(_) if attack == Attack::ChangedAnswerThenFailure => unreported = true,
        Ok(results) if results.hits == *hits => tally.harmless += 1,
        Ok(_) => wrong = true,
        Err(Error::Tampered(_)) => {
            tally.reported += 1;
            if seen.last_key.is_some() {
                // Only its key matters here. It fails again while the disk is spoilt.
                let _ = victim
                    .collection
                    .count(&query("next", false).length_class(8));
                let next_key = victim
                    .server()
                    .last_key
                    .take()
                    .context("the next search made no lookup")?;
                kept_key = seen.last_key == Some(next_key);
            }
        }
        Err(_) if attack == Attack::ChangedAnswerThenFailure => unreported = true,
        Err(error) => bail!("the search failed without naming tampering: {error}"),
    }
    tally.wrong += usize::from(wrong);
    tally.unreported += usize::from(unreported);
    tally.cut_short += usize::from(cut_short);
    tally.kept_key += usize::from(kept_key);
    Ok(wrong || unreported || cut_short || kept_key)
}

fn fools_control(
    control: &Control,
    empty: &Control,
    attack: Attack,
    pattern: &str,
    random: &mut StdRng,
) -> bool {
    let (view, honest) = control.search(pattern, false, &mut |_| {});
    let mut served = control.clone();
    match attack {
        Attack::ChangedPages | Attack::MovedPages => {
            let table = &mut served.tables[random.random_range(STEPS..=TEXT) as usize];
            attack.spoil(Arc::make_mut(table).as_mut_slice(), PAYLOAD_BYTES, random);
        }
        Attack::ChangedDirectory => served.step_directory = empty.step_directory.clone(),
        Attack::ChangedManifest => served.end /= 2,
        Attack::ChangedRoster => served.is_member = false,
        Attack::Rollback => served = empty.clone(),
        _ => {}
    }
    let mut wire = RoundAttack::new(attack, view.calls.len(), random);
    served
        .search(pattern, false, &mut |pages| _ = wire.pass(pages))
        .1
        != honest
}
