//! The driver in memory: its results against a plain scan, and its rounds against its schedule.

mod fixture;
mod memory;

use std::fs;

use rand::{SeedableRng, rngs::StdRng};

use super::{Caveat, Goal, Limit, Query};
use crate::{Error, IndexKind, Tampering};
use fixture::{Fixture, Run, State};
use memory::{Faults, Seen};

const STATES: [State; 3] = [State::Fresh, State::KeptWhole, State::KeptPages];

const INDEXES: [IndexKind; 2] = [IndexKind::Fm, IndexKind::Tree];

/// Absent, rare, on every page, and 3,000 times in the log.
const WORDS: [&str; 4] = ["absent", "seldom", "often", "needle"];

/// Every kind of query for a word.
fn kinds(word: &str) -> Vec<Query> {
    let literal = || Query::literal(word);
    vec![
        literal(),
        literal().match_case(true),
        literal().whole_words(true),
        literal().globs(["*.md"]),
        literal().smart_case(true).columns(true),
        literal().paths(["c.txt", "d.md"]).whole_lines(true),
        literal().range(20_000..u64::MAX),
        literal().context(1, 1),
        literal().positions_only(true),
        literal().mismatches(1),
        literal().errors(1),
        Query::any_of([word, "fade"]),
        Query::regex(format!("{word} [a-cx-z]")),
        Query::wildcard(format!("{word} ?")),
        Query::boolean(format!("{word} NOT seldom")),
    ]
}

fn is_damage(run: &Run) -> bool {
    matches!(run.answer, Err(Error::Tampered(Tampering::Page)))
}

#[test]
fn results_equal_a_plain_scan() {
    let mut rng = StdRng::seed_from_u64(1);
    for (state, index) in STATES
        .into_iter()
        .flat_map(|it| INDEXES.map(|index| (it, index)))
    {
        let fixture = Fixture::with_index(state, index);
        let samples: Vec<&str> = (0..6).map(|_| fixture.sample(&mut rng)).collect();
        for pattern in samples.into_iter().chain(WORDS) {
            for match_case in [false, true] {
                let case = format!("{state:?} {index} {pattern:?} {match_case}");
                let query = Query::literal(pattern).match_case(match_case);
                let answer = |query: &Query, goal| fixture.run(query, goal).answer.unwrap();
                let expected = fixture.scan(pattern, match_case);

                let first = answer(&query, Goal::Search);
                assert_eq!(first.items.len(), expected.len().min(10), "{case}");
                assert_eq!(first.more, expected.len() > 10, "{case}");
                assert!(first.items.iter().all(|it| expected.contains(it)), "{case}");
                let count = answer(&query, Goal::Count).count;
                assert_eq!(count, expected.len() as u64, "{case}");
                let tallies = expected.chunk_by(|a, b| a.0 == b.0);
                let tallies = tallies.map(|hits| (hits[0].0.clone(), hits.len() as u64));
                let matching = answer(&query, Goal::Matching).items;
                assert_eq!(matching, tallies.collect::<Vec<_>>(), "{case}");
                let all = answer(&query.limit(Limit::All), Goal::Search);
                assert_eq!((all.items, all.caveat), (expected, None), "{case}");
            }
        }
    }
}

#[test]
fn a_default_search_and_a_count_make_the_scheduled_rounds() {
    for state in STATES {
        let fixture = Fixture::new(state);
        for (goal, rounds) in [(Goal::Search, 6), (Goal::Count, 4)] {
            let absent = fixture.run(&Query::literal("absent"), goal).seen;
            assert_eq!(absent.len(), rounds + 1);
            for word in ["seldom", "often", "e", "needle"] {
                if (state, goal, word) == (State::KeptPages, Goal::Search, "needle") {
                    // The one that goes on, in the test of the second session.
                    continue;
                }
                let run = fixture.run(&Query::literal(word), goal);
                assert_eq!(run.seen, run.scheduled, "{state:?} {goal:?} {word}");
                assert_eq!(run.seen, absent, "{state:?} {goal:?} {word}");
                assert_eq!(run.answer.unwrap().caveat, None);
            }
        }
    }
}

