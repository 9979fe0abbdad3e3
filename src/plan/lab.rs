//! The lab file: what a test report must say (ISO/IEC 17025, 7.8) and no measurement can tell.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::format::{Layout, Shape, lab};
use super::input::{Files, Node, Problems, Source, suggest};
use super::setup::Setup;

/// Values by their dotted key, such as `customer.name` or `device.board.io.calibrated`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lab(BTreeMap<String, String>);

pub const SELF_TEST_FILE: &str = "self-test.json";

/// The folder of a self-test, as the lab file names it. `evidence` decides whether it covers the bench.
pub struct CitedSelfTest {
    pub folder: String,
    pub record: Arc<Source>,
    /// Its SHA256SUMS.
    pub seal: Arc<Source>,
}

impl CitedSelfTest {
    fn open(folder: &Node, files: &mut Files) -> Option<CitedSelfTest> {
        let path = folder.path()?;
        let mut open = |name: &str| {
            let (path, help) = (path.join(name), "name the folder that `rig doctor --self-test` wrote, from this file");
            files
                .open(&path)
                .map_err(|error| folder.refuse(format!("cannot read {}: {error}", path.display()), help))
                .ok()
        };
        Some(CitedSelfTest {
            folder: folder.name().to_owned(),
            record: open(SELF_TEST_FILE)?,
            seal: open("SHA256SUMS")?,
        })
    }
}

impl Lab {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).filter(|text| !text.trim().is_empty())
    }

    fn take(&mut self, prefix: &str, node: &Node, layout: &Layout) {
        for (key, value) in node
            .table(layout)
            .map_or(&[][..], |_| node.entries())
            .iter()
            .filter(|(_, value)| !(prefix.is_empty() && value.is_table()))
        {
            let lines: Vec<String> = value.items().iter().filter_map(Node::scalar).collect();
            self.0.insert(format!("{prefix}{}", key.name()), lines.join("; "));
        }
    }

    pub fn read(
        source: &Arc<Source>,
        setup: &Setup,
        files: &mut Files,
        problems: &Problems,
    ) -> Option<(Lab, Vec<CitedSelfTest>)> {
        let (root, mut lab) = (Node::document(source, problems)?, Lab::default());
        lab.take("", &root, &lab::FILE);
        lab.0.remove("format");
        for key in &lab::FILE {
            if let (Shape::Table(layout), Some(node)) = (&key.shape, root.field(key.name)) {
                lab.take(&format!("{}.", key.name), node, layout);
            }
        }
        for (kind, devices) in root.field("device").map_or(&[][..], Node::entries) {
            for (name, node) in devices.entries() {
                let device = format!("{}.{}", kind.name(), name.name());
                if setup.connections().all(|(known, _)| known != device) {
                    name.warn(
                        format!("the rig file has no `[{device}]`"),
                        suggest(&device, setup.connections().map(|(known, _)| known)),
                    );
                }
                lab.take(&format!("device.{device}."), node, &lab::DEVICE);
            }
        }
        // Logs come from no bench.
        let folders = root.field("self_test").filter(|_| !setup.buses.from_logs).map_or(&[][..], Node::items);
        Some((lab, folders.iter().filter_map(|folder| CitedSelfTest::open(folder, files)).collect()))
    }
}
