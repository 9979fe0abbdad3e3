//! `rig doctor --ignition` asks the ECU what it thinks of the bench.

use crate::common::Lab;

const DOCTOR: &str = "doctor --rig sim/rig.toml --ignition";

#[apply(in_real_time!)]
#[test]
fn an_ecu_that_accepts_its_restbus_has_dark_lamps_and_no_codes() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    lab.edit("sim/rig.toml", "format = 1", "format = 1\nmax_stall = '5s'");
    let outcome = lab
        .rig(&format!("{DOCTOR} --speed 15km/h --listen 1s"))
        .says("ok    ecu: driven at 15 km/h")
        .says("ok    ecu: dark: ");
    let outcome = outcome.says("ok    ecu: DM1 from 0x2A: lamps: none").says("ecu: UDS: active trouble codes: none");
    assert!(!outcome.stdout.contains("is lit") && !outcome.stdout.contains("not in the DBC"), "{}", outcome.stdout);
}

#[apply(in_real_time!)]
#[test]
fn an_ecu_that_rejects_it_needs_fixing_and_the_cause_is_named() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    lab.edit("sim/rig.toml", "format = 1", "format = 1\nmax_stall = '5s'");
    lab.edit("sim/reference/ecu.toml", "message.RadarStatus = {", "# {").cut("sim/reference/ecu.toml", "[fault.");
    lab.edit("sim/reference/ecu.toml", "safety_concept =", "#");
    let outcome = lab.rig(DOCTOR).exits(4).says("FIX   ecu: aebs_failure_lamp is lit");
    outcome.says("for stale: RadarStatus.Counter").says("note  ecu: DM1 from 0x2A").says("note  ecu: UDS: active");
}

#[apply(in_real_time!)]
#[test]
fn a_speed_needs_its_unit() {
    Lab::new().rig("doctor --rig rig.toml --ignition --speed 20").exits(2).says("such as 65km/h");
}
