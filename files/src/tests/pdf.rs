use super::*;

fn page(commands: &str) -> String {
    text_of("a.pdf", &fixtures::pdf(&[commands], "", ""))
}

/// Lines of Helvetica, one under another. An empty one leaves a gap.
fn printed(lines: &[&str]) -> String {
    let lines: String = lines.iter().map(|line| format!("({line}) ' ")).collect();
    format!("BT /F 10 Tf 12 TL 70 700 Td {lines} ET ")
}

fn hex(text: &str) -> String {
    text.encode_utf16()
        .map(|unit| format!("{unit:04x}"))
        .collect()
}

/// `text` from left to right, in glyphs that are 10 wide.
fn at(x: i32, y: i32, text: &str) -> String {
    format!("BT /U 10 Tf {x} {y} Td <{}> Tj ET ", hex(text))
}

fn replaced(actual: &str, commands: &str) -> String {
    format!(
        "/Span << /ActualText <feff{}> >> BDC {commands} EMC ",
        hex(actual)
    )
}

pub fn every_trick() -> String {
    let wrapped = printed(&["The board approved the full reim-", "bursement of fees."]);
    let hebrew = at(70, 600, "(12) םולש");
    let column = at(70, 500, "日") + &at(70, 490, "本");
    wrapped + &hebrew + &column + &replaced("हि", &at(70, 400, "िह´"))
}

#[test]
fn the_lines_of_a_paragraph_are_joined() {
    let lines = [
        "Allotment rules",
        "Every holder shall return the borrowed green",
        "wheelbarrow to the shed that is kept by Mrs",
        "Olsen before dusk, or else tell her about it.",
        "Thank you.",
        "The next paragraph starts here and goes on",
        "",
        "A heading",
    ];
    let expected = format!(
        "{}\n{}\n{}\n{}\n",
        lines[0],
        lines[1..5].join(" "),
        lines[5],
        lines[7]
    );
    assert_eq!(page(&printed(&lines)), expected);
    let (foot, head) = (
        "it goes on from the foot of one column",
        "to the head of the next column",
    );
    let columns = format!("BT /F 10 Tf 70 100 Td ({foot}) Tj 250 600 Td ({head}) Tj ET");
    assert_eq!(page(&columns), format!("{foot} {head}\n"));
    assert_eq!(
        page(&(at(70, 700, "入金の方") + &at(70, 685, "法は"))),
        "入金の方法は\n"
    );
}

#[test]
fn lines_that_are_drawn_by_turns_are_told_apart() {
    let pieces = [
        (70, 700, "Big"),
        (70, 650, "Small"),
        (104, 700, "Text"),
        (124, 650, "Text"),
    ];
    let commands = pieces.map(|(x, y, text)| at(x, y, text)).concat();
    assert_eq!(page(&commands), "Big Text\nSmall Text\n");
}

#[test]
fn the_rows_of_a_table_stay_apart() {
    let row = |y, item| at(70, y, item) + &at(300, y, "12");
    assert_eq!(
        page(&(row(700, "nails") + &row(688, "screws"))),
        "nails 12\nscrews 12\n"
    );
}

#[test]
fn a_hyphen_at_the_end_of_a_line_stays_only_if_the_word_has_it() {
    for (head, tail, joined) in [
        ("reim-", "bursement", "reimbursement"),
        ("REIM-", "BURSEMENT", "REIMBURSEMENT"),
        ("well-", "known", "well-known"),
        ("Anglo-", "Saxon", "Anglo-Saxon"),
        ("pages 10-", "12", "pages 10-12"),
        ("pre-", "and post-war", "pre- and post-war"),
        ("co-op or co-", "op", "co-op or co-op"),
        ("selfless or self-", "less", "selfless or selfless"),
    ] {
        assert_eq!(page(&printed(&[head, tail])), format!("{joined}\n"));
    }
}

#[test]
fn actual_text_replaces_what_is_drawn() {
    let syllable = replaced(
        "हि",
        &format!("/P BMC {} EMC {}", at(70, 700, "ि"), at(80, 700, "ह")),
    );
    assert_eq!(page(&(syllable + &at(90, 700, "न्दी"))), "हिन्दी\n");
    assert_eq!(page(&replaced("a logo", "0 0 9 9 re f")), "a logo\n");
}

#[test]
fn hebrew_and_arabic_come_in_reading_order() {
    assert_eq!(
        page(&at(70, 700, ".(םלוע) PDF 120 םולש")),
        "שלום PDF 120 (עולם).\n"
    );
    assert_eq!(page(&at(70, 700, "םלוע 120 םולש")), "שלום 120 עולם\n");
    let drawn_from_the_right = at(100, 700, "ש") + &at(90, 700, "ל") + &at(70, 700, "םו");
    assert_eq!(page(&drawn_from_the_right), "שלום\n");
    assert_eq!(page(&at(70, 700, "\u{fee1}\u{fefc}\u{feb3}")), "سلام\n");
    assert_eq!(
        page(&at(70, 700, "they say םולש to us")),
        "they say שלום to us\n"
    );
}

