//! Line charts as self-contained SVG.

use std::ops::Range;

use plotters::{coord::Shift, prelude::*};

use crate::units::Unit;

/// Colours that stay apart under the common kinds of colour blindness.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
];

const PANEL_WIDTH: u32 = 440;
const PANEL_HEIGHT: u32 = 320;
const LINE_HEIGHT: u32 = 18;
const LEFT: i32 = 64;
const FONT: (&str, u32) = ("sans-serif", 15);

/// A line with more points than this has no markers.
const MOST_MARKERS: usize = 32;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

#[derive(Clone, Copy)]
pub enum Axis {
    Linear(Unit),
    Logarithmic(Unit),
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Axis {
    /// Where a value lies: a logarithmic axis is a linear one of exponents.
    fn along(self, value: f64) -> f64 {
        match self {
            Self::Linear(_) => value,
            Self::Logarithmic(_) => value.log10(),
        }
    }

    fn label(self, along: f64) -> String {
        match self {
            Self::Linear(unit) => unit.show(along),
            Self::Logarithmic(unit) => unit.show(10f64.powf(along)),
        }
    }

    /// A range that holds `values`, and the most labels for it.
    fn fit(self, values: impl Iterator<Item = f64> + Clone) -> (Range<f64>, usize) {
        let along = values.map(|it| self.along(it)).filter(|it| it.is_finite());
        let low = along.clone().reduce(f64::min).unwrap_or(0.0);
        let high = along.reduce(f64::max).unwrap_or(1.0);
        match self {
            Self::Linear(_) if high > low => (low..high, 6),
            _ => {
                let (low, high) = (low.floor(), high.ceil().max(low.floor() + 1.0));
                (low..high, (high - low) as usize + 1)
            }
        }
    }
}

pub fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('"', "&quot;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

impl Chart {
    fn draw(&self, area: &Area<'_>) -> Drawn {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let (across, x_labels) = self.x.fit(points().map(|point| point.0));
        let (up, y_labels) = self.y.fit(points().map(|point| point.1));
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, FONT.into_font().style(FontStyle::Bold))
            .margin_top(12)
            .margin_right(28)
            .x_label_area_size(48)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(across.clone(), up.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(FONT)
            .x_desc(self.x_label)
            .x_labels(x_labels)
            .y_labels(y_labels)
            .x_label_formatter(&|&x| self.x.label(x))
            .y_label_formatter(&|&y| self.y.label(y))
            .draw()?;
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            // Zero has no logarithm, so it goes on the edge.
            let place = |&(x, y)| {
                (
                    self.x.along(x).max(across.start),
                    self.y.along(y).max(up.start),
                )
            };
            let marker = if series.points.len() <= MOST_MARKERS {
                3
            } else {
                0
            };
            let line = LineSeries::new(
                series.points.iter().map(place),
                colour.filled().stroke_width(2),
            );
            chart.draw_series(line.point_size(marker))?;
        }
        Ok(())
    }
}

/// Draws charts two abreast. They share the legend of the first, which `caption` follows.
pub fn svg(charts: &[Chart], caption: &[&str]) -> String {
    let legend = charts.first().map_or(&[][..], |chart| &chart.series);
    let rows = charts.len().div_ceil(2).max(1);
    let panels_height = rows as u32 * PANEL_HEIGHT;
    let height = panels_height + (legend.len() + caption.len() + 1) as u32 * LINE_HEIGHT;
    let draw = |page: Area<'_>| -> Drawn {
        page.fill(&WHITE)?;
        let (panels, below) = page.split_vertically(panels_height);
        for (chart, panel) in charts.iter().zip(panels.split_evenly((rows, 2))) {
            chart.draw(&panel)?;
        }
        let mut lines = (0..).step_by(LINE_HEIGHT as usize);
        for ((series, colour), y) in legend.iter().zip(COLOURS.iter().cycle()).zip(&mut lines) {
            let sample = [(LEFT, y + 6), (LEFT + 24, y + 6)];
            below.draw(&PathElement::new(sample, colour.stroke_width(3)))?;
            below.draw(&Text::new(&*series.name, (LEFT + 32, y), FONT))?;
        }
        for (&line, y) in caption.iter().zip(lines) {
            below.draw(&Text::new(line, (LEFT, y + 6), FONT))?;
        }
        page.present()
    };
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (2 * PANEL_WIDTH, height));
    draw(page.into_drawing_area()).expect("writing to a string cannot fail");
    svg
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logarithmic_axis_is_labelled_at_powers_of_ten() {
        let points = vec![(2e4, 0.0), (3e5, 0.02), (4e7, 3.0)];
        let chart = Chart {
            title: "a < b".to_owned(),
            x_label: "size",
            x: Axis::Logarithmic(Unit::Bytes),
            y: Axis::Logarithmic(Unit::Seconds),
            series: vec![Series {
                name: "ours".to_owned(),
                points,
            }],
        };
        let svg = svg(&[chart], &["a caption"]);
        for text in [
            "10 KB",
            "1 MB",
            "100 MB",
            "10 ms",
            "10 s",
            "a &lt; b",
            "ours",
            "a caption",
        ] {
            assert!(svg.lines().any(|line| line == text), "{text} in {svg}");
        }
        assert_eq!(svg.matches("<circle").count(), 3);
    }
}
