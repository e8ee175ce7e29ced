//! Matrix files that declare their format, and tables with an index: read exactly, or refused.

use crate::support::*;
use gcsweep::internals::Measure;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};
use std::io::Write;

const A: &str = "[[0.9, 0.2, 0], [0, 0.8, 0.3], [0.1, 0, 1.1]]";

fn sweep(keys: &[(&str, &str)]) -> String {
    let plant = [
        ("A", A),
        ("B", "[0, 0.5, 1]"),
        ("Q", "[10, 2, 1]"),
        ("x0", "[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"),
    ];
    let has_file = keys.iter().any(|(key, _)| *key == "file");
    let kept = plant.iter().filter(|(key, _)| {
        keys.iter().all(|(given, _)| given != key) && !(has_file && "AB".contains(key))
    });
    let lines: String = kept.chain(keys).map(|(key, value)| format!("{key} = {value}\n")).collect();
    format!(
        "solver = [{{ method = 'model-free' }}]\n[problem]\nfamily = 'lqr'\nell = 0\nhorizon = 500\n{lines}"
    )
}

fn lab_with_samples() -> Lab {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/inputs"), ".");
    lab
}

fn plan_in(lab: &Lab, keys: &[(&str, &str)]) -> Result<gcsweep::internals::Plan, String> {
    try_plan(&sweep(keys), gcsweep::internals::Files::beside(&lab.path("sweep.toml")))
        .map_err(|error| error.to_string())
}

fn matrix_of(plan: &gcsweep::internals::Plan, key: &str) -> Vec<Vec<f64>> {
    let file = plan.instance(0, &plan.draw(0, 0)).problem().unwrap().instance_file().unwrap();
    serde_json::from_value(serde_json::from_str::<Value>(&file).unwrap()[key].take()).unwrap()
}

fn read(key: &str, content: impl AsRef<[u8]>) -> Result<Vec<Vec<f64>>, String> {
    let lab = Lab::new();
    lab.write("m", content);
    plan_in(&lab, &[(key, "'m'")]).map(|plan| matrix_of(&plan, key))
}

fn rows(value: Value) -> Result<Vec<Vec<f64>>, String> {
    Ok(serde_json::from_value(value).unwrap())
}

#[test]
fn files_from_octave_r_pandas_and_scipy_have_their_right_readings() {
    let lab = lab_with_samples();
    let cases: Vec<Value> = serde_json::from_str(&lab.read("expected.json")).unwrap();
    assert_eq!(cases.len(), 14);
    for case in cases {
        let key = case["key"].as_str().unwrap();
        let plan = plan_in(&lab, &[(key, &case["file"].to_string())]);
        if let Some(cause) = case["refusal"].as_str() {
            let message = plan.err().unwrap_or_else(|| panic!("{case} was not refused"));
            assert!(message.contains(cause), "{message}");
            continue;
        }
        let plan = plan.unwrap();
        assert_eq!(Ok(matrix_of(&plan, key)), rows(case["matrix"].clone()), "{case}");
        let cost = solve(&plan, 0, 0)[Measure::InitialCost];
        assert!((cost / case["initial_cost"].as_f64().unwrap() - 1.0).abs() < 1e-12, "{case}");
    }
}

