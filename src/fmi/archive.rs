//! The ZIP file of an FMU. No size that it states is believed, and no member leaves the folder.

use std::fs::{self, OpenOptions};
use std::io::{self, Cursor, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use zip::ZipArchive;

const MIB: u64 = 1 << 20;
const LARGEST_XML: u64 = 256 * MIB;
const DEEPEST_FOLDER: usize = 64;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub members: usize,
    /// Of all members together, once unpacked.
    pub bytes: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { members: 50_000, bytes: 2048 * MIB }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ArchiveError {
    #[error("it is not a ZIP archive, as an FMU is: {0}")]
    NotZip(zip::result::ZipError),
    #[error("it is a pointer of Git LFS, and not the FMU itself; run `git lfs pull`")]
    LfsPointer,
    #[error("it has {count} members, and the limit is {limit}")]
    TooMany { count: usize, limit: usize },
    #[error("with `{member}` it unpacks to more than the limit of {} MiB", .limit / MIB)]
    TooLarge { member: String, limit: u64 },
    #[error("its member `{}` would lie outside the FMU's folder", .0.escape_debug())]
    Outside(String),
    #[error("its member `{0}` is more than {DEEPEST_FOLDER} folders deep")]
    TooDeep(String),
    #[error("its member `{0}` is a symbolic link; pack the file itself")]
    Link(String),
    #[error("it has two members named `{0}`")]
    Twice(String),
    #[error("its member `{member}` cannot be unpacked: {cause}")]
    Member { member: String, cause: io::Error },
}

struct Member {
    /// With `/` between its parts, none of which is empty, `.` or `..`.
    path: String,
    index: usize,
    is_folder: bool,
    is_executable: bool,
}

pub struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    members: Vec<Member>,
}

/// Tools on Windows write `\`, and some begin with `./`.
fn path_inside(name: &str) -> Result<String, ArchiveError> {
    let parts: Vec<&str> = name.split(['/', '\\']).filter(|part| !["", "."].contains(part)).collect();
    let has_drive = parts.first().is_some_and(|first| first.ends_with(':'));
    if name.starts_with(['/', '\\']) || has_drive || name.contains('\0') || parts.contains(&"..") {
        return Err(ArchiveError::Outside(name.to_owned()));
    }
    if parts.len() > DEEPEST_FOLDER {
        return Err(ArchiveError::TooDeep(name.to_owned()));
    }
    Ok(parts.join("/"))
}

impl<'a> Archive<'a> {
    /// Refuses all that the archive's directory shows to be wrong.
    pub fn open(bytes: &'a [u8], limits: Limits) -> Result<Archive<'a>, ArchiveError> {
        if bytes.starts_with(b"version https://git-lfs") {
            return Err(ArchiveError::LfsPointer);
        }
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(ArchiveError::NotZip)?;
        if zip.len() > limits.members {
            return Err(ArchiveError::TooMany { count: zip.len(), limit: limits.members });
        }
        let mut members = Vec::new();
        let mut total = 0_u64;
        for index in 0..zip.len() {
            let file = zip.by_index_raw(index).map_err(ArchiveError::NotZip)?;
            let name = String::from_utf8_lossy(file.name_raw()).into_owned();
            let path = path_inside(&name)?;
            if file.is_symlink() {
                return Err(ArchiveError::Link(path));
            }
            total = total.saturating_add(file.size());
            if total > limits.bytes {
                return Err(ArchiveError::TooLarge { member: path, limit: limits.bytes });
            }
            let is_folder = name.ends_with(['/', '\\']) || path.is_empty();
            let is_executable = file.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
            members.push(Member { path, index, is_folder, is_executable });
        }
        members.sort_by(|a, b| a.path.cmp(&b.path));
        if let Some(pair) = members.windows(2).find(|pair| pair[0].path == pair[1].path && !pair[0].is_folder) {
            return Err(ArchiveError::Twice(pair[0].path.clone()));
        }
        Ok(Archive { zip, members })
    }

    /// In alphabetical order.
    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.members.iter().filter(|member| !member.is_folder).map(|member| member.path.as_str())
    }

    /// The content of a text file, if there is one at this path.
    pub fn read(&mut self, path: &str) -> Result<Option<Vec<u8>>, ArchiveError> {
        let Some(member) = self.members.iter().find(|member| member.path == path) else { return Ok(None) };
        let mut bytes = Vec::new();
        if copy(&mut self.zip, member, LARGEST_XML, &mut bytes)? > LARGEST_XML {
            return Err(ArchiveError::TooLarge { member: path.to_owned(), limit: LARGEST_XML });
        }
        Ok(Some(bytes))
    }
}

impl Member {
    fn failed(&self, cause: impl Into<io::Error>) -> ArchiveError {
        ArchiveError::Member { member: self.path.clone(), cause: cause.into() }
    }
}

/// Copies at most one byte more than `room`, and says how many.
fn copy(
    zip: &mut ZipArchive<Cursor<&[u8]>>,
    member: &Member,
    room: u64,
    to: &mut impl io::Write,
) -> Result<u64, ArchiveError> {
    let file = zip.by_index(member.index).map_err(|cause| member.failed(cause))?;
    io::copy(&mut file.take(room.saturating_add(1)), to).map_err(|cause| member.failed(cause))
}

/// Unpacks all members into an empty folder. After an error the caller removes the folder.
pub fn unpack(bytes: &[u8], folder: &Path, limits: Limits) -> Result<(), ArchiveError> {
    let Archive { mut zip, members } = Archive::open(bytes, limits)?;
    let mut room = limits.bytes;
    for member in &members {
        let path = folder.join(&member.path);
        let parent = if member.is_folder { &path } else { path.parent().unwrap_or(folder) };
        fs::create_dir_all(parent).map_err(|cause| member.failed(cause))?;
        if member.is_folder {
            continue;
        }
        let mode = if member.is_executable { 0o700 } else { 0o600 };
        let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&path);
        let written = copy(&mut zip, member, room, &mut file.map_err(|cause| member.failed(cause))?)?;
        let too_large = || ArchiveError::TooLarge { member: member.path.clone(), limit: limits.bytes };
        room = room.checked_sub(written).ok_or_else(too_large)?;
    }
    Ok(())
}
