//! The folders under `binaries/`.

use std::env::consts::ARCH;

use super::description::Version;

/// The folders that may hold a library for this computer, the standard's own first.
pub fn own_folders(version: Version) -> Vec<String> {
    let tuple = format!("{ARCH}-linux");
    // FMI 2.0 has no name for ARM, so tools use either.
    match version {
        Version::Fmi2 if ARCH == "x86_64" => vec!["linux64".to_owned(), tuple],
        Version::Fmi2 => vec![tuple, "linux64".to_owned()],
        Version::Fmi3 => vec![tuple],
    }
}

/// Such as "Windows (win64)".
pub fn describe(folder: &str) -> String {
    let systems = [("darwin", "macOS"), ("win", "Windows"), ("linux", "Linux")];
    match systems.iter().find(|(part, _)| folder.contains(part)) {
        Some((_, system)) => format!("{system} ({folder})"),
        None => folder.to_owned(),
    }
}