#[test]
fn a_file_of_variables_serves_as_an_instance_and_is_kept_with_the_results() {
    let lab = lab_with_samples();
    lab.write(
        "plant.m",
        format!("clear; n = 3; % states\nA = {A};\nB = [0 0.5 ...\n 1]';\nK = lqr(A, B, Q, R)"),
    );
    for file in ["plant-v7.mat", "plant.npz", "octave-two-variables.txt", "plant.m"] {
        let reply = lab.run(&sweep(&[("file", &format!("'{file}'"))]), "out --overwrite").exits(0);
        reply.says(&format!("read B: 3 × 1 from {file}")).says("read Q: 3 × 3 from the sweep file");
        assert!((lab.outcomes("out")[0][Measure::InitialCost] - 14.441872517395877).abs() < 1e-11);
        lab.call("run out --dry-run").exits(0).says(&format!("read A: 3 × 3 from {file}"));
    }
    lab.call("run sweep.toml --dry-run").exits(0).says("plant.m (skipped: K, n)");
    lab.run(&sweep(&[("B", "'plant-v7.mat:A'")]), "picked")
        .exits(0)
        .says("B: 3 × 3 from plant-v7.mat:A (skipped: B");
    std::fs::remove_file(lab.path("plant-v7.mat")).unwrap();
    lab.call("run picked --out again").exits(0);

    for (key, value, mend) in [
        ("x0", "'plant.npz'", "x0 = \"plant.npz:A\""),
        ("B", "'plant.npz:b'", "did you mean `B`"),
        ("A", "'matrix.npy:A'", "remove `:A`"),
        ("file", "'matrix.npy'", "not a whole instance"),
    ] {
        let message = plan_in(&lab, &[(key, value)]).err().unwrap();
        assert!(message.contains(mend), "{message}");
    }
}

