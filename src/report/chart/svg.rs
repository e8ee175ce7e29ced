//! A canvas as SVG, whose text stays text.

use super::canvas::{Anchor, Canvas, Coords, Graphic, OPACITY, Stroke};
use super::text::SIZE;
use crate::report::format::xml;
use crate::report::typeset::{plain, styled_xml};

pub fn write(canvas: &Canvas, title: &str) -> String {
    let width = canvas.width;
    let height = canvas.height.ceil();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}pt\" height=\"{height}pt\" viewBox=\"0 0 {width} {height}\" role=\"img\" \
         font-family=\"'DejaVu Sans Condensed', Helvetica, Arial, 'Liberation Sans', sans-serif\" font-size=\"{SIZE}\" \
         text-rendering=\"geometricPrecision\" stroke-linejoin=\"round\">\n\
         <title>{}</title>\n<rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{}</svg>\n",
        xml(&plain(title)),
        elements(&canvas.shapes)
    )
}

fn elements(shapes: &[Graphic]) -> String {
    shapes.iter().map(element).collect()
}

fn element(shape: &Graphic) -> String {
    match shape {
        Graphic::Line(points, _) if points.len() < 2 => String::new(),
        Graphic::Line(points, line) => {
            format!("<polyline {} fill=\"none\" {}/>\n", corners(points), stroke(line))
        }
        Graphic::Polygon(points, fill, edge) => {
            format!("<polygon {} fill=\"#{fill:06x}\" {}/>\n", corners(points), stroke(edge))
        }
        Graphic::Band(points, fill) => {
            format!(
                "<polygon {} fill=\"#{fill:06x}\" fill-opacity=\"{OPACITY}\"/>\n",
                corners(points)
            )
        }
        &Graphic::Text((x, y), ref text, anchor, colour) => {
            let alignment = match anchor {
                Anchor::Start => String::new(),
                Anchor::Middle => " text-anchor=\"middle\"".into(),
                Anchor::End => " text-anchor=\"end\"".into(),
                Anchor::Upright => {
                    format!(" text-anchor=\"middle\" transform=\"rotate(-90 {x:.2} {y:.2})\"")
                }
            };
            let baseline = y + 0.35 * SIZE;
            let text = styled_xml(text, "<tspan font-style=\"italic\">", "</tspan>");
            format!(
                "<text x=\"{x:.2}\" y=\"{baseline:.2}\" fill=\"#{colour:06x}\"{alignment}>{text}</text>\n"
            )
        }
        Graphic::Series(name, shapes) => {
            format!("<g data-series=\"{}\">\n{}</g>\n", xml(&plain(name)), elements(shapes))
        }
    }
}

fn corners(points: &[Coords]) -> String {
    let corners: Vec<String> = points.iter().map(|(x, y)| format!("{x:.2},{y:.2}")).collect();
    format!("points=\"{}\"", corners.join(" "))
}

fn stroke(Stroke { colour, width, dash }: &Stroke) -> String {
    let dash: Vec<String> = dash.iter().map(f64::to_string).collect();
    let dash = if dash.is_empty() {
        String::new()
    } else {
        format!(" stroke-dasharray=\"{}\"", dash.join(" "))
    };
    format!("stroke=\"#{colour:06x}\" stroke-width=\"{width}\"{dash}")
}
