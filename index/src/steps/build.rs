use std::ops::Range;

use rayon::prelude::*;

use super::page::{CONTEXTS, FIRST_CONTEXT, Format, Token, context_after};
use super::successors::Successors;
use super::{Code, Key, SYMBOLS, StepDirectory};
use crate::bits::BitWriter;
use crate::limits::MAX_STRIDE;
use crate::pages::check_payload;
use crate::{IndexError, Pages, SuffixArray, checked_text_len};

/// Rows in one parallel task. Each task starts a new page, so the number is fixed: the table must
/// not depend on how many cores built it.
const TASK_ROWS: u32 = 1 << 20;
/// The codes are fitted to `SAMPLE_ROWS` rows out of every `SAMPLE_PERIOD`.
const SAMPLE_ROWS: u32 = 1 << 10;
const SAMPLE_PERIOD: usize = 1 << 16;

/// Builds the step table of a case-folded text from its suffix array.
///
/// Besides its arguments and its result, this takes five bytes of memory for each byte of text.
pub fn step_table(
    folded: &[u8],
    suffixes: &SuffixArray,
    stride: usize,
    payload: usize,
) -> Result<(Pages, StepDirectory), IndexError> {
    let text_len = checked_text_len(folded)?;
    check_payload(payload)?;
    if !(1..=MAX_STRIDE).contains(&stride) {
        return Err(IndexError::Stride(stride));
    }
    let successors = Successors::new(folded, suffixes.as_slice())?;
    let rows = successors.len();
    let mut format = Format {
        stride,
        text_len,
        max_tokens: 0,
        codes: fit_codes(&successors, stride),
    };
    let parts: Vec<Part> = (0..rows.div_ceil(TASK_ROWS).max(1))
        .into_par_iter()
        .map(|task| {
            let task_rows = task * TASK_ROWS..rows.min((task + 1) * TASK_ROWS);
            Part::pack(&successors, task_rows, &format, payload)
        })
        .collect();
    drop(successors);

    let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.bytes.len()).sum());
    let (mut first_keys, mut bounds) = (Vec::new(), Vec::new());
    for part in parts {
        format.max_tokens = format.max_tokens.max(part.max_tokens);
        bytes.extend(part.bytes);
        first_keys.extend(part.first_keys);
        bounds.extend(part.first_rows);
    }
    bounds.push(rows);
    let directory = StepDirectory {
        format,
        first_keys,
        bounds,
    };
    Ok((Pages::new(payload, bytes), directory))
}

fn fit_codes(successors: &Successors, stride: usize) -> Vec<Code> {
    let mut frequencies = [[0; SYMBOLS]; CONTEXTS];
    for first in (0..successors.len()).step_by(SAMPLE_PERIOD) {
        let rows = first..successors.len().min(first + SAMPLE_ROWS);
        let mut context = FIRST_CONTEXT;
        tokenize(successors, rows, stride, |token, _, _| {
            frequencies[context][token.symbol()] += 1;
            context = context_after(token.symbol());
        });
    }
    frequencies.iter().map(Code::fit).collect()
}

/// Passes to `emit` the tokens for all of `rows` but the first, each with its first row and key.
fn tokenize(
    successors: &Successors,
    rows: Range<u32>,
    stride: usize,
    mut emit: impl FnMut(Token, u32, Key),
) {
    let mut last = successors.key(rows.start, stride);
    let mut row = rows.start + 1;
    // The length of the run that ends with `last` and has not been emitted yet.
    let mut run = 0;
    successors.keys(row..rows.end, stride, |word, nexts| {
        for &next in nexts {
            let key = Key { word, next };
            if word == last.word && next == last.next + 1 {
                run += 1;
            } else {
                emit_run(&mut emit, std::mem::take(&mut run), row, last);
                let token = match (word ^ last.word).checked_ilog2() {
                    None => Token::Gap(next - last.next - 1),
                    Some(highest_bit) => Token::Word {
                        changed: highest_bit / 8 + 1,
                        key,
                    },
                };
                emit(token, row, key);
            }
            last = key;
            row += 1;
        }
    });
    emit_run(&mut emit, run, row, last);
}

/// Emits the run of `keys` keys, if there are any, that ends with `last`, just before `end_row`.
#[inline(always)]
fn emit_run(emit: &mut impl FnMut(Token, u32, Key), keys: u32, end_row: u32, last: Key) {
    if keys > 0 {
        let next = last.next + 1 - keys;
        emit(Token::Run(keys), end_row - keys, Key { next, ..last });
    }
}

/// The pages of one task.
struct Part {
    bytes: Vec<u8>,
    first_keys: Vec<Key>,
    first_rows: Vec<u32>,
    max_tokens: u16,
}

impl Part {
    fn pack(successors: &Successors, rows: Range<u32>, format: &Format, payload: usize) -> Self {
        let mut part = Self {
            bytes: Vec::new(),
            first_keys: vec![successors.key(rows.start, format.stride)],
            first_rows: vec![rows.start],
            max_tokens: 0,
        };
        let mut writer = BitWriter::new(payload);
        let mut context = FIRST_CONTEXT;
        let mut tokens = 0;
        tokenize(
            successors,
            rows,
            format.stride,
            #[inline(always)]
            |mut token, row, key| {
                if tokens == u16::MAX || !format.write(token, context, &mut writer) {
                    part.finish_page(&mut writer, payload, std::mem::take(&mut tokens));
                    part.first_keys.push(key);
                    part.first_rows.push(row);
                    context = FIRST_CONTEXT;
                    // The directory now has the token's first key, which leaves only the rest of a run.
                    let Token::Run(keys @ 2..) = token else {
                        return;
                    };
                    token = Token::Run(keys - 1);
                    let written = format.write(token, context, &mut writer);
                    debug_assert!(written, "the smallest page holds any run");
                }
                context = context_after(token.symbol());
                tokens += 1;
            },
        );
        part.finish_page(&mut writer, payload, tokens);
        part.bytes.shrink_to_fit();
        part
    }

    #[cold]
    fn finish_page(&mut self, writer: &mut BitWriter, payload: usize, tokens: u16) {
        self.max_tokens = self.max_tokens.max(tokens);
        let start = self.bytes.len();
        self.bytes.resize(start + payload, 0);
        writer.finish_into(&mut self.bytes[start..]);
    }
}
