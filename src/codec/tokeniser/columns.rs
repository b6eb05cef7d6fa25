//! Cuts names into tokens a position at a time, so that each cut suits what all the names hold there.

use super::names::{KeyTable, Span, hash};
use super::{Kind, POSITIONS};
use crate::codec::adaptive::cost;

/// The most digits in a number: htslib pads to no more, and they always fit 32 bits.
const MAX_DIGITS: usize = 9;
/// The names looked at to choose a cut.
const SAMPLE: usize = 128;

/// Tokens of one column are equal if their text is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Token {
    /// `Nop` once the name has ended.
    pub(super) kind: Kind,
    /// The digits of a padded number.
    pub(super) width: u8,
    /// A number, a character, or an index into the column's `strings`.
    pub(super) value: u32,
}

impl Token {
    pub(super) const ABSENT: Self = Self::new(Kind::Nop, 0);
    const END: Self = Self::new(Kind::End, 0);

    const fn new(kind: Kind, value: u32) -> Self {
        Self { kind, width: 0, value }
    }
}

/// The tokens at one position.
#[derive(Default)]
pub(super) struct Column<'a> {
    /// One for each row, or a single token that all rows share.
    pub(super) tokens: Vec<Token>,
    pub(super) strings: Vec<&'a [u8]>,
}

impl Column<'_> {
    pub(super) fn is_constant(&self) -> bool {
        self.tokens.len() == 1
    }
}

/// How much of the rest of each name the next token takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Cut {
    /// Letters and digits up to the next punctuation.
    Word,
    /// Digits, or letters.
    Run,
    /// A number but for its last digits.
    Leading { spare: usize },
    /// One byte, in this column and the next `more`.
    Char { more: usize },
    /// Everything.
    Rest,
}

/// The columns of the names at `rows`, the last of which ends every name still going.
pub(super) fn split<'a>(input: &'a [u8], rows: &[Span]) -> Vec<Column<'a>> {
    let mut splitter = Splitter { input, rests: rows.to_vec(), live: rows.len(), columns: Vec::new() };
    let mut cut = Cut::Word;
    while splitter.live > 0 {
        let room = POSITIONS - 2 - splitter.columns.len();
        // Columns are as tall as the block, so a few long names must not make many of them.
        if room <= 1 || splitter.live < rows.len() / 32 {
            cut = Cut::Rest;
        } else if let Cut::Char { more: more @ 1.. } = cut {
            cut = Cut::Char { more: more - 1 };
        } else if !matches!(cut, Cut::Leading { .. }) && splitter.take_shared_text() {
            continue;
        } else {
            cut = splitter.choose_cut(room);
        }
        splitter.take(cut);
    }
    splitter.columns
}

struct Splitter<'a> {
    input: &'a [u8],
    /// What is left of each row. A row whose end has been taken has `start` past `end`.
    rests: Vec<Span>,
    live: usize,
    columns: Vec<Column<'a>>,
}

impl<'a> Splitter<'a> {
    /// Makes a constant column of the text with which every name goes on, if there is any.
    fn take_shared_text(&mut self) -> bool {
        if self.live < self.rests.len() {
            return false;
        }
        let input = self.input;
        let first = self.rests[0].of(input);
        let mut shared = first;
        for rest in &self.rests[1..] {
            let rest = rest.of(input);
            let same = match shared {
                [] => break,
                [only] => rest.first() == Some(only),
                _ => rest.starts_with(shared),
            };
            if !same {
                shared = &shared[..shared.iter().zip(rest).take_while(|(a, b)| a == b).count()];
            }
        }
        // A number is left whole.
        let digits = shared.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        if digits > 0 && self.rests.iter().any(|rest| input[rest.start as usize + shared.len()].is_ascii_digit()) {
            shared = &shared[..shared.len() - digits];
        }
        let token = match shared {
            [] => return false,
            &[only] => Token::new(Kind::Char, only.into()),
            _ => Token::new(Kind::String, 0),
        };
        self.rests.iter_mut().for_each(|rest| rest.start += shared.len() as u32);
        self.columns.push(Column { tokens: vec![token], strings: vec![shared] });
        true
    }

