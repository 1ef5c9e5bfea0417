//! Line charts, as SVG. Kept out of `mod.rs`, for programs that draw nothing.

use std::error::Error;
use std::path::Path;

use plotters::prelude::*;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// One plot: a value of each series at each label.
pub struct Panel {
    pub title: String,
    pub x_title: &'static str,
    pub y_title: &'static str,
    pub labels: Vec<String>,
    pub series: Vec<(String, Vec<f64>)>,
    pub logarithmic: bool,
}

/// Draws panels side by side, over the legend of the first.
pub fn draw(path: &Path, panels: &[Panel]) -> Result<(), Box<dyn Error>> {
    let legend_width: u32 = 80 + 135 * panels[0].series.len().max(5) as u32;
    let width: u32 = legend_width.max(420 * panels.len() as u32);
    let root = SVGBackend::new(path, (width, 380)).into_drawing_area();
    root.fill(&WHITE)?;
    let (plots, legend) = root.split_vertically(345);
    for (panel, area) in panels.iter().zip(plots.split_evenly((1, panels.len()))) {
        // The axis is linear either way; a logarithmic one is only labelled so.
        let scale = |value: f64| if panel.logarithmic { value.log10() } else { value };
        let values = || panel.series.iter().flat_map(|(_, values)| values).map(|&v| scale(v));
        let (low, high) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
        let range = if panel.logarithmic { low.floor()..high.ceil() } else { 0.0..high * 1.08 };
        let ticks = if panel.logarithmic { (range.end - range.start) as usize + 1 } else { 7 };
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, ("sans-serif", 18))
            .margin(12)
            .margin_right(28)
            .x_label_area_size(42)
            .y_label_area_size(66)
            .build_cartesian_2d(-0.2..panel.labels.len() as f64 - 0.8, range)?;
        let label_at = |x: &f64| panel.labels.get(x.round() as usize).cloned().unwrap_or_default();
        let value_at = |y: &f64| {
            let value = if panel.logarithmic { 10_f64.powf(*y) } else { *y };
            format!("{}", (value * 1e4).round() / 1e4)
        };
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .x_labels(panel.labels.len())
            .y_labels(ticks)
            .x_label_formatter(&label_at)
            .y_label_formatter(&value_at)
            .x_desc(panel.x_title)
            .y_desc(panel.y_title)
            .label_style(("sans-serif", 15))
            .draw()?;
        for ((_, values), colour) in panel.series.iter().zip(COLOURS).rev() {
            let points = values.iter().enumerate().map(|(x, &y)| (x as f64, scale(y)));
            chart.draw_series(
                LineSeries::new(points, colour.filled().stroke_width(2)).point_size(3),
            )?;
        }
    }
    let step = (width as i32 - 80) / panels[0].series.len() as i32;
    for (((name, _), colour), place) in panels[0].series.iter().zip(COLOURS).zip(0..) {
        let x = 60 + step * place;
        legend.draw(&Rectangle::new([(x, 10), (x + 16, 15)], colour.filled()))?;
        legend.draw(&Text::new(name.as_str(), (x + 22, 6), ("sans-serif", 15)))?;
    }
    Ok(root.present()?)
}
