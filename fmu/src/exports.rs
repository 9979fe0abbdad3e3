//! The C functions of FMI 3.0.
//!
//! All of them are unsafe for one reason: they trust the importer to pass what the standard says. An instance comes from
//! `fmi3InstantiateCoSimulation`, an array has the length that is given with it, and a text ends in a zero.

#![allow(unsafe_code, non_snake_case)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;
use std::ptr::null_mut;

use crate::model::{Model, Refusal};
use crate::parameters::Parameters;
use crate::variables::TOKEN;

const OK: c_int = 0;
const ERROR: c_int = 3;

type LogCallback = Option<unsafe extern "C" fn(*mut c_void, c_int, *const c_char, *const c_char)>;

struct Log {
    callback: LogCallback,
    environment: *mut c_void,
}

impl Log {
    fn error(&self, message: &str) {
        if let (Some(callback), Ok(message)) = (self.callback, CString::new(message)) {
            unsafe { callback(self.environment, ERROR, c"logStatusError".as_ptr(), message.as_ptr()) }
        }
    }
}

struct Instance {
    model: Model,
    log: Log,
    /// What `fmi3GetString` has handed out.
    texts: Vec<CString>,
}

unsafe fn call(instance: *mut Instance, work: impl FnOnce(&mut Instance) -> Result<(), Refusal>) -> c_int {
    let Some(instance) = (unsafe { instance.as_mut() }) else { return ERROR };
    match work(instance) {
        Ok(()) => OK,
        Err(refusal) => {
            instance.log.error(&refusal.to_string());
            ERROR
        }
    }
}

/// Does the work for each reference, with its place in the arrays. All variables are scalars.
unsafe fn for_each(
    instance: *mut Instance,
    (references, count): (*const u32, usize),
    value_count: usize,
    mut work: impl FnMut(&mut Instance, u32, usize) -> Result<(), Refusal>,
) -> c_int {
    let each = |instance: &mut Instance| {
        if value_count != count {
            return Err(Refusal::Count(value_count, count));
        }
        (0..count).try_for_each(|place| work(instance, unsafe { *references.add(place) }, place))
    };
    unsafe { call(instance, each) }
}

unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() { String::new() } else { unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned() }
}

