"""Random matrices in every form that NumPy, SciPy, pandas and Octave write: exact, or refused."""

import json
import subprocess
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from conftest import GCSWEEP
from scipy import io, sparse

SHAPES = [(3, 3), (4, 2), (2, 5), (5, 1), (1, 4), (1, 1)]
KEYS = ["B", "x0"]


def to_file(write):
    def writer(path, matrix):
        with open(path, "wb") as file:
            write(file, matrix)

    return writer


def as_text(show):
    return lambda path, matrix: path.write_text(show(matrix))


def frame(method, named=False, **options):
    def writer(path, matrix):
        table = pd.DataFrame(matrix)
        if named:
            table = table.rename(index="x{}".format, columns="u{}".format)
        getattr(table, method)(path, **options)

    return writer


def mat(convert=np.asarray, **options):
    return to_file(lambda file, m: io.savemat(file, {"other": "text", "M": convert(m)}, **options))


def market(convert, **options):
    return to_file(lambda file, matrix: io.mmwrite(file, convert(matrix), **options))


def npy(version):
    return to_file(lambda file, matrix: np.lib.format.write_array(file, matrix, (version, 0)))


def npz(version):
    def writer(path, matrix):
        with zipfile.ZipFile(path, "w") as archive, archive.open("M.npy", "w") as member:
            np.lib.format.write_array(member, matrix, (version, 0))

    return writer


# These must be read.
DECLARED = {
    **{
        f"npy {kind} {order}": to_file(lambda f, m, k=kind, o=order: np.save(f, m.astype(k, o)))
        for kind in ("<f8", ">f8", "<f4", "<f2")
        for order in "CF"
    },
    **{f"npy version {version}": npy(version) for version in (2, 3)},
    **{f"npz version {version}": npz(version) for version in (2, 3)},
    "npz": to_file(lambda file, matrix: np.savez(file, matrix)),
    "npz compressed": to_file(lambda f, m: np.savez_compressed(f, other=np.eye(2), M=m)),
    "savetxt": np.savetxt,
    "savetxt commas": lambda path, m: np.savetxt(path, m, delimiter=",", header="a title"),
    "str": as_text(str),
    "repr": as_text(repr),
    "tolist": as_text(lambda matrix: str(matrix.tolist())),
    "mat": mat(),
    "mat compressed": mat(do_compression=True),
    "mat single": mat(np.float32),
    "mat sparse": mat(sparse.csc_array),
    "mat sparse compressed": mat(sparse.csc_array, do_compression=True),
    "market array": market(np.asarray),
    "market coordinate": market(sparse.coo_array),
    "npz csr": to_file(lambda file, matrix: sparse.save_npz(file, sparse.csr_array(matrix))),
    "npz csc": to_file(lambda file, matrix: sparse.save_npz(file, sparse.csc_array(matrix))),
    "csv": frame("to_csv"),
    "csv tabs": frame("to_csv", sep="\t"),
    "csv named": frame("to_csv", named=True),
    "json values": frame("to_json", orient="values"),
}
WHOLE_NUMBERS = {
    **{
        f"npy {kind}": to_file(lambda file, matrix, k=kind: np.save(file, matrix.astype(k)))
        for kind in ("i1", "<i2", ">i4", "<i8")
    },
    "mat int16": mat(np.int16),
    "market integer": market(np.int64),
}
# These do not declare their format, but each has only one reading.
PLAIN = {
    "csv bare": frame("to_csv", index=False, header=False),
    "csv named, no index": frame("to_csv", named=True, index=False),
    "csv european": frame("to_csv", sep=";", decimal=","),
    "csv spaces": frame("to_csv", sep=" "),
    "csv quoted": frame("to_csv", quoting=2),
    "csv all quoted": frame("to_csv", quoting=1),
    "csv R style": frame("to_csv", index_label=False),
    "to_string": frame("to_string"),
    "savetxt %g": lambda path, matrix: np.savetxt(path, matrix, fmt="%g"),
}
# These have a header or an index that may be taken for data. `refused_keys` says when.
LABELLED = {
    "csv no index": frame("to_csv", index=False),
    "to_string no index": frame("to_string", index=False),
    "csv no header": frame("to_csv", header=False),
    "csv named, named index": frame("to_csv", named=True, index_label="state"),
    "to_string named": frame("to_string", named=True),
}
REFUSED = {
    "csv named index": frame("to_csv", index_label="state"),
    "csv gzip": frame("to_csv", compression="gzip"),
    "to_html": frame("to_html"),
    "to_json": frame("to_json"),
    "to_json split": frame("to_json", orient="split"),
    "to_pickle": frame("to_pickle"),
    "to_parquet": frame("to_parquet", named=True),
    "tofile": lambda path, matrix: matrix.tofile(path),
    "npy complex": to_file(lambda file, matrix: np.save(file, matrix + 1j)),
    "npy long double": to_file(lambda file, matrix: np.save(file, matrix.astype(np.longdouble))),
    "npy objects": to_file(lambda file, matrix: np.save(file, matrix.astype(object))),
    "npz coo": to_file(lambda file, matrix: sparse.save_npz(file, sparse.coo_array(matrix))),
    "mat 4": mat(format="4"),
    "mat complex": mat(lambda matrix: matrix + 1j),
    "harwell-boeing": lambda path, matrix: io.hb_write(path, sparse.csc_array(matrix)),
    "sparse printed": as_text(lambda matrix: str(sparse.csr_array(matrix))),
}

