//! `src/generated` is what the `.proto` files compile to.
//!
//! It is checked in so that users need not build a compiler for them. To bring it up to date:
//! `BLINDGREP_REGENERATE=1 cargo test --workspace --test generated`.

#![allow(clippy::unwrap_used)] // A test that cannot set itself up has failed.

use std::{collections::BTreeMap, env, ffi::OsString, fs, path::Path};

use prost::Message;

const GENERATED: &str = "src/generated";

const AGENT: &str = "blindgrep/agent/v1/agent.proto";

const FILES: &[&str] = &[
    AGENT,
    "blindgrep/v1/cluster.proto",
    "blindgrep/v1/head.proto",
    "blindgrep/v1/piles.proto",
    "blindgrep/v1/shuffled.proto",
    "blindgrep/v1/store.proto",
];

fn generate(folder: &Path) {
    let generator = || tonic_prost_build::configure().out_dir(folder);
    let agent_code = folder.join("blindgrep.agent.v1.rs");

    let released = protox::compile([AGENT], ["release"]).unwrap();
    generator().compile_fds(released).unwrap();
    fs::rename(agent_code, folder.join("blindgrep.agent.v1.release.rs")).unwrap();

    let all = protox::compile(FILES, ["proto"]).unwrap();
    fs::write(folder.join("descriptors.bin"), all.encode_to_vec()).unwrap();
    let package = |name: &str| {
        let mut only = all.clone();
        only.file.retain(|file| file.package() == name);
        only
    };
    // The bounded codec would mistake some plaintext files for messages with too many fields.
    (generator().compile_fds(package("blindgrep.agent.v1"))).unwrap();
    generator()
        .bytes(".blindgrep.v1")
        .codec_path("crate::codec::Codec")
        .compile_fds(package("blindgrep.v1"))
        .unwrap();
}

fn contents(folder: &Path) -> BTreeMap<OsString, Vec<u8>> {
    let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
    (files.map(|it| (it.file_name(), fs::read(it.path()).unwrap()))).collect()
}

#[test]
fn the_checked_in_code_is_current() {
    if env::var_os("BLINDGREP_REGENERATE").is_some() {
        generate(Path::new(GENERATED));
    }
    let fresh = tempfile::tempdir().unwrap();
    generate(fresh.path());
    assert!(
        contents(fresh.path()) == contents(Path::new(GENERATED)),
        "{GENERATED} is out of date: run this test with BLINDGREP_REGENERATE=1"
    );
}