/// Its results are true, and complete unless it says otherwise.
fn check_strict_searches(state: State, index: IndexKind) {
    let (fixture, mut unsettled) = (Fixture::with_index(state, index), 0);
    let goals = [
        (Goal::Search, Limit::Hits(10)),
        (Goal::Search, Limit::All),
        (Goal::Count, Limit::All),
        (Goal::Matching, Limit::All),
    ];
    let mut shapes_of_first_word = Vec::new();
    for word in WORDS {
        let mut shapes = Vec::new();
        for query in kinds(word) {
            for (goal, limit) in goals {
                let case = format!("{word} {} {goal:?} {limit:?}", shapes.len() / goals.len());
                let run = fixture.run(&query.clone().limit(limit).strict(true), goal);
                assert_eq!(run.seen, run.scheduled, "{case}");
                shapes.push(run.seen);

                let scan = query.clone().limit(Limit::All).scan(true);
                let truth = fixture.run(&scan, goal).answer.unwrap();
                let answer = run.answer.unwrap();
                let is_true = |item: &(String, u64)| match goal {
                    Goal::Matching => {
                        (truth.items.iter()).any(|it| it.0 == item.0 && it.1 >= item.1)
                    }
                    _ => truth.items.binary_search(item).is_ok(),
                };
                assert!(answer.items.iter().all(is_true), "{case}");
                assert!(answer.count <= truth.count, "{case}");
                match answer.caveat {
                    Some(Caveat::Unsettled { .. }) => unsettled += 1,
                    Some(other) => panic!("{case}: {other}"),
                    None if limit == Limit::All => assert_eq!(answer, truth, "{case}"),
                    None => {
                        assert_eq!(answer.items.len(), truth.items.len().min(10), "{case}");
                        assert_eq!(answer.more, truth.items.len() > 10, "{case}");
                    }
                }
            }
        }
        if shapes_of_first_word.is_empty() {
            shapes_of_first_word = shapes;
        } else {
            assert!(shapes == shapes_of_first_word, "{word}");
        }
    }
    assert_eq!(unsettled == 0, state == State::KeptWhole);
}

#[test]
fn a_strict_search_never_leaves_its_schedule() {
    for index in INDEXES {
        check_strict_searches(State::Fresh, index);
    }
}

#[test]
fn a_strict_search_is_settled_by_a_kept_copy() {
    for index in INDEXES {
        check_strict_searches(State::KeptWhole, index);
    }
}

#[test]
fn a_strict_search_keeps_to_its_schedule_among_removed_hits() {
    for index in INDEXES {
        check_strict_searches(State::KeptPages, index);
    }
}

#[test]
fn an_unsettled_search_hangs_up_before_it_goes_on_and_says_so() {
    let (fixture, query) = (Fixture::new(State::KeptPages), Query::literal("needle"));
    let run = fixture.run(&query, Goal::Search);
    let (first, second) = run.seen.split_at(run.scheduled.len());
    assert_eq!(first, run.scheduled);
    assert!(matches!(second, [Seen::Reconnect, _, .., Seen::HangUp]));
    let answer = run.answer.unwrap();
    assert_eq!(answer.items, fixture.scan("needle", false));
    assert!(matches!(answer.caveat, Some(Caveat::Revealed { .. })));

    let strict = fixture.run(&query.strict(true), Goal::Search);
    let caveat = Caveat::Unsettled {
        unread_pages: 0,
        has_unlocated: true,
    };
    assert_eq!(strict.answer.unwrap().caveat, Some(caveat));
}

#[test]
fn damage_changes_no_later_round_and_outranks_a_later_error() {
    for index in INDEXES {
        check_damage(&Fixture::with_index(State::KeptPages, index));
    }
}

