//! What the routes answer.

use super::*;

#[tokio::test]
async fn answers_agree_with_a_plain_scan() {
    let (world, mut rng) = (World::served(), seeded(7));
    let (_process, mut agent) = start(&world.owner).await;
    let texts = ["a", "b/c", "d"].map(|doc| (doc.to_owned(), random_text(&mut rng, 40_000)));
    let model = Model(texts.into());
    let messages = model.0.iter().flat_map(|(doc, text)| {
        let (head, tail) = text.as_bytes().split_at(1001);
        [file(Some(name(doc)), head, false), file(None, tail, false)]
    });
    let messages = messages.chain([file(None, b"", true)]).collect();
    assert_eq!(add(&mut agent, messages).await.unwrap().added, 3);

    for match_case in [false, true, false] {
        let pattern = model.sample(&mut rng, 5);
        let expected = model.scan(&pattern, match_case);
        let query = literal(&pattern).map(|query| Query {
            match_case,
            ..query
        });
        assert_eq!(
            found(&all(agent.search(every_hit(query.clone())).await).await),
            expected
        );
        let counted = agent.count(CountRequest { query }).await.unwrap();
        assert_eq!(counted.into_inner().count, expected.len() as u64);
    }

    let replies = all(agent.search(every_hit(literal("a"))).await).await;
    let ends: Vec<bool> = replies.iter().map(|reply| reply.stats.is_some()).collect();
    assert!(matches!(ends[..], [false, .., true]), "{ends:?}");
    assert_eq!(
        found(&replies).len(),
        model
            .0
            .values()
            .map(|it| it.matches(['a', 'A']).count())
            .sum::<usize>()
    );

    let first = SearchRequest {
        query: literal("a"),
        ..SearchRequest::default()
    };
    let first = all(agent.search(first).await).await.remove(0);
    assert!(first.hits.len() == 10 && first.more && first.stats.unwrap().rounds > 0);
    let none = all(agent.search(every_hit(literal("absent"))).await).await;
    assert!(matches!(&none[..], [reply] if reply.hits.is_empty() && reply.stats.is_some()));

    let request = FindRequest {
        query: literal("語"),
        ..FindRequest::default()
    };
    let tallies = all(agent.find(request).await).await.remove(0).documents;
    let expected = model.0.iter().map(|(doc, text)| Tally {
        doc: Some(name(doc)),
        count: text.matches('語').count() as u64,
    });
    assert_eq!(tallies, expected.collect::<Vec<_>>());
}

