//! `rig decode` for a file of signals.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::outcome::{Exit, Stop, warn};
use crate::plan::input::{Problem, suggest};
use crate::recording::log::mdf::Mdf;
use crate::report::{problems, values};

/// Gives the file if its signals are to be listed. Of a file that has frames too, a DBC asks for the frames.
pub fn file_to_list(path: &Path, has_dbc: bool) -> Result<Option<Mdf>, Stop> {
    let mdf = Mdf::open(path).map_err(|error| Stop::unreadable(path, &error))?.filter(Mdf::has_signals);
    if mdf.as_ref().is_some_and(Mdf::has_frames) {
        let (shown, other) = if has_dbc { ("frames", "without") } else { ("signals", "with") };
        let problem =
            Problem::warning(format!("{} holds frames and signals; only the {shown} are listed", path.display()));
        warn(&problems::render(&[problem.help(format!("decode it {other} `--dbc` to see the rest"))]));
    }
    Ok(mdf.filter(|mdf| !(has_dbc && mdf.has_frames())))
}

/// `only` names a group or a signal.
pub fn list(mdf: Mdf, path: &Path, only: Option<&str>, as_json: bool) -> Result<Exit, Stop> {
    let unreadable = |error: io::Error| Stop::unreadable(path, &error);
    let names = mdf.signal_names();
    if let Some(wanted) = only.filter(|wanted| names.iter().all(|name| name != wanted)) {
        let help = suggest(wanted, names.iter().map(String::as_str));
        return Err(Stop::refused(format!("the log has no channel or group `{wanted}`"), help));
    }
    let mut samples = mdf.values(only).map_err(unreadable)?;
    let (mut out, mut written) = (BufWriter::new(io::stdout().lock()), Ok(()));
    let show = if as_json { values::json } else { values::row };
    while let Some(sample) = samples.read().map_err(unreadable)?.filter(|_| written.is_ok()) {
        written = writeln!(out, "{}", show(&sample, &samples.headings[sample.group]));
    }
    written = written.and_then(|()| out.flush());
    let name = path.display();
    let mut warnings: Vec<_> =
        samples.warnings().iter().map(|text| Problem::warning(format!("{name} {text}"))).collect();
    if samples.is_cut() {
        warnings.push(Problem::warning(format!("{name} is truncated at sample {}", samples.count())));
    }
    warn(&problems::render(&warnings));
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Stop::bench(format!("cannot write the output: {error}")))
        }
        _ => Ok(Exit::Success),
    }
}
