//! A canvas as a one-page PDF, with the glyphs that it uses embedded.

use super::canvas::{Anchor, Canvas, Coords, Graphic, OPACITY, Stroke};
use super::style::Colour;
use super::text::{FONTS, Font, SIZE};
use crate::report::typeset::runs_of_text;
use flate2::{Compression, write::ZlibEncoder};
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use subsetter::GlyphRemapper;

const FONT_NAMES: [Name; 2] = [Name(b"Upright"), Name(b"Italic")];
const TRANSLUCENT: Name = Name(b"Band");
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

#[derive(Default)]
struct Subset {
    glyphs: GlyphRemapper,
    /// By their numbers in the subset, so that the text can be searched and copied.
    characters: BTreeMap<u16, char>,
}

struct Page {
    content: Content,
    height: f64,
    subsets: [Subset; 2],
    lacking: BTreeSet<char>,
}

/// The file, and the characters that the fonts lack.
pub fn write(canvas: &Canvas) -> (Vec<u8>, BTreeSet<char>) {
    let mut page = Page {
        content: Content::new(),
        height: canvas.height.ceil(),
        subsets: Default::default(),
        lacking: BTreeSet::new(),
    };
    page.content.set_line_join(LineJoinStyle::RoundJoin);
    for shape in &canvas.shapes {
        page.draw(shape);
    }

    let mut pdf = Pdf::new();
    let mut next = Ref::new(1);
    // The newest that every pdfTeX includes without a warning.
    pdf.set_version(1, 4);
    let catalog = next.bump();
    let tree = next.bump();
    let page_object = next.bump();
    let stream = next.bump();
    let translucent = next.bump();

    let used = (0..FONTS.len()).filter(|&font| !page.subsets[font].characters.is_empty());
    let fonts: Vec<(Name, Ref)> = used
        .map(|font| {
            (FONT_NAMES[font], embed(&mut pdf, &mut next, &FONTS[font], &page.subsets[font]))
        })
        .collect();

    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).kids([page_object]).count(1);
    pdf.ext_graphics(translucent).non_stroking_alpha(OPACITY as f32);
    let mut writer = pdf.page(page_object);
    writer.parent(tree).contents(stream).media_box(Rect::new(
        0.0,
        0.0,
        canvas.width as f32,
        page.height as f32,
    ));
    let mut resources = writer.resources();
    resources.fonts().pairs(fonts);
    resources.ext_g_states().pair(TRANSLUCENT, translucent);
    resources.finish();
    writer.finish();
    pdf.stream(stream, &deflated(&page.content.finish())).filter(Filter::FlateDecode);
    (pdf.finish(), page.lacking)
}

fn channels(colour: Colour) -> [f32; 3] {
    [16, 8, 0].map(|shift| (colour >> shift & 0xff) as f32 / 255.0)
}

impl Page {
    fn draw(&mut self, shape: &Graphic) {
        match shape {
            Graphic::Line(points, _) if points.len() < 2 => {}
            Graphic::Line(points, stroke) => {
                self.set_stroke(stroke).path(points).stroke();
            }
            Graphic::Polygon(points, fill, edge) => {
                self.set_fill(*fill).set_stroke(edge).path(points).close_fill_nonzero_and_stroke();
            }
            Graphic::Band(points, fill) => {
                self.content.save_state().set_parameters(TRANSLUCENT);
                self.set_fill(*fill).path(points).fill_nonzero().restore_state();
            }
            Graphic::Text(at, text, anchor, colour) => {
                self.set_fill(*colour).text(*at, text, *anchor)
            }
            Graphic::Series(_, shapes) => {
                for shape in shapes {
                    self.draw(shape);
                }
            }
        }
    }

    fn set_fill(&mut self, colour: Colour) -> &mut Self {
        let [red, green, blue] = channels(colour);
        self.content.set_fill_rgb(red, green, blue);
        self
    }

    fn set_stroke(&mut self, stroke: &Stroke) -> &mut Self {
        let [red, green, blue] = channels(stroke.colour);
        let dash = stroke.dash.iter().map(|&length| length as f32);
        self.content
            .set_stroke_rgb(red, green, blue)
            .set_line_width(stroke.width as f32)
            .set_dash_pattern(dash, 0.0);
        self
    }

