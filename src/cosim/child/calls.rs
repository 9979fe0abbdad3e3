//! An FMU's library, and the calling of its functions by name.

#![allow(unsafe_code)]

use std::cell::RefCell;
use std::error::Error;
use std::ffi::{c_int, c_void};
use std::mem::ManuallyDrop;
use std::path::Path;

use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY, RTLD_LOCAL, RTLD_NOW};

use super::error::FmuFault;
use crate::fmi::Version;

const WARNING: c_int = 1;

pub struct Functions {
    /// Never unloaded: FMUs of several tools crash in that.
    library: ManuallyDrop<Library>,
    prefix: &'static str,
    /// Each name is looked up once. A step uses few, so a list is the fastest.
    found: RefCell<Vec<(&'static str, *mut c_void)>>,
}

/// The loader's words, without the temporary folder, which would make two recordings differ.
fn cause_of(error: &libloading::Error, folder: &Path) -> String {
    let text = error.source().map_or(error.to_string(), ToString::to_string);
    text.replace(&format!("{}/", folder.display()), "")
}

impl Functions {
    pub fn load(folder: &Path, library: &Path, preload: &[String], version: Version) -> Result<Functions, FmuFault> {
        for name in preload {
            // SAFETY: loading runs foreign code, which is what this process is for. Its crash harms nothing else.
            let loaded = unsafe { Library::open(Some(name.as_str()), RTLD_LAZY | RTLD_GLOBAL) };
            let failed = |error| FmuFault::NotPreloaded { library: name.clone(), cause: cause_of(&error, folder) };
            std::mem::forget(loaded.map_err(failed)?);
        }
        // SAFETY: as above.
        let loaded = unsafe { Library::open(Some(folder.join(library).as_os_str()), RTLD_NOW | RTLD_LOCAL) };
        Ok(Functions {
            library: ManuallyDrop::new(loaded.map_err(|error| FmuFault::NotLoaded(cause_of(&error, folder)))?),
            prefix: if version == Version::Fmi2 { "fmi2" } else { "fmi3" },
            found: RefCell::default(),
        })
    }

    /// `name` is without `fmi2` or `fmi3`.
    pub fn address(&self, name: &'static str) -> Result<*mut c_void, FmuFault> {
        let mut found = self.found.borrow_mut();
        if let Some((_, address)) = found.iter().find(|(own, _)| std::ptr::eq(*own, name)) {
            return Ok(*address);
        }
        let whole = format!("{}{name}", self.prefix);
        // SAFETY: only the address is taken.
        let symbol = unsafe { self.library.get::<*mut c_void>(whole.as_bytes()) };
        let address = symbol.ok().map(|symbol| symbol.into_raw()).filter(|address| !address.is_null());
        let address = address.ok_or(FmuFault::NoFunction(whole))?;
        found.push((name, address));
        Ok(address)
    }

    pub fn check(&self, name: &str, status: c_int) -> Result<(), FmuFault> {
        if (0..=WARNING).contains(&status) {
            Ok(())
        } else {
            Err(FmuFault::Status { function: format!("{}{name}", self.prefix), status })
        }
    }
}

/// Calls the function of this name, whose signature is given as the standard has it.
macro_rules! call {
    ($functions:expr, $name:expr, ($($argument:expr => $type:ty),*) -> $result:ty) => {{
        let address = $functions.address($name)?;
        // SAFETY: the standard fixes the signature, and each pointer is to a live value of the stated type and count.
        unsafe { std::mem::transmute::<*mut std::ffi::c_void, unsafe extern "C" fn($($type),*) -> $result>(address)($($argument),*) }
    }};
}
pub(super) use call;