    fn choose_cut(&self, room: usize) -> Cut {
        let step = (self.live / SAMPLE) | 1;
        let going = self.rests.iter().step_by(step).filter(|rest| rest.start < rest.end);
        let words: Vec<&[u8]> = going.map(|rest| rest.of(self.input)).map(|rest| &rest[..word_len(rest)]).collect();
        let mut texts: Vec<&[u8]> = words.iter().copied().filter(|word| !is_number(word) && word.len() > 1).collect();
        if texts.len() * 4 <= words.len() {
            return self.leading_digits_cut(&words).unwrap_or(Cut::Word);
        }
        let count = texts.len();
        texts.sort_unstable();
        texts.dedup();
        if texts.len() * 8 <= count {
            return Cut::Word;
        }
        let runs = |word: &[u8]| word.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).count();
        let alike =
            |word: &&[u8]| runs(word) == runs(words[0]) && word[0].is_ascii_digit() == words[0][0].is_ascii_digit();
        let has_digits = texts[0].iter().any(u8::is_ascii_digit);
        if has_digits && words.iter().filter(|word| alike(word)).count() * 8 >= words.len() * 7 {
            return Cut::Run;
        }
        // Barcodes and hexadecimal identifiers need no terminator, and fixed places in them cost nothing.
        let len = words[0].len();
        if len < room / 2 && self.live >= 4 * SAMPLE && words.iter().all(|word| word.len() == len) {
            return Cut::Char { more: len - 1 };
        }
        if texts.iter().map(|word| runs(word)).sum::<usize>() <= 3 * texts.len() { Cut::Run } else { Cut::Word }
    }

    /// A number such as an Illumina tile is decimal fields side by side, which its binary bytes would blur.
    fn leading_digits_cut(&self, words: &[&[u8]]) -> Option<Cut> {
        let len = words.first()?.len();
        if !(3..=5).contains(&len)
            || self.live < 8 * SAMPLE
            || !words.iter().all(|word| word.len() == len && is_number(word))
        {
            return None;
        }
        // Numbers that mostly repeat or count up are better left to MATCH and DELTA.
        let number = |rest: &Span| leading_number(&self.input[rest.start.min(rest.end) as usize..]).0;
        let numbers: Vec<u32> = self.rests.iter().take(16 * SAMPLE).map(number).collect();
        if numbers.array_windows().filter(|&&[a, b]| b.wrapping_sub(a) < 4).count() * 2 > numbers.len() {
            return None;
        }
        let bits = |part: &dyn Fn(u32) -> u32| {
            let mut counts = [[0; 256]; 2];
            for value in numbers.iter().map(|&number| part(number)) {
                counts[0][value as usize & 255] += 1;
                counts[1][value as usize >> 8 & 255] += 1;
            }
            counts.iter().map(|counts| cost::adaptive_bits(counts, 256)).sum::<f64>()
        };
        const COLUMN_BITS: f64 = 400.0;
        let whole = bits(&|number| number);
        (bits(&|number| number / 100) + bits(&|number| number % 100) + COLUMN_BITS < whole)
            .then_some(Cut::Leading { spare: 2 })
    }

    /// Takes one token from every name that has not ended.
    fn take(&mut self, cut: Cut) {
        let input = self.input;
        let mut column = Column::default();
        let mut interned = None;
        let (rows, mut ended) = (self.rests.len(), 0);
        // Where some numbers have leading zeros and all are as wide, one type serves for all.
        let (mut padded, mut widths) = (false, 0u32);
        let tokens = self.rests.iter_mut().map(|rest| {
            if rest.start >= rest.end {
                let ends_here = rest.start == rest.end;
                rest.start = rest.end + 1;
                ended += usize::from(ends_here);
                return if ends_here { Token::END } else { Token::ABSENT };
            }
            let text = rest.of(input);
            let (mut number, mut digits) = match cut {
                Cut::Char { .. } | Cut::Rest => (0, 0),
                _ => leading_number(&input[rest.start as usize..]),
            };
            let len = match cut {
                Cut::Char { .. } => 1,
                Cut::Rest => text.len(),
                Cut::Word if digits == 0 || text.get(digits).is_some_and(u8::is_ascii_alphabetic) => word_len(text),
                Cut::Run if digits == 0 => text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count().max(1),
                Cut::Leading { spare } if digits > spare => {
                    (number, digits) = (number / 10u32.pow(spare as u32), digits - spare);
                    digits
                }
                _ => digits.max(1),
            };
            rest.start += len as u32;
            if len == digits {
                widths |= 1 << digits;
                // htslib prints an unpadded 0 as nothing.
                if text[0] == b'0' {
                    padded = true;
                    return Token { kind: Kind::Padded, width: digits as u8, value: number };
                }
                Token::new(Kind::Digits, number)
            } else if len == 1 {
                Token::new(Kind::Char, text[0].into())
            } else {
                let interned = interned.get_or_insert_with(|| KeyTable::new(rows));
                Token::new(Kind::String, intern(&text[..len], &mut column.strings, interned))
            }
        });
        column.tokens = tokens.collect();
        if padded && widths.is_power_of_two() {
            for token in column.tokens.iter_mut().filter(|token| token.kind == Kind::Digits) {
                (token.kind, token.width) = (Kind::Padded, widths.ilog2() as u8);
            }
        }
        if column.tokens.iter().all(|&token| token == column.tokens[0]) {
            column.tokens = vec![column.tokens[0]];
        }
        self.live -= ended;
        self.columns.push(column);
    }
}

/// The index of `text` in `strings`, where it is added if new.
fn intern<'a>(text: &'a [u8], strings: &mut Vec<&'a [u8]>, table: &mut KeyTable) -> u32 {
    let next = strings.len() as u32;
    let known = table.first(hash(text), next).filter(|&index| strings[index as usize] == text);
    known.unwrap_or_else(|| {
        strings.push(text);
        next
    })
}

fn is_number(word: &[u8]) -> bool {
    word.iter().all(u8::is_ascii_digit)
}

/// The length of the letters and digits that start `text`, or 1 for punctuation.
fn word_len(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count().max(1)
}

/// The value and length of the digits that start `text`. Of too many it takes the first few, so that the last, which
/// change fastest, come as one number.
#[inline(always)]
fn leading_number(text: &[u8]) -> (u32, usize) {
    if let Some(&word) = text.first_chunk::<8>() {
        let values = u64::from_le_bytes(word) ^ u64::from_ne_bytes([b'0'; 8]);
        let above_nine = (values | values.wrapping_add(u64::from_ne_bytes([0x76; 8]))) & u64::from_ne_bytes([0x80; 8]);
        let digits = above_nine.trailing_zeros() as usize / 8;
        if (1..8).contains(&digits) {
            // Each step joins every pair of neighbouring fields.
            let ones = values << (8 * (8 - digits));
            let twos = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
            let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
            return (fours as u32 * 10_000 + (fours >> 32) as u32, digits);
        }
    }
    leading_number_slowly(text)
}

fn leading_number_slowly(text: &[u8]) -> (u32, usize) {
    let run = text.iter().take(4 * MAX_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
    let digits = if run == 0 { 0 } else { (run - 1) % MAX_DIGITS + 1 };
    (text[..digits].iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0')), digits)
}
