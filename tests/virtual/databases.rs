//! Several DBC files on one bus, and files that are no DBC.

use crate::common::Lab;
use crate::restbus::{CAR, check, ids, is_quiet, lab, run};

const CAB: &str = r#"BU_: Cab
BO_ 257 Stalk: 1 Cab
 SG_ Left : 0|1@1+ (1,0) [0|1] "" Adas
BA_DEF_DEF_ "GenMsgCycleTime" 50;
"#;

fn lab_with(second: &str) -> Lab {
    let lab = lab(CAR, "emulate = ['Brakes', 'Cab']");
    lab.write("cab/bus.dbc", second).edit("ecu.toml", "'bus.dbc'", "['bus.dbc', 'cab/bus.dbc']");
    lab
}

#[test]
fn a_run_sends_from_each_file_and_keeps_each() {
    let lab = lab_with(CAB);
    let outcome = run(&lab);
    is_quiet(&outcome);
    assert_eq!(ids(&outcome), ["100", "101"]);
    lab.rig("verify out0").exits(0);

    let header: serde_json::Value = serde_json::from_str(&lab.read("out0/run.json")).unwrap();
    let inputs = header["inputs"].as_array().unwrap().iter();
    let copies: Vec<_> = inputs.filter(|input| input["path"].as_str().unwrap().ends_with(".dbc")).collect();
    assert_eq!(copies.len(), 2);
    for copy in &copies {
        assert!(header["rests_on"].to_string().contains(copy["sha256"].as_str().unwrap()), "{copy}");
    }
    let stored = copies[1]["stored"].as_str().unwrap();
    lab.edit(&format!("out0/{stored}"), "50", "20");
    crate::common::reseal(&lab.path("out0"));
    assert_ne!(lab.rig("verify out0").says(stored).code, 0);
}

#[test]
fn a_message_that_both_files_define_alike_is_sent_once() {
    let lab = lab_with(&format!("{CAB}{CAR}"));
    let outcome = run(&lab);
    is_quiet(&outcome);
    assert_eq!(ids(&outcome), ["100", "101"]);
}

#[test]
fn where_they_differ_the_first_counts_and_the_other_is_named() {
    let lab = lab_with(&format!("{CAB}BO_ 258 Motion: 8 Cab\nBO_ 256 Wheels: 8 Cab"));
    let outcome = run(&lab);
    let outcome = outcome.says("messages of cab/bus.dbc differently: `Motion`, `Wheels` (the id of `Motion`)");
    assert_eq!(ids(&outcome), ["100", "101"]);
}

#[test]
fn decode_takes_several() {
    let lab = lab_with(CAB);
    lab.write("bus.log", "(1.0) can0 100#0000090000000000\n(1.1) can0 101#01\n");
    lab.rig("decode bus.log --dbc bus.dbc --dbc cab/bus.dbc").exits(0).says("Speed=9").says("Left=1");
}

#[test]
fn the_mistakes_of_all_are_told_at_once() {
    let lab = lab_with(&CAB.replace("0|1@1+", "0|1@2+"));
    check(lab.edit("bus.dbc", "Motion: 8", "Motion 8")).exits(2).says(" bus.dbc:2").says("cab/bus.dbc:3");
    check(lab.edit("ecu.toml", "['bus.dbc', 'cab/bus.dbc']", "[]")).exits(2).says("the list is empty");
}

#[test]
fn arxml_is_refused_with_the_way_to_convert_it() {
    let lab = lab_with("<?xml version=\"1.0\"?>\n<AUTOSAR/>");
    check(&lab).exits(2).says("this is an ARXML file").says("canconvert");
    // Larger than any file that the rig opens.
    std::fs::File::create(lab.path("car.ARXML")).unwrap().set_len(100 << 20).unwrap();
    lab.write("empty.log", "").edit("ecu.toml", "cab/bus.dbc", "car.ARXML");
    for line in
        ["check own.toml --rig rig.toml", "decode empty.log --dbc car.ARXML", "init new --dbc car.ARXML --node A"]
    {
        lab.rig(line).exits(2).says("car.ARXML: this is an ARXML file").says("canconvert");
    }
}
