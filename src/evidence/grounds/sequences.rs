//! Whether a run's sequences are those that a release ships.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::evidence::releases::EARLIER_RELEASES;
use crate::evidence::seal::sha256;
use crate::plan::Plan;
use crate::plan::input::{Files, Problems};
use crate::plan::sequence::{SEQUENCES, SHARED, Sequence};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SequenceUsed {
    /// The first part of the ids of its cases.
    pub name: String,
    /// The SHA-256 of the file and of every file that it includes, by their paths from its folder.
    pub files: BTreeMap<String, String>,
    /// Its parameters that `--set` changed, with their values.
    pub changed: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    Shipped,
    EarlierRelease(&'static str),
    /// Written or edited by the lab.
    Own,
}

impl SequenceUsed {
    pub fn provenance(&self) -> Provenance {
        let is_shipped = |(path, hash): (&String, &String)| {
            let shipped =
                SEQUENCES.iter().chain(SHARED).find(|(shipped, _)| shipped.strip_prefix("sequences/") == Some(path));
            shipped.is_some_and(|(_, text)| sha256(text.as_bytes()) == *hash)
        };
        if self.files.iter().all(is_shipped) {
            return Provenance::Shipped;
        }
        let has_all = |files: &[(&str, &str)]| self.files.iter().all(|(path, hash)| files.contains(&(path, hash)));
        let earlier = EARLIER_RELEASES.iter().find(|release| has_all(release.sequences));
        earlier.map_or(Provenance::Own, |release| Provenance::EarlierRelease(release.version))
    }
}

/// With `..` worked out by its text, where it can be.
fn from_folder(path: &Path, folder: &Path) -> String {
    let mut relative = PathBuf::new();
    for part in path.strip_prefix(folder).unwrap_or(path).components() {
        if part == Component::ParentDir && relative.file_name().is_some() {
            relative.pop();
        } else {
            relative.push(part);
        }
    }
    relative.to_string_lossy().into_owned()
}

/// Reads the sequence again by itself, to see which of the run's files it opens.
fn used(plan: &Plan, path: &Path) -> Option<SequenceUsed> {
    let mut files = Files::only(plan.inputs.iter().map(|source| (source.path.clone(), source.bytes.clone())).collect());
    let source = files.open(path).ok()?;
    let sequence = Sequence::read(&source, &mut files, &Problems::default())?;
    let folder = source.path.parent()?;
    let mut hashes = BTreeMap::new();
    for file in files.into_opened() {
        let (name, hash) = (from_folder(&file.path, folder), sha256(&file.bytes));
        // Through a link, one tidied path can stand for two files.
        let is_taken = hashes.get(&name).is_some_and(|other| *other != hash);
        hashes.insert(if is_taken { file.path.to_string_lossy().into_owned() } else { name }, hash);
    }
    let a_case = plan.cases.iter().find(|case| case.place.source.path == source.path);
    let has_parameter = |name: &String| sequence.parameters.iter().any(|(key, _)| key.name() == name);
    Some(SequenceUsed {
        name: a_case.map_or(sequence.name.as_str(), |case| case.id.sequence()).to_owned(),
        files: hashes,
        changed: plan.request.parameters.iter().filter(|(name, _)| has_parameter(name)).cloned().collect(),
    })
}

pub(super) fn of(plan: &Plan) -> Vec<SequenceUsed> {
    plan.request.sequences.iter().filter_map(|path| used(plan, path)).collect()
}
