//! The lab file.

use super::layout::Shape::*;
use super::layout::{FORMAT, Key, Layout, Shape, TEXTS, optional};

const LINES: Shape = List(&Scalar);
/// At the top of the file, the reader passes over a table in place of the text.
const TOP_LINES: Shape = AnyOf(&[LINES, Map(&Text, &Anything)]);

const KEYS: &[Key] = &[
    FORMAT,
    optional("report_prefix", TOP_LINES, "The beginning of each report's id."),
    optional("operator", TOP_LINES, "The person who runs the tests."),
    optional("authorised_by", TOP_LINES, "The name and function of the person who authorises the report."),
    optional("location", TOP_LINES, "Where the tests take place, if not at the lab's address."),
    optional("conditions", TOP_LINES, "The ambient conditions, such as temperature and humidity."),
    optional("deviations", TOP_LINES, "The deviations from the test method."),
    optional("time_base_uncertainty", TOP_LINES, "The uncertainty of the host's clock, such as \"50 ppm\"."),
    optional("self_test", TEXTS, "The folder that `rig doctor --self-test` wrote for the bench, or a list of such."),
    optional("lab", Table(&LAB), "The test laboratory."),
    optional("customer", Table(&CUSTOMER), "Who ordered the tests."),
    optional("item", Table(&ITEM), "The item under test."),
    optional(
        "device",
        Map(&Text, &Map(&Text, &Table(&DEVICE))),
        "The devices of the rig file, as in [device.board.io].",
    ),
    optional("remarks", TOP_LINES, "Remarks for the report."),
    optional("method", TOP_LINES, "Added to the report's own text about the test method."),
];
pub const FILE: Layout = Layout::new("lab_file", &[KEYS]);

const LAB_KEYS: &[Key] = &[
    optional("name", LINES, "The laboratory's name."),
    optional("address", LINES, "The laboratory's address."),
    optional("accreditation", LINES, "The number of the laboratory's accreditation."),
];
const LAB: Layout = Layout::new("lab", &[LAB_KEYS]);

const CUSTOMER_KEYS: &[Key] = &[
    optional("name", LINES, "The customer's name."),
    optional("address", LINES, "The customer's address."),
    optional("order", LINES, "The number of the order."),
];
const CUSTOMER: Layout = Layout::new("customer", &[CUSTOMER_KEYS]);

const ITEM_KEYS: &[Key] = &[
    optional("sample", LINES, "Which sample is tested."),
    optional("received", LINES, "The date on which the laboratory received the item."),
    optional("condition", LINES, "The item's condition when it arrived."),
];
const ITEM: Layout = Layout::new("item", &[ITEM_KEYS]);

const DEVICE_KEYS: &[Key] = &[
    optional("model", LINES, "The device's maker and model."),
    optional("serial_number", LINES, "The device's serial number."),
    optional("calibrated", LINES, "The date of the last calibration."),
    optional("calibration_due", LINES, "The date of the next calibration."),
];
pub const DEVICE: Layout = Layout::new("device", &[DEVICE_KEYS]);
