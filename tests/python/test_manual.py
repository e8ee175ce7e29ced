"""Every block of the manual runs, every link resolves, and its terms lead to the glossary."""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import tomli_w
import tomllib
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
LINK = re.compile(r"\[([^\]\[]*)\]\(([^)\s]+)\)")
MOST_WORDS = 23_000
# Commands that build or take minutes, each with the text that runs it elsewhere, and its file.
RUN_ELSEWHERE = {
    "cargo run --release --locked -- run sweeps/quickstart.toml": (".ci/run", None),
    "cargo test --release --locked": (".ci/run", None),
    "pip install .": (".ci/run", 'pip" install --quiet .'),
    "cargo install --locked --path .": (".ci/run", '--root "$scratch/path" --path .'),
    "cargo bench -- --save-baseline before": ("tests/python/test_workflows.py", "--save-baseline"),
    "cargo bench -- --baseline before": ("tests/python/test_workflows.py", '"--baseline"'),
}
# What a sweep that shows only some of its tables gets for the others.
REST_OF_A_SWEEP = {
    "instances": 10,
    "problem": {"family": "quadratic", "dimension": [4, 8]},
    "solver": [{"method": "model-free"}, {"method": "gc"}],
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_shell(lab, block):
    output = ""
    for line in block.splitlines():
        if not (words := shlex.split(line, comments=True)):
            continue
        if (command := " ".join(words)) in RUN_ELSEWHERE:
            file, text = RUN_ELSEWHERE[command]
            assert (text or command) in (ROOT / file).read_text(), f"nothing runs {command}"
            line = line.replace("cargo run --release --locked --", "gcsweep")
            if not line.startswith("gcsweep"):
                continue
        # `cargo test` has built the examples, and would otherwise be kept waiting for its lock.
        line = re.sub(
            r"cargo run --release --example (\w+) --", rf"{ROOT}/target/release/examples/\1", line
        )
        reply = subprocess.run(
            ["bash", "-ec", line], cwd=lab.folder, capture_output=True, text=True
        )
        assert reply.returncode == 0, f"{line}\n{reply.stdout}{reply.stderr}"
        output += reply.stdout
    return output


def run_sweep(lab, block):
    (lab.folder / "block.toml").write_text(tomli_w.dumps(REST_OF_A_SWEEP | tomllib.loads(block)))
    summary = lab.call("run", "block.toml", "--overwrite").stdout
    assert re.search(r"\b[1-9]\d*/\d+\b", summary), f"no run converged:\n{summary}"


@each_page
def test_every_block_runs_in_order_and_prints_what_the_page_shows(page, lab):
    for folder in ("sweeps", "examples"):
        shutil.copytree(ROOT / folder, lab.folder / folder)
    blocks = BLOCK.findall(page.read_text())
    output = ""
    if script := "".join(block for language, block in blocks if language == "python"):
        (lab.folder / "page.py").write_text(script)
        variables = os.environ | {"PYTHONPATH": str(ROOT / "python")}
        python = type(lab)(lab.folder, sys.executable)
        output = python.call("page.py", env=variables).stdout
    for language, block in blocks:
        assert language in ("sh", "toml", "python", "rust", "text")
        if language == "sh":
            output += run_shell(lab, block)
        elif language == "toml":
            run_sweep(lab, block)
        elif language == "rust":
            assert any(block in file.read_text() for file in (ROOT / "examples").glob("*.rs"))
        elif language == "text":
            assert shape_of(block, page) in shape_of(output, page), output


def shape_of(text, page):
    """Returns the text as it is compared: without its spacing, or the first study's estimates.

    Those follow NumPy's last bits, which differ between CPUs. Its verdicts must match all the same.
    """
    if page.name == "first-study.md":
        text = re.sub(r"\d+\.\d+", "_", text)
    return " ".join(text.split())


def test_other_estimates_pass_for_the_first_study_but_no_other_verdict_does():
    page = ROOT / "docs/first-study.md"
    (table,) = [block for language, block in BLOCK.findall(page.read_text()) if language == "text"]
    assert shape_of(table, page) in shape_of(re.sub(r"\.\d+", ".5", table), page)
    pairs = itertools.permutations(["supported", "refuted", "inconclusive"], 2)
    for verdict, other in (pair for pair in pairs if pair[0] in table):
        assert shape_of(table, page) not in shape_of(table.replace(verdict, other, 1), page)


@each_page
def test_every_link_and_every_named_file_exists(page):
    for _, target in LINK.findall(prose(page)):
        path, _, anchor = target.partition("#")
        file = (page.parent / path).resolve() if path else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), target
    folders = "benches|examples|scripts|sweeps|tests|\\.ci|\\.github|results/baselines"
    for path in re.findall(rf"[` ]((?:{folders})/[\w./*-]*)", prose(page)):
        assert any(ROOT.glob(path)), path


@each_page
def test_commands_within_sentences_have_real_names_and_flags(page, lab):
    for name, rest in re.findall(r"`gcsweep (\w+)([^`]*)`", prose(page)):
        usage = lab.call(name, "--help").stdout
        assert all(flag in usage for flag in re.findall(r"--[\w-]+", rest)), (name, rest)


@each_page
def test_the_first_use_of_each_term_links_to_the_glossary(page):
    glossary = ROOT / "docs/glossary.md"
    text = re.sub(r"^#.*|`[^`]*`", "", prose(page), flags=re.M)
    # A term within another link does not count as its first use.
    text = LINK.sub(lambda link: link[0] if "glossary.md#" in link[2] else "", text)
    for term in anchors(glossary) - {"glossary"} if page != glossary else ():
        first = re.search(
            rf"\b{term.replace('-', ' ')}s?\b(\]\([\w/]*glossary\.md#{term}\))?", text, re.I
        )
        assert not first or first[1], f"{term}: {text[max(first.start() - 40, 0) : first.end()]}"


def test_the_readme_leads_to_every_page_and_the_manual_stays_short():
    linked = {target.partition("#")[0] for _, target in LINK.findall(PAGES[0].read_text())}
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= linked
    assert sum(len(page.read_text().split()) for page in PAGES) <= MOST_WORDS
