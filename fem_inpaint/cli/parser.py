"""The command line's grammar. Nothing heavy is imported, so `--help` answers at once."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

from fem_inpaint import __version__
from fem_inpaint.methods.settings import CHOICES
from fem_inpaint.methods.table import METHODS, Task, names
from fem_inpaint.runtime.errors import InputError


def _sigma(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or auto, not {text!r}") from None


def number(text: str) -> float:
    """A whole number stays one."""
    return int(text) if text.isdecimal() else float(text)


def _option(kind: Any, metavar: str, text: str) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text}


def _choice(name: str, text: str) -> dict[str, Any]:
    return {"type": str.lower, "choices": CHOICES[name], "help": text}


METHOD_OPTIONS = {
    "density": _option(float, "C", "fraction of the pixels, or of a mesh's nodes, to keep"),
    "bytes": _option(int, "N", "ceiling on the size of the whole file"),
    "ratio": _option(float, "R", "compression ratio against 8 bits per sample"),
    "alpha": _option(float, "A", "length of a heat step, in pixels²"),
    "steps": _option(int, "N", "number of heat steps"),
    "batch": _option(number, "Q", "nodes to add or remove a step; below 1, a fraction of all"),
    "law": _choice("law", "density of soft thresholding"),
    "eta": _option(float, "E", "standard deviation of the linear filter, in pixels"),
    "sigma": _option(_sigma, "S|auto", "noise level on the scale 0 to 1; 0 keeps the noise"),
    "effort": _choice("effort", "time to spend"),
    "tonal": {"action": "store_true", "help": "store least-squares values on the mask"},
    "bits": _option(int, "B", "precision of the stored values (default: the image's, 8 or 16)"),
    "seed": _option(int, "N", "seed of the random numbers (default: 0)"),
    "mesh": _option(str, "FILE", "triangle mesh to work on, in place of the pixels"),
    "fit": _choice("fit", "how the mesh is laid over the image (default: stretch)"),
    "transfer": _choice("transfer", "how the image gets onto the mesh (default: project)"),
    "fill": _option(float, "V", "value of the pixels outside the mesh (default: 0)"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fem-inpaint",
        description="Image compression and denoising by PDE inpainting, on FEniCSx. "
        "Every command also runs under mpiexec.",
    )
    parser.add_argument("--version", action="version", version=f"fem-inpaint {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, **files: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for destination, metavar in files.items():
            sub.add_argument(destination, metavar=metavar)
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        sub.add_argument("--quiet", action="store_true", help="print no progress and no summary")
        return sub

    encode = command("encode", "compress an image", image="IMAGE", output="OUT.fpi")
    _add_method(encode, "encode", "adaptive with --bytes or --ratio, else refined at 10 %%")
    encode.add_argument("--mask-out", metavar="FILE", help="write the stored pixels as an image")
    encode.add_argument("--plot", metavar="FILE", help="draw input, mask, result and error")

    command(
        "decode", "write a file's picture as an image, .vtu or .xdmf", file="IN.fpi", output="OUT"
    )

    denoise = command("denoise", "remove Gaussian noise", image="IMAGE", output="OUT")
    _add_method(denoise, "denoise", "collaborative, which needs no options")
    for sub in (encode, denoise):
        sub.add_argument("--series", metavar="FILE.xdmf", help="write the run's steps for ParaView")

    text = "keep the pixels where MASK is not zero, and fill in the rest"
    inpaint = command("inpaint", text, image="IMAGE", mask="MASK", output="OUT")
    inpaint.add_argument("--plot", metavar="FILE", help="draw input, mask, result and change")

    noise = command("noise", "add Gaussian noise", image="IMAGE", output="OUT")
    noise.add_argument("--sigma", required=True, **_option(float, "S", "on the scale 0 to 1"))
    noise.add_argument("--seed", default=0, **METHOD_OPTIONS["seed"])

    command("compare", "measure L2, MSE (scale 0 to 255), PSNR and SSIM", image="A", reference="B")
    command("info", "check and describe a file", file="IN.fpi")

    text = "find the best --alpha or --steps against a clean reference"
    search = command("search", text, image="IMAGE", reference="CLEAN")
    search.add_argument("--method", required=True, metavar="M", help="one of the l2-* methods")
    search.add_argument("--task", choices=("encode", "denoise"), default="encode")
    search.add_argument("--parameter", choices=("alpha", "steps"), help="default: steps if used")
    search.add_argument("--values", nargs="+", **_option(number, "X", "the values to try"))
    search.add_argument("--plot", metavar="FILE", help="draw the error against the parameter")
    unused = {"bytes", "ratio", "bits", "eta", "sigma", "effort"}
    _add_options(search, METHOD_OPTIONS.keys() - unused)
    return parser


def _add_method(parser: argparse.ArgumentParser, task: Task, default: str) -> None:
    text = f"{', '.join(names(task))} (default: {default})"
    parser.add_argument("--method", metavar="M", help=text)
    _add_options(
        parser, {option for name in names(task) for option in getattr(METHODS[name], task)}
    )


def _add_options(parser: argparse.ArgumentParser, wanted: Iterable[str]) -> None:
    group = parser.add_argument_group(
        "method options; one that the method does not use is an error"
    )
    for name, specification in METHOD_OPTIONS.items():
        if name in wanted:
            group.add_argument(f"--{name}", **specification)


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in METHOD_OPTIONS}