OCTAVE_READ = {
    **{
        f"{flag} {kind}": f"M = {kind}(X); save('{flag}', F, 'other', 'M')"
        for flag in ("-text", "-v6", "-v7")
        for kind in ("double", "single", "sparse")
    },
    "-ascii": "save('-ascii', '-double', F, 'X')",
    "mat2str": "f = fopen(F, 'w'); fputs(f, ['M = ' mat2str(X) ';']); fclose(f)",
    "csvwrite": "csvwrite(F, X)",
    "dlmwrite": "dlmwrite(F, X, ' ')",
    "disp": "f = fopen(F, 'w'); fdisp(f, X); fclose(f)",
}
OCTAVE_REFUSED = {
    **{flag: f"M = X; save('{flag}', F, 'M')" for flag in ("-binary", "-v4", "-zip", "-hdf5")},
    "complex": "M = X + i; save('-text', F, 'M')",
    "struct": "M.M = X; save('-text', F, 'M')",
}


def octave(script, folder):
    (folder / "write.m").write_text(script)
    subprocess.run(["octave", "--norc", "--quiet", "write.m"], cwd=folder, check=True)


def read(path, key, states, variable=""):
    """The matrix that gcsweep reads, or None if it refuses it by name."""
    plant = {"A": (0.5 * np.eye(states)).tolist(), "B": [1] * states, key: path.name + variable}
    keys = "".join(f"{name} = {json.dumps(value)}\n" for name, value in plant.items())
    rest = "stop = { max_evaluations = 1 }\nsolver = [{ method = 'model-free' }]\n"
    (path.parent / "sweep.toml").write_text(f"{rest}[problem]\nfamily = 'lqr'\n{keys}")

    def call(*arguments):
        return subprocess.run([GCSWEEP, *arguments], cwd=path.parent, capture_output=True)

    reply = call("run", "sweep.toml", "--out", "out", "--overwrite")
    if reply.returncode:
        message = reply.stderr.decode()
        assert reply.returncode == 2 and path.name in message and "panic" not in message, message
        return None
    cell = json.loads((path.parent / "out/manifest.json").read_text())["layout"]["cells"][0]
    (path.parent / "one.json").unlink(missing_ok=True)
    call("replay", "out", f"{cell['id']:016x}-0", "--instance", "one.json")
    return np.array(json.loads((path.parent / "one.json").read_text())[key])


def check(path, matrix, variable="", refused=()):
    """The file must be refused for the keys in `refused`, and give `matrix` for the others.

    The plant fixes only the rows of B and the columns of x0, so their shapes give little away.
    """
    for key, states in [("B", matrix.shape[0]), ("x0", matrix.shape[1])]:
        found = read(path, key, states, variable)
        if key in refused:
            assert found is None, (key, found, path.read_bytes())
        else:
            assert np.array_equal(found, matrix), (key, found, path.read_bytes())


def refused_keys(form, shape):
    """The keys for which a matrix of this shape must be refused, when it is written in `form`."""
    if form in ("csv no index", "to_string no index"):
        # The header 0, 1, ... could be a row of data, unless the number of rows is known.
        return KEYS if shape == (1, 1) else ["x0"]
    if form == "csv no header":
        # The index 0, 1, ... could be a column of data, unless the number of columns is known.
        return KEYS if shape == (1, 1) else ["B"]
    if form in ("csv named, named index", "to_string named"):
        # With one row, the index is a lone 0, which could be data.
        return KEYS if shape[0] == 1 else []
    return KEYS if form in REFUSED | OCTAVE_REFUSED else []


def random_matrices(seed, whole=False):
    """Eighths, with some zeros: every form holds them exactly."""
    rng = np.random.default_rng(seed)
    for shape in SHAPES:
        matrix = rng.integers(3, 40, shape) * rng.choice([-1, 0, 1, 1], shape)
        matrix[-1, -1] = 7
        yield matrix if whole else matrix / 8


FORMS = DECLARED | WHOLE_NUMBERS | PLAIN | LABELLED | REFUSED


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_numpy_scipy_and_pandas(tmp_path, form):
    variable = ":M" if form.startswith("mat") or form == "npz compressed" else ""
    for matrix in random_matrices(len(form), whole=form in WHOLE_NUMBERS):
        with warnings.catch_warnings(action="ignore"):
            FORMS[form](tmp_path / "m.dat", matrix)
        check(tmp_path / "m.dat", matrix, variable, refused_keys(form, matrix.shape))


def test_every_bit_survives_the_forms_that_keep_it(tmp_path):
    matrix = np.random.default_rng(0).standard_normal((4, 3))
    for form in ("npy >f8 F", "npz", "savetxt", "market coordinate", "csv", "tolist"):
        DECLARED[form](tmp_path / "m.dat", matrix)
        check(tmp_path / "m.dat", matrix)


