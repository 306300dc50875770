//! States, time and memory against the size of a model, as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::section::{Dimension, Section};
use crate::error::{Error, Result};
use crate::sweep::record::{JobResult, Measurement};

const CHART_WIDTH: u32 = 470;
const HEIGHT: u32 = 340;
const LEGEND_TOP: i32 = 52;
const LEGEND_LINE: i32 = 19;
const LONGEST_LABEL: usize = 48;
const INK: RGBColor = RGBColor(0x22, 0x27, 0x2e);
/// Okabe and Ito's colours, which most colour-blind readers can tell apart, less the yellow, plus three.
const COLOURS: [RGBColor; 10] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x00, 0x00, 0x00),
    RGBColor(0x6a, 0x3d, 0x9a),
    RGBColor(0x8c, 0x51, 0x0a),
    RGBColor(0x88, 0x88, 0x88),
];

type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    States,
    Time,
    Memory,
}

impl Quantity {
    pub(super) const ALL: [Self; 3] = [Self::States, Self::Time, Self::Memory];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::States => "states",
            Self::Time => "time",
            Self::Memory => "memory",
        }
    }

    fn title_and_unit(self) -> (&'static str, &'static str) {
        match self {
            Self::States => ("states before and after", "states"),
            Self::Time => ("time", "seconds"),
            Self::Memory => ("peak memory", "MiB"),
        }
    }

    fn log10(self, measured: &Measurement) -> Option<f64> {
        let amount = match self {
            Self::States => measured.quotient.states as f64,
            Self::Time => measured.total_seconds()?,
            Self::Memory => measured.peak_memory_bytes.0 as f64 / f64::from(1 << 20),
        };
        Some(amount.log10()).filter(|logarithm| logarithm.is_finite())
    }
}

/// The rows that differ only in size.
struct Series {
    label: String,
    points: Vec<(f64, f64)>,
    /// The states before the reduction, in the plot of states.
    original: Vec<(f64, f64)>,
}

struct Plot<'a> {
    section: &'a Section<'a>,
    quantity: Quantity,
    /// `None` when no parameter is a size, and the number of states stands in.
    size: Option<Dimension<'a>>,
    series: Vec<Series>,
    /// Series beyond the colours, which could not be told from the others.
    left_out: usize,
}

/// `None` when there are not even two points to compare.
pub(super) fn draw(section: &Section<'_>, quantity: Quantity) -> Result<Option<String>> {
    let plot = Plot::new(section, quantity);
    if plot
        .series
        .iter()
        .map(|series| series.points.len())
        .sum::<usize>()
        < 2
    {
        return Ok(None);
    }
    let legend = plot.legend();
    let widest = legend
        .iter()
        .map(|entry| entry.0.chars().count() as u32 * 7 + 44)
        .max();
    let height = HEIGHT.max((LEGEND_TOP + LEGEND_LINE * legend.len() as i32) as u32);
    let mut svg = String::new();
    let canvas = SVGBackend::with_string(&mut svg, (CHART_WIDTH + widest.unwrap_or(0), height))
        .into_drawing_area();
    let paint = |canvas: DrawingArea<SVGBackend<'_>, Shift>| {
        canvas.fill(&WHITE)?;
        let (left, right) = canvas.split_horizontally(CHART_WIDTH);
        plot.draw_chart(&left)?;
        draw_legend(&right, &legend)?;
        canvas.present()
    };
    paint(canvas)
        .map_err(|cause| Error::input(format!("cannot plot `{}`: {cause}", section.model)))?;
    Ok(Some(svg))
}

fn shortened(label: &str, longest: usize) -> String {
    match label.char_indices().nth(longest) {
        Some((cut, _)) => format!("{}…", &label[..cut]),
        None => label.to_owned(),
    }
}

/// What stands beside a line of the legend.
#[derive(Clone, Copy)]
enum Swatch {
    Solid(RGBColor),
    Dashed,
    None,
}

