//! Files as people really save them give the clean file's result, or a message with the cause.

use crate::support::*;
use gcsweep::internals::Files;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

const SWEEP: &str =
    "[problem]\nfamily = 'lqr'\nA = 'A.csv'\nB = 'B.csv'\n[[solver]]\nmethod = 'gc'\n";
const A: &str = "1.5,0.25\n-2,0.001\n";

/// The identity of the first cell, which covers every number read, or the error.
fn identity(files: &[(&str, &[u8])]) -> Result<u64, String> {
    let lab = Lab::new();
    [("sweep.toml", SWEEP), ("A.csv", A), ("B.csv", "0\n1\n")]
        .iter()
        .for_each(|(name, text)| lab.write(name, text));
    files.iter().for_each(|(name, bytes)| lab.write(name, bytes));
    let source = gcsweep::internals::Source::read(&lab.path("sweep.toml"));
    let plan = source
        .and_then(|source| gcsweep::internals::Plan::new(source, &gcsweep::Registry::default()));
    plan.map(|plan| plan.layout.cells[0].id).map_err(|error| error.to_string())
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let little = u16::to_le_bytes;
    let big = u16::to_be_bytes;
    vec![
        utf16(&marked, little),
        utf16(&marked, big),
        utf16(text, little),
        marked.into(),
        text.replace('\n', "\r").into(),
        format!("\n{text}\n\n").into(),
    ]
}

