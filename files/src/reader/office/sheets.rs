//! XLSX, XLSB and XLS. A sheet is a line with its name, then a line for each row, with tabs
//! between the cells that are not empty.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, ExcelDateTime, Reader as _, SheetType, Xls, XlsError, Xlsb, Xlsx};
use quick_xml::events::Event;

use super::package::{Package, attribute};
use super::paragraphs::{self, Dialect};
use crate::typeset::Typesetter;
use crate::{Budget, FileNotice, Places, Reader, Reading, normalize};

const WORKBOOK: &str = "xl/workbook.xml";

/// The text of each row, by its number. Row 0 is for what lies in no cell.
#[derive(Default)]
struct Rows(BTreeMap<u32, String>);

impl Rows {
    fn add(&mut self, row: u32, cell: &str, budget: &mut Budget) -> Result<(), FileNotice> {
        // Cells share their strings, so a small file can hold endless text.
        budget.spend(cell.len() as u64)?;
        let mut words = Typesetter::default();
        words.words(cell);
        let words = words.finish();
        if !words.is_empty() {
            let line = self.0.entry(row).or_default();
            line.extend((!line.is_empty()).then_some('\t'));
            line.push_str(words.trim_end());
        }
        Ok(())
    }
}

#[derive(Default)]
struct Workbook {
    text: String,
    lines: u32,
    sheets: Vec<(String, u32)>,
}

impl Workbook {
    fn add(&mut self, name: &str, mut rows: Rows, budget: &mut Budget) -> Result<(), FileNotice> {
        let name = normalize::normalize_pattern(&name.replace(char::is_control, " "));
        let loose = rows.0.entry(0).or_default();
        *loose = format!("{name}\t{loose}").trim_end().to_owned();
        self.sheets.push((name, self.lines + 1));
        let mut last = 0;
        for (row, line) in rows.0 {
            budget.spend((row - last).into())?;
            self.text.extend((last..row).map(|_| '\n'));
            self.text.push_str(&normalize::clean(line.into()));
            last = row;
        }
        self.text.push('\n');
        self.lines += last + 1;
        Ok(())
    }

    fn finish(self) -> Reading {
        Reading::of(self.text, Places::Sheets(self.sheets))
    }
}

pub(super) fn read_xls(reader: &mut Reader, bytes: &[u8]) -> Result<Reading, FileNotice> {
    let failure = |error| match error {
        XlsError::Password => FileNotice::Locked { format: "XLS" },
        error => FileNotice::damaged("XLS", error),
    };
    let mut file = Xls::new(Cursor::new(bytes)).map_err(failure)?;
    let mut workbook = Workbook::default();
    for name in file.sheet_names() {
        let (cells, mut rows) = (
            file.worksheet_range(&name).map_err(failure)?,
            Rows::default(),
        );
        let first_row = cells.start().map_or(0, |(row, _)| row) + 1;
        for (row, _, value) in cells.used_cells() {
            rows.add(first_row + row as u32, &shown(value), &mut reader.budget)?;
        }
        workbook.add(&name, rows, &mut reader.budget)?;
    }
    Ok(workbook.finish())
}

pub(super) fn read_zipped(package: &mut Package, bytes: &[u8]) -> Result<Reading, FileNotice> {
    package.measure()?;
    if package.format == "XLSB" {
        let mut file = Xlsb::new(Cursor::new(bytes)).map_err(|error| package.damaged(error))?;
        return read_sheets(
            package,
            file.sheets_metadata().to_vec(),
            |package, sheet, rows| {
                let damaged = |error| FileNotice::damaged("XLSB", error);
                if sheet.typ == SheetType::WorkSheet {
                    let mut cells = file.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
                    while let Some(cell) = cells.next_cell().map_err(damaged)? {
                        let row = cell.get_position().0.saturating_add(1);
                        rows.add(
                            row,
                            &shown(&cell.get_value().clone().into()),
                            &mut package.reader.budget,
                        )?;
                    }
                }
                Ok(())
            },
        );
    }
    let mut file = Xlsx::new(Cursor::new(bytes)).map_err(|error| package.damaged(error))?;
    let (ids, links) = (
        package.list(WORKBOOK, "sheet", ["name", ":id"])?,
        package.links(WORKBOOK)?,
    );
    read_sheets(
        package,
        file.sheets_metadata().to_vec(),
        |package, sheet, rows| {
            let damaged = |error| FileNotice::damaged("XLSX", error);
            if sheet.typ == SheetType::WorkSheet {
                let mut cells = file.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
                while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
                    let value: Data = cell.get_value().clone().into();
                    let format = cells
                        .styles()
                        .get(style)
                        .and_then(|it| it.number_format.as_ref());
                    let text = match (&value, format) {
                        (Data::Float(number), Some(format)) => {
                            formatted(*number, &format.format_code)
                        }
                        _ => shown(&value),
                    };
                    let row = cell.get_position().0.saturating_add(1);
                    rows.add(row, &text, &mut package.reader.budget)?;
                }
            }
            let id = ids
                .iter()
                .find(|[name, _]| *name == sheet.name)
                .map(|[_, id]| id);
            let link = links.iter().find(|link| Some(&link.id) == id);
            link.map_or(Ok(()), |link| add_notes(package, &link.part, rows))
        },
    )
}

