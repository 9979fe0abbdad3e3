//! Makes a new ECU for each attempt on a virtual bench.

use super::order::Order;
use super::refusal::Refusal;
use crate::cosim::Supplier;
use crate::evidence::Header;
use crate::plan::setup::Setup;
use crate::sim::{Build, Device, ReferenceEcu, firmware};

pub enum EcuMaker<'a> {
    Reference(Build),
    ReferenceImage(firmware::Image),
    Fmu(Box<Supplier<'a>>),
}

impl<'a> EcuMaker<'a> {
    /// Notes in the header whether the firmware is what runs.
    pub fn new(setup: &'a Setup, order: &Order<'_>, header: &mut Header) -> Result<EcuMaker<'a>, Refusal> {
        if let Some((ecu, file)) = setup.fmu_file() {
            let refusal = |error| Refusal::CannotUnpack { path: file.path.clone(), error };
            return Ok(EcuMaker::Fmu(Box::new(Supplier::new(ecu, file).map_err(refusal)?)));
        }
        let Some((path, build)) = order.firmware.and_then(|path| Some((path, firmware::build_in(path)?))) else {
            return Ok(EcuMaker::Reference(order.build.clone()));
        };
        if !order.defects.is_empty() || !order.variants.is_empty() {
            return Err(Refusal::TwoBuilds);
        }
        header.firmware.iter_mut().for_each(|firmware| firmware.flashed = true);
        let unreadable = |error| Refusal::UnreadableBuild { path: path.to_owned(), error };
        Ok(EcuMaker::ReferenceImage(firmware::Image::read(&build).map_err(unreadable)?))
    }

    pub fn make<'d>(&'d self, gives_up: &'d dyn Fn() -> bool) -> Box<dyn Device + 'd> {
        match self {
            EcuMaker::Reference(build) => Box::new(ReferenceEcu::of(build.clone())),
            EcuMaker::ReferenceImage(image) => Box::new(image.ecu()),
            EcuMaker::Fmu(supplier) => Box::new(supplier.start(gives_up)),
        }
    }
}
