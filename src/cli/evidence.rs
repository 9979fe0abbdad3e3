//! `rig verify`, `rig sign` and `rig report`.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say};
use super::output::{Destination, report_path, write_document};
use crate::bench::wall_time;
use crate::evidence::exploration::SUMMARY_FILE;
use crate::evidence::{
    self, Content, Dossier, Key, Listener, Member, RunFolder, RunResult, Stored, Verification, seal,
};
use crate::plan::input::Files;
use crate::plan::setup::Realism;
use crate::report::chart::Charts;
use crate::report::exploration::{self, headline};
use crate::report::{dossier_report, plain, run_report};

#[derive(Args)]
pub struct VerifyArguments {
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Require a signature by a key in this allowed-signers file, as `ssh-keygen -Y verify` reads it
    #[arg(long, value_name = "FILE")]
    signers: Option<PathBuf>,
}

#[derive(Args)]
pub struct SignArguments {
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// An OpenSSH private key. Its passphrase is asked for, or taken from RIG_KEY_PASSPHRASE
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
}

#[derive(Args)]
pub struct ReportArguments {
    /// Run folders of one ECU, firmware and ECU file
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

fn read_text(path: &Path) -> Result<String, Stop> {
    Files::default().open(path).map(|source| source.text.clone()).map_err(|error| Stop::unreadable(path, &error))
}

fn examine(folder: &Path, listener: &mut dyn Listener) -> Result<Verification, Stop> {
    evidence::verify(folder, listener).map_err(|error| Stop::unreadable(folder, &error))
}

fn open(folder: &Path) -> Result<Stored<'_>, Stop> {
    Stored::open(folder).map_err(|error| Stop::unreadable(folder, &error))
}

/// Refuses a folder that is not intact.
fn intact(folder: &Path, listener: &mut dyn Listener) -> Result<(Content, Option<String>), Stop> {
    let Verification { differences, signer, content, .. } = examine(folder, listener)?;
    let refusal =
        || Stop::refused(format!("{} is not intact: {}", folder.display(), differences.join("; ")), "see `rig verify`");
    Ok((content.filter(|_| differences.is_empty()).ok_or_else(refusal)?, signer.map(|signer| signer.fingerprint())))
}

/// An intact run, with the fingerprint of its signer.
pub fn intact_run(folder: &Path, listener: &mut dyn Listener) -> Result<(RunResult, Option<String>), Stop> {
    match intact(folder, listener)? {
        (Content::Run(result), signer) => Ok((*result, signer)),
        _ => Err(Stop::refused(format!("{} is not the folder of a run", folder.display()), "")),
    }
}

pub fn verify(arguments: &VerifyArguments) -> Result<Exit, Stop> {
    let allowed = arguments.signers.as_deref().map(read_text).transpose()?;
    let Verification { mut differences, notes, corrections, files, signer, content, exploration } =
        examine(&arguments.folder, &mut ())?;
    let signature = match (&signer, &allowed) {
        (None, None) => Ok("Not signed.".to_owned()),
        (None, Some(_)) => Err("the folder has no valid signature".to_owned()),
        (Some(signer), None) => {
            Ok(format!("Signed with the key {}. Whose it is was not checked: give --signers.", signer.fingerprint()))
        }
        (Some(signer), Some(allowed)) => match signer.principals(allowed, wall_time()) {
            Some(who) => Ok(format!("Signed by {who}, with the key {}.", signer.fingerprint())),
            None => Err(format!("SHA256SUMS.sig: the key {} is not an allowed signer", signer.fingerprint())),
        },
    };
    let signature = signature.map_err(|difference| differences.push(difference)).unwrap_or_default();
    let lines = match content.filter(|_| differences.is_empty()) {
        Some(Content::Run(result)) if let Some(exploration) = &exploration => {
            let summary = format!(
                "Intact: {files} files. An exploration{}: {}. Judged again, its {} recordings give the stated results.",
                result.header.realism().suffix(),
                headline(exploration),
                result.cases.len()
            );
            [summary, signature].into_iter().chain(notes).collect()
        }
        Some(Content::Run(result)) if !corrections.is_empty() => {
            let summary =
                format!("The seal is intact: {files} files. This release corrects what {} stated:", result.header.tool);
            let corrections = corrections.iter().map(|correction| format!("  {correction}"));
            [summary].into_iter().chain(corrections).chain([signature]).chain(notes).collect()
        }
        Some(Content::Run(result)) => {
            let simulated = match result.header.realism() {
                Realism::Real => "",
                Realism::Simulated => " on a SIMULATED bench",
                Realism::VirtualEcu => " on a virtual ECU",
            };
            let summary = format!(
                "Intact: {files} files. Judged again, the recordings give the stated result: {}{simulated}.",
                result.verdict.name()
            );
            [summary, signature].into_iter().chain(notes).collect()
        }
        Some(Content::Dossier(dossier)) => vec![
            format!("Intact: {files} files. A dossier of {} runs; verify each in its own folder.", dossier.runs.len()),
            signature,
        ],
        Some(Content::Qualification) => {
            vec![format!("Intact: {files} files. A self-test, with no recordings to judge again."), signature]
        }
        Some(Content::SelfTest(record)) => {
            let simulated = if record.bench.simulated { " on a SIMULATED bench" } else { "" };
            let summary = format!(
                "Intact: {files} files. A self-test of {}. Assessed again, its measurements give the stated result: {}{simulated}.",
                record.bench.name,
                record.verdict.name()
            );
            vec![summary, signature]
        }
        None => ["NOT INTACT".to_owned()]
            .into_iter()
            .chain(differences.iter().map(|difference| format!("  {difference}")))
            .collect(),
    };
    say(&lines.iter().map(|line: &String| plain(line) + "\n").collect::<String>());
    Ok(if differences.is_empty() { Exit::Success } else { Exit::Failure })
}