def test_symmetric_matrix_market_files(tmp_path):
    half = np.tril(np.random.default_rng(0).standard_normal((4, 4)), -1)
    for name, matrix in [
        ("symmetric", half + half.T + np.eye(4)),
        ("skew-symmetric", half - half.T),
    ]:
        for convert in (np.asarray, sparse.coo_array):
            market(convert, symmetry=name)(tmp_path / "m.dat", matrix)
            check(tmp_path / "m.dat", matrix)


def test_forms_of_octave(tmp_path):
    forms, matrices = OCTAVE_READ | OCTAVE_REFUSED, list(random_matrices(0))
    cases = [(form, matrix) for form in forms for matrix in matrices]
    script = "other.M = 1; other.cells = {2, [3 4]};\n"
    for index, (form, matrix) in enumerate(cases):
        rows = "; ".join(" ".join(map(str, row)) for row in matrix)
        script += f"clear M; X = [{rows}]; F = '{index}.dat'; {forms[form]};\n"
    octave(script, tmp_path)
    for index, (form, matrix) in enumerate(cases):
        variable = ":M" if "other" in forms[form] else ""
        check(tmp_path / f"{index}.dat", matrix, variable, refused_keys(form, matrix.shape))


def test_every_numeric_type_of_octave(tmp_path):
    integers = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
    values = [
        *(f"{kind}({value})" for kind in integers for value in ("[1 2 3; 4 5 6]", "7")),
        *("0.1 * eye(3)", "0.1 * eye(2, 3)", "single(0.1)", "eye(2, 'single')", "pi", "true"),
        *("eye(3)(:, [2 3 1])", "eye(3)([2 3 1], :)", "1:4", "0:0.1:0.3", "5:-1.5:0"),
        *("[true false; true true]", "sparse([true false; true true])", "find([1 0 1])"),
        *("10:0.1:10.2", "-10:-0.1:-10.2", "1.8:0.05:1.9", "0:1:2.9999999999999996"),
    ]
    script = "".join(
        f"M = {value}; save -text {index}.txt M; save -v7 {index}.mat M;"
        f"X = full(double(M))(:, :) + 0; dlmwrite('{index}.csv', X, 'precision', '%.17e');\n"
        for index, value in enumerate(values)
    )
    octave(script, tmp_path)
    for index in range(len(values)):
        matrix = np.loadtxt(tmp_path / f"{index}.csv", delimiter=",", ndmin=2)
        for extension in ("txt", "mat"):
            check(tmp_path / f"{index}.{extension}", matrix)


def random_ranges(seed, count):
    """As people type them: decimals, with an end that is mostly on a step."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        exponent = rng.integers(-3, 1)
        base = rng.integers(-99, 100) * 10 ** rng.integers(4)
        step = rng.integers(1, 30) * rng.choice([-1, 1])
        end = base + step * rng.integers(2, 7) + np.sign(step) * rng.choice([0, 0, 0, 1])
        yield ":".join(f"{digits}e{exponent}" for digits in (base, step, end))


def test_ranges_have_every_bit_that_octave_gives_them(tmp_path):
    ranges = list(random_ranges(0, 60))
    script = "".join(
        f"M = {text}; save -text {index}.txt M;"
        f"dlmwrite('{index}.csv', [M], 'precision', '%.17e');\n"
        for index, text in enumerate(ranges)
    )
    octave(script, tmp_path)
    for index, text in enumerate(ranges):
        matrix = np.loadtxt(tmp_path / f"{index}.csv", delimiter=",", ndmin=2)
        found = read(tmp_path / f"{index}.txt", "B", 1)
        assert np.array_equal(found, matrix), text


@pytest.mark.parametrize(
    ("write", "variable"), [(mat(sparse.csc_array), ":M"), (to_file(sparse.save_npz), "")]
)
def test_a_sparse_logical_matrix_may_store_a_false_or_a_true_twice(tmp_path, write, variable):
    values = [True, False, True, True, False, True]
    matrix = sparse.csc_array((values, [0, 1, 2, 2, 0, 1], [0, 4, 6]), shape=(3, 2))
    write(tmp_path / "m.dat", matrix)
    check(tmp_path / "m.dat", np.array([[1, 0], [0, 1], [1, 0]]), variable)


def test_a_saved_workspace_brings_its_sampling_period(lab):
    plant = {"A": [[0.0, 1], [0, 0]], "B": [0.0, 1], "time": "continuous", "dt": 0.5, "n": 2}
    io.savemat(lab.folder / "p.mat", plant, do_compression=True)
    np.savez(lab.folder / "p.npz", **plant)
    octave("load p.mat; save p.txt", lab.folder)
    problem = "problem = { family = 'lqr', file = ['p.mat', 'p.npz', 'p.txt'] }"
    runs = pd.read_parquet(
        lab.run(f"{problem}\nsolver = [{{ method = 'lbfgs' }}]") / "runs.parquet"
    )
    assert [lab.instance(run_id)["B"] for run_id in runs.run_id] == [[[0.125], [0.5]]] * 3
