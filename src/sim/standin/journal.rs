//! What really happened on the bench, to hold against what the rig recorded.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;

use serde_json::{Value, json};

use crate::units::Time;

#[derive(Clone, Default)]
pub struct Journal {
    file: Option<Rc<File>>,
    /// The wall clock at the bench's time zero.
    pub epoch: Time,
}

impl Journal {
    pub fn create(path: &Path, epoch: Time) -> io::Result<Journal> {
        Ok(Journal { file: Some(Rc::new(File::create(path)?)), epoch })
    }

    pub fn note(&self, now: Time, device: &str, event: &str, value: Value) {
        let Some(mut file) = self.file.as_deref() else { return };
        let line = json!({ "time": (self.epoch + now).as_seconds(), "device": device, "event": event, "value": value });
        // A full disk does not stop the devices.
        let _ = file.write_all(format!("{line}\n").as_bytes());
    }
}