#[test]
fn typed_and_printed_matrices_are_read_but_never_evaluated() {
    for text in [
        "B = [1, 0.5\n 0 -2 % a comment\n 3e0,4,];",
        "%{\nB = [9 9; 9 9; 9 9]\n%}\nB = [1 0 3; .5 -2 4]';",
        "[1 0.5;0 -2;3 4]",
        "array([[ 1. ,  0.5],\n       [ 0. , -2. ],\n       [ 3. ,  4. ]], dtype=float32)",
        "import numpy as np\nB = np.array([[1, 0.5], [0, -2], [3, 4]])",
        "B =\n\n   1.0000   0.5000\n        0  -2.0000\n   3.0000   4.0000\n",
        "u [N],v [Nm]\n1,0.5\n0,-2\n3,4",
        "%%MatrixMarket matrix coordinate real general\n3 2 6\n1 1 1\n1 2 .5\n2 2 -2\n3 1 3\n3 2 1\n3 2 3",
        "My plant\n%%MatrixMarket matrix array real general\n3 2\n1\n0\n3\n0.5\n-2\n4",
        "My plant\n# name: B\n# type: float matrix\n# ndims: 2\n3 2\n1\n0\n3\n0.5\n-2\n4",
        "     0    1\n0  1.0  0.5\n1  0.0 -2.0\n2  3.0  4.0",
        ",,u,v\na,0,1,0.5\na,1,0,-2\nb,0,3,4",
    ] {
        assert_eq!(read("B", text), rows(json!([[1, 0.5], [0, -2], [3, 4]])), "{text}");
    }
    let mut hdf5 = [b' '; 128];
    hdf5[124..].copy_from_slice(b"\0\x02IM");
    for (content, cause) in [
        (&b"B = 0.1 * [1; 2; 3];"[..], "no code is run"),
        (b"B = [1; 2; 3] / 2;", "no code is run"),
        (b"B = [1 - 2; 2; 3];", "holds `-`"),
        (b"B = [1; 2; 3];\nB(2) = 5;", "set more than once"),
        (b"B = [1; 2; 3];\nif big\nA = 2;\nend", "not a plain assignment"),
        (b"B = [[1 2] [3 4] [5 6]];", "not a plain list of rows"),
        (b"[[1. 2.]\n ...\n [3. 4.]\n [5. 6.]]", "left out"),
        (b"0,5\n1,7\n2,1", "ambiguous"),
        (b"4,0.5\n7,0.25\n9,1.0", "data or an index"),
        (b"0\n1\n2\n3", "wrong shape"),
        (
            b"# name: B\n# type: complex matrix\n# rows: 3\n# columns: 1\n(1,2)\n(1,2)\n(1,2)",
            "complex",
        ),
        (b"# name: B\n# type: matrix\n# rows: 3\n# columns: 2\n1\n2\n3", "3 numbers for 3 × 2"),
        (b"%%MatrixMarket matrix coordinate real general\n3 1 2\n1 1 1", "not as many"),
        (&hdf5, "save it with -v7"),
    ] {
        let message = read("B", content).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

/// A MAT-file with one compressed variable `B` of this class and size, whose data follow.
fn compressed_mat(class: u32, rows: u32, columns: u32, data: &[u8]) -> Vec<u8> {
    let words = [14, u32::MAX, 6, 8, class, 0, 5, 8, rows, columns, 0x1_0001, u32::from(b'B')];
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder
        .write_all(words.map(u32::to_le_bytes).as_flattened())
        .and_then(|()| encoder.write_all(data))
        .unwrap();
    let packed = encoder.finish().unwrap();
    [
        &[b' '; 124][..],
        b"\0\x01IM",
        [15, packed.len() as u32].map(u32::to_le_bytes).as_flattened(),
        &packed,
    ]
    .concat()
}

#[test]
fn a_saved_range_has_the_entries_that_octave_gives_it() {
    for (base_end_step, entries) in [
        ("10 10.2 0.1", [10.0, 10.1, 10.2]),
        ("-10 -10.2 -0.1", [-10.0, -10.1, -10.2]),
        ("10.2 10 -0.1", [10.2, 10.1, 10.0]),
        ("1.8 1.9 0.05", [1.8, 1.85, 1.9]),
        ("10 10.29 0.1", [10.0, 10.1, 10.2]),
        ("1 2.9999999999999996 1", [1.0, 2.0, 3.0]),
        ("7 3 0", [7.0, 7.0, 7.0]),
    ] {
        let text = format!("# name: x0\n# type: double_range\n{base_end_step}");
        assert_eq!(read("x0", text), rows(json!([entries])), "{base_end_step}");
    }
}

/// A data element of a MAT-file, with its padding.
fn mat_element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut element = [kind, data.len() as u32].map(u32::to_le_bytes).concat();
    element.extend(data);
    element.resize(element.len().next_multiple_of(8), 0);
    element
}

#[test]
fn a_sparse_logical_matrix_has_the_truth_values_that_it_stores() {
    const SPARSE_LOGICAL: u32 = 0x205;
    let row_indices = mat_element(5, &[0, 1, 2, 2].map(i32::to_le_bytes).concat());
    let column_starts = mat_element(5, &[0, 4].map(i32::to_le_bytes).concat());
    for (writer, values) in [
        ("SciPy", mat_element(2, &[1, 0, 1, 1])),
        ("MATLAB", mat_element(9, &[1, 0, 1, 1])),
        ("Octave", mat_element(9, &[1.0, 0.0, 1.0, 1.0].map(f64::to_le_bytes).concat())),
    ] {
        let data = [&row_indices[..], &column_starts, &values].concat();
        let file = compressed_mat(SPARSE_LOGICAL, 3, 1, &data);
        assert_eq!(read("B", file), rows(json!([[1], [0], [1]])), "{writer}");
    }
}

fn npy_of_version(version: u8, header: &str) -> Vec<u8> {
    let length = (header.len() as u32).to_le_bytes();
    let width = if version == 1 { 2 } else { 4 };
    let data = [1.0, 2.0, 3.0].map(f64::to_le_bytes).concat();
    [&b"\x93NUMPY"[..], &[version, 0], &length[..width], header.as_bytes(), &data].concat()
}

#[test]
fn every_version_of_npy_is_read_unless_it_holds_records() {
    let header = |descr: &str, shape: &str| {
        format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}, }}\n")
    };
    for version in 1..=3 {
        for shape in ["(3, 1)", "(3L, 1L)"] {
            let file = npy_of_version(version, &header("'<f8'", shape));
            assert_eq!(read("B", file), rows(json!([[1], [2], [3]])), "{version} {shape}");
        }
        for field_count in [1, 1000] {
            let fields = format!("[{}]", "('a', '<f8'), ".repeat(field_count));
            let file = npy_of_version(version, &header(&fields, "(3,)"));
            let message = read("B", file).unwrap_err();
            assert!(message.contains("records"), "{message}");
        }
    }
}

