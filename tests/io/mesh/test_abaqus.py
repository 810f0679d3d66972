import pytest

from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.io.mesh.triangles import signed_areas
from fem_inpaint.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*coincide")

NODES = "*Node\n1, 0., 0.\n2, 1., 0.\n3, 1., 1.\n4, 0., 1.\n"
ELEMENTS = "*Element, type=CPS3\n1, 1, 2, 3\n2, 1, 3, 4\n"
SQUARE = NODES + ELEMENTS
MIDDLES = "*Node\n5, .5, 0\n6, 1, .5\n7, .5, 1\n8, 0, .5\n9, .5, .5\n"
CELLS = {
    3: "1, 1, 2, 3\n2, 1, 3, 4\n",
    4: "1, 1, 2, 3, 4\n",
    6: "1, 1, 2, 3, 5, 6, 9\n2, 1, 3, 4, 9, 7, 8\n",
    8: "1, 1, 2, 3, 4,\n5, 6, 7, 8\n",
    9: "1, 1, 2, 3, 4, 5, 6, 7, 8, 9\n",
}
TYPES = {
    3: "CPE3 CPE3H CPEG3 CAX3T CGAX3 DC2D3 DCAX3 AC2D3 S3 S3R STRI3 DS3 M3D3 R3D3 SFM3D3",
    4: "CPS4R CPE4RH CPE4I CAX4P DCC2D4D COH2D4 S4R5 S4RSW M3D4R cps4",
    6: "CPS6M CPE6MH STRI65 DC2D6 S6",
    8: "CPS8R CPE8RPH S8R5 DS8",
    9: "S9R5 M3D9",
}


def part(name, body=SQUARE):
    return f"*Part, name={name}\n{body}*End Part\n"


def assembly(*instances, own=""):
    listed = "".join(
        f"*Instance, name=I{k}, part={name}\n{body}*End Instance\n"
        for k, (name, body) in enumerate(instances)
    )
    return f"*Assembly, name=Assembly\n{listed}{own}*End Assembly\n"


def extent(tmp_path, text):
    """The area, and the lower and upper corners."""
    (tmp_path / "a.inp").write_text(text, "utf-8")
    mesh = read_mesh(tmp_path / "a.inp")
    area = signed_areas(mesh.points, mesh.triangles).sum()
    return pytest.approx([area, *mesh.points.min(axis=0), *mesh.points.max(axis=0)], abs=1e-12)


@pytest.mark.parametrize("nodes", TYPES)
def test_types_of_element(tmp_path, nodes):
    for name in TYPES[nodes].split():
        text = part("P", f"{NODES}{MIDDLES}*Element, type={name}\n{CELLS[nodes]}")
        assert extent(tmp_path, text) == [1, 0, 0, 1, 1]


WIDE = SQUARE.replace("1, 0., 0.", "1, 3., 0.").replace("4, 0., 1.", "4, 3., 1.")
SPRING = "*Node\n1, 9., 9., 5.\n*Element, type=SPRINGA\n1, 1, I0.3\n*Element, type=MASS\n2, 1\n"
MODELS = {
    "two parts": (part("A") + part("B", WIDE) + assembly(("A", ""), ("b", "")), [3, 0, 0, 3, 1]),
    "no assembly": (part("A") + part("B", WIDE), [3, 0, 0, 3, 1]),
    "an unused part": (part("A") + part("B", WIDE) + assembly(("B", "")), [2, 1, 0, 3, 1]),
    "translated": (part("A") + assembly(("A", ""), ("A", "1., 0., 0.\n")), [2, 0, 0, 2, 1]),
    "translated, then turned": (
        part("A") + assembly(("A", "2., 0., 0.\n1., 0., 0., 1., 0., 5., 90.\n")),
        [1, 0, 1, 1, 2],
    ),
    "meshed in the instance": (part("A", "") + assembly(("A", "0, 2\n" + SQUARE)), [1, 0, 2, 1, 3]),
    "a reference point": (part('"A, 1"') + assembly(('"A, 1"', ""), own=SPRING), [1, 0, 0, 1, 1]),
    "beams beside": (SQUARE + "*Element, type=B32\n3, 1, 2, 3\n", [1, 0, 0, 1, 1]),
    "output requests": (SQUARE + "*Step\n*Node Output\nU\n*Element Output\nS\n", [1, 0, 0, 1, 1]),
    "typed by hand": (
        "*HEADING\nCôté, 1\n** A comment\n*NODE, NSET=all\n70000000000,\n\n 2 ,1.D0,\n**\n"
        "*node\n3,\t1, 2e0\n4,,2\n*ELEMENT,\n ELSET=E, TYPE = S4\n1, 70000000000, 2, 3, 4,",
        [2, 0, 0, 1, 2],
    ),
    "a local system": ("*System\n5, 0, 0, 5, 2, 0\n" + WIDE, [2, 4, 1, 5, 3]),
    "cylindrical": (
        "*Node, system=C\n1, 1, 0\n2, 1, 90\n3, 1, 180\n4, 1, 270\n" + ELEMENTS,
        [2, -1, -1, 1, 1],
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_models(tmp_path, model):
    text, expected = MODELS[model]
    assert extent(tmp_path, text) == expected


def test_included_files(tmp_path):
    (tmp_path / "Nodes 1.txt").write_text(NODES.removeprefix("*Node\n"))
    (tmp_path / "cells.inp").write_text(ELEMENTS)
    text = '*Node, input="Nodes 1.txt"\n*Include, input=cells.inp\n'
    assert extent(tmp_path, text) == [1, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (part("A").removesuffix("*End Part\n"), r"truncated: \*END PART is missing"),
        (part("A") + "*Assem", "truncated"),
        (part("A") + assembly(("A", ""), ("A", "0.1, 0.05\n")), "parts of the mesh overlap"),
        (part("A") + assembly(("B", "")), "part of its instance I0"),
        (SQUARE + "*Element, type=C3D4\n3, 1, 2, 3, 4\n", "volume mesh"),
        (SQUARE + "*Element, type=U7\n3, 1, 2, 3\n", "unsupported type U7"),
        (SQUARE + "*Elgen\n1, 4\n", r"\*ELGEN is unsupported"),
        (SQUARE + "3, 1, 2, 5\n", "node 5, which is missing"),
        (SQUARE + "3, 1, 2\n", "CPS3 element needs 3 nodes"),
        (SQUARE + "*Node\n2, 7, 7\n", "node 2 is in two places"),
        ("*Include, input=b.inp\n", "b.inp is missing"),
        ("*Include, input=a.inp\n", "includes a.inp over and over"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        extent(tmp_path, text)
