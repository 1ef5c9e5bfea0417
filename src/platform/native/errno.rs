//! A program may take a lock between a failed system call and its look at `errno`, or at Windows'
//! last error. So whatever may make a system call first [`keep`]s that value.

/// Puts the value back when it is dropped.
#[must_use = "the value is put back when this is dropped"]
pub(crate) struct Kept(i32);

#[inline]
pub(crate) fn keep() -> Kept {
    Kept(std::io::Error::last_os_error().raw_os_error().unwrap_or(0))
}

impl Drop for Kept {
    #[inline]
    fn drop(&mut self) {
        cfg_select! {
            unix => errno::set_errno(errno::Errno(self.0)),
            windows => {
                #[link(name = "kernel32")]
                unsafe extern "system" {
                    safe fn SetLastError(code: u32);
                }
                SetLastError(self.0.cast_unsigned());
            }
            _ => _ = self.0,
        }
    }
}