fn passphrase() -> io::Result<String> {
    match std::env::var("RIG_KEY_PASSPHRASE") {
        Ok(passphrase) => Ok(passphrase),
        Err(_) if io::stdin().is_terminal() => rpassword::prompt_password("Passphrase: "),
        Err(_) => {
            Err(io::Error::other("it has a passphrase, and there is no terminal to ask at; set RIG_KEY_PASSPHRASE"))
        }
    }
}

pub fn sign(arguments: &SignArguments) -> Result<Exit, Stop> {
    let unusable = |cause| Stop::refused(format!("cannot use the key {}: {cause}", arguments.key.display()), "");
    let key = Key::read(&read_text(&arguments.key)?, passphrase).map_err(unusable)?;
    let (folder, fingerprint, mut charts) =
        (RunFolder::existing(&arguments.folder), key.fingerprint(), Charts::default());
    let document = match intact(&folder.path, &mut charts)? {
        (_, Some(other)) => {
            return Err(Stop::refused(
                format!("{} is already signed, with the key {other}", folder.path.display()),
                "",
            ));
        }
        (Content::Run(mut result), None) => {
            let plans = open(&folder.path)?.plans(&result.header);
            result.describe_anew(&plans.map_err(|cause| Stop::unreadable(&folder.path, &cause))?);
            match open(&folder.path)?.json(SUMMARY_FILE).ok().filter(|_| result.header.request.explore.is_some()) {
                Some(found) => Some(exploration::compose(&found, &result, &charts, Some(&fingerprint))),
                None => Some(run_report::compose(&result, &charts, Some(&fingerprint))),
            }
        }
        (Content::Dossier(dossier), None) => dossier_report::compose(&dossier, Some(&fingerprint)),
        (Content::Qualification | Content::SelfTest(_), None) => None,
    };
    // The draft stays, and SHA256SUMS only grows: nothing is overwritten.
    let sums = folder.path.join(seal::SUMS);
    let write = || {
        document.iter().try_for_each(|document| write_document(&folder, "report-signed", document))?;
        let line = |name: &str| Ok(seal::line(name, &seal::hash_file(&folder.path.join(name))?));
        let lines = ["report-signed.html", "report-signed.pdf"]
            .into_iter()
            .filter(|_| document.is_some())
            .map(line)
            .collect::<io::Result<String>>()?;
        fs::File::options().append(true).open(&sums)?.write_all(lines.as_bytes())?;
        folder.write(seal::SIGNATURE, key.sign(&fs::read(&sums)?).map_err(io::Error::other)?.as_bytes())
    };
    write().map_err(Stop::bench)?;
    let report = folder.path.join(if document.is_some() { "report-signed.pdf" } else { "report.pdf" });
    say(&format!("Signed with the key {fingerprint}. Report: {}\n", report.display()));
    Ok(Exit::Success)
}

pub fn report(arguments: &ReportArguments) -> Result<Exit, Stop> {
    let member = |folder: &PathBuf| {
        let (result, signed_by) = intact_run(folder, &mut ())?;
        Member::new(&open(folder)?, result, signed_by).map_err(|cause| Stop::unreadable(folder, &cause))
    };
    let members = arguments.folders.iter().map(member).collect::<Result<_, Stop>>()?;
    let dossier =
        Dossier::new(members, wall_time()).map_err(|cause| Stop::refused(cause, "make one dossier for each"))?;
    let folder = arguments.destination.create("dossier")?;
    let write = || {
        folder.write_json("dossier.json", &dossier)?;
        dossier_report::compose(&dossier, None)
            .iter()
            .try_for_each(|document| write_document(&folder, "report", document))?;
        folder.seal()
    };
    write().map_err(Stop::bench)?;
    let simulated = match dossier.runs.iter().map(|run| run.result.header.realism()).max() {
        Some(Realism::VirtualEcu) => "SIMULATED, on a virtual ECU. ",
        Some(Realism::Simulated) => "SIMULATED bench. ",
        Some(Realism::Real) | None => "",
    };
    dossier_report::cautions(&dossier).iter().for_each(|caution| say(&(plain(caution) + "\n")));
    say(&format!("{simulated}{}. Report: {}\n", dossier_report::summary(&dossier), report_path(&folder)));
    Ok(Exit::Success)
}
