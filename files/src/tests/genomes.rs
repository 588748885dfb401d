use super::*;

/// Each record as `id=bases`.
fn records(name: &str, text: &str) -> Vec<String> {
    let describe = |document: Extracted| {
        assert_eq!(document.form, Form::Bases);
        format!("{}={}", document.record.unwrap(), document.text)
    };
    documents(name, text.as_bytes())
        .into_iter()
        .map(describe)
        .collect()
}

#[test]
fn records_hold_their_bases_alone() {
    let fasta = "\n>chr1 first\nACGTac\ngtNN \n\n>empty\n>chr2\nTTGA";
    let fastq =
        "@chr1 first\nACGTac\ngtNN\n+chr1\n@IIIII\n+III\n@empty\n\n+\n\n@chr2\nTTGA\n+\n@@@@\n";
    for (name, text) in [
        ("a.FA", fasta),
        ("a.txt", fasta),
        ("a.fq", fastq),
        ("reads", fastq),
    ] {
        for line_end in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{}", text.replace('\n', line_end));
                assert_eq!(
                    records(name, &text),
                    ["chr1=ACGTacgtNN", "empty=", "chr2=TTGA"]
                );
            }
        }
    }
    assert_eq!(records("a.faa", ";old\n>p\nMKV LLE*\n"), ["p=MKVLLE*"]);
    let protein = "MKVLLEQRST".repeat(6);
    assert_eq!(
        records("a", &format!(">p\n{protein}\n")),
        [format!("p={protein}")]
    );
}

/// Each document as `id=text`, where comments and annotations have no id.
fn parts(name: &str, text: &str) -> Vec<String> {
    let describe = |it: Extracted| format!("{}={}", it.record.unwrap_or_default(), it.text);
    (documents(name, text.as_bytes()).into_iter().map(describe)).collect()
}

#[test]
fn comments_stay_searchable_beside_the_records() {
    for name in ["a.fa", "a"] {
        let found = parts(name, "\n# from the lab\n>r\nACGT\nACGT\n");
        assert_eq!(found, ["=\n# from the lab\n", "r=ACGTACGT"]);
    }
    let found = parts("a.fa", "Exported today\n>r\nAC\n# aside\nGT\n");
    assert_eq!(found, ["=Exported today\n\n\n# aside\n", "r=ACGT"]);
    assert_verbatim("a", "# Heading\n> quoted\nwords\n");
    assert_verbatim("a.fa", "ACGT\n");
}

#[test]
fn short_proteins_are_told_from_shouting() {
    assert_eq!(records("a.pep", ">p\nMKV\n"), ["p=MKV"]);
    let found = records("a.txt", ">sp|P1\nGIVEQCCTS\n>b\nFVNQHL*\n");
    assert_eq!(found, ["sp|P1=GIVEQCCTS", "b=FVNQHL*"]);
    for text in [
        ">sure?\nABSOLUTELY\n",
        "> well\nINTERESTING\n",
        ">pick\nRED\nGREEN\nPINK\n",
    ] {
        assert_verbatim("a.txt", text);
    }
}

#[test]
fn genbank_records_are_named_by_version_or_locus() {
    let text = "LOCUS  A 5 bp\nVERSION  X1.2 GI:7\nORIGIN  \n   1 acg ta\n//\nLOCUS  B\nORIGIN\n1 ggc\n4 c\n//\n";
    let prose = "=LOCUS  A 5 bp\nVERSION  X1.2 GI:7\nORIGIN  \n\n//\nLOCUS  B\nORIGIN\n\n\n//\n";
    for (name, line_end) in [("a.gb", "\n"), ("a", "\r\n")] {
        let found = parts(name, &text.replace('\n', line_end));
        assert_eq!(found, [prose, "X1.2=acgta", "B=ggcc"]);
    }
    assert_verbatim("a.gb", "LOCUS  A\nCONTIG  join(B:1..9)\n//\n");
    let broken = notice_of("a.gb", b"LOCUS  A\nORIGIN\n1 ac<gt\n//\n");
    assert_eq!(broken, Some(FileNotice::MalformedSequences));
}

#[test]
fn ids_are_made_unique() {
    let found = records("a.fa", ">a\nA\n>a~2\nC\n>a x\nG\n>\nT\n>a~3\nN\n");
    assert_eq!(found, ["a=A", "a~2=C", "a~3=G", "4=T", "a~3~2=N"]);
}

#[test]
fn prose_stays_text() {
    for text in [
        "> quoted\nand a reply\n",
        "> Well?\ncat\n",
        ">a\n>b\n",
        "> list\napples\noranges\n",
        "@echo off\nexit\n",
        "@bob\nyes\n+1\nfoo\n",
        "; comment\n",
    ] {
        assert_verbatim("a.txt", text);
    }
}

#[test]
fn broken_records_are_searched_as_text_with_a_notice() {
    for (name, text) in [("a.fq", "@r\nACGT\n+\nII"), ("a.fa", ">r\nAC<b>GT\n")] {
        assert_eq!(text_of(name, text.as_bytes()), text);
        assert_eq!(
            notice_of(name, text.as_bytes()),
            Some(FileNotice::MalformedSequences)
        );
    }
}

#[test]
fn reverse_complements_follow_iupac() {
    assert_eq!(reverse_complement("AAcgTN").unwrap(), "NAcgTT");
    assert_eq!(reverse_complement("RYKMBVDHSW").unwrap(), "WSDHBVKMRY");
    assert_eq!(reverse_complement("AUGc").unwrap(), "gCAU");
    assert_eq!(reverse_complement("hello"), None);
}
