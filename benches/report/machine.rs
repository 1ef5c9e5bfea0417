//! What the figures were measured on, and against.

use std::fs;
use std::process::Command;

use crate::report::{Outcome, Report, in_project};

const PEERS: [&str; 14] = [
    "parking_lot",
    "spin",
    "crossbeam-utils",
    "arc-swap",
    "dashmap",
    "scc",
    "papaya",
    "foldhash",
    "tokio",
    "async-lock",
    "futures",
    "asyncband",
    "saa",
    "xutex",
];

pub fn hardware() -> Outcome<String> {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name| {
        let mut pairs = cpuinfo.lines().filter_map(|line| line.split_once(':'));
        pairs.find(|(key, _)| key.trim() == name).map_or("unknown", |(_, value)| value.trim())
    };
    let virtualised =
        if field("flags").contains("hypervisor") { ", in a virtual machine" } else { "" };
    Ok(format!(
        "{} cores of an {} (family {}, model {}){virtualised}, {} on {}",
        std::thread::available_parallelism()?,
        field("model name"),
        field("cpu family"),
        field("model"),
        std::env::consts::OS,
        std::env::consts::ARCH,
    ))
}

pub fn describe(report: &mut Report) -> Outcome {
    let rustc = String::from_utf8(Command::new("rustc").arg("--version").output()?.stdout)?;
    let lockfile = fs::read_to_string(in_project("Cargo.lock"))?;
    let version = |peer| {
        let (_, rest) = lockfile.rsplit_once(&format!("name = \"{peer}\"\nversion = \""))?;
        Some(format!("{peer} {}", rest.split('"').next()?))
    };
    let text = format!(
        "- Machine: {}.\n- Compiler and `std`: Rust {}.\n- Peers: {}.",
        hardware()?,
        rustc.split(' ').nth(1).unwrap_or("unknown"),
        Vec::from_iter(PEERS.into_iter().filter_map(version)).join(", "),
    );
    report.write("machine", &text)
}
