//! Sequence searches that seqkit has no counterpart for.

use crate::{commands::printed, world_of};

#[test]
fn the_minus_strand_is_found_once_in_dna_and_in_rna() {
    let world = world_of(&[("g.fa", ">dna\nCCGGCTTCCC\n>rna\nCCGGCUUCCC\n")]);
    for kind in [
        "-F",
        "-s",
        "-E",
        "--wildcard",
        "--degenerate",
        "--mismatches=1",
        "--errors=1",
    ] {
        assert_eq!(
            printed(
                &world,
                &format!("search;--both-strands;--bed;{kind};GAAGCC")
            ),
            "dna\t2\t8\tGAAGCC\t0\t-\nrna\t2\t8\tGAAGCC\t0\t-\n",
            "{kind}"
        );
    }
    assert_eq!(printed(&world, "count;--both-strands;GAAGCC"), "2\n");
}

#[test]
fn bases_that_mix_t_and_u_are_found_exactly_and_never_as_a_motif() {
    let world = world_of(&[("g.fa", ">si\nCCGCAUUTTCC\n>dna\nCCGCATTTTCC\n")]);
    let bed = |args: &str| printed(&world, &format!("search;--bed;{args}"));
    assert_eq!(bed("GCAUUTT"), "si\t2\t9\tGCAUUTT\t0\t+\n");
    // The index finds both records by the start of this motif.
    assert_eq!(
        bed("--degenerate;CCGCANNNN"),
        "dna\t0\t9\tCCGCANNNN\t0\t+\n"
    );
    let mixed = world.owner.run(&["search", "--degenerate", "GCAUUTT"]);
    mixed.fails_with("T or U, not both");
}

#[test]
fn a_hit_across_the_origin_is_shown_whole() {
    let fasta = format!(">ring\nTTCA{}GGAA\n", "C".repeat(9000));
    let world = world_of(&[("g.fa", &fasta), ("t", "TTCA GGAA")]);
    assert_eq!(
        printed(&world, "search;--circular;GAATTC"),
        format!("g.fa#ring:9005:{}GGAATTC\n", "C".repeat(19))
    );
    assert_eq!(
        printed(&world, "search;--circular;-oE;GA+T+"),
        "g.fa#ring:9005:GAATT\n"
    );
    assert_eq!(
        printed(&world, "count;--circular;--both-strands;GAATTC"),
        "2\n"
    );
    assert_eq!(world.owner.count(&["GAATTC"]), 0);
}

#[test]
fn genbank_gives_bases_and_annotations_and_bed_only_the_bases() {
    let genbank = "LOCUS       PX  14 bp\nVERSION     PX1.2\nORIGIN\n        1 ccccccgatt acac\n//\n\
                   LOCUS       PY\nCOMMENT     like gattaca\n//\n";
    let world = world_of(&[("p.gb", genbank), ("x.fa", ">r\nGATTACA<\n")]);
    assert_eq!(
        printed(&world, "search;gattaca;p.gb"),
        "p.gb:7:COMMENT     like gattaca\np.gb#PX1.2:6:ccccccgattacac\n"
    );
    assert_eq!(printed(&world, "get;p.gb"), genbank);
    let ran = world.owner.ok(&["search", "--bed", "GATTACA"]);
    assert_eq!(ran.stdout, "PX1.2\t6\t13\tGATTACA\t0\t+\n");
    assert!(
        ran.stderr
            .contains("leaves out the hits in p.gb and 1 more")
    );
    assert_eq!(
        world
            .owner
            .run(&["search", "--bed", "GATTACA", "x.fa"])
            .status,
        1
    );
    (world.owner.run(&["search", "--degenerate", "GAXT"])).fails_with("only the IUPAC codes");
}
