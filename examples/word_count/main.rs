//! Counts the words of text files on all cores, into one shared map.
//!
//! ```text
//! cargo run --release --example word_count -- --top 5 README.md docs/*.md
//! ```

mod text;

use std::borrow::Cow;
use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc;
use std::thread;

use clap::Parser;
use lockwork::sync::{HashMap, Mutex};
use unicode_normalization::UnicodeNormalization;

/// Prints the most frequent whitespace-separated words, as `count word` lines.
///
/// Case and accents count, but not whether an accent is a character of its own, nor whether
/// an apostrophe is straight or curly.
#[derive(Parser)]
#[command(name = "word_count")]
struct Flags {
    /// Text in UTF-8, UTF-16 or Windows-1252, of any size
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How many words to print
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
}

type Counts = HashMap<Box<str>, u64>;

fn main() -> ExitCode {
    let flags = Flags::parse();
    let printed =
        count(&flags.files).and_then(|counts| match print(counts, flags.top, io::stdout()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(format!("cannot write the counts: {error}"))
            }
            _ => Ok(()),
        });
    if let Err(reason) = printed {
        eprintln!("word_count: {reason}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

/// This thread reads; one thread per core counts.
fn count(files: &[PathBuf]) -> Result<Counts, String> {
    let counts = Counts::new();
    let cores = thread::available_parallelism().map_or(1, usize::from);
    // Bounded, so that reading cannot run ahead and fill memory.
    let (sender, pieces) = mpsc::sync_channel::<String>(2 * cores);
    let pieces = Mutex::new(pieces);
    let next_piece = || pieces.lock().recv();
    thread::scope(|scope| {
        for _ in 0..cores {
            scope.spawn(|| {
                while let Ok(piece) = next_piece() {
                    add(&counts, &piece);
                }
            });
        }
        let send = move |piece| sender.send(piece).expect("the receiver outlives us");
        files.iter().try_for_each(|path| {
            File::open(path)
                .and_then(|file| text::read_in_pieces(file, &send))
                .map_err(|cause| format!("{}: {cause}", path.display()))
        })
    })?;
    Ok(counts)
}

fn add(counts: &Counts, text: &str) {
    // Most words repeat, and need only one visit to the shared map.
    let mut here = std::collections::HashMap::<&str, u64>::new();
    text.split_whitespace().for_each(|word| *here.entry(word).or_default() += 1);
    for (word, times) in here {
        // A word is copied only the first time that any thread sees it.
        counts.upsert_ref(&*normalized(word), || 0, |count| *count += times);
    }
}

/// What is typed for `'`: the two single quotation marks, and the modifier letter.
const APOSTROPHES: [char; 3] = ['\u{2018}', '\u{2019}', '\u{2BC}'];

/// The word in Unicode's normal form C, with straight apostrophes.
fn normalized(word: &str) -> Cow<'_, str> {
    if word.is_ascii() {
        return word.into();
    }
    word.nfc().map(|c| if APOSTROPHES.contains(&c) { '\'' } else { c }).collect()
}

/// The most frequent first, and equals in order of their bytes.
fn print(counts: Counts, top: usize, out: impl Write) -> io::Result<()> {
    let mut ranked: Vec<_> = counts.into_iter().map(|(word, n)| (Reverse(n), word)).collect();
    ranked.sort_unstable();
    let mut out = BufWriter::new(out);
    for (Reverse(count), word) in ranked.iter().take(top) {
        writeln!(out, "{count} {word}")?;
    }
    out.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adds_up_all_files() {
        let licence = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("LICENSE-APACHE");
        let text = std::fs::read_to_string(&licence).unwrap();
        let once = text.split_whitespace().filter(|&word| word == "License").count() as u64;
        assert!(once > 0);
        assert_eq!(count(&vec![licence; 20]).unwrap().get("License"), Some(20 * once));
    }

    #[test]
    fn prints_the_most_frequent_first() {
        let counts = Counts::new();
        add(&counts, "c b a b z z z");
        let mut out = Vec::new();
        print(counts, 3, &mut out).unwrap();
        assert_eq!(out, b"3 z\n2 b\n1 a\n");
    }

    #[test]
    fn composed_and_decomposed_are_one_word() {
        let counts = Counts::new();
        add(&counts, "Jos\u{E9} Jose\u{301} Jose");
        assert_eq!((counts.get("Jos\u{E9}"), counts.len()), (Some(2), 2));
    }

    #[test]
    fn straight_and_curly_apostrophes_make_one_word() {
        let counts = Counts::new();
        add(&counts, "don't don\u{2019}t don\u{2018}t don\u{2BC}t dont");
        assert_eq!((counts.get("don't"), counts.len()), (Some(4), 2));
    }

    #[test]
    fn a_missing_file_is_named() {
        let reason = count(&["no-such-file".into()]).unwrap_err();
        assert!(reason.starts_with("no-such-file: ") && reason.contains("os error 2"), "{reason}");
    }
}
