"""A quick subset of the paper's tables, and the demo that reruns them all."""

import csv

import pytest
from processes import ROOT, run_python
from sample_pictures import photograph

import fem_inpaint
from demos.paper.cases import CASES
from demos.paper.runs import is_trui, run_case
from demos.paper.tables import deviation, markdown, reproduced

BY_NAME = {case.name: case for case in CASES}


@pytest.fixture(scope="module")
def trui(shared):
    image = fem_inpaint.read_image(shared / "images" / "trui.png")
    assert is_trui(image)
    return image


@pytest.mark.parametrize("method", ["h1-t", "h1-h", "l2-inc-t"])
def test_noiseless_errors_at_10_percent_are_within_5_percent(trui, method):
    case = BY_NAME[f"table2_{method}_sigma0"]
    assert abs(deviation(case, run_case(case, trui, 0)["l2"])) <= 0.05


@pytest.mark.parametrize(
    "name",
    [
        "table1_h1-h_sigma0.1",
        "table1_l2-inc-t_sigma0.03",
        "table1_l2-inc-h_sigma0.1",
        "table3_linear_sigma0.05",
        "table3_l2-insta-t_sigma0.1",
        "table3_l2-insta-h_sigma0.03",
        "table3_l2-inc-t_sigma0.05",
        "table3_l2-inc-h_sigma0.1",
        "table4_l2-inc-t-e_sigma0.1",
    ],
)
def test_noisy_errors_agree_on_a_seed_that_the_docs_do_not_use(trui, name):
    assert reproduced(BY_NAME[name], run_case(BY_NAME[name], trui, 11)["l2"])


def test_the_file_of_l2_inc_t_is_at_most_10000_bytes(trui):
    assert len(fem_inpaint.encode(trui, "l2-inc-t", alpha=0.31).to_bytes()) <= 10_000


def test_the_cases_are_the_papers(shared):
    with (shared / "paper_tables.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == len(CASES) == 92
    for row in rows:
        case = BY_NAME["table{table}_{method}_sigma{sigma}".format(**row)]
        options = {key: float(row[key]) for key in ("density", "alpha", "steps", "eta") if row[key]}
        assert (case.printed, case.options) == (float(row["l2_error"]), options)


@pytest.mark.long
def test_the_demo_spreads_cases_resumes_and_drops_the_papers_column_on_other_images(tmp_path):
    fem_inpaint.write_image(tmp_path / "a.png", photograph(colour=True))
    demo = [
        "-m",
        "demos.paper",
        tmp_path / "a.png",
        "--out",
        tmp_path,
        "--table",
        1,
        "--method",
        "h1-t",
    ]
    first = run_python(*demo, "--seeds", 1, ranks=2, cwd=ROOT)
    assert "[3/3]" in first.stderr
    assert "[2/2]" in first.stderr
    next(tmp_path.glob("cases/*/*sigma0.1_*")).unlink()
    second = run_python(*demo, "--seeds", 1, cwd=ROOT)
    assert second.stderr.startswith("[1/1] table1_h1-t_sigma0.1")
    assert second.stdout == first.stdout
    header, *rows = (tmp_path / "tables.csv").read_text().splitlines()
    assert ("paper" not in header, len(rows)) == (True, 5)
    assert (tmp_path / "table1_sigma0.05.png").exists()


def test_an_error_far_below_the_printed_one_is_not_counted_as_close():
    lloyd, plain = BY_NAME["table1_l2-inc-h_sigma0"], BY_NAME["table1_h1-t_sigma0"]
    text = markdown([(lloyd, 0.7 * lloyd.printed), (plain, plain.printed)], with_paper=True)
    assert "1 of 2 are within 8 %" in text
    assert "**" not in text