#[test]
fn every_encoding_of_every_kind_of_file_reads_the_same() {
    let inline = "[problem]\nfamily = 'LQR'\na = [[1.5, 0.25], [-2, 1e-3]]\nB = [0, 1]\nQ = 2\nR = [1]\n[[Solver]]\nMethod = 'GC'";
    let clean = identity(&[]).unwrap();
    for (name, text) in [("sweep.toml", SWEEP), ("sweep.toml", inline), ("A.csv", A)] {
        encodings(text)
            .iter()
            .for_each(|bytes| assert_eq!(identity(&[(name, bytes)]), Ok(clean), "{bytes:?}"));
    }
    let with_file = b"problem = { family = 'lqr', file = 'p.json' }\nsolver = [{ method = 'gc' }]";
    let of_json = |bytes: &[u8]| identity(&[("sweep.toml", with_file), ("p.json", bytes)]).unwrap();
    let clean = of_json(br#"{"A": [[1.5, 0.25], [-2, 0.001]], "B": [[0], [1]]}"#);
    for bytes in encodings(
        "{\"Family\": \"LQR\",\n\"a\": \"A.csv\", \"B\": [0, 1], \"Q\": [2, 2], \"R\": 1, \"x0\": null}",
    ) {
        assert_eq!(of_json(&bytes), clean);
    }
}

#[test]
fn matrices_from_other_programs_read_the_same() {
    let forms: [&[u8]; 17] = [
        b"   1.5000000e+00   2.5000000e-01\n  -2.0000000e+00   1.0000000e-03\n",
        b"# A\n1.5 0.25\n\n-2 1E-3",
        b"1.5\t0.25\n-2\t0.001\n",
        b"1,5;0,25\n-2;0,001\n;\n",
        b"1,5\t0,25\n-2\t0,001\n",
        b"1,5 0,25\n-2 0,001\n",
        b"\"1,5\",\"0,25\"\n\"-2\",\"0,001\"\n",
        b"sep=;\n1.5;0.25\n-2;0.001\n",
        b"x1,x2\n1.5, 0.25,\n-2, 0.001,\n,,\n",
        b"Matrix A, sampled at 10 Hz\n\nx1;x2\n1,5;0,25\n-2;0,001\n",
        b"Gr\xf6\xdfe,Weg\n1.5,0.25\n-2,0.001\n",
        b"0,1\n1.5,0.25\n-2.0,0.001\n",
        b",0,1\n0,1.5,0.25\n1,-2.0,0.001\n",
        b",angle,rate\nangle,1.5,0.25\nrate,-2,0.001\n",
        b",,\n,1.5,0.25\n,-2,0.001\n",
        "1.5,0.25\n\u{2212}2,1D-3\n".as_bytes(),
        b"[[1.5, 0.25], [-2, 0.001]]",
    ];
    let clean = identity(&[]);
    forms.iter().for_each(|bytes| {
        assert_eq!(identity(&[("A.csv", bytes)]), clean, "{}", String::from_utf8_lossy(bytes))
    });
    assert_eq!(identity(&[("B.csv", b"0 1")]), clean);
    assert_eq!(identity(&[("B.csv", b"force\n0\n1")]), clean);
}

#[test]
fn doubtful_matrices_are_refused_with_the_cause() {
    let refusal = |files: &[(&str, &[u8])], cause: &str| {
        let message = identity(files).unwrap_err();
        assert!(message.contains(cause) && message.contains(files[0].0), "{message}");
    };
    refusal(&[("A.csv", b"1.5,0.25\n-2\n")], "this row has 1 numbers");
    refusal(&[("A.csv", b"1.5,O.25\n-2,1\n")], "\"O.25\"");
    refusal(&[("A.csv", b"1.5,,0.25\n-2,0,1\n")], "column 2");
    refusal(&[("A.csv", b"1.5,NaN\n-2,1\n")], "finite number");
    refusal(&[("A.csv", b"1.234;2\n3;4\n")], "thousands separator");
    refusal(&[("A.csv", b"1.5;0,25\n3;4\n")], "both decimal points and decimal commas");
    refusal(&[("A.csv", b"1.5,2,3\n4,5,6\n")], "must be square");
    refusal(&[("A.csv", b"")], "no numbers");
    // A bad first row must not pass for a comment or a title, which would leave a valid matrix.
    for (first_row, shown) in [
        ("#DIV/0!,1.5", "#DIV/0!"),
        ("#N/A,#N/A", "#N/A"),
        ("#####,1.5", "#####"),
        ("l.5,2.5", "l.5"),
    ] {
        refusal(&[("A.csv", format!("{first_row}\n{A}").as_bytes())], shown);
    }
    refusal(&[("A.csv", b"PK\x03\x04\x00\x00")], "binary");
    refusal(&[("sweep.toml", b"\nname = 'Gr\xf6\xdfe'")], "line 2 is not valid UTF-8");
    // Two inputs, or one with decimal commas? Only a sibling that uses commas settles it.
    refusal(&[("B.csv", b"0,5\n1,5\n"), ("A.csv", b"1,5;0,25\n-2;0,001\n")], "ambiguous");
    assert_eq!(identity(&[("B.csv", b"0,5\n1,5\n")]), identity(&[("B.csv", b"0 5\n1 5\n")]));
}

fn mutated(text: &str, generator: &mut Pcg64Mcg) -> String {
    const PIECES: [&str; 26] = [
        ",", ";", "\n", "\t", " ", "\"", "'", "[", "]", "{", "}", "=", ".", "-", "0", "1", "e9",
        "nan", "inf", "1e308", "x", "é", "#", "[]", "null", "\u{feff}",
    ];
    let mut characters: Vec<String> = text.chars().map(String::from).collect();
    for _ in 0..generator.random_range(1..4) {
        let at = generator.random_range(0..characters.len());
        let piece = PIECES[generator.random_range(0..PIECES.len())];
        match generator.random_range(0..3) {
            0 => characters[at].clear(),
            1 => characters[at] = piece.into(),
            _ => characters[at] += piece,
        }
    }
    characters.concat()
}

#[test]
fn no_mutation_of_any_file_panics_a_reader() {
    let sweep = "seed = 1\nbaseline = { method = 'gc' }\n[problem]\nfamily = 'lqr'\nfile = 'p.json'\nQ = [1, 2]\nell = { from = 0, to = 1, points = 2 }\n[[solver]]\nmethod = 'gc'\n";
    let json = r#"{"A": "A.csv", "B": [[0], [1]], "R": 1, "x0": "x0.csv", "time": "continuous", "dt": 0.1}"#;
    let mut generator = Pcg64Mcg::new(42);
    let mut accepted = 0;
    let mut refused = 0;
    for round in 0..4000 {
        let mut texts = [sweep, json, ",a,b\n0,1.5,2\n1,3,4\n", "t\n1,5;2\n"].map(String::from);
        texts[round % 4] = mutated(&texts[round % 4], &mut generator);
        let copies = ["p.json", "A.csv", "x0.csv"]
            .into_iter()
            .zip(&texts[1..])
            .map(|(name, text)| (name.into(), text.as_str().into()));
        match try_plan(&texts[0], Files::from_copies(copies.collect())) {
            Ok(_) => accepted += 1,
            Err(error) if error.to_string().contains("panic") => panic!("{error} on {texts:?}"),
            Err(_) => refused += 1,
        }
    }
    assert!(accepted > 200 && refused > 2000, "{accepted} accepted, {refused} refused");
}

#[test]
fn random_bytes_and_deep_nesting_are_refused() {
    let mut generator = Pcg64Mcg::new(7);
    let random =
        (0..150).map(|length| (0..length).map(|_| generator.random()).collect::<Vec<u8>>());
    for bytes in
        random.chain(["[".repeat(100_000).into(), format!("a = {}", "[".repeat(100_000)).into()])
    {
        for name in ["sweep.toml", "A.csv"] {
            assert!(!identity(&[(name, &bytes)]).unwrap_err().contains("panic"));
        }
    }
}
