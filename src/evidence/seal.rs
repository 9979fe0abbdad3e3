//! SHA256SUMS: every file of a folder, as `sha256sum -c` reads it.

use std::collections::btree_map::{BTreeMap, Entry};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::can::hex;

pub const SUMS: &str = "SHA256SUMS";
pub const SIGNATURE: &str = "SHA256SUMS.sig";
const DEEPEST: usize = 64;

/// The hash of each file by its path from the folder; `None` for a link or anything else that is not a plain file.
pub type Listing = BTreeMap<String, Option<String>>;

pub fn sha256(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes)).to_lowercase()
}

pub fn hash_file(path: &Path) -> io::Result<String> {
    hash_into(File::open(path)?, &mut io::sink())
}

pub fn hash_into(mut file: impl Read, copy: &mut impl Write) -> io::Result<String> {
    let (mut hasher, mut chunk) = (Sha256::new(), vec![0; 1 << 18]);
    loop {
        match file.read(&mut chunk)? {
            0 => return Ok(hex(&hasher.finalize()).to_lowercase()),
            count => {
                hasher.update(&chunk[..count]);
                copy.write_all(&chunk[..count])?;
            }
        }
    }
}

/// Never follows a link, so it reads nothing outside the folder.
pub fn list(folder: &Path) -> io::Result<Listing> {
    complete(folder, Listing::new(), |_| true)
}

/// As `list`, but a file that `needs_its_hash` does not choose gets an empty one.
pub fn list_quickly(folder: &Path, needs_its_hash: fn(&str) -> bool) -> io::Result<Listing> {
    complete(folder, Listing::new(), needs_its_hash)
}

/// Adds the files that the listing lacks.
pub(super) fn complete(folder: &Path, mut listing: Listing, needs_its_hash: fn(&str) -> bool) -> io::Result<Listing> {
    fn walk(folder: &Path, prefix: &str, listing: &mut Listing, needs_its_hash: fn(&str) -> bool) -> io::Result<()> {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (name, kind) = (format!("{prefix}{}", entry.file_name().to_string_lossy()), entry.file_type()?);
            if kind.is_dir() && prefix.matches('/').count() < DEEPEST {
                walk(&entry.path(), &format!("{name}/"), listing, needs_its_hash)?;
            } else if let Entry::Vacant(unknown) = listing.entry(name) {
                let hash = || if needs_its_hash(unknown.key()) { hash_file(&entry.path()) } else { Ok(String::new()) };
                let hash = kind.is_file().then(hash).transpose()?;
                unknown.insert(hash);
            }
        }
        Ok(())
    }

    walk(folder, "", &mut listing, needs_its_hash)?;
    Ok(listing)
}

pub fn line(name: &str, hash: &str) -> String {
    format!("{hash}  {name}\n")
}

pub fn sums(folder: &Path, known: &Listing) -> io::Result<String> {
    Ok(complete(folder, known.clone(), |_| true)?
        .iter()
        .filter_map(|(name, hash)| Some(line(name, hash.as_ref()?)))
        .collect())
}

/// Where the folder and its SHA256SUMS disagree.
pub fn differences(sums: &[u8], mut listing: Listing) -> Vec<String> {
    listing.retain(|name, hash| hash.is_none() || (name != SUMS && name != SIGNATURE));
    let mut differences = Vec::new();
    for (index, line) in sums.split_inclusive(|byte| *byte == b'\n').enumerate() {
        let parts = str::from_utf8(line).ok().and_then(|line| line.strip_suffix('\n')?.split_once("  "));
        match parts.map(|(hash, name)| (hash, name, listing.remove(name))) {
            None => differences.push(format!("{SUMS}: line {} is not a hash and a name", index + 1)),
            Some((_, name, None)) => differences.push(format!("{name}: missing")),
            Some((_, name, Some(None))) => differences.push(format!("{name}: not a plain file")),
            Some((hash, name, Some(Some(own)))) if own != hash => differences.push(format!("{name}: changed")),
            Some(_) => {}
        }
    }
    differences.extend(listing.keys().map(|name| format!("{name}: not listed in {SUMS}")));
    differences
}
