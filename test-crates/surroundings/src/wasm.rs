//! What `wasm.mjs` calls.

use std::alloc::{self, Layout};

use crate::workload::Workload;

#[link(wasm_import_module = "env")]
unsafe extern "C" {
    fn print_error(text: *const u8, length: usize);
}

#[unsafe(no_mangle)]
extern "C" fn new_workload(threads: usize) -> &'static Workload {
    std::panic::set_hook(Box::new(|panic| {
        let text = panic.to_string();
        // SAFETY: it only reads the text.
        unsafe { print_error(text.as_ptr(), text.len()) };
    }));
    Box::leak(Box::new(Workload::new(threads)))
}

#[unsafe(no_mangle)]
extern "C" fn work(workload: &Workload, me: usize) {
    workload.work(me);
}

/// Memory for a thread's stack or its thread-locals.
#[unsafe(no_mangle)]
extern "C" fn allocate(size: usize, align: usize) -> *mut u8 {
    // SAFETY: the size is not zero.
    unsafe { alloc::alloc(Layout::from_size_align(size.max(1), align).unwrap()) }
}
