//! One instance of an FMU, with the functions of FMI 2.0 and 3.0 behind one set of methods.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{null, null_mut};

use super::calls::{Functions, call};
use super::error::FmuFault;
use crate::cosim::protocol::{Slot, Start};
use crate::fmi::{Type, Version};
use crate::plan::setup::ParameterValue;

const CO_SIMULATION: c_int = 1;
const MOST_BUS_BYTES: usize = 16 << 20;

type Handle = *mut c_void;
type Text = *const c_char;
/// A Boolean or a clock of FMI 3.0. As a Rust `bool`, any value but 0 and 1 would be undefined behaviour.
type Flag = u8;

/// Calls a function that takes the instance first, and gives a status.
macro_rules! checked {
    ($instance:expr, $name:expr $(, $argument:expr => $type:ty)*) => {{
        let status = call!($instance.functions, $name, ($instance.handle => Handle $(, $argument => $type)*) -> c_int);
        $instance.functions.check($name, status)
    }};
}

extern "C" fn log_3(_environment: Handle, status: c_int, category: Text, message: Text) {
    let read = |text: Text| {
        // SAFETY: the standard has the FMU pass a C string that lives during the call.
        if text.is_null() { "".into() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy() }
    };
    let status = ["ok", "warning", "discard", "error", "fatal"].get(status as usize).unwrap_or(&"pending");
    let _ = std::io::stderr().write_all(format!("[{status}] {}: {}\n", read(category), read(message)).as_bytes());
}

/// Stable Rust cannot take the variable arguments that follow, so a format's `%` places stay unfilled.
extern "C" fn log_2(environment: Handle, _instance: Text, status: c_int, category: Text, message: Text) {
    log_3(environment, status, category, message);
}

#[repr(C)]
struct Callbacks2 {
    log: extern "C" fn(Handle, Text, c_int, Text, Text),
    allocate: unsafe extern "C" fn(usize, usize) -> Handle,
    free: unsafe extern "C" fn(Handle),
    step_finished: Handle,
    environment: Handle,
}

/// Some FMUs keep the pointer, so the text is never freed.
fn c_text(bytes: impl Into<Vec<u8>>) -> Text {
    CString::new(bytes).unwrap_or_default().into_raw()
}