#[test]
fn small_files_that_declare_vast_matrices_are_refused_before_they_expand() {
    let bytes =
        |count: u32, data: &[u8]| [[2, count].map(u32::to_le_bytes).as_flattened(), data].concat();
    assert_eq!(
        read("B", compressed_mat(6, 3, 1, &bytes(3, &[1, 2, 3]))),
        rows(json!([[1], [2], [3]]))
    );
    let npy = |header: &str| {
        [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat()
    };
    let shaped = |shape: &str| {
        npy(&format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}\n"))
    };
    for (content, cause) in [
        (compressed_mat(6, 2_000_000_000, 2_000_000_000, &[]), "too large"),
        (compressed_mat(5, 100_000, 100_000, &[]), "too large"),
        (
            compressed_mat(6, 3, 1, &bytes(4_000_000_000, &[0; 1 << 20])),
            "more data than its size allows",
        ),
        (shaped("100000, 100000"), "too large"),
        (shaped("9223372036854775807, 9223372036854775807"), ""),
        (npy(&"(".repeat(4000)), "records"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".into(), "header's length"),
        (b"%%MatrixMarket matrix coordinate real general\n99999999 99999999 0".into(), "too large"),
        (
            b"# name: B\n# type: sparse matrix\n# nnz: 0\n# rows: 99999999\n# columns: 99999999"
                .into(),
            "too large",
        ),
        (b"# name: B\n# type: double_range\n0 1e15 1".into(), "too large"),
    ] {
        let message = read("B", content).unwrap_err();
        assert!(message.contains(cause) && !message.contains("panic"), "{message}");
    }
}

#[test]
fn no_damage_to_a_sample_panics_a_reader_or_slips_past_a_checksum() {
    let lab = lab_with_samples();
    let mut generator = Pcg64Mcg::new(3);
    let cases: Vec<Value> = serde_json::from_str(&lab.read("expected.json")).unwrap();
    for case in cases {
        let file = case["file"].as_str().unwrap();
        let key = case["key"].as_str().unwrap();
        let sound = lab.bytes(file);
        let mut refusals = 0;
        for _ in 0..400 {
            let mut bytes = sound.clone();
            let at = generator.random_range(0..bytes.len());
            match generator.random_range(0..5) {
                0 => bytes.truncate(at),
                1 => bytes[at] ^= 1 << generator.random_range(0..8),
                2 => bytes[at..].iter_mut().take(4).for_each(|byte| *byte = 0xff),
                3 => drop(bytes.splice(at..at, *b"99999999999")),
                _ => bytes.insert(at, b"[]();,'=#%\n\"-0 "[generator.random_range(0..15)]),
            }
            lab.write("m", bytes);
            // Random damage may leave a valid file. Only the plants' formats have checksums.
            match plan_in(&lab, &[(key, "'m'")]) {
                Err(message) => {
                    assert!(!message.contains("panic"), "{file}: {message}");
                    refusals += 1;
                }
                Ok(plan) if file.starts_with("plant") => {
                    assert_eq!(Ok(matrix_of(&plan, key)), rows(case["matrix"].clone()))
                }
                Ok(_) => {}
            }
        }
        // A fifth of the damage cuts the file short, and at least half of that must lose data.
        assert!(refusals > 40, "{file}: {refusals} refusals");
    }
}

#[test]
fn a_sweep_file_may_have_any_bytes_in_its_comments() {
    let lab = Lab::new();
    lab.write(
        "sweep.toml",
        [b"# Gr\xf6\xdfe\nname = 'gr\xc3\xbcn' # \x93x\x94\n", quadratics(1, "").as_bytes()]
            .concat(),
    );
    lab.call("run sweep.toml").exits(0);
    lab.call("report results/grün").exits(0);
}
