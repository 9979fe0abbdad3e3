//! The life of the FMU's process: it loads the FMU, and steps it as the rig says.

mod calls;
mod clocks;
mod confinement;
mod error;
mod instance;
mod stepper;

use std::process::ExitCode;
use std::time::Instant;

use super::channel::Channel;
use super::protocol::{Order, Reply, Start};
use error::FmuFault;
use stepper::Stepper;

fn serve(channel: &mut Channel) -> Result<(), FmuFault> {
    let never = &mut || false;
    let start: Start = channel.receive(never)?;
    confinement::limit_memory(start.max_memory)?;
    let mut stepper = Stepper::start(&start)?;
    channel.send(&Reply::Started, never)?;
    while let Order::Run { until, inputs } = channel.receive(never)? {
        stepper.queue(inputs);
        let mut last_sign = Instant::now();
        let progress = loop {
            let progress = stepper.step()?;
            if progress.time >= until || !progress.changed.is_empty() || !progress.sent.is_empty() {
                break progress;
            }
            if last_sign.elapsed() > start.pulse {
                channel.send(&Reply::Pulse, never)?;
                last_sign = Instant::now();
            }
        };
        channel.send(&Reply::Reached(progress), never)?;
    }
    stepper.end()
}

pub fn host_an_fmu() -> ExitCode {
    let mut channel = match confinement::enter() {
        Ok(channel) => channel,
        Err(error) => {
            eprintln!("[rig] the FMU's process cannot be set up: {error}");
            return ExitCode::FAILURE;
        }
    };
    let reply = serve(&mut channel).map_or_else(|fault| Reply::Failed(fault.to_string()), |()| Reply::Ended);
    confinement::flush_c_streams();
    let _ = channel.send(&reply, &mut || false);
    // The rig ends this process. To return would run the FMU's destructors, in which many crash.
    let _ = channel.receive::<Order>(&mut || false);
    confinement::leave()
}
