//! One program for all targets, so that it is built once. `RIG_FUZZ` names the target.
#![no_main]

use std::sync::LazyLock;

use hil_rig::internals::FUZZ_TARGETS;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let wanted = std::env::var("RIG_FUZZ").unwrap_or_default();
    FUZZ_TARGETS.iter().find(|(name, _)| *name == wanted).expect("RIG_FUZZ names a target of src/fuzzing.rs").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