#[tokio::test]
async fn every_kind_of_query_is_offered() {
    let world = World::served();
    let texts = [
        ("a.md", "one\nthe fox\nfoxes 42\n"),
        ("b.txt", "a fix\ndog dog\n"),
        ("list", "fox\nDog\n"),
    ];
    world.add(&Model(
        texts
            .map(|(doc, text)| (doc.to_owned(), text.to_owned()))
            .into(),
    ));
    let (_process, mut agent) = start(&world.owner).await;
    let fox = || query(Syntax::Literal, &["fox"]);
    let digits = || query(Syntax::Regex, &[r"\d+"]);
    let cases = [
        (query(Syntax::Regex, &["fox[e]s"]), "a.md:12"),
        (query(Syntax::Wildcard, &["a f?x"]), "b.txt:0"),
        (query(Syntax::Boolean, &["dog NOT fox"]), "b.txt:6 b.txt:10"),
        (query(Syntax::Literal, &["one", "fix"]), "a.md:0 b.txt:2"),
        (
            Query {
                tolerance: Some(Tolerance::Errors(1)),
                ..query(Syntax::Literal, &["te fox"])
            },
            "a.md:4",
        ),
        (
            Query {
                tolerance: Some(Tolerance::Mismatches(1)),
                ..fox()
            },
            "a.md:8 a.md:12 b.txt:2 list:0",
        ),
        (
            Query {
                whole_words: true,
                ..fox()
            },
            "a.md:8 list:0",
        ),
        (
            Query {
                globs: vec!["!*.md".into()],
                ..fox()
            },
            "list:0",
        ),
        (
            Query {
                start: Some(1),
                end: Some(12),
                ..fox()
            },
            "a.md:8",
        ),
        (
            Query {
                scan: true,
                ..digits()
            },
            "a.md:18",
        ),
    ];
    for (query, expected) in cases {
        let hits = found(&all(agent.search(every_hit(Some(query))).await).await);
        let places: Vec<_> = hits
            .iter()
            .map(|it| format!("{}:{}", it.doc, it.offset))
            .collect();
        assert_eq!(places.join(" "), expected);
    }
    refused(
        agent.search(every_hit(Some(digits()))).await,
        Code::FailedPrecondition,
        "scan",
    );
    let unclosed = every_hit(Some(query(Syntax::Boolean, &["a (b"])));
    refused(
        agent.search(unclosed).await,
        Code::InvalidArgument,
        "column",
    );

    let near = Query {
        tolerance: Some(Tolerance::Errors(1)),
        ..query(Syntax::Literal, &["zebra", "the fax"])
    };
    let request = SearchRequest {
        lines_before: 1,
        lines_after: 1,
        ..every_hit(Some(near))
    };
    let hit = all(agent.search(request).await)
        .await
        .remove(0)
        .hits
        .remove(0);
    assert_eq!((hit.pattern, hit.distance), (1, Some(1)));
    assert_eq!(
        [&hit.before[0].text, &hit.after[0].text],
        ["one", "foxes 42"]
    );

    let top = all(agent
        .find(FindRequest {
            query: literal("dog"),
            top: 1,
        })
        .await)
    .await;
    assert_eq!(
        top[0].documents,
        [Tally {
            doc: Some(name("b.txt")),
            count: 2
        }]
    );

    let request = MatchRequest {
        dictionary: Some(name("list")),
        data: b"foxes\nand a DOG".to_vec(),
        whole_words: true,
        ..MatchRequest::default()
    };
    let mentions = all(agent.r#match(request).await).await.remove(0).mentions;
    assert!(matches!(&mentions[..], [it] if it.entry == "Dog" && (it.line, it.offset) == (2, 12)));

    let call = Some(explain_request::Call::Search(every_hit(literal(
        &"a".repeat(17),
    ))));
    let plan = agent
        .explain(ExplainRequest { call })
        .await
        .unwrap()
        .into_inner();
    assert!(
        (plan.terms, plan.length_class) == (1, 32) && plan.may_grow,
        "{plan:?}"
    );
}

#[tokio::test]
async fn files_come_back_exactly_and_can_be_removed() {
    let world = World::served();
    let (_process, mut agent) = start(&world.owner).await;
    let mut large = vec![0; 1_200_000];
    // Contents that look like a message with many fields are still only contents.
    large.iter_mut().step_by(2).for_each(|byte| *byte = 0x7a);
    seeded(1).fill(&mut large[900_000..]);
    let odd = Name {
        text: "caf\u{fffd}".to_owned(),
        exact: b"caf\xe9".to_vec(),
    };
    let messages = vec![
        file(Some(odd.clone()), b"latte", false),
        file(Some(name("dir/large")), &large, false),
        file(Some(name("dir/empty")), b"", true),
    ];
    let changes = add(&mut agent, messages).await.unwrap();
    assert!(
        changes
            .notices
            .iter()
            .any(|it| it.doc == Some(name("dir/large")))
    );

    let listed = all(agent.list(ListRequest {}).await)
        .await
        .remove(0)
        .documents;
    let listed: Vec<_> = listed
        .into_iter()
        .map(|it| (it.doc.unwrap(), it.size))
        .collect();
    assert_eq!(
        listed,
        [
            (odd.clone(), 5),
            (name("dir/empty"), 0),
            (name("dir/large"), 1_200_000)
        ]
    );
    for ((doc, _), bytes) in listed.into_iter().zip([&b"latte"[..], b"", &large]) {
        let parts = get(&mut agent, doc).await;
        assert!(parts.last().unwrap().stats.is_some());
        assert!(
            parts
                .into_iter()
                .flat_map(|part| part.data)
                .eq(bytes.iter().copied())
        );
    }

    let remove = |docs: &[Name], recursive| RemoveRequest {
        docs: docs.to_vec(),
        recursive,
    };
    refused(
        agent.remove(remove(&[name("")], true)).await,
        Code::InvalidArgument,
        "name each",
    );
    refused(
        agent.remove(remove(&[odd.clone(), name("x")], false)).await,
        Code::NotFound,
        "x:",
    );
    let removed = agent
        .remove(remove(&[odd, name("dir")], true))
        .await
        .unwrap();
    assert_eq!(removed.into_inner().removed, 3);
    assert!(world.owner.names().is_empty());
}

#[tokio::test]
async fn replies_say_when_a_search_stopped_or_went_on() {
    let world = World::served();
    let page = format!("Word a\n{}", "-\n".repeat(1000));
    world.add(&Model(
        [("a".to_owned(), page.repeat(50) + "word z\n")].into(),
    ));
    let (_process, mut agent) = start(&world.owner).await;
    world.owner.ok(&["strict", "on"]);
    for strict in [None, Some(true), Some(false)] {
        let query = literal("word").map(|query| Query {
            match_case: true,
            strict,
            ..query
        });
        let search = SearchRequest {
            query: query.clone(),
            ..SearchRequest::default()
        };
        let find = FindRequest {
            query: query.clone(),
            top: 0,
        };
        let searched = all(agent.search(search).await).await.remove(0);
        let counted = agent.count(CountRequest { query }).await.unwrap();
        let has_stopped = strict != Some(false);
        for caveat in [searched.caveat, counted.into_inner().caveat] {
            let kind = caveat.unwrap().kind.unwrap();
            assert_eq!(matches!(kind, caveat::Kind::Unsettled(_)), has_stopped);
        }
        assert_eq!(searched.hits.is_empty(), has_stopped);
        let found = all(agent.find(find).await).await.remove(0);
        assert_eq!(found.caveat.is_some(), has_stopped);
    }
}

#[tokio::test]
async fn slides_and_gaps_are_reported() {
    let world = World::served();
    let slides = blindgrep_tests::documents::zip(&[
        ("ppt/presentation.xml", b"<presentation/>"),
        ("ppt/slides/slide1.xml", b"<p><t>kiosk</t></p>"),
    ]);
    world.write("a.pptx", slides);
    world.write("b.png", b"\x89PNG\0\0");
    world.owner.ok(&["add", "."]);
    let (_process, mut agent) = start(&world.owner).await;
    let reply = all(agent.search(every_hit(literal("kiosk"))).await)
        .await
        .remove(0);
    assert_eq!((reply.hits[0].slide, reply.hits[0].page), (1, 0));
    assert_eq!(reply.gaps.unwrap().unsearchable, 1);
}
