//! What shows that a frame reached the bus, and when. The adapters are the stand-ins of `rig sim`.

use rstest::rstest;

use crate::common::{Guard, Lab, own_sequence};

const RUN: &str = "own.toml --rig sim/rig.toml";

fn bench(flags: &str) -> (Lab, Guard) {
    let lab = Lab::new();
    let sim = lab.serve("sim", flags);
    lab.write("sim/rig.toml", lab.read("sim/rig.toml").replacen("format = 1", "format = 1\nmax_stall = '1s'", 1));
    lab.cut("sim/reference/ecu.toml", "[identification]").edit("sim/reference/ecu.toml", "safety_concept", "#");
    lab.write("own.toml", own_sequence("{ wait = '500ms' }", "after = 'ready'\nexpect = 'ignition'"));
    (lab, sim)
}

#[apply(in_real_time!)]
#[rstest]
#[case::refusals("--adapter usbtin", "nobody acknowledges")]
#[case::error_register("--adapter canable2", "nobody acknowledges")]
#[case::listener("--adapter canable1 --listener usbtin", "the listener does not hear")]
fn an_unplugged_bus_is_a_bench_error(#[case] flags: &str, #[case] cause: &str) {
    let (lab, _sim) = bench(&format!("{flags} --misbehave unplugged,on=sensor"));
    let run = lab.run(RUN).exits(4).says("can.sensor").says(cause);
    let most_in_the_adapter = if flags.contains("canable2") { 120 } else { 3 };
    assert!(run.frames("own/aebs", "sensor").len() <= most_in_the_adapter);
}

#[apply(in_real_time!)]
#[rstest]
#[case("--adapter canable1", true)]
#[case("--adapter canable1 --listener canable2", false)]
fn frames_that_nothing_confirms_are_called_that(#[case] flags: &str, #[case] is_said: bool) {
    let (lab, _sim) = bench(flags);
    let run = lab.run(&format!("{RUN} --retries 2")).exits(0);
    assert_eq!(run.stdout.contains("unconfirmed"), is_said, "{}", run.stdout);
    assert!(run.frames("own/aebs", "sensor").len() > 100);
    lab.rig(&format!("verify {}", run.out.display())).exits(0);
}

#[apply(in_real_time!)]
#[test]
fn the_doctor_finds_a_port_that_is_no_adapter() {
    let (lab, _sim) = bench("--adapter usbtin --misbehave no-device,on=sensor");
    lab.rig("doctor --rig sim/rig.toml --listen 100ms").exits(4).says("FIX   can.sensor: the port answers no command");
}

#[apply(in_real_time!)]
#[rstest]
#[case::not_the_rate_it_is_called("800_000", "a CANable has no 800 kbit/s")]
#[case::too_slow_for_the_restbus("10_000", "of 10000 bit/s")]
fn a_bit_rate_that_cannot_work_is_refused(#[case] bitrate: &str, #[case] cause: &str) {
    let (lab, _sim) = bench("--adapter canable2");
    lab.write("sim/rig.toml", lab.read("sim/rig.toml").replace("500_000", bitrate).replace("500000", bitrate));
    lab.run(RUN).exits(4).says(cause);
}

/// The list is longer than any of these adapters' queues. With a listener, only frames that were on the bus are recorded.
#[apply(in_real_time!)]
#[rstest]
fn a_list_of_64_slots_reaches_the_bus_whole(#[values("canable1", "canable2", "usbtin")] adapter: &str) {
    const FIRST_ID: usize = 0x400;
    let (lab, _sim) = bench(&format!("--adapter {adapter} --listener canable2"));
    for slot in 0..64 {
        let id = FIRST_ID + slot;
        let message = format!("BO_ {id} Slot{slot}: 8 Radar\n SG_ Range : 0|16@1+ (0.01,0) [0|655] \"m\" Adas\n");
        lab.append("sim/reference/sensor.dbc", &message);
    }
    let list = "[objects.slots]\nbus = 'sensor'\ncycle = '100ms'\nslots = ['Slot*']\nfields = { range = 'Range' }";
    lab.append("sim/reference/ecu.toml", list);
    let run = lab.run(&format!("{RUN} --retries 2")).exits(0);
    let frames = run.frames("own/aebs", "sensor");
    let heard = |slot: usize| frames.iter().filter(|frame| frame.1 == format!("{:03X}", FIRST_ID + slot)).count();
    // The case lasts 3 s, which is 30 cycles.
    for slot in 0..64 {
        assert!(heard(slot) >= 25, "slot {slot} was heard {} times", heard(slot));
    }
}
