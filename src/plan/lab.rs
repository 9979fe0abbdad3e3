//! The lab file: what a test report must say (ISO/IEC 17025, 7.8) and no measurement can tell.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::input::{Node, Problems, Source, suggest};
use super::setup::Setup;

const KEYS: [&str; 14] = [
    "format",
    "report_prefix",
    "operator",
    "authorised_by",
    "location",
    "conditions",
    "deviations",
    "time_base_uncertainty",
    "lab",
    "customer",
    "item",
    "device",
    "remarks",
    "method",
];
const TABLES: [(&str, &[&str]); 3] = [
    ("lab", &["name", "address", "accreditation"]),
    ("customer", &["name", "address", "order"]),
    ("item", &["sample", "received", "condition"]),
];
const DEVICE_KEYS: [&str; 4] = ["model", "serial_number", "calibrated", "calibration_due"];

/// Values by their dotted key, such as `customer.name` or `device.board.io.calibrated`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lab(BTreeMap<String, String>);

impl Lab {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).filter(|text| !text.trim().is_empty())
    }

    fn take(&mut self, prefix: &str, node: &Node, keys: &[&str]) {
        for (key, value) in node
            .table(keys)
            .map_or(&[][..], |_| node.entries())
            .iter()
            .filter(|(_, value)| !(prefix.is_empty() && value.is_table()))
        {
            let lines: Vec<String> = value.items().iter().filter_map(Node::scalar).collect();
            self.0.insert(format!("{prefix}{}", key.name()), lines.join("; "));
        }
    }

    pub fn read(source: &Arc<Source>, setup: &Setup, problems: &Problems) -> Option<Lab> {
        let (root, mut lab) = (Node::document(source, problems)?, Lab::default());
        lab.take("", &root, &KEYS);
        lab.0.remove("format");
        for (name, keys) in TABLES {
            root.field(name).inspect(|node| lab.take(&format!("{name}."), node, keys));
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
                lab.take(&format!("device.{device}."), node, &DEVICE_KEYS);
            }
        }
        Some(lab)
    }
}
