//! Mistakes and limits each give one clear line.

use blindgrep_client::{Error, Query};

use crate::world_of;

#[test]
fn mistakes_are_named_and_located() {
    let world = world_of(&[("a", "text 123\n")]);
    world.write("empty", "\n");
    world.write("two", "fine\n(open\n");
    for (args, cause) in [
        ("--bool;a AND (b OR c", "column 7: this ( is never closed"),
        ("--bool;é OR OR b", "column 6: a term must come before"),
        ("--bool;a b)", "column 4: this ) closes nothing"),
        ("--bool;a ()", "column 4: a term must come before this )"),
        ("--bool;a NOT", "column 6: the expression ends"),
        ("--bool;a \"b c", "column 3: this quotation is never closed"),
        ("--bool;\" \"", "column 1: this quotation holds no word"),
        ("--bool;", "the pattern is empty"),
        ("-E;é[a", "column 2: unclosed character class"),
        ("-E;-f;two", "column 1 of pattern 2: unclosed group"),
        (r"-E;a\nb", "matches within a line"),
        (r"-E;\d+", "--scan searches it by downloading 0.1 MB"),
        (r"-E;--explain;text|\d", "--scan searches it"),
        ("--wildcard;*?", "--scan searches it"),
        ("--wildcard;a[b", "column 2: this [ is never closed"),
        ("--wildcard;a[z-a]", "column 3: this range runs backwards"),
        (r"--wildcard;a\", "column 2: nothing follows this backslash"),
        ("--errors;4;pattern", "at most 3"),
        ("--mismatches;2;éé", "more characters than"),
        (
            "--bool;--both-strands;ACGT",
            "neither strands nor an origin",
        ),
        ("-w;--scheme;tfhe;text", "tfhe"),
        ("-g;[a;text", "bad glob: unclosed character class"),
        ("--range;5..5;text", "holds no offset"),
        ("-C;1001;text", "the limit is 1000 lines"),
        ("-f;empty", "holds none"),
        ("-f;missing", "missing: "),
    ] {
        let args: Vec<&str> = ["search"].into_iter().chain(args.split(';')).collect();
        world.owner.run(&args).fails_with(cause);
    }
    for args in [
        "-E;--errors;1;a",
        "--bool;-f;two",
        "--top;1;-l;a",
        "--range;7;a",
    ] {
        let args: Vec<&str> = ["search"].into_iter().chain(args.split(';')).collect();
        assert_eq!(world.owner.run(&args).status, 2, "{args:?}");
    }
    assert_eq!(world.owner.count(&["--scan", "-E", r"\d"]), 3);
}

#[test]
fn each_limit_lies_where_it_is_stated() {
    let world = world_of(&[("a", "text\n")]);
    let collection = world.owner.library();
    let nested = |depth| format!("{}t{}", "(".repeat(depth), ")".repeat(depth));
    let many = |count| Query::any_of(vec!["text"; count]);
    let queries: [(usize, &dyn Fn(usize) -> Query); 7] = [
        (64, &|count| Query::boolean("t ".repeat(count))),
        (32, &|depth| Query::boolean(nested(depth))),
        (32, &|depth| Query::boolean("NOT ".repeat(depth) + "t")),
        (100, &|depth| Query::regex(nested(depth))),
        (4096, &|bytes| {
            Query::wildcard("t".to_owned() + &"*".repeat(bytes - 1))
        }),
        (100_000, &many),
        (256, &|count| many(count).errors(1)),
    ];
    for (limit, query) in queries {
        let count = |size| collection.count(&query(size).scan(true));
        assert!(count(limit).unwrap().count > 0, "{limit}");
        let error = count(limit + 1).unwrap_err().to_string();
        assert!(error.contains(&limit.to_string()), "{error}");
    }
    let huge = collection.search(&Query::regex("((text{100}){100}){100}"));
    assert!(matches!(huge, Err(Error::QueryTooLarge(_))));
    let inexact = collection.search(&Query::regex("text").errors(1));
    assert!(matches!(inexact, Err(Error::BadOptions(_))));
}
