//! What an FMU prints. However much that is, its beginning and its end are kept.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const KEPT_OF_EACH_END: usize = 512 << 10;
/// A process that has left the FMU's group may hold the pipe open for ever.
const LAST_WORDS: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Ends {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    left_out: usize,
}

impl Ends {
    fn add(&mut self, bytes: &[u8]) {
        let (head, tail) = bytes.split_at(bytes.len().min(KEPT_OF_EACH_END - self.head.len()));
        self.head.extend(head);
        self.tail.extend(tail);
        let excess = self.tail.len().saturating_sub(KEPT_OF_EACH_END);
        self.tail.drain(..excess);
        self.left_out += excess;
    }
}

fn lock(ends: &Mutex<Ends>) -> MutexGuard<'_, Ends> {
    ends.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Log {
    ends: Arc<Mutex<Ends>>,
    /// Its sender is dropped at the end of the pipe.
    is_open: Receiver<()>,
}

impl Log {
    pub fn follow(mut pipe: impl Read + Send + 'static) -> io::Result<Log> {
        let ends = Arc::<Mutex<Ends>>::default();
        let shared = ends.clone();
        let (open, is_open) = mpsc::channel();
        std::thread::Builder::new().spawn(move || {
            let _open = open;
            let mut block = [0; 1 << 14];
            while let Ok(count @ 1..) = pipe.read(&mut block) {
                lock(&shared).add(&block[..count]);
            }
        })?;
        Ok(Log { ends, is_open })
    }

    /// For when the process has ended.
    pub fn finish(self) -> Vec<u8> {
        let _ = self.is_open.recv_timeout(LAST_WORDS);
        let Ends { mut head, tail, left_out } = std::mem::take(&mut *lock(&self.ends));
        if left_out > 0 {
            head.extend(format!("\n[rig] {left_out} bytes are left out here\n").bytes());
        }
        head.extend(tail);
        head
    }
}

#[test]
fn an_endless_log_keeps_both_ends() {
    let flood = b"first".chain(io::repeat(b'.').take(5_000_000)).chain(&b"last"[..]);
    let kept = String::from_utf8(Log::follow(flood).unwrap().finish()).unwrap();
    assert!(kept.starts_with("first.") && kept.ends_with(".last"));
    assert!(kept.contains(&format!("[rig] {} bytes are left out", 5_000_009 - 2 * KEPT_OF_EACH_END)));
}
