//! A pseudo-terminal, with a link to it in the bench's folder.

use std::fs::{self, File};
use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

pub struct Terminal {
    pub master: File,
    /// Kept open, because the master cannot be read while no one has the other end.
    _slave: OwnedFd,
    link: PathBuf,
}

impl Terminal {
    pub fn open(link: &Path) -> io::Result<Terminal> {
        let pair = nix::pty::openpty(None, None)?;
        let mut settings = tcgetattr(&pair.slave)?;
        cfmakeraw(&mut settings);
        tcsetattr(&pair.slave, SetArg::TCSANOW, &settings)?;
        fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        if link.is_symlink() {
            fs::remove_file(link)?;
        }
        std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave)?, link)?;
        Ok(Terminal { master: pair.master.into(), _slave: pair.slave, link: link.to_owned() })
    }
}

/// A stale link could come to point at somebody else's terminal.
impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.link);
    }
}