impl<'a> Plot<'a> {
    fn new(section: &'a Section<'a>, quantity: Quantity) -> Self {
        let size = section.size();
        // Without a size, the parameters are what makes the points of one line differ.
        let parts_lines = |it: &Dimension<'_>| {
            size.map_or(!matches!(it, Dimension::Parameter(_)), |size| *it != size)
        };
        let mut apart: Vec<_> = section
            .dimensions
            .iter()
            .copied()
            .filter(parts_lines)
            .filter(|&it| section.varies(it))
            .collect();
        if quantity == Quantity::States {
            // Lines that agree would hide each other. Those of the engines always do.
            apart.retain(|&dimension| match dimension {
                Dimension::Parameter(_) => true,
                Dimension::Mode => section.modes_disagree(),
                Dimension::Engine => false,
            });
        }
        let label = |row: &JobResult<'_>| {
            let part = |it: &Dimension<'_>| match it {
                Dimension::Parameter(name) => format!("{name} = {}", it.of(row)),
                _ => it.of(row).to_owned(),
            };
            apart.iter().map(part).collect::<Vec<_>>().join(", ")
        };
        let mut series: Vec<Series> = Vec::new();
        for row in &section.rows {
            let Some(measured) = row.measured() else {
                continue;
            };
            let states = measured.input.states.log10().max(0.0);
            let x = size.map_or(Some(states), |size| size.number(row));
            let Some((x, y)) = x.zip(quantity.log10(measured)) else {
                continue;
            };
            let label = label(row);
            let at = series
                .iter()
                .position(|it| it.label == label)
                .unwrap_or_else(|| {
                    series.push(Series {
                        label,
                        points: Vec::new(),
                        original: Vec::new(),
                    });
                    series.len() - 1
                });
            series[at].points.push((x, y));
            series[at]
                .original
                .extend((quantity == Quantity::States).then_some((x, states)));
        }
        for Series {
            points, original, ..
        } in &mut series
        {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            original.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        let left_out = series.len().saturating_sub(COLOURS.len());
        series.truncate(COLOURS.len());
        Self {
            section,
            quantity,
            size,
            series,
            left_out,
        }
    }

    fn legend(&self) -> Vec<(String, Swatch)> {
        let mut entries = Vec::new();
        if self.quantity == Quantity::States {
            entries.extend([
                ("original".into(), Swatch::Dashed),
                ("minimised".into(), Swatch::Solid(INK)),
            ]);
            entries.push((String::new(), Swatch::None));
        }
        let labelled = self
            .series
            .iter()
            .zip(COLOURS)
            .filter(|(series, _)| !series.label.is_empty());
        entries.extend(
            labelled
                .map(|(it, colour)| (shortened(&it.label, LONGEST_LABEL), Swatch::Solid(colour))),
        );
        entries.extend(
            (self.left_out > 0)
                .then(|| (format!("{} more not drawn", self.left_out), Swatch::None)),
        );
        entries
    }

    fn draw_chart(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Drawn {
        let all = self
            .series
            .iter()
            .flat_map(|series| series.points.iter().chain(&series.original));
        let (xs, ys): (Vec<f64>, Vec<f64>) = all.copied().unzip();
        let across = if self.size.is_some() {
            Axis::linear(&xs)
        } else {
            Axis::logarithmic(&xs)
        };
        let (title, unit) = self.quantity.title_and_unit();
        let title = format!("{}: {title}", shortened(self.section.model, 28));
        area.draw_text(
            &title,
            &("sans-serif", 18, FontStyle::Bold).into_font().color(&INK),
            (14, 14),
        )?;
        let mut chart = ChartBuilder::on(area)
            .margin(12)
            .margin_top(42)
            .x_label_area_size(42)
            .y_label_area_size(68)
            .build_cartesian_2d(across, Axis::logarithmic(&ys))?;
        chart
            .configure_mesh()
            .x_desc(
                self.size
                    .map_or("states of the original model", Dimension::name),
            )
            .y_desc(unit)
            .label_style(("sans-serif", 16).into_font().color(&INK))
            .bold_line_style(RGBColor(0xe3, 0xe6, 0xea))
            .axis_style(RGBColor(0x8a, 0x91, 0x99))
            .draw()?;
        for (
            Series {
                points, original, ..
            },
            colour,
        ) in self.series.iter().zip(COLOURS)
        {
            chart.draw_series(DashedLineSeries::new(
                original.iter().copied(),
                5,
                4,
                colour.stroke_width(1),
            ))?;
            chart.draw_series(original.iter().map(|&point| Circle::new(point, 4, colour)))?;
            chart.draw_series(LineSeries::new(
                points.iter().copied(),
                colour.stroke_width(2),
            ))?;
            chart.draw_series(
                points
                    .iter()
                    .map(|&point| Circle::new(point, 3, colour.filled())),
            )?;
        }
        Ok(())
    }
}

fn draw_legend(area: &DrawingArea<SVGBackend<'_>, Shift>, entries: &[(String, Swatch)]) -> Drawn {
    let style = ("sans-serif", 15)
        .into_font()
        .color(&INK)
        .pos(Pos::new(HPos::Left, VPos::Center));
    for ((label, swatch), y) in entries
        .iter()
        .zip((LEGEND_TOP..).step_by(LEGEND_LINE as usize))
    {
        match *swatch {
            Swatch::Solid(colour) => {
                area.draw(&PathElement::new([(2, y), (28, y)], colour.stroke_width(2)))?;
                area.draw(&Circle::new((15, y), 3, colour.filled()))?;
            }
            Swatch::Dashed => {
                area.draw(&PathElement::new([(2, y), (8, y)], INK))?;
                area.draw(&PathElement::new([(22, y), (28, y)], INK))?;
                area.draw(&Circle::new((15, y), 4, INK))?;
            }
            Swatch::None => {}
        }
        area.draw_text(label, &style, (34, y))?;
    }
    Ok(())
}
