//! Line charts as self-contained SVG.

use crate::units::Unit;

/// Colours that stay apart under the common kinds of colour blindness.
const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"];

const PANEL_WIDTH: f64 = 440.0;
const PANEL_HEIGHT: f64 = 320.0;
const LINE_HEIGHT: f64 = 18.0;

/// The edges of the plotting area within a panel.
const LEFT: f64 = 64.0;
const RIGHT: f64 = PANEL_WIDTH - 28.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = PANEL_HEIGHT - 48.0;

/// A line with more points than this has no markers.
const MOST_MARKERS: usize = 32;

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

/// An axis fitted to its values.
struct Scale {
    axis: Axis,
    ticks: Vec<f64>,
}

impl Scale {
    fn fit(axis: Axis, values: impl Iterator<Item = f64> + Clone) -> Self {
        let along = values
            .map(|value| axis.along(value))
            .filter(|it| it.is_finite());
        let low = along.clone().reduce(f64::min).unwrap_or(0.0);
        let high = along.reduce(f64::max).unwrap_or(1.0);
        let step = match axis {
            Axis::Linear(_) if high > low => round_step((high - low) / 5.0),
            _ => 1.0,
        };
        let first = (low / step).floor() as i64;
        let last = ((high / step).ceil() as i64).max(first + 1);
        let ticks = (first..=last).map(|tick| tick as f64 * step).collect();
        Self { axis, ticks }
    }

    fn place(&self, along: f64, from: f64, to: f64) -> f64 {
        let (low, high) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        from + (to - from) * ((along - low) / (high - low)).clamp(0.0, 1.0)
    }

    fn label(&self, tick: f64) -> String {
        match self.axis {
            Axis::Linear(unit) => unit.show(tick),
            Axis::Logarithmic(unit) => unit.show(10f64.powf(tick)),
        }
    }
}

impl Axis {
    fn along(self, value: f64) -> f64 {
        match self {
            Self::Linear(_) => value,
            Self::Logarithmic(_) => value.log10(),
        }
    }
}

/// The next of 1, 2 or 5 times a power of ten.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
    steps
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

pub fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('"', "&quot;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    let content = escape(content);
    format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{content}</text>\n")
}

impl Chart {
    fn draw(&self) -> String {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let horizontal = Scale::fit(self.x, points().map(|point| point.0));
        let vertical = Scale::fit(self.y, points().map(|point| point.1));
        let middle = (LEFT + RIGHT) / 2.0;
        let title = text(middle, 24.0, "middle", &self.title);
        let mut svg = format!("<g font-weight='bold'>{title}</g>\n");
        svg += &text(middle, BOTTOM + 36.0, "middle", self.x_label);
        for &tick in &horizontal.ticks {
            let x = horizontal.place(tick, LEFT, RIGHT);
            svg += &format!("<path d='M{x:.1} {TOP}V{BOTTOM}' stroke='#ddd'/>");
            svg += &text(x, BOTTOM + 18.0, "middle", &horizontal.label(tick));
        }
        for &tick in &vertical.ticks {
            let y = vertical.place(tick, BOTTOM, TOP);
            svg += &format!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#ddd'/>");
            svg += &text(LEFT - 6.0, y + 4.0, "end", &vertical.label(tick));
        }
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let mut line = String::new();
            for &(x, y) in &series.points {
                let x = horizontal.place(self.x.along(x), LEFT, RIGHT);
                let y = vertical.place(self.y.along(y), BOTTOM, TOP);
                line += &format!("{x:.1},{y:.1} ");
                if series.points.len() <= MOST_MARKERS {
                    svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='3' fill='{colour}'/>");
                }
            }
            svg += &format!(
                "<polyline points='{line}' fill='none' stroke='{colour}' stroke-width='2'/>\n"
            );
        }
        svg
    }
}

/// Draws charts two abreast. They share the legend of the first, which `caption` follows.
pub fn svg(charts: &[Chart], caption: &[&str]) -> String {
    let mut body = String::new();
    for (index, chart) in charts.iter().enumerate() {
        let (x, y) = (
            (index % 2) as f64 * PANEL_WIDTH,
            (index / 2) as f64 * PANEL_HEIGHT,
        );
        body += &format!("<g transform='translate({x} {y})'>\n{}</g>\n", chart.draw());
    }
    let mut y = charts.len().div_ceil(2) as f64 * PANEL_HEIGHT;
    let legend = charts.iter().take(1).flat_map(|chart| &chart.series);
    for (series, colour) in legend.zip(COLOURS.iter().cycle()) {
        y += LINE_HEIGHT;
        let level = y - 4.0;
        body += &format!("<path d='M{LEFT} {level}h24' stroke='{colour}' stroke-width='3'/>");
        body += &text(LEFT + 32.0, y, "start", &series.name);
    }
    y += LINE_HEIGHT / 2.0;
    for line in caption {
        y += LINE_HEIGHT;
        body += &text(LEFT, y, "start", line);
    }
    let (width, height) = (2.0 * PANEL_WIDTH, y + LINE_HEIGHT);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12' fill='#222' role='img'>\n\
         <rect width='{width}' height='{height}' fill='#fff'/>\n{body}</svg>\n"
    )
}
