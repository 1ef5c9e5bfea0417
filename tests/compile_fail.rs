//! Programs that must not compile. Beside each are the errors that it must get,
//! in the words of the compiler that `rust-version` names. To renew them:
//!
//! ```text
//! TRYBUILD=overwrite cargo test --test compile_fail
//! ```

#![cfg(not(loom))]

#[test]
fn each_program_fails_for_its_reason() {
    if cfg!(unix) {
        let wrapper: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/types/without-std-source");
        // SAFETY: this is the only test here, so no other thread uses the environment.
        unsafe { std::env::set_var("RUSTC_WORKSPACE_WRAPPER", wrapper) };
    }
    trybuild::TestCases::new().compile_fail("tests/types/*.rs");
}