#[test]
fn vertical_japanese_is_read_down_and_leftwards() {
    let column = |x, text| format!("BT /V 10 Tf {x} 700 Td <{}> Tj ET ", hex(text));
    let stack = |x, text: &str| -> String {
        let letters = (0..).zip(text.chars());
        letters
            .map(|(row, c)| at(x, 700 - 10 * row, &c.to_string()))
            .collect()
    };
    for commands in [
        column(300, "わたくしと") + &column(285, "いふ現象︒"),
        column(285, "いふ現象。") + &column(300, "わたくしと"),
        stack(300, "わたくしと") + &stack(285, "いふ現象。"),
    ] {
        assert_eq!(page(&commands), "わたくしといふ現象。\n");
    }
}

#[test]
fn readings_do_not_split_their_sentence() {
    let reading = |x, text| at(x, 709, text).replace("10 Tf", "5 Tf");
    let commands = [
        reading(70, "くん"),
        at(70, 700, "君"),
        reading(80, "し"),
        at(80, 700, "子は"),
    ];
    assert_eq!(page(&commands.concat()), "君子は\nくんし\n");
}

#[test]
fn spaces_follow_the_gaps_between_letters() {
    for commands in [
        "3 Tc (WARRANTY CARD) Tj",
        "3 Tc [(WARRANTY) -300 (CARD)] TJ",
        "-0.6 Tc [(WARRANTY) -160 (CARD)] TJ",
        "60 0 Td (CARD) Tj -65 0 Td (WARRANTY) Tj",
    ] {
        assert_eq!(
            page(&format!("BT /F 10 Tf {commands} ET")),
            "WARRANTY CARD\n",
            "{commands}"
        );
    }
}

#[test]
fn a_word_of_one_letter_is_not_taken_for_spaced_out_text() {
    for commands in [
        "[(this is) -300 (a) -300 (b) -300 (word)] TJ",
        "[(this) -300 (is) -300 (a) -300 (b) -300 (word)] TJ",
        "(this i) Tj 3 Tc (sabw) Tj 0 Tc [300 (ord)] TJ",
    ] {
        let text = page(&format!("BT /F 10 Tf {commands} ET"));
        assert_eq!(text, "this is a b word\n", "{commands}");
    }
}

#[test]
fn overprinted_text_is_read_once() {
    let word = "BT /F 10 Tf 70 700 Td (fill all) Tj ET ";
    assert_eq!(
        page(&format!("{word} {} 1 0 0 1 .4 .2 cm {word}", at(9, 9, "x"))),
        "fill all\nx\n"
    );
    assert_eq!(
        page("BT /F 10 Tf [(a) 530 (al) 200 (ll) 200 (l)] TJ ET"),
        "all\n"
    );
}

#[test]
fn accents_find_their_letters() {
    assert_eq!(
        page(&(at(70, 700, "cafe noir") + &at(100, 701, "´"))),
        "café noir\n"
    );
    assert_eq!(page(&(at(70, 702, "¨") + &at(70, 700, "Uber"))), "Über\n");
    assert_eq!(
        page(&(at(70, 700, "ca va") + &at(70, 700, "\u{327}"))),
        "ça va\n"
    );
}

#[test]
fn radicals_become_the_ideographs_that_they_look_like() {
    assert_eq!(
        page(&at(70, 700, "⼊⾦の⽅法⻄\u{e0100}")),
        "入金の方法西\n"
    );
}

#[test]
fn comments_and_form_values_are_read() {
    let annotations = format!(
        "%% /Annots [<< /Subtype /Text /Contents <feff{}> >> << /Subtype /Popup /Contents (twin) >> \
         << /Subtype /Widget /Parent << /V (Alice \\215A\\216) >> >> \
         << /Subtype /Widget /V (2) /Opt [[(1) (red)] [(2) (green)]] >> \
         << /Subtype /Widget /V (shown) /AP << >> >> << /Subtype /Widget /Ff 8192 /V (secret) >>]",
        hex("долина")
    );
    assert_eq!(
        page(&(printed(&["shown"]) + &annotations)),
        "shown\nдолина\nAlice “A”\ngreen\n"
    );
}

#[test]
fn pages_that_are_only_pictures_are_named() {
    let picture =
        |size| format!("q {size} 0 0 {size} 0 0 cm BI /W 2 /H 2 /BPC 8 /CS /G ID abcd EI Q ");
    let (scan, stamp) = (picture(600), printed(&["3"]));
    let pages = [
        &(picture(50) + &stamp),
        &scan,
        &(scan.clone() + &stamp),
        "",
        &scan,
    ];
    let notice = notice_of("a.pdf", &fixtures::pdf(&pages, "", "")).unwrap();
    assert!(
        notice
            .to_string()
            .starts_with("pages 2-3, 5 of 5 have only pictures"),
        "{notice}"
    );
}