#[unsafe(no_mangle)]
extern "C" fn fmi3GetVersion() -> *const c_char {
    c"3.0".as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn fmi3SetDebugLogging() -> c_int {
    OK
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3InstantiateCoSimulation(
    _name: *const c_char,
    token: *const c_char,
    resources: *const c_char,
    _visible: bool,
    _logging: bool,
    uses_event_mode: bool,
    _may_return_early: bool,
    _intermediate_variables: *const u32,
    _intermediate_count: usize,
    environment: *mut c_void,
    callback: LogCallback,
    _intermediate_update: *const c_void,
) -> *mut Instance {
    let log = Log { callback, environment };
    if unsafe { text(token) } != TOKEN {
        log.error("the instantiation token is not that of this library");
        return null_mut();
    }
    // To go on without the file would turn a defective build into a sound one.
    let file = Path::new(&unsafe { text(resources) }).join(Parameters::FILE);
    let Some(parameters) = std::fs::read_to_string(&file).ok().as_deref().and_then(Parameters::from_file) else {
        log.error(&format!("cannot read {}", file.display()));
        return null_mut();
    };
    Box::into_raw(Box::new(Instance { model: Model::new(parameters, uses_event_mode), log, texts: Vec::new() }))
}

#[unsafe(no_mangle)]
extern "C" fn fmi3InstantiateModelExchange() -> *mut Instance {
    null_mut()
}

#[unsafe(no_mangle)]
extern "C" fn fmi3InstantiateScheduledExecution() -> *mut Instance {
    null_mut()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3FreeInstance(instance: *mut Instance) {
    if !instance.is_null() {
        drop(unsafe { Box::from_raw(instance) });
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3EnterInitializationMode(
    instance: *mut Instance,
    _has_tolerance: bool,
    _tolerance: f64,
    start: f64,
    _has_stop: bool,
    _stop: f64,
) -> c_int {
    unsafe { call(instance, |instance| instance.model.enter_initialization(start)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3ExitInitializationMode(instance: *mut Instance) -> c_int {
    unsafe { call(instance, |instance| instance.model.exit_initialization()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3EnterEventMode(instance: *mut Instance) -> c_int {
    unsafe { call(instance, |instance| instance.model.enter_event_mode()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3EnterStepMode(instance: *mut Instance) -> c_int {
    unsafe { call(instance, |instance| instance.model.enter_step_mode()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3Terminate(instance: *mut Instance) -> c_int {
    unsafe { call(instance, |instance| instance.model.terminate()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3Reset(instance: *mut Instance) -> c_int {
    let reset = |instance: &mut Instance| {
        instance.model.reset();
        Ok(())
    };
    unsafe { call(instance, reset) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3DoStep(
    instance: *mut Instance,
    from: f64,
    length: f64,
    _no_rollback: bool,
    needs_event: *mut bool,
    terminates: *mut bool,
    returned_early: *mut bool,
    reached: *mut f64,
) -> c_int {
    unsafe {
        call(instance, |instance| {
            *needs_event = instance.model.step(from, length)?;
            *terminates = false;
            *returned_early = false;
            *reached = from + length;
            Ok(())
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3UpdateDiscreteStates(
    instance: *mut Instance,
    again: *mut bool,
    terminates: *mut bool,
    nominals_changed: *mut bool,
    states_changed: *mut bool,
    has_next_event: *mut bool,
    next_event: *mut f64,
) -> c_int {
    unsafe {
        call(instance, |instance| {
            *again = instance.model.update()?;
            for flag in [terminates, nominals_changed, states_changed, has_next_event] {
                *flag = false;
            }
            *next_event = 0.0;
            Ok(())
        })
    }
}

/// The getter and the setter of a type whose values are plain.
macro_rules! accessors {
    ($type:ty, $getter:ident => $get:ident, $setter:ident => $set:ident) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $getter(
            instance: *mut Instance,
            references: *const u32,
            count: usize,
            values: *mut $type,
            value_count: usize,
        ) -> c_int {
            unsafe {
                for_each(instance, (references, count), value_count, |instance, reference, place| {
                    instance.model.$get(reference).map(|value| *values.add(place) = value)
                })
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $setter(
            instance: *mut Instance,
            references: *const u32,
            count: usize,
            values: *const $type,
            value_count: usize,
        ) -> c_int {
            unsafe {
                for_each(instance, (references, count), value_count, |instance, reference, place| {
                    instance.model.$set(reference, *values.add(place))
                })
            }
        }
    };
}

accessors!(f64, fmi3GetFloat64 => float, fmi3SetFloat64 => set_float);
accessors!(bool, fmi3GetBoolean => boolean, fmi3SetBoolean => set_boolean);

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3GetString(
    instance: *mut Instance,
    references: *const u32,
    count: usize,
    values: *mut *const c_char,
    value_count: usize,
) -> c_int {
    unsafe {
        for_each(instance, (references, count), value_count, |instance, reference, place| {
            instance.texts.truncate(place);
            instance.texts.push(CString::new(instance.model.string(reference)?.as_str()).unwrap_or_default());
            *values.add(place) = instance.texts[place].as_ptr();
            Ok(())
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SetString(
    instance: *mut Instance,
    references: *const u32,
    count: usize,
    values: *const *const c_char,
    value_count: usize,
) -> c_int {
    unsafe {
        for_each(instance, (references, count), value_count, |instance, reference, place| {
            instance.model.set_string(reference, text(*values.add(place)))
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3GetBinary(
    instance: *mut Instance,
    references: *const u32,
    count: usize,
    sizes: *mut usize,
    values: *mut *const u8,
    value_count: usize,
) -> c_int {
    unsafe {
        for_each(instance, (references, count), value_count, |instance, reference, place| {
            let bytes = instance.model.binary(reference)?;
            *sizes.add(place) = bytes.len();
            *values.add(place) = bytes.as_ptr();
            Ok(())
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SetBinary(
    instance: *mut Instance,
    references: *const u32,
    count: usize,
    sizes: *const usize,
    values: *const *const u8,
    value_count: usize,
) -> c_int {
    unsafe {
        for_each(instance, (references, count), value_count, |instance, reference, place| {
            let size = *sizes.add(place);
            let bytes = if size == 0 { &[] } else { std::slice::from_raw_parts(*values.add(place), size) };
            instance.model.set_binary(reference, bytes)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3GetClock(
    instance: *mut Instance,
    references: *const u32,
    count: usize,
    values: *mut bool,
) -> c_int {
    unsafe {
        for_each(instance, (references, count), count, |instance, reference, place| {
            instance.model.clock(reference).map(|is_active| *values.add(place) = is_active)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SetClock(
    instance: *mut Instance,
    references: *const u32,
    count: usize,
    values: *const bool,
) -> c_int {
    unsafe {
        for_each(instance, (references, count), count, |instance, reference, place| {
            instance.model.set_clock(reference, *values.add(place))
        })
    }
}

/// The standard wants every function exported. In C, a function may ignore the arguments after its first ones.
macro_rules! unsupported {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(instance: *mut Instance) -> c_int {
            unsafe { call(instance, |_| Err(Refusal::Unsupported)) }
        }
    )*};
}

/// For the types of which the FMU has no variable.
macro_rules! without_variables {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(instance: *mut Instance, references: *const u32, count: usize) -> c_int {
            unsafe { for_each(instance, (references, count), count, |_, reference, _| Err(Refusal::Reference(reference))) }
        }
    )*};
}

without_variables! {
    fmi3GetFloat32 fmi3GetInt8 fmi3GetUInt8 fmi3GetInt16 fmi3GetUInt16 fmi3GetInt32 fmi3GetUInt32 fmi3GetInt64 fmi3GetUInt64
    fmi3SetFloat32 fmi3SetInt8 fmi3SetUInt8 fmi3SetInt16 fmi3SetUInt16 fmi3SetInt32 fmi3SetUInt32 fmi3SetInt64 fmi3SetUInt64
    fmi3GetIntervalDecimal fmi3GetIntervalFraction fmi3GetShiftDecimal fmi3GetShiftFraction
    fmi3SetIntervalDecimal fmi3SetIntervalFraction fmi3SetShiftDecimal fmi3SetShiftFraction
}

unsupported! {
    fmi3EnterConfigurationMode fmi3ExitConfigurationMode fmi3EvaluateDiscreteStates fmi3ActivateModelPartition
    fmi3GetNumberOfVariableDependencies fmi3GetVariableDependencies
    fmi3GetFMUState fmi3SetFMUState fmi3FreeFMUState fmi3SerializedFMUStateSize fmi3SerializeFMUState fmi3DeserializeFMUState
    fmi3GetDirectionalDerivative fmi3GetAdjointDerivative fmi3GetOutputDerivatives
    fmi3EnterContinuousTimeMode fmi3CompletedIntegratorStep fmi3SetTime fmi3SetContinuousStates
    fmi3GetContinuousStateDerivatives fmi3GetEventIndicators fmi3GetContinuousStates fmi3GetNominalsOfContinuousStates
    fmi3GetNumberOfEventIndicators fmi3GetNumberOfContinuousStates
}