    fn path(&mut self, points: &[Coords]) -> &mut Content {
        for (index, &(x, y)) in points.iter().enumerate() {
            let [x, y] = [x, self.height - y].map(|at| (100.0 * at).round() as f32 / 100.0);
            if index == 0 {
                self.content.move_to(x, y)
            } else {
                self.content.line_to(x, y)
            };
        }
        &mut self.content
    }

    fn text(&mut self, (x, y): Coords, text: &str, anchor: Anchor) {
        let mut width = 0.0;
        let mut runs = Vec::new();
        for (run, is_italic) in runs_of_text(text) {
            let index = usize::from(is_italic);
            let mut bytes = Vec::new();
            let font = &FONTS[index];
            let subset = &mut self.subsets[index];
            for c in run.chars() {
                // A character that the font lacks is shown as the usual sign for that.
                let shown = if font.glyph(c) == 0 { char::REPLACEMENT_CHARACTER } else { c };
                self.lacking.extend((shown != c).then_some(c));
                let number = subset.glyphs.remap(font.glyph(shown));
                subset.characters.insert(number, shown);
                bytes.extend(number.to_be_bytes());
                width += SIZE * font.advance(font.glyph(shown));
            }
            runs.push((FONT_NAMES[index], bytes));
        }
        let y = self.height - y;
        let drop = 0.35 * SIZE;
        let matrix = match anchor {
            Anchor::Start => [1.0, 0.0, 0.0, 1.0, x, y - drop],
            Anchor::Middle => [1.0, 0.0, 0.0, 1.0, x - width / 2.0, y - drop],
            Anchor::End => [1.0, 0.0, 0.0, 1.0, x - width, y - drop],
            Anchor::Upright => [0.0, 1.0, -1.0, 0.0, x + drop, y - width / 2.0],
        };
        self.content.begin_text().set_text_matrix(matrix.map(|entry| entry as f32));
        for (font, bytes) in runs {
            self.content.set_font(font, SIZE as f32).show(Str(&bytes));
        }
        self.content.end_text();
    }
}

fn embed(pdf: &mut Pdf, next: &mut Ref, font: &Font, subset: &Subset) -> Ref {
    let whole = next.bump();
    let glyphs = next.bump();
    let descriptor = next.bump();
    let meanings = next.bump();
    let file = next.bump();

    let data = subsetter::subset(font.data, 0, &subset.glyphs).expect("the font is sound");
    // Subsets with one tag are taken to be the same when figures meet in a document.
    let hash = xxhash_rust::xxh3::xxh3_64(&data).to_le_bytes();
    let tag: String = hash[..6].iter().map(|byte| char::from(b'A' + byte % 26)).collect();
    let name = format!("{tag}+{}", font.name);
    let name = Name(name.as_bytes());

    pdf.type0_font(whole)
        .base_font(name)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(glyphs)
        .to_unicode(meanings);
    pdf.cid_font(glyphs)
        .subtype(CidFontType::Type2)
        .base_font(name)
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"))
        .widths()
        .consecutive(
            0,
            subset.glyphs.remapped_gids().map(|glyph| 1000.0 * font.advance(glyph) as f32),
        );
    let face = &font.face;
    let bounds = font.face.global_bounding_box();
    let em = |units: i16| 1000.0 * f32::from(units) / f32::from(face.units_per_em());
    pdf.font_descriptor(descriptor)
        .name(name)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(em(bounds.x_min), em(bounds.y_min), em(bounds.x_max), em(bounds.y_max)))
        .italic_angle(face.italic_angle())
        .ascent(em(face.ascender()))
        .descent(em(face.descender()))
        .cap_height(em(face.capital_height().unwrap_or(face.ascender())))
        .stem_v(80.0)
        .font_file2(file);
    let mut map = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
    for (&number, &c) in &subset.characters {
        map.pair(number, c);
    }
    pdf.cmap(meanings, &map.finish());
    pdf.stream(file, &deflated(&data))
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), data.len() as i32);
    whole
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory cannot fail")
}
