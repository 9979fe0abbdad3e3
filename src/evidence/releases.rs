//! The files of earlier releases, so that a run which used them is not taken for one with edited files.

use std::path::Path;

use super::seal::sha256;
use crate::plan::Plan;
use crate::plan::input::Source;
use crate::regulation::Edition;

/// Each file is given by its path within its folder, and by its SHA-256.
pub struct Release {
    pub version: &'static str,
    pub sequences: &'static [(&'static str, &'static str)],
    editions: &'static [(&'static str, &'static str)],
}

pub const EARLIER_RELEASES: &[Release] = &[Release {
    version: "0.1.0",
    sequences: &[
        ("deactivation.toml", "aaa2f90fbe753be610ee79880f2f056c22cc04d3eb2723ea5a3486bac9e57444"),
        ("driver_override.toml", "53d6f075ac702e17f87c27331566ab89c9c3c9229ea7e7ae06f2d64d3c732918"),
        ("failure_detection.toml", "04cbaeba412d8e7cbd73641e27ae0bdeeb7464d48c608390a7608ac6bc93e2f0"),
        ("false_reaction.toml", "6a5e577250fec7f45e87f77bbd96b92f029c0065c1ba58c2677495c49c41c49c"),
        ("lane_departure.toml", "73c512b47a5c877249f502d296ff5edc43f13b57f955ee17d906cd61b52b51fc"),
        ("moving_target.toml", "ae730b9f1bbff8defabb3f3b0c0e573ca6532ba009fc7ba5a2ff15601cb52861"),
        ("power_on.toml", "57fdd8ee19b688f74f1e65fe760a18ace0f14dcb9608d8dfbbbdd4ffeb3b8411"),
        ("safety_concept.toml", "f8cebb21a07c695c3540a884718f7460a8ab3e885e66678118bfb61b09e4bdb5"),
        ("speed_range.toml", "b6fe0c1475babff3bf76021af92d1f008633e704391fc5e6c0695e53715857e8"),
        ("stationary_target.toml", "1d03f2d0b4994d50dced06591c8c5823568ffef46d21144e1ceabadb30437eec"),
    ],
    editions: &[
        ("eu-347-2012-adopted.toml", "29ea11468781bf1e66f7b68155f08ad8f19341214d53047fa369204ce8229df1"),
        ("eu-347-2012.toml", "cc9928d8e0200cc1ed9cbe87f65cb3a5182fb0acc363303c66a4d5a82aab9607"),
        ("eu-351-2012.toml", "c98645c3a2bd459aa8e71f2eaf8ba72070b964c8e01031dde705340ee03e06ab"),
        ("gb-347-2012.toml", "67e55263611b1620e8f5b294a734d5c58b6f7bed282f16f09f0804ceccba020c"),
        ("un-r131-00.toml", "1c0efc32a82af7424d9be375a12c84d9beae1b5855d970059a4db35154873a5e"),
        ("un-r131-01.toml", "26a1ea02dc525c130c340ab3072fc15c42bbf58f19e26d35f6534ec12c45d26d"),
    ],
}];

fn is_an_altered_edition(source: &Source) -> bool {
    let Some(file) = source.path.strip_prefix("built-in/editions").ok().and_then(Path::to_str) else { return false };
    let Some(current) = file.strip_suffix(".toml").and_then(Edition::built_in_text) else { return false };
    let hash = sha256(&source.bytes);
    let was_released = EARLIER_RELEASES.iter().any(|release| release.editions.contains(&(file, &hash)));
    !was_released && current.parse::<toml::Table>().ok() != source.text.parse().ok()
}

/// The copies of built-in editions among a run's inputs that are not as any release has had them.
pub fn altered_editions(plan: &Plan) -> impl Iterator<Item = &Path> {
    plan.inputs.iter().filter(|source| is_an_altered_edition(source)).map(|source| source.path.as_path())
}
