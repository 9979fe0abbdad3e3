//! Input beyond each stated limit is refused, and says which.

use std::io::Write;

use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, own_sequence};

fn with_test_keys(keys: &str, steps: &str) -> String {
    own_sequence(steps, "expect = 'ignition'").replace("steps =", &format!("{keys}\nsteps ="))
}

fn numbers(count: usize) -> String {
    format!("{:?}", (0..count).collect::<Vec<_>>())
}

fn doubling_fragments(levels: usize) -> String {
    let fragment =
        |level: usize| format!("[fragment.f{level}]\nsteps = [{{ use = 'f{0}' }}, {{ use = 'f{0}' }}]\n", level + 1);
    (0..levels).map(fragment).collect::<String>() + &format!("[fragment.f{levels}]\nsteps = [{{ wait = '1ms' }}]")
}

#[rstest]
#[case::toml(format!("format = 1\na = {}", "[".repeat(100_000)), "not valid TOML")]
#[case::expression(own_sequence("", &format!("expect = '{}ignition'", "(".repeat(100_000))), "nested more than 48 deep")]
#[case::terms(own_sequence("", &format!("expect = '{}ignition'", "ignition or ".repeat(100_000))), "more than 2000 terms")]
#[case::definition(own_sequence("", "expect = 'a'\n[define]\na = 'a or a'"), "does a definition use itself")]
#[case::fragment(
    own_sequence("{ use = 'a' }", "expect = 'ignition'\n[fragment.a]\nsteps = [{ use = 'a' }, { use = 'a' }]"),
    "more than 16 deep"
)]
#[case::steps(own_sequence("{ use = 'f0' }", &format!("expect = 'ignition'\n{}", doubling_fragments(15))), "more than 10000 steps")]
#[case::cases(with_test_keys(&format!("for_each = {{ a = {0}, b = {0}, c = {0} }}", numbers(1000)), ""), "more than 20000 cases")]
#[case::twins(with_test_keys(&format!("for_each = {{ a = {0:?}, b = {0:?}, c = {0:?} }}", [1; 1000]), ""), "two cases have the id")]
#[case::keys(with_test_keys(&(0..5000).map(|key| format!("for_each.k{key} = [1]\n")).collect::<String>(), ""), "more than 16 keys")]
#[case::all_steps(with_test_keys(&format!("for_each.a = {}", numbers(9000)), "{ use = 'f0' }") + &doubling_fragments(11), "more than 500000 steps")]
#[case::time(own_sequence("{ wait = '200h' }", "expect = 'ignition'"), "between zero and a week")]
fn a_sequence_beyond_a_limit(#[case] sequence: String, #[case] message: &str) {
    Lab::new().write("own.toml", sequence).rig("check own.toml").exits(2).says(message);
}

#[test]
fn a_file_that_is_too_large_or_includes_too_deep() {
    let lab = Lab::new();
    std::fs::File::create(lab.path("large.toml")).unwrap().set_len(65 << 20).unwrap();
    lab.rig("check large.toml").exits(2).says("larger than the limit of 64 MiB");
    for level in 0..10 {
        lab.write(&format!("{level}.toml"), format!("format = 1\ninclude = '{}.toml'", level + 1));
    }
    lab.write("own.toml", format!("include = '0.toml'\n{}", own_sequence("", "expect = 'ignition'")));
    lab.rig("check own.toml").exits(2).says("more than 8 deep");
}

#[test]
fn a_workbook_or_a_container_that_unpacks_too_far() {
    let (lab, zeros) = (Lab::new(), vec![0; 1 << 20]);
    let mut archive = zip::ZipWriter::new(std::fs::File::create(lab.path("rigs/reference/fmea.xlsx")).unwrap());
    archive.start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default().compression_level(Some(1))).unwrap();
    (0..257).for_each(|_| archive.write_all(&zeros).unwrap());
    archive.finish().unwrap();
    lab.edit(REFERENCE_ECU, "fmea.csv", "fmea.xlsx")
        .rig(&format!("check sequences --rig {SIMULATED}"))
        .exits(2)
        .says("limit of 256 MiB");

    let mut packed = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    (0..17).for_each(|_| packed.write_all(&zeros).unwrap());
    let packed = packed.finish().unwrap();
    let container =
        [b"LOBJ\x10\0\x01\0", &(32 + packed.len() as u32).to_le_bytes()[..], &[10, 0, 0, 0, 2], &[0; 15], &packed]
            .concat();
    lab.write("bomb.blf", [b"LOGG\x48", &[0; 67][..], &container].concat());
    lab.rig("decode bomb.blf --dbc rigs/reference/vehicle.dbc").exits(2).says("more than 16 MiB");
}
