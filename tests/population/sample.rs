//! One seed's log, with its truth.

use std::path::{Path, PathBuf};

use crate::artefacts::Artefacts;
use crate::dice::Dice;
use crate::logger;
use crate::motion::Drive;
use crate::scenario::Scenario;
use crate::truth::Truth;
use crate::world::{KMH, TICK, Test};

pub struct Sample {
    pub seed: u64,
    pub test: Test,
    pub truth: Truth,
    pub description: String,
    pub sequence: PathBuf,
    pub ecu: PathBuf,
}

impl Sample {
    pub fn generate(seed: u64, log: &Path) -> Sample {
        let scenario = Scenario::draw(&mut Dice::new(seed, 0));
        let artefacts = Artefacts::draw(scenario.test, &mut Dice::new(seed, 1));
        let drive = Drive::of(&scenario, &artefacts);
        let truth = Truth::of(&scenario, &drive);
        std::fs::write(log, logger::record(seed, &scenario, &artefacts, &drive.moments)).unwrap();

        let name = scenario.test.sequence();
        let mut description = format!("{name} ({})", truth.label());
        for ((attempt, findings), span) in scenario.attempts.iter().zip(&truth.attempts).zip(&drive.attempts) {
            let twists: String = attempt.twists.iter().map(|twist| format!(", {twist}")).collect();
            let (time, speed) = (span.start as f64 * TICK, attempt.speed / KMH);
            description += &format!(" [from {time:.0} s, {speed:.1} km/h{twists}: {}]", findings.describe());
        }
        let project = Path::new(env!("CARGO_MANIFEST_DIR"));
        Sample {
            seed,
            test: scenario.test,
            truth,
            description: format!("{description} {}", artefacts.describe()),
            sequence: project.join(format!("sequences/{name}.toml")),
            ecu: project.join("tests/data/track").join(artefacts.ecu_file()),
        }
    }

    /// Writes the description and the command beside the log.
    pub fn annotate(&self, log: &Path) {
        let command =
            format!("rig judge {} --ecu {} --log {}", self.sequence.display(), self.ecu.display(), log.display());
        std::fs::write(log.with_extension("txt"), format!("{}\n{command}\n", self.description)).unwrap();
    }
}
