//! Decodes a stream of bytes into pieces of text that split no word.

use std::io::{self, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const BLOCK: usize = 128 << 10;
/// A word must fit in memory, although a file need not.
const LONGEST_WORD: usize = 256 << 20;

pub fn read_in_pieces(mut source: impl Read, mut emit: impl FnMut(String)) -> io::Result<()> {
    let not_text = |why: String| Err(io::Error::other(format!("not text: {why}")));
    let (mut block, mut text) = (Vec::new(), String::new());
    let (mut decoder, mut offset) = (UTF_8.new_decoder(), 0);
    let mut is_decided = false;
    loop {
        block.clear();
        let mut is_last = read_block(&mut source, &mut block)?;
        if offset == 0
            && let Some(encoding) = declared_or_utf16(&block)
        {
            // It drops a byte-order mark.
            (decoder, is_decided) = (encoding.new_decoder(), true);
        } else if !is_decided && !block.is_ascii() {
            // The first byte that tells them apart may be the block's last.
            is_last = is_last || read_block(&mut source, &mut block)?;
            let encoding = utf8_or_windows_1252(&block, is_last);
            (decoder, is_decided) = (encoding.new_decoder_without_bom_handling(), true);
        }
        let start = text.len();
        text.reserve(decoder.max_utf8_buffer_length(block.len()).expect("a block is small"));
        let (result, read) =
            decoder.decode_to_string_without_replacement(&block, &mut text, is_last);
        offset += read as u64;
        if let DecoderResult::Malformed(bad, after) = result {
            let (encoding, at) = (decoder.encoding().name(), offset - u64::from(bad + after));
            return not_text(format!("invalid {encoding} at byte {at}"));
        }
        if text[start..].contains('\0') {
            return not_text("it contains NUL characters".to_owned());
        }
        // What the five bytes that Windows-1252 leaves out are decoded to.
        let is_unassigned = |c: char| ('\u{80}'..='\u{9F}').contains(&c);
        if decoder.encoding() == WINDOWS_1252 && text[start..].contains(is_unassigned) {
            return not_text("it is neither UTF-8 nor Windows-1252".to_owned());
        }
        if is_last {
            emit(text);
            return Ok(());
        }
        if let Some(space) = text[start..].rfind(char::is_whitespace) {
            let unfinished = text.split_off(start + space);
            emit(std::mem::replace(&mut text, unfinished));
        } else if text.len() > LONGEST_WORD {
            return not_text(format!("a word is longer than {} MiB", LONGEST_WORD >> 20));
        }
    }
}

/// Appends a block, and returns whether it is the last.
fn read_block(source: &mut impl Read, bytes: &mut Vec<u8>) -> io::Result<bool> {
    Ok(source.take(BLOCK as u64).read_to_end(bytes)? < BLOCK)
}

/// Windows-1252 is seldom valid UTF-8 by chance, so a text in which half of what
/// is not ASCII is valid counts as UTF-8, and is refused if it is damaged.
fn utf8_or_windows_1252(bytes: &[u8], is_last: bool) -> &'static Encoding {
    let (mut valid, mut invalid) = (0, 0);
    let mut chunks = bytes.utf8_chunks().peekable();
    while let Some(chunk) = chunks.next() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        let may_be_cut = !is_last && chunks.peek().is_none();
        invalid += usize::from(!chunk.invalid().is_empty() && !may_be_cut);
    }
    if valid >= invalid { UTF_8 } else { WINDOWS_1252 }
}

/// Without a byte-order mark, only text that is mostly ASCII shows itself to be
/// UTF-16. Other UTF-16 is refused, for its zero bytes, and never misread.
fn declared_or_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let reads_as_ascii = |encoding: &&'static Encoding| {
        let (text, _) = encoding.decode_without_bom_handling(start);
        let is_plain = |c: &char| c.is_ascii_graphic() || c.is_ascii_whitespace();
        2 * text.chars().filter(is_plain).count() > text.chars().count()
    };
    let declared = Encoding::for_bom(start).map(|(encoding, _)| encoding);
    declared.or_else(|| [UTF_16LE, UTF_16BE].into_iter().find(reads_as_ascii))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(bytes: &[u8]) -> Result<Vec<String>, String> {
        let mut words = Vec::new();
        let collect = |piece: String| words.extend(piece.split_whitespace().map(String::from));
        read_in_pieces(bytes, collect).map_err(|error| error.to_string())?;
        Ok(words)
    }

    fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    }

    #[test]
    fn every_form_of_a_text_gives_the_same_words() {
        // Several blocks, which end inside words and inside characters.
        let clean = "naïve 🦀🦀 lock\u{3000}日本語\nthe end \n".repeat(BLOCK / 10);
        let expected: Vec<_> = clean.split_whitespace().collect();
        for text in [clean.clone(), format!("\u{FEFF}{clean}"), clean.replace('\n', "\r\n")] {
            assert!(words(text.as_bytes()).unwrap() == expected);
            assert!(words(&utf16(&text, u16::to_le_bytes)).unwrap() == expected);
            assert!(words(&utf16(&text, u16::to_be_bytes)).unwrap() == expected);
        }
    }

    #[test]
    fn windows_1252_is_told_from_utf8_wherever_the_first_accent_is() {
        for spaces in [0, BLOCK - 5, BLOCK - 4, BLOCK - 3, 2 * BLOCK] {
            for text in [&b"caf\xE9 \x80 \x93CAF\xC9\x94"[..], "café € “CAFÉ”".as_bytes()] {
                let bytes = [&vec![b' '; spaces], text].concat();
                assert_eq!(words(&bytes).unwrap(), ["café", "€", "“CAFÉ”"]);
            }
        }
    }

    #[test]
    fn an_empty_file_has_no_words() {
        for empty in [&b""[..], b"\xEF\xBB\xBF", b"\xFF\xFE"] {
            assert_eq!(words(empty), Ok(vec![]));
        }
    }

    #[test]
    fn a_word_may_span_blocks() {
        let long = "x".repeat(3 * BLOCK);
        assert!(words(format!("a {long} b").as_bytes()).unwrap() == ["a", &long, "b"]);
    }

    #[test]
    fn other_bytes_are_refused_with_the_cause() {
        assert_eq!(words(b"\xC3\xA9 \xE9 ").unwrap_err(), "not text: invalid UTF-8 at byte 3");
        assert_eq!(words(b"\xC3\xA9 \xE6\x97").unwrap_err(), "not text: invalid UTF-8 at byte 3");
        assert!(words(b"\xEF\xBB\xBFcaf\xE9 \xE9").unwrap_err().contains("UTF-8 at byte 6"));
        assert!(words(b"\xE9 \x81").unwrap_err().contains("neither UTF-8 nor Windows-1252"));
        assert_eq!(words(b"\xFF\xFEa\0b").unwrap_err(), "not text: invalid UTF-16LE at byte 4");
        assert!(words(b"one stray zero!\0 in some text\n").unwrap_err().contains("NUL"));
        assert!(words(b"\x7FELF\x02\x01\0\0\0\0").unwrap_err().contains("NUL"));
    }
}
