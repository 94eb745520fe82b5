//! One metric against the load, as SVG.

use plotters::{
    coord::ranged1d::{AsRangedCoord, ValueFormatter},
    prelude::*,
};

use crate::results::{Chart, significant};

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const FONT: &str = "sans-serif";
const WIDTH: i32 = 660;

type Fault = Box<dyn std::error::Error>;

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)))
}

pub(crate) fn svg(chart: &Chart<'_>) -> Result<String, Fault> {
    let (least, most) = extent(chart.points().map(|point| point.mean).filter(|&mean| mean > 0.0));
    let (_, top) = extent(chart.points().map(|point| point.mean + point.ci95.unwrap_or(0.0)));
    if chart.points().any(|point| point.mean < 0.0) {
        let (low, _) = extent(chart.points().map(|point| point.mean - point.ci95.unwrap_or(0.0)));
        draw(chart, low * 1.05..top.max(0.0) - low * 0.05, low)
    } else if least < most / 30.0 {
        let [floor, ceiling] = [least.log10().floor(), top.log10().ceil()].map(|n| 10f64.powf(n));
        draw(chart, (floor..ceiling).log_scale(), floor)
    } else {
        draw(chart, 0.0..if top > 0.0 { top * 1.05 } else { 1.0 }, 0.0)
    }
}

fn draw<Y>(chart: &Chart<'_>, axis: Y, floor: f64) -> Result<String, Fault>
where
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let mut text = String::new();
    let longest = chart.series.iter().map(|(name, _)| name.chars().count() as u32).max();
    let size = (
        WIDTH as u32 + 60 + 9 * longest.unwrap_or(0),
        440.max(70 + 22 * chart.series.len() as u32),
    );
    let page = SVGBackend::with_string(&mut text, size).into_drawing_area();
    page.fill(&WHITE)?;
    let (canvas, legend) = page.split_horizontally(WIDTH);
    let (first, last) = extent(chart.points().map(|point| point.x));
    let margin = if last > first { (last - first) * 0.03 } else { (last * 0.1).max(0.1) };
    let mut plot = ChartBuilder::on(&canvas)
        .caption(chart.name, (FONT, 22))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(76)
        .build_cartesian_2d(first - margin..last + margin, axis)?;
    plot.configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_labels(8)
        .x_desc(chart.axis.unwrap_or("Offered load (Erlang)"))
        .y_desc(chart.label)
        .x_label_formatter(&|load| significant(*load, 6).to_string())
        .y_label_formatter(&|value| significant(*value, 4).to_string())
        .draw()?;
    for (index, (name, points)) in chart.series.iter().enumerate() {
        let colour = COLOURS[index % COLOURS.len()];
        // A logarithmic axis has no place for zero.
        let shown = || points.iter().filter(|point| point.mean >= floor);
        plot.draw_series(LineSeries::new(
            shown().map(|point| (point.x, point.mean)),
            colour.stroke_width(2),
        ))?;
        plot.draw_series(shown().map(|point| {
            let half = point.ci95.unwrap_or(0.0);
            let (low, high) = ((point.mean - half).max(floor), point.mean + half);
            ErrorBar::new_vertical(point.x, low, point.mean, high, colour.filled(), 6)
        }))?;
        let y = 56 + 22 * index as i32;
        legend.draw(&PathElement::new([(0, y), (24, y)], colour.stroke_width(3)))?;
        legend.draw(&Text::new(*name, (32, y - 6), (FONT, 16)))?;
    }
    page.present()?;
    drop(plot);
    drop((canvas, legend, page));
    Ok(text)
}
