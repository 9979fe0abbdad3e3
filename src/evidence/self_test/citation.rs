//! What a run's report may say of the self-test that its lab file names.

use std::fmt;
use std::mem::discriminant;

use serde::{Deserialize, Serialize};

use super::assessment::Cover;
use super::bench::TestedBench;
use super::record::SelfTest;
use crate::evidence::seal::{self, SUMS};
use crate::evidence::stamp::FORMAT;
use crate::judge::Verdict;
use crate::plan::{CitedSelfTest, Plan, SELF_TEST_FILE};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Standing {
    Covers,
    /// It is of this bench and these values, and showed only some of them to be enough.
    CoversPart {
        unproven: Vec<String>,
    },
    /// It is of this bench and these values, and showed none to be enough, or found fault.
    NoPass {
        verdict: Verdict,
    },
    OtherBench {
        differences: Vec<String>,
    },
    Damaged {
        cause: String,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SelfTestCitation {
    /// The record's id, or its folder if it cannot be read.
    pub id: String,
    /// Of self-test.json.
    pub sha256: String,
    /// When and on which computer it was made.
    pub made: Option<(String, String)>,
    pub standing: Standing,
    /// In a merged run: the part that cites it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<String>,
}

#[derive(Debug, thiserror::Error)]
enum Damage {
    #[error("{SELF_TEST_FILE} is not the file that {SUMS} lists")]
    Changed,
    #[error("{SELF_TEST_FILE}: {0}")]
    Unreadable(#[from] serde_json::Error),
    #[error("it has format {0}, which needs a newer rig")]
    NewerFormat(u32),
    #[error(transparent)]
    Flawed(#[from] super::record::RecordFlaw),
}

fn read(cited: &CitedSelfTest, sha256: &str) -> Result<SelfTest, Damage> {
    if !cited.seal.text.split_inclusive('\n').any(|line| line == seal::line(SELF_TEST_FILE, sha256)) {
        return Err(Damage::Changed);
    }
    let record: SelfTest = serde_json::from_slice(&cited.record.bytes)?;
    if record.format != FORMAT {
        return Err(Damage::NewerFormat(record.format));
    }
    record.reassess()?;
    Ok(record)
}

pub(super) fn standing(record: &SelfTest, present: &TestedBench) -> Standing {
    let differences = record.bench.differences(present);
    if !differences.is_empty() {
        return Standing::OtherBench { differences };
    }
    let (proven, unproven): (Vec<_>, Vec<_>) = record.checks.iter().partition(|check| check.cover == Cover::Covered);
    match record.verdict {
        Verdict::Pass => Standing::Covers,
        Verdict::Inconclusive if !proven.is_empty() && !record.observed.has_no_loop() => {
            let named = unproven.iter().map(|check| format!("the `{}` of {}", check.key, check.device));
            Standing::CoversPart { unproven: named.collect() }
        }
        verdict => Standing::NoPass { verdict },
    }
}

impl SelfTestCitation {
    fn of(cited: &CitedSelfTest, present: &TestedBench) -> SelfTestCitation {
        let sha256 = seal::sha256(&cited.record.bytes);
        let (id, made, standing) = match read(cited, &sha256) {
            Ok(record) => {
                let standing = standing(&record, present);
                (record.id, Some((record.started, record.host)), standing)
            }
            Err(damage) => (cited.folder.clone(), None, Standing::Damaged { cause: damage.to_string() }),
        };
        SelfTestCitation { id, sha256, made, standing, part: None }
    }

    /// One lab file may serve several benches, so records of the others are left out if this bench has its own.
    pub fn all(plan: &Plan) -> Vec<SelfTestCitation> {
        let present = TestedBench::of(&plan.setup);
        let mut all: Vec<_> = plan.self_tests.iter().map(|cited| SelfTestCitation::of(cited, &present)).collect();
        let is_of_another = |citation: &SelfTestCitation| matches!(citation.standing, Standing::OtherBench { .. });
        if all.iter().any(|citation| !is_of_another(citation) && citation.made.is_some()) {
            all.retain(|citation| !is_of_another(citation));
        }
        all
    }

    pub fn covers(&self) -> bool {
        self.standing == Standing::Covers
    }

    /// Whether they say the same, in whatever words.
    pub fn agree(stated: &[SelfTestCitation], found: &[SelfTestCitation]) -> bool {
        let essence = |own: &SelfTestCitation| {
            (own.id.clone(), own.sha256.clone(), own.made.clone(), discriminant(&own.standing))
        };
        stated.iter().map(essence).eq(found.iter().map(essence))
    }
}

/// A sentence without its full stop.
impl fmt::Display for SelfTestCitation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bench = self.part.as_ref().map_or("this bench".to_owned(), |part| format!("the bench of {part}"));
        write!(f, "The self-test {} ", self.id)?;
        match &self.standing {
            Standing::Covers => write!(f, "covers {bench}: the times in its rig file are enough for what was measured"),
            Standing::CoversPart { unproven } => {
                write!(f, "covers only a part of {bench}: it does not prove {}", unproven.join(", "))
            }
            Standing::NoPass { verdict } => write!(f, "does not cover {bench}: its verdict is {}", verdict.name()),
            Standing::OtherBench { differences } => write!(f, "does not cover {bench}: {}", differences.join("; ")),
            Standing::Damaged { cause } => write!(f, "does not cover {bench}: {cause}"),
        }
    }
}