fn file_uri(path: &Path) -> String {
    let escape = |byte: &u8| match byte {
        b'/' | b'-' | b'_' | b'.' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => char::from(*byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    format!("file://{}", path.as_os_str().as_bytes().iter().map(escape).collect::<String>())
}

/// What the FMU says after an update of its discrete states.
pub struct Update {
    pub again: bool,
    pub next_event: Option<f64>,
}

pub enum Interval {
    NotYetKnown,
    Unchanged,
    Changed(f64),
}

pub struct Instance {
    functions: Functions,
    handle: Handle,
    version: Version,
}

impl Instance {
    pub fn new(start: &Start) -> Result<Instance, FmuFault> {
        let folder = std::env::current_dir()?;
        let functions = Functions::load(&folder, &start.library, &start.preload, start.version)?;
        let name = c_text(start.identifier.as_str());
        let token = c_text(start.token.as_str());
        let handle = if start.version == Version::Fmi2 {
            let callbacks = Box::into_raw(Box::new(Callbacks2 {
                log: log_2,
                allocate: libc::calloc,
                free: libc::free,
                step_finished: null_mut(),
                environment: null_mut(),
            }));
            let resources = c_text(file_uri(&folder.join("resources")));
            call!(functions, "Instantiate", (
                name => Text, CO_SIMULATION => c_int, token => Text, resources => Text,
                callbacks => *const Callbacks2, 0 => c_int, start.logging.into() => c_int
            ) -> Handle)
        } else {
            let resources = c_text(folder.join("resources/").as_os_str().as_bytes());
            call!(functions, "InstantiateCoSimulation", (
                name => Text, token => Text, resources => Text,
                false => bool, start.logging => bool, start.uses_event_mode => bool, false => bool,
                null() => *const u32, 0 => usize, null_mut() => Handle,
                log_3 => extern "C" fn(Handle, c_int, Text, Text), null_mut() => Handle
            ) -> Handle)
        };
        if handle.is_null() {
            Err(FmuFault::NoInstance)
        } else {
            Ok(Instance { functions, handle, version: start.version })
        }
    }

    /// A function that takes only the instance, such as `EnterStepMode`.
    pub fn go(&self, name: &'static str) -> Result<(), FmuFault> {
        checked!(self, name)
    }

    pub fn enter_initialization(&self) -> Result<(), FmuFault> {
        if self.version == Version::Fmi3 {
            return checked!(self, "EnterInitializationMode", false => bool, 0.0 => f64, 0.0 => f64, false => bool, 0.0 => f64);
        }
        checked!(self, "SetupExperiment", 0 => c_int, 0.0 => f64, 0.0 => f64, 0 => c_int, 0.0 => f64)?;
        self.go("EnterInitializationMode")
    }

    pub fn free(self) -> Result<(), FmuFault> {
        self.go("Terminate")?;
        call!(self.functions, "FreeInstance", (self.handle => Handle) -> ());
        Ok(())
    }

    /// Says whether the FMU asks for an event.
    pub fn step(&self, from: f64, length: f64) -> Result<bool, FmuFault> {
        if self.version == Version::Fmi2 {
            return checked!(self, "DoStep", from => f64, length => f64, 1 => c_int).map(|()| false);
        }
        let [mut event, mut terminate, mut early]: [Flag; 3] = [0; 3];
        let mut reached = from + length;
        checked!(
            self, "DoStep", from => f64, length => f64, true => bool,
            &mut event => *mut Flag, &mut terminate => *mut Flag, &mut early => *mut Flag, &mut reached => *mut f64
        )?;
        if terminate != 0 {
            Err(FmuFault::Terminates)
        } else if early != 0 && reached < from + length * (1.0 - 1e-6) {
            Err(FmuFault::EarlyReturn)
        } else {
            Ok(event != 0)
        }
    }

    pub fn update(&self) -> Result<Update, FmuFault> {
        let [mut again, mut terminate, mut nominals, mut states, mut has_next]: [Flag; 5] = [0; 5];
        let mut next = 0.0;
        checked!(
            self, "UpdateDiscreteStates", &mut again => *mut Flag, &mut terminate => *mut Flag,
            &mut nominals => *mut Flag, &mut states => *mut Flag, &mut has_next => *mut Flag, &mut next => *mut f64
        )?;
        if terminate != 0 {
            return Err(FmuFault::Terminates);
        }
        Ok(Update { again: again != 0, next_event: (has_next != 0).then_some(next) })
    }

    /// Gets or sets the values of one variable: the two kinds of function have one signature.
    fn transfer<T>(&self, name: &'static str, reference: u32, values: &mut [T]) -> Result<(), FmuFault> {
        let count = values.len();
        let values = values.as_mut_ptr();
        match self.version {
            Version::Fmi2 => checked!(self, name, &reference => *const u32, 1 => usize, values => *mut T),
            Version::Fmi3 => {
                checked!(self, name, &reference => *const u32, 1 => usize, values => *mut T, count => usize)
            }
        }
    }

    fn get_one<T: Default>(&self, name: &'static str, reference: u32) -> Result<T, FmuFault> {
        let mut value = T::default();
        self.transfer(name, reference, std::slice::from_mut(&mut value))?;
        Ok(value)
    }

    /// A Boolean counts as 0 or 1.
    pub fn get(&self, Slot { reference, kind, .. }: &Slot) -> Result<f64, FmuFault> {
        let reference = *reference;
        Ok(match (self.version, kind) {
            (Version::Fmi2, Type::Float64) => self.get_one::<f64>("GetReal", reference)?,
            (Version::Fmi2, Type::Boolean) => (self.get_one::<c_int>("GetBoolean", reference)? != 0).into(),
            (Version::Fmi2, _) => self.get_one::<c_int>("GetInteger", reference)?.into(),
            (_, Type::Float32) => self.get_one::<f32>("GetFloat32", reference)?.into(),
            (_, Type::Float64) => self.get_one::<f64>("GetFloat64", reference)?,
            (_, Type::Int8) => self.get_one::<i8>("GetInt8", reference)?.into(),
            (_, Type::UInt8) => self.get_one::<u8>("GetUInt8", reference)?.into(),
            (_, Type::Int16) => self.get_one::<i16>("GetInt16", reference)?.into(),
            (_, Type::UInt16) => self.get_one::<u16>("GetUInt16", reference)?.into(),
            (_, Type::Int32) => self.get_one::<i32>("GetInt32", reference)?.into(),
            (_, Type::UInt32) => self.get_one::<u32>("GetUInt32", reference)?.into(),
            (_, Type::Int64 | Type::Enumeration) => self.get_one::<i64>("GetInt64", reference)? as f64,
            (_, Type::UInt64) => self.get_one::<u64>("GetUInt64", reference)? as f64,
            (_, Type::Boolean) => (self.get_one::<Flag>("GetBoolean", reference)? != 0).into(),
            (_, Type::String | Type::Binary | Type::Clock) => f64::NAN,
        })
    }

    fn set_as<T>(
        &self,
        name: &'static str,
        slot: &Slot,
        values: &[ParameterValue],
        convert: impl Fn(&ParameterValue) -> Option<T>,
    ) -> Result<(), FmuFault> {
        let does_not_fit = |value: &ParameterValue| FmuFault::DoesNotFit {
            name: slot.name.clone(),
            kind: slot.kind,
            value: value.to_string(),
        };
        let converted = values.iter().map(|value| convert(value).ok_or_else(|| does_not_fit(value)));
        self.transfer(name, slot.reference, &mut converted.collect::<Result<Vec<T>, _>>()?)
    }

    fn set_whole<T: TryFrom<i128>>(
        &self,
        name: &'static str,
        slot: &Slot,
        values: &[ParameterValue],
    ) -> Result<(), FmuFault> {
        self.set_as(name, slot, values, |value| T::try_from(value.whole()?).ok())
    }

    pub fn set(&self, slot: &Slot, values: &[ParameterValue]) -> Result<(), FmuFault> {
        let text = |value: &ParameterValue| Some(c_text(value.to_string()));
        match (self.version, slot.kind) {
            (_, Type::String) => self.set_as("SetString", slot, values, text),
            (Version::Fmi2, Type::Float64) => self.set_as("SetReal", slot, values, ParameterValue::real),
            (Version::Fmi2, Type::Boolean) => self.set_whole::<c_int>("SetBoolean", slot, values),
            (Version::Fmi2, _) => self.set_whole::<c_int>("SetInteger", slot, values),
            (_, Type::Float32) => self.set_as("SetFloat32", slot, values, |value| Some(value.real()? as f32)),
            (_, Type::Float64) => self.set_as("SetFloat64", slot, values, ParameterValue::real),
            (_, Type::Int8) => self.set_whole::<i8>("SetInt8", slot, values),
            (_, Type::UInt8) => self.set_whole::<u8>("SetUInt8", slot, values),
            (_, Type::Int16) => self.set_whole::<i16>("SetInt16", slot, values),
            (_, Type::UInt16) => self.set_whole::<u16>("SetUInt16", slot, values),
            (_, Type::Int32) => self.set_whole::<i32>("SetInt32", slot, values),
            (_, Type::UInt32) => self.set_whole::<u32>("SetUInt32", slot, values),
            (_, Type::Int64 | Type::Enumeration) => self.set_whole::<i64>("SetInt64", slot, values),
            (_, Type::UInt64) => self.set_whole::<u64>("SetUInt64", slot, values),
            (_, Type::Boolean) => self.set_whole::<Flag>("SetBoolean", slot, values),
            (_, Type::Binary | Type::Clock) => self.set_as::<Flag>("SetBinary", slot, values, |_| None),
        }
    }

    pub fn is_ticking(&self, clock: u32) -> Result<bool, FmuFault> {
        let mut is_active: Flag = 0;
        checked!(self, "GetClock", &clock => *const u32, 1 => usize, &mut is_active => *mut Flag)?;
        Ok(is_active != 0)
    }

    pub fn tick(&self, clock: u32) -> Result<(), FmuFault> {
        checked!(self, "SetClock", &clock => *const u32, 1 => usize, &true => *const bool)
    }

    pub fn interval(&self, clock: u32) -> Result<Interval, FmuFault> {
        let mut seconds = 0.0;
        let mut qualifier: c_int = 0;
        checked!(
            self, "GetIntervalDecimal", &clock => *const u32, 1 => usize,
            &mut seconds => *mut f64, &mut qualifier => *mut c_int
        )?;
        Ok(match qualifier {
            1 => Interval::Unchanged,
            2 => Interval::Changed(seconds),
            _ => Interval::NotYetKnown,
        })
    }

    pub fn shift(&self, clock: u32) -> Result<f64, FmuFault> {
        let mut seconds = 0.0;
        checked!(self, "GetShiftDecimal", &clock => *const u32, 1 => usize, &mut seconds => *mut f64)?;
        Ok(seconds)
    }

    pub fn get_bytes(&self, reference: u32) -> Result<Vec<u8>, FmuFault> {
        let mut size = 0;
        let mut bytes: *const u8 = null();
        checked!(
            self, "GetBinary", &reference => *const u32, 1 => usize,
            &mut size => *mut usize, &mut bytes => *mut *const u8, 1 => usize
        )?;
        if size == 0 {
            Ok(Vec::new())
        } else if bytes.is_null() || size > MOST_BUS_BYTES {
            Err(FmuFault::ImpossibleBytes(size))
        } else {
            // SAFETY: the FMU keeps that many bytes there until its next call. If it does not, only this process dies.
            Ok(unsafe { std::slice::from_raw_parts(bytes, size) }.to_vec())
        }
    }

    pub fn set_bytes(&self, reference: u32, bytes: &[u8]) -> Result<(), FmuFault> {
        checked!(
            self, "SetBinary", &reference => *const u32, 1 => usize,
            &bytes.len() => *const usize, &bytes.as_ptr() => *const *const u8, 1 => usize
        )
    }
}