fn check_damage(fixture: &Fixture) {
    for word in WORDS {
        let literal = || Query::literal(word);
        let cases = [
            (literal(), Goal::Search),
            (literal(), Goal::Count),
            (literal().match_case(true), Goal::Search),
            (Query::regex(format!("{word} [a-c]")), Goal::Search),
        ];
        for (query, goal) in cases {
            let scheduled = fixture.run(&query, goal).scheduled;
            let last = scheduled.len() - 2;
            for round in 0..=last {
                let mut faults = Faults {
                    damage_at: Some(round),
                    error_at: None,
                };
                let run = fixture.run_with(&query, goal, faults);
                assert_eq!(run.seen, scheduled, "{word} {goal:?} {round}");
                assert!(is_damage(&run), "{word} {goal:?} {round}");

                faults.error_at = (round < last).then_some(last);
                let run = fixture.run_with(&query, goal, faults);
                assert!(is_damage(&run) && run.seen == scheduled);
            }
        }
    }
    let only_an_error = Faults {
        damage_at: None,
        error_at: Some(1),
    };
    let run = fixture.run_with(&Query::literal("often"), Goal::Search, only_an_error);
    assert!(matches!(run.answer, Err(Error::Changed)));
}

#[test]
fn damaged_rows_choose_no_class() {
    let fixture = Fixture::new(State::Fresh);
    for word in WORDS {
        for round in 0..4 {
            let faults = Faults {
                damage_at: Some(round),
                error_at: None,
            };
            let run = fixture.run_with(
                &Query::literal(word).limit(Limit::All),
                Goal::Search,
                faults,
            );
            assert!(
                is_damage(&run) && run.seen == run.scheduled,
                "{word} {round}"
            );
        }
    }
}

#[test]
fn damage_in_the_second_session_gives_no_results() {
    let (fixture, query) = (Fixture::new(State::KeptPages), Query::literal("needle"));
    let sound = fixture.run(&query, Goal::Search);
    for round in sound.scheduled.len() + 1..sound.seen.len() - 1 {
        let faults = Faults {
            damage_at: Some(round),
            error_at: None,
        };
        let run = fixture.run_with(&query, Goal::Search, faults);
        assert!(is_damage(&run) && run.seen.last() == Some(&Seen::HangUp));
    }
}

#[test]
fn withheld_pages_are_fetched_once_and_again_if_their_copy_is_damaged() {
    let fixture = Fixture::cold(State::KeptPages, IndexKind::Fm);
    // The slots of the round that comes before the scheduled ones.
    let extra_slots = |word| {
        let run = fixture.run(&Query::literal(word), Goal::Count);
        let count = run.answer.unwrap().count;
        assert_eq!(count, fixture.scan(word, false).len() as u64);
        match run.seen.strip_suffix(&run.scheduled[..]).unwrap() {
            [] => None,
            [Seen::Round(shapes)] => Some(shapes[0].1),
            other => panic!("{other:?}"),
        }
    };
    let faults = Faults {
        damage_at: Some(0),
        error_at: None,
    };
    let spoiled = fixture.run_with(&Query::literal("needle"), Goal::Count, faults);
    assert!(is_damage(&spoiled) && spoiled.seen[1..] == spoiled.scheduled);

    assert_eq!(extra_slots("absent"), Some(40));
    assert_eq!(extra_slots("needle"), None);

    let path = fixture.kept_pages();
    let sound = fs::read(&path).unwrap();
    let flipped = |at: usize| {
        let mut bytes = sound.clone();
        bytes[at] ^= 0x40;
        bytes
    };
    let cut = sound[..sound.len() - 1].to_vec();
    for (bytes, slots) in [
        (flipped(3), 10),
        (flipped(99), 10),
        (cut, 10),
        (Vec::new(), 40),
    ] {
        fs::write(&path, bytes).unwrap();
        assert_eq!(extra_slots("needle"), Some(slots));
        assert_eq!(extra_slots("needle"), None);
    }
}
