"""Our errors beside the paper's, as CSV and as Markdown."""

import csv
from pathlib import Path

from demos.paper.cases import Case

Results = list[tuple[Case, float]]

_TITLES = {
    1: "compression, 5 % of the pixels",
    2: "compression, 10 % of the pixels",
    3: "denoising",
    4: "against the probabilistic methods, 10 % of the pixels",
}
_OPTIONS = ("density", "alpha", "steps", "eta")


def deviation(case: Case, error: float) -> float:
    return error / case.printed - 1


def reproduced(case: Case, error: float) -> bool:
    """Within 8 %; or at most 10 % above for L2-INC-H, whose Lloyd settings are not printed."""
    if case.method == "l2-inc-h":
        return deviation(case, error) <= 0.1
    return _within_8_percent(case, error)


def write_csv(path: Path, results: Results, with_paper: bool) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        theirs = ["paper", "deviation"] if with_paper else []
        writer.writerow(["table", "method", "sigma", *_OPTIONS, "l2", *theirs])
        for case, error in results:
            options = [case.options.get(name) for name in _OPTIONS]
            compared = [case.printed, f"{deviation(case, error):.4f}"] if with_paper else []
            writer.writerow(
                [case.table, case.method, case.sigma, *options, f"{error:.3f}", *compared]
            )


def markdown(results: Results, with_paper: bool) -> str:
    lines = []
    for table in sorted({case.table for case, _ in results}):
        rows: dict[str, list[str]] = {}
        sigmas = sorted({case.sigma for case, _ in results if case.table == table})
        for case, error in results:
            if case.table == table:
                rows.setdefault(case.method, []).append(_cell(case, error, with_paper))
        lines += [f"### Table {table}: {_TITLES[table]}", ""]
        lines += [_row("Method", [f"σ = {sigma:g}" for sigma in sigmas])]
        lines += [_row("---", ["---"] * len(sigmas))]
        lines += [*(_row(f"`{method}`", cells) for method, cells in rows.items()), ""]
    if with_paper:
        close = sum(_within_8_percent(case, error) for case, error in results)
        lines += [f"Ours / the paper's (deviation). {close} of {len(results)} are within 8 %."]
        lines += ["Misses are bold. An error of `l2-inc-h` that is lower than printed is no miss."]
    return "\n".join(lines)


def _within_8_percent(case: Case, error: float) -> bool:
    return abs(deviation(case, error)) <= 0.08


def _cell(case: Case, error: float, with_paper: bool) -> str:
    if not with_paper:
        return f"{error:.2f}"
    text = f"{error:.2f} / {case.printed:.2f} ({100 * deviation(case, error):+.1f} %)"
    return text if reproduced(case, error) else f"**{text}**"


def _row(first: str, cells: list[str]) -> str:
    return f"| {' | '.join([first, *cells])} |"
