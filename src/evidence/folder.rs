use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::seal::{self, Listing, sha256};
use super::stamp::timestamp;
use crate::plan::input::Source;
use crate::units::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    /// As the run opened it.
    pub path: PathBuf,
    /// The copy, from the run folder.
    pub stored: String,
    pub sha256: String,
    /// A bus log that was judged, which is no part of the plan.
    pub is_log: bool,
}

impl Input {
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}

/// A folder in which files are only ever created, never overwritten.
pub struct RunFolder {
    pub path: PathBuf,
    /// The hashes of large files, taken as they were copied.
    hashed: Listing,
}

/// The absolute path, with `..` worked out by its text.
fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in std::path::absolute(path).unwrap_or(path.to_owned()).components() {
        if part != Component::ParentDir {
            tidy.push(part);
        } else {
            tidy.pop();
        }
    }
    tidy
}

impl RunFolder {
    /// A folder that may already hold files.
    pub fn existing(path: &Path) -> RunFolder {
        RunFolder { path: path.to_owned(), hashed: Listing::new() }
    }

    /// The folder must be new or empty.
    pub fn at(path: &Path) -> io::Result<RunFolder> {
        fs::create_dir_all(path)?;
        if fs::read_dir(path)?.next().is_some() {
            return Err(io::Error::new(
                ErrorKind::DirectoryNotEmpty,
                "it is not empty, and nothing is ever overwritten",
            ));
        }
        Ok(RunFolder::existing(path))
    }

    /// Such as `reports/2026-12-20T061500Z-failure_detection`.
    pub fn dated(parent: &Path, now: Time, name: &str) -> io::Result<RunFolder> {
        fs::create_dir_all(parent)?;
        let stem = format!("{}-{name}", timestamp(now).replace(':', ""));
        let mut path = parent.join(&stem);
        for number in 2.. {
            match fs::create_dir(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    path = parent.join(format!("{stem}-{number}"))
                }
                other => {
                    other?;
                    break;
                }
            }
        }
        Ok(RunFolder::existing(&path))
    }

    /// Makes a new file, and names it in any error.
    pub fn create<T>(&self, name: &str, fill: impl FnOnce(File) -> io::Result<T>) -> io::Result<T> {
        let path = self.path.join(name);
        let written =
            fs::create_dir_all(path.parent().unwrap_or(&self.path)).and_then(|()| fill(File::create_new(&path)?));
        written.map_err(|error| io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display())))
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.create(name, |mut file| file.write_all(bytes))
    }

    /// Copies the first `size` bytes of a file, and gives their hash.
    pub fn copy(&mut self, from: &Path, size: u64, name: &str) -> io::Result<String> {
        let original = File::open(from)?.take(size);
        let hash = self.create(name, |mut file| seal::hash_into(original, &mut file))?;
        self.hashed.insert(name.to_owned(), Some(hash.clone()));
        Ok(hash)
    }

    /// Puts the files and their names on the disk, so that they outlast a power cut.
    pub fn sync(&self) -> io::Result<()> {
        fn sync(path: &Path) -> io::Result<()> {
            if path.is_dir() {
                fs::read_dir(path)?.try_for_each(|entry| sync(&entry?.path()))?;
            }
            File::open(path)?.sync_all()
        }
        sync(&self.path)
    }

    pub fn write_json(&self, name: &str, value: &impl Serialize) -> io::Result<()> {
        self.write(name, (serde_json::to_string_pretty(value)? + "\n").as_bytes())
    }

    /// The same folder, which will not read its present files again when it is sealed.
    pub fn hashed_so_far(&self) -> io::Result<RunFolder> {
        Ok(RunFolder { path: self.path.clone(), hashed: seal::complete(&self.path, self.hashed.clone(), |_| true)? })
    }

    /// Writes SHA256SUMS. Nothing may be added afterwards.
    pub fn seal(&self) -> io::Result<()> {
        self.write(seal::SUMS, seal::sums(&self.path, &self.hashed)?.as_bytes())
    }

    /// Copies the files into `inputs/`, laid out as they lie below the folder that they have in common.
    pub fn store_inputs(&self, sources: &[Arc<Source>]) -> io::Result<Vec<Input>> {
        let own: Vec<PathBuf> =
            sources.iter().filter(|source| !source.built_in).map(|source| tidy(&source.path)).collect();
        let mut ancestors = own.first().into_iter().flat_map(|first| first.ancestors().skip(1));
        let common = ancestors.find(|folder| own.iter().all(|path| path.starts_with(folder))).unwrap_or(Path::new("/"));
        let mut inputs: Vec<Input> = Vec::new();
        for source in sources {
            let path = if source.built_in { source.path.clone() } else { tidy(&source.path) };
            let name = path
                .strip_prefix(common)
                .unwrap_or(&path)
                .to_string_lossy()
                .replace(|c: char| c.is_control() || c == '\\', "_");
            let (mut stored, sha256) = (format!("inputs/{name}"), sha256(&source.bytes));
            // Through a link, one tidied path can stand for two files.
            if inputs.iter().any(|other| other.stored == stored && other.sha256 != sha256) {
                stored = format!("inputs/{}/{name}", &sha256[..8]);
            }
            if inputs.iter().all(|other| other.stored != stored) {
                self.write(&stored, &source.bytes)?;
            }
            inputs.push(Input { path: source.path.clone(), stored, sha256, is_log: false });
        }
        Ok(inputs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_ever_overwritten() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = RunFolder::at(scratch.path()).unwrap();
        folder.write("a/b", b"first").unwrap();
        assert_eq!(folder.write("a/b", b"second").unwrap_err().kind(), ErrorKind::AlreadyExists);
        assert_eq!(RunFolder::at(scratch.path()).err().unwrap().kind(), ErrorKind::DirectoryNotEmpty);
        assert_eq!(fs::read(scratch.path().join("a/b")).unwrap(), b"first");
    }

    #[test]
    fn runs_of_the_same_second_get_their_own_folders() {
        let scratch = tempfile::tempdir().unwrap();
        let names = [(); 2].map(|()| RunFolder::dated(scratch.path(), Time::ZERO, "run").unwrap().path);
        assert_eq!(names, ["1970-01-01T000000Z-run", "1970-01-01T000000Z-run-2"].map(|name| scratch.path().join(name)));
    }
}
