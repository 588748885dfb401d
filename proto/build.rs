//! Compiles the `.proto` files with `protox`, so that the build needs no `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

const AGENT: &str = "blindgrep/agent/v1/agent.proto";

const FILES: &[&str] = &[
    AGENT,
    "blindgrep/v1/cluster.proto",
    "blindgrep/v1/head.proto",
    "blindgrep/v1/piles.proto",
    "blindgrep/v1/shuffled.proto",
    "blindgrep/v1/store.proto",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=release");
    let descriptors = protox::compile(FILES, ["proto"])?;
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // The bounded codec would mistake some plaintext files for messages with too many fields.
    let (mut agent, mut descriptors) = (descriptors.clone(), descriptors);
    (agent.file).retain(|file| file.package() == "blindgrep.agent.v1");
    (descriptors.file).retain(|file| file.package() == "blindgrep.v1");
    tonic_prost_build::configure().compile_fds(agent)?;
    tonic_prost_build::configure()
        .bytes(".blindgrep.v1")
        .codec_path("crate::codec::Codec")
        .compile_fds(descriptors)?;

    let release = out_dir.join("release");
    fs::create_dir_all(&release)?;
    tonic_prost_build::configure()
        .out_dir(release)
        .compile_fds(protox::compile([AGENT], ["release"])?)?;
    Ok(())
}
