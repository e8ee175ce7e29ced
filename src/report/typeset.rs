//! Text with symbols in it, for figures and their captions.

use super::format::{latex, xml};

/// Stands before a letter that is a symbol, and so is set in italics. It is itself invisible.
pub const ITALIC: char = '\u{2062}';
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";
const RAISED: &str = "0123456789-";

/// The stretches of a text, each with whether it is in italics.
pub fn runs_of_text(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let runs = text.split(ITALIC).enumerate().flat_map(|(index, rest)| {
        let symbol = rest.chars().next().filter(|_| index > 0).map_or(0, char::len_utf8);
        [(&rest[..symbol], true), (&rest[symbol..], false)]
    });
    runs.filter(|(run, _)| !run.is_empty())
}

/// For where there is no typesetting.
pub fn plain(text: &str) -> String {
    text.replace(ITALIC, "").replace('\u{a0}', " ")
}

/// `5×10⁻⁴`, or `10⁴`.
pub fn power_of_ten(value: f64) -> String {
    typeset(&format!("{value:e}"))
}

/// A number as it is printed in a paper: with a true minus, and a power of ten in place of an `e`.
pub fn typeset(number: &str) -> String {
    let raise = |c: char| RAISED.find(c).and_then(|at| SUPERSCRIPTS.chars().nth(at)).unwrap_or(c);
    let raised = |power: &str| power.chars().map(raise).collect::<String>();
    let text = match number.split_once('e') {
        None if number.ends_with("inf") => number.replace("inf", "∞"),
        None => number.into(),
        Some(("1", power)) => format!("10{}", raised(power)),
        Some((factor, power)) => format!("{factor}×10{}", raised(power)),
    };
    text.replace('-', "−")
}

/// As XML, with symbols between `open` and `close`.
pub fn styled_xml(text: &str, open: &str, close: &str) -> String {
    let run =
        |(run, is_italic)| if is_italic { format!("{open}{}{close}", xml(run)) } else { xml(run) };
    runs_of_text(text).map(run).collect()
}

const MATHEMATICS: [(&str, &str); 18] = [
    ("ₘᵢₙ", "_{\\min}"),
    ("ₘₐₓ", "_{\\max}"),
    ("ᵣ", "_r"),
    ("₀", "_0"),
    ("α", "\\alpha"),
    ("β", "\\beta"),
    ("γ", "\\gamma"),
    ("η", "\\eta"),
    ("σ", "\\sigma"),
    ("ℓ", "\\ell"),
    ("×", "\\times"),
    ("−", "-"),
    ("∞", "\\infty"),
    ("‖", "\\|"),
    ("δ", "\\delta"),
    ("λ", "\\lambda"),
    ("μ", "\\mu"),
    ("ε", "\\varepsilon"),
];
const ACCENTED: &str =
    "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝčćłńřšśžźżČĆŁŘŠŚŽŹŻőű–—";

/// With its symbols as mathematics, for plain pdfLaTeX. A character that has no form
/// there is given by its number, as it would stop the whole document.
pub fn styled_latex(text: &str) -> String {
    let mut out = String::new();
    let mut formula = String::new();
    let mut unbroken = 0;
    for (mut rest, is_italic) in runs_of_text(text) {
        while let Some(c) = rest.chars().next() {
            if let Some((length, part)) = leading_mathematics(rest, is_italic) {
                // Two subscripts in a row would be an error.
                if part.starts_with(['_', '^']) && formula.contains(['_', '^']) {
                    formula += "{}";
                }
                formula += &format!("{part} ");
                rest = &rest[length..];
                continue;
            }

            close_formula(&mut out, &mut formula);
            // A long file name would otherwise run off the page.
            unbroken = if c == ' ' { 0 } else { unbroken + 1 };
            if unbroken >= 24 && unbroken % 4 == 0 {
                out += "\\allowbreak{}";
            }
            out += &latex_character(c);
            rest = &rest[c.len_utf8()..];
        }
    }
    close_formula(&mut out, &mut formula);
    out
}

/// If `text` begins with mathematics, this gives its length in bytes and its LaTeX.
fn leading_mathematics(text: &str, is_italic: bool) -> Option<(usize, String)> {
    if let Some((symbol, command)) = MATHEMATICS.iter().find(|(symbol, _)| text.starts_with(symbol))
    {
        return Some((symbol.len(), command.to_string()));
    }

    let lowered =
        |c| SUPERSCRIPTS.chars().zip(RAISED.chars()).find(|pair| pair.0 == c).map(|pair| pair.1);
    let power: String = text.chars().map_while(lowered).collect();
    if !power.is_empty() {
        let after = text.trim_start_matches(|c| SUPERSCRIPTS.contains(c));
        return Some((text.len() - after.len(), format!("^{{{power}}}")));
    }

    let first = text.chars().next()?;
    (is_italic && first.is_ascii_alphabetic()).then(|| (1, first.into()))
}

fn latex_character(c: char) -> String {
    match c {
        '\u{a0}' => "~".into(),
        '"' => "''".into(),
        _ if c.is_ascii() || ACCENTED.contains(c) => latex(&c.to_string()),
        _ => format!("{{[}}U+{:04X}{{]}}", u32::from(c)),
    }
}

fn close_formula(out: &mut String, formula: &mut String) {
    if !formula.is_empty() {
        let tight = formula.trim_end().replace(" _", "_").replace(" ^", "^");
        *out += &format!("${{{tight}}}$");
        formula.clear();
    }
}

pub fn html(text: &str) -> String {
    styled_xml(text, "<i>", "</i>")
}
