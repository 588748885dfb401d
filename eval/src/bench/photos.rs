//! Getting one large original among many, in each layout.

use std::fs;

use anyhow::{Result, ensure};
use rand::Rng;

use super::{
    Bench, Row,
    product::{Device, Run},
    seeded, shuffled,
};
use crate::{corpus::Corpus, units::Unit};

const PHOTOS: usize = 300;
const PHOTO_BYTES: usize = 2_000_000;

pub fn run(bench: &Bench) -> Result<()> {
    let folder = bench.scratch()?;
    let (photos, mut photo, mut random) =
        (folder.path().join("photos"), vec![0; PHOTO_BYTES], seeded());
    fs::create_dir(&photos)?;
    for number in 1..=PHOTOS {
        random.fill_bytes(&mut photo);
        fs::write(photos.join(format!("{number}.jpg")), &photo)?;
    }
    let get = |device: &Device, number: usize| {
        let name = format!("photos/{number}.jpg");
        let run = device.run(&["get", &name])?;
        let photo = fs::read(folder.path().join(name))?;
        let is_right = run.stdout == String::from_utf8_lossy(&photo);
        ensure!(is_right, "`get` gave another file");
        Ok(run)
    };
    let corpus = Corpus::open(&photos)?;
    bench.attempt("the ordered layout", || ordered(bench, &corpus, get));

    let indexed = shuffled::index(bench, corpus)?;
    let (_server, device) = indexed.serve(&[])?;
    let run = get(&device, PHOTOS)?;
    let time = Row::time("the same in the shuffled layout", run.seconds);
    bench.add(time.relative_to("Y", bench.yardstick()).at_most(4.0));
    bench.add(Row::bytes("… bytes", run.bytes()).at_most(9e6));
    let requests = shuffled::on_a_bucket(bench, &indexed, &device, |device, link| {
        get(device, 1)?;
        Ok(link.requests() as f64)
    })?;
    bench.add(Row::new("… requests to a bucket", Unit::Count, requests).at_most(400.0));
    Ok(())
}

fn ordered(
    bench: &Bench,
    corpus: &Corpus,
    get: impl Fn(&Device, usize) -> Result<Run>,
) -> Result<()> {
    let indexed = bench.indexed_as_before(corpus.clone())?;
    let measure = |program| {
        let (server, device) = indexed.serve_by(program, &[])?;
        Ok::<_, anyhow::Error>((get(&device, PHOTOS)?, server.process.peak_memory()?))
    };
    let (before, peak_before) = measure(&bench.earlier)?;
    let (run, peak) = measure(&bench.program)?;
    let time = Row::time("`get` of 2 MB from 600 MB of photos", run.seconds);
    let time = time.relative_to("Y", bench.yardstick());
    bench.add(time.earlier(before.seconds).at_most(30.0));
    let bytes = Row::bytes("… bytes", run.bytes());
    bench.add((bytes.relative_to("the earlier program", before.bytes())).at_most(1.0));
    let peak = Row::bytes("… the server's peak memory", peak);
    bench.add(peak.earlier(peak_before).at_most(1e9));
    Ok(())
}
