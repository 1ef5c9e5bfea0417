//! The guides. These modules exist only in the docs, and cannot be imported.
//!
//! # Files outside the package
//!
//! The guides also mention `compat`, which holds the stand-ins for parking_lot and their READMEs,
//! and `tests`, `test-crates`, `benches` and `.ci`. Those are in the repository.

/// Makes a module of the page `docs/$name.md`, which shows the `$chart`s.
///
/// A page links to other files by reference, as in `[text][label]`, and ends by defining each
/// label as a path, for a repository host. In Markdown the first definition of a label wins, so
/// those here replace the paths. Rustdoc copies no images, so the charts follow the text,
/// each in a shadow tree that keeps its styles from the page.
///
/// A page's examples are doctests, wherever `$condition` holds.
macro_rules! guide {
    ($name:ident $(, charts: $($chart:literal),+)? $(, tested_if: $condition:meta)?) => {
        /// [architecture#fairmutex]: crate::guides::architecture#fairmutex
        /// [architecture#slots-and-sharers]: crate::guides::architecture#slots-and-sharers
        /// [architecture#the-map]: crate::guides::architecture#the-map
        /// [architecture#thread-locals]: crate::guides::architecture#thread-locals
        /// [architecture#why-a-release-is-a-plain-store]: crate::guides::architecture#why-a-release-is-a-plain-store
        /// [architecture#yielding]: crate::guides::architecture#yielding
        /// [async_locks]: crate::guides::async_locks
        /// [bare#real-time-threads]: crate::guides::bare#real-time-threads
        /// [bare#sharing-with-a-handler]: crate::guides::bare#sharing-with-a-handler
        /// [bare]: crate::guides::bare
        /// [choosing#on-many-cores]: crate::guides::choosing#on-many-cores
        /// [choosing]: crate::guides::choosing
        /// [collections#a-rate-limiter-that-gives-memory-back]: crate::guides::collections#a-rate-limiter-that-gives-memory-back
        /// [collections#moving-from-dashmap]: crate::guides::collections#moving-from-dashmap
        /// [collections]: crate::guides::collections
        /// [compat/parking_lot/README.md]: crate::guides#files-outside-the-package
        /// [diagnostics#forks-plugins-and-sandboxes]: crate::guides::diagnostics#forks-plugins-and-sandboxes
        /// [diagnostics]: crate::guides::diagnostics
        /// [loom]: crate::guides::loom
        /// [migrating#from-spin-012]: crate::guides::migrating#from-spin-012
        /// [migrating]: crate::guides::migrating
        /// [performance#a-map-that-can-shrink]: crate::guides::performance#a-map-that-can-shrink
        /// [performance#async-locks]: crate::guides::performance#async-locks
        /// [performance#coroutines]: crate::guides::performance#coroutines
        /// [performance#keys-that-pile-up]: crate::guides::performance#keys-that-pile-up
        /// [performance]: crate::guides::performance
        /// [platforms]: crate::guides::platforms
        /// [src/raw.rs]: crate::RawLock
        /// [test-crates/downstream/src/lib.rs]: crate::guides#files-outside-the-package
        $($(#[doc = concat!(
            "[", $chart, "-chart]: data:image/svg+xml,%3Csvg%20xmlns='http://www.w3.org/2000/svg'",
            "%20width='320'%20height='24'%3E%3Ctext%20y='16'%20fill='gray'%3E",
            "(The%20chart%20is%20at%20the%20end%20of%20this%20page.)%3C/text%3E%3C/svg%3E",
        )])+)?
        ///
        #[cfg_attr(
            any(not(doctest), all($($condition)?)),
            doc = include_str!(concat!("../docs/", stringify!($name), ".md"))
        )]
        $($(#[doc = concat!(
            "\n<div style='overflow-x: auto'><template shadowrootmode='open'>\n",
            include_str!(concat!("../docs/charts/", $chart, ".svg")),
            "</template></div>",
        )])+)?
        pub mod $name {}
    };
}

guide!(architecture);
guide!(async_locks);
guide!(bare, tested_if: all(target_os = "linux", feature = "critical-section"));
guide!(choosing, charts: "coherence", "readers");
guide!(collections);
guide!(diagnostics, charts: "profile");
guide!(first_steps);
guide!(loom);
guide!(migrating);
guide!(performance, charts: "mutex", "waits", "rw_lock", "maps");
guide!(platforms);
guide!(verification);
