//! Building and loading the C and C++ libraries of `guests/`.

use std::ffi::{CStr, CString, c_void};
use std::process::Command;

pub struct Guest(CString);

impl Guest {
    /// Compiles `source` into `folder`.
    pub fn build(folder: &str, source: &str, flags: &[&str]) -> Self {
        let library = format!("{folder}/{source}.so");
        let source = format!("{}/guests/{source}", env!("CARGO_MANIFEST_DIR"));
        let mut compiler = Command::new(if source.ends_with(".cpp") { "c++" } else { "cc" });
        compiler
            .args(["-shared", "-fPIC", "-Wall", "-Werror", "-o", &library, &source])
            .args(flags);
        assert!(compiler.status().expect("there is no compiler").success());
        Self(CString::new(library).unwrap())
    }

    pub fn load(&self) -> *mut c_void {
        // SAFETY: the guests' constructors are safe to run.
        let handle = unsafe { libc::dlopen(self.0.as_ptr(), libc::RTLD_NOW) };
        assert!(!handle.is_null());
        handle
    }

    /// # Safety
    ///
    /// `F` must be the type of a pointer to that function.
    pub unsafe fn function<F: Copy>(&self, name: &CStr) -> F {
        // SAFETY: the handle is open, and stays so.
        unsafe {
            let address = libc::dlsym(self.load(), name.as_ptr());
            assert!(!address.is_null());
            std::mem::transmute_copy(&address)
        }
    }
}
