use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

use tokio::signal::unix::{SignalKind, signal};

/// Ctrl-Z is among them, because a stopped rig would leave its faults on.
const STOPPING: [i32; 9] = [
    libc::SIGINT,
    libc::SIGTERM,
    libc::SIGHUP,
    libc::SIGQUIT,
    libc::SIGTSTP,
    libc::SIGUSR1,
    libc::SIGUSR2,
    libc::SIGALRM,
    libc::SIGXCPU,
];

/// Turns the signals that would kill the process into a request to stop, so that the safe state comes first.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicI32>);

impl Interrupt {
    pub fn install() -> io::Result<Interrupt> {
        let interrupt = Interrupt::default();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        for kind in STOPPING.map(SignalKind::from_raw) {
            let mut stream = runtime.block_on(async { signal(kind) })?;
            let interrupt = interrupt.clone();
            runtime.spawn(async move {
                stream.recv().await;
                interrupt.raise(kind.as_raw_value());
            });
        }
        // A file-size limit then shows as a failed write, like a full disk.
        runtime.block_on(async { signal(SignalKind::from_raw(libc::SIGXFSZ)).map(drop) })?;
        std::thread::Builder::new()
            .name("signals".into())
            .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
        Ok(interrupt)
    }

    /// The first signal counts.
    pub fn raise(&self, number: i32) {
        let _ = self.0.compare_exchange(0, number, Ordering::Relaxed, Ordering::Relaxed);
    }

    pub fn signal(&self) -> Option<i32> {
        Some(self.0.load(Ordering::Relaxed)).filter(|number| *number != 0)
    }
}