fn read_sheets(
    package: &mut Package,
    sheets: Vec<calamine::Sheet>,
    mut read: impl FnMut(&mut Package, &calamine::Sheet, &mut Rows) -> Result<(), FileNotice>,
) -> Result<Reading, FileNotice> {
    let mut workbook = Workbook::default();
    for sheet in sheets {
        let mut rows = Rows::default();
        let outcome = read(package, &sheet, &mut rows);
        package.tolerate(&format!("sheet {}", sheet.name), outcome)?;
        workbook.add(&sheet.name, rows, &mut package.reader.budget)?;
    }
    package.read_embedded("xl/embeddings/");
    Ok(workbook.finish())
}

/// Adds a sheet's comments to the rows of their cells, and its text boxes to row 0.
fn add_notes(package: &mut Package, sheet: &str, rows: &mut Rows) -> Result<(), FileNotice> {
    for link in package.links(sheet)? {
        if link.kind == "comments" {
            let xml = package.text(&link.part)?;
            for (row, text) in comments(&xml).map_err(|error| package.damaged(error))? {
                rows.add(row, &text, &mut package.reader.budget)?;
            }
        } else if link.kind == "drawing" {
            let mut text = String::new();
            paragraphs::append(package, &link.part, Dialect::OpenXml, &mut text)?;
            rows.add(0, &text, &mut package.reader.budget)?;
        }
    }
    Ok(())
}

fn comments(xml: &str) -> quick_xml::Result<Vec<(u32, String)>> {
    let mut events = quick_xml::Reader::from_str(xml);
    let (mut comments, mut in_text) = (Vec::new(), false);
    loop {
        match events.read_event()? {
            Event::Start(tag) if tag.local_name().into_inner() == "comment" => {
                let cell = attribute(&tag, "ref").unwrap_or_default();
                let row = cell.trim_start_matches(char::is_alphabetic).parse();
                comments.push((row.unwrap_or(0), String::new()));
            }
            Event::Start(tag) => in_text = tag.local_name().into_inner() == "t",
            Event::End(_) => in_text = false,
            Event::Eof => return Ok(comments),
            event => {
                if let Some((_, text)) = comments.last_mut().filter(|_| in_text) {
                    text.push_str(&paragraphs::characters(&event)?);
                }
            }
        }
    }
}

fn shown(value: &Data) -> String {
    match value {
        Data::Float(number) => plain_number(*number),
        Data::Bool(truth) => truth.to_string().to_uppercase(),
        Data::DateTime(moment) => date_and_time(moment),
        other => other.to_string(),
    }
}

/// Spreadsheets show 15 digits, which hides the errors of binary fractions.
fn plain_number(number: f64) -> String {
    let rounded: f64 = format!("{number:.14e}").parse().unwrap_or(number);
    rounded.to_string()
}

/// The number, and in brackets how its format shows it, if that has other digits or marks. Of
/// the format, this follows percentages, separators of thousands, and fixed numbers of digits.
fn formatted(number: f64, code: &str) -> String {
    let plain = plain_number(number);
    let code = code.split(';').next().unwrap_or_default();
    // Quoted text and bracketed currencies and colours may hold anything.
    let code: String = code.split(['"', '[', ']']).step_by(2).collect();
    let digits = code.trim_matches(|c| !matches!(c, '0' | '#'));
    if digits.is_empty() || digits.contains(|c| !matches!(c, '0' | '#' | ',' | '.')) {
        return plain;
    }
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let zeros = |digits: &str| digits.matches('0').count().min(30);
    let (scale, sign) = if code.contains('%') {
        (100.0, "%")
    } else {
        (1.0, "")
    };
    // Halves round away from zero, as they would in decimal.
    let unit = 10f64.powi(zeros(fraction) as i32);
    let scaled: f64 = plain_number(number.abs() * scale * unit)
        .parse()
        .unwrap_or(0.0);
    let fixed = format!("{:.*}", zeros(fraction), scaled.round() / unit);
    let (units, decimals) = fixed.split_at(fixed.find('.').unwrap_or(fixed.len()));
    let mut units = format!("{units:0>width$}", width = zeros(whole));
    if whole.contains(',') {
        (1..units.len())
            .rev()
            .skip(2)
            .step_by(3)
            .for_each(|at| units.insert(at, ','));
    }
    let minus = if number < 0.0 { "-" } else { "" };
    let shown = format!("{minus}{units}{decimals}{sign}");
    match shown.contains(&plain) {
        true => shown,
        false => format!("{plain} ({shown})"),
    }
}

/// In ISO 8601, since what a spreadsheet shows depends on the reader's country.
fn date_and_time(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    let clock = |hours, minutes, seconds| match seconds {
        0 => format!("{hours:02}:{minutes:02}"),
        _ => format!("{hours:02}:{minutes:02}:{seconds:02}"),
    };
    if !(0.0..3e6).contains(&days) {
        return plain_number(days);
    } else if moment.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return clock(seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hours, minutes, seconds, _) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hours, minutes, seconds) {
        (0, 0, 0) => date,
        _ => format!(
            "{date} {}",
            clock(hours.into(), minutes.into(), seconds.into())
        ),
    }
}
