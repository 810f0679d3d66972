"""The command line's grammar. Nothing heavy is imported, so `--help` answers at once."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from fem_inpaint import __version__
from fem_inpaint.core.methods.options import number
from fem_inpaint.core.methods.table import Task
from fem_inpaint.pictures.options import OPTIONS
from fem_inpaint.pictures.table import DEFAULTS_IN_WORDS, METHODS, names
from fem_inpaint.runtime.errors import InputError

_EXAMPLES = {
    "encode": (
        "photo.png photo.fpi --ratio 20",
        "photo.png paper.fpi --method l2-inc-t --density 0.1",
        "flow.vtu flow.fpi --max-error 0.1%",
    ),
    "decode": ("photo.fpi back.png",),
    "denoise": ("noisy.png clean.png", "noisy.png paper.png --method l2-inc-t"),
    "inpaint": ("photo.png mask.png filled.png --operator biharmonic",),
    "noise": ("photo.png noisy.png --sigma 0.05",),
    "compare": ("noisy.png photo.png",),
    "info": ("photo.fpi",),
    "search": ("noisy.png photo.png --method l2-inc-t --values 0.1 0.3 1",),
}
"""The arguments of the examples that end each command's help."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, examples: Sequence[str], **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        self._examples = examples

    def format_help(self) -> str:
        """As an epilog, the examples would be run together and wrapped."""
        lines = "".join(f"  {self.prog} {example}\n" for example in self._examples)
        return f"{super().format_help()}\nexample{'s' * (len(self._examples) > 1)}:\n{lines}"

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        while "--nodata" in words[:-1]:  # Apart, argparse takes a value like -3.4e38 for an option.
            at = words.index("--nodata")
            words[at : at + 2] = ["=".join(words[at : at + 2])]
        found, extras = super().parse_known_args(words, namespace)
        # Given `IMAGE MASK --option OUT`, argparse takes MASK for OUT, and has OUT left over.
        if getattr(found, "mask", "") is None and len(extras) == 1 and extras[0][:1] != "-":
            found.mask, found.output = found.output, extras.pop()
        return found, extras


class _MaxError(argparse.Action):
    """`E` sets `max_error`. Each `NAME=E` adds to `field_errors`."""

    def __call__(self, parser: Any, found: Any, value: Any, _: Any = None) -> None:
        name, equals, bound = value.rpartition("=")
        if equals:
            found.field_errors = {**found.field_errors, name: bound}
        else:
            found.max_error = bound


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        examples=[f"{name} {_EXAMPLES[name][0]}" for name in ("encode", "decode")],
        prog="fem-inpaint",
        description="Image compression and denoising by PDE inpainting, on FEniCSx. "
        "Every command also runs under mpiexec.",
    )
    parser.add_argument("--version", action="version", version=f"fem-inpaint {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, **files: str) -> argparse.ArgumentParser:
        sentence = f"{text[0].upper()}{text[1:]}."
        sub = commands.add_parser(name, help=text, description=sentence, examples=_EXAMPLES[name])
        for destination, metavar in files.items():
            optional = metavar.startswith("[")
            sub.add_argument(
                destination, metavar=metavar.strip("[]"), nargs="?" if optional else None
            )
        sub.set_defaults(field_errors={})
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        sub.add_argument("--quiet", action="store_true", help="print no progress and no summary")
        text = "log each solver, its iterations and its time"
        sub.add_argument("--verbose", action="store_true", help=text)
        return sub

    text = "compress an image, a volume, or the fields of a mesh file"
    encode = command("encode", text, image="IMAGE", output="OUT.fpi")
    _add_method(encode, "encode")
    text = "a field of a mesh file to keep; may be repeated (default: all)"
    encode.add_argument("--field", action="append", metavar="NAME", help=text)
    text = "write the stored pixels as an image, or the stored nodes and the result as a mesh file"
    encode.add_argument("--mask-out", metavar="FILE", help=text)
    encode.add_argument("--plot", metavar="FILE", help="draw input, mask, result and error")

    text = "write a file's image or volume, or its fields as .vtu, .pvd, .vtkhdf or .xdmf"
    decode = command("decode", text, file="IN.fpi", output="OUT")
    text = "of a series, only this step: 0 is the first, and -1 the last"
    decode.add_argument("--step", type=int, metavar="K", help=text)

    denoise = command("denoise", "find the noise and remove it", image="IMAGE", output="OUT")
    _add_method(denoise, "denoise")
    denoise.add_argument("--plot", metavar="FILE", help="for a mesh file: draw input and result")

    text = "fill in the black of MASK; without one, NaN, no-data and transparent pixels"
    inpaint = command("inpaint", text, image="IMAGE", mask="[MASK]", output="OUT")
    text = "the colour of the mask to fill in (default: black; OpenCV's masks have white)"
    inpaint.add_argument("--hole", type=str.lower, choices=("black", "white"), help=text)
    _add_option(inpaint, "operator")
    text = "fill only what does not reach the border"
    inpaint.add_argument("--enclosed", action="store_true", help=text)
    text = "fill only the hole of MASK, and leave NaN and no-data pixels elsewhere"
    inpaint.add_argument("--keep-gaps", action="store_true", help=text)
    _add_option(inpaint, "units")
    _add_option(inpaint, "nodata")
    _add_option(inpaint, "volume")
    inpaint.add_argument("--plot", metavar="FILE", help="draw input, mask, result and change")

    noise = command("noise", "add noise", image="IMAGE", output="OUT")
    kinds = [kind for kind in OPTIONS["noise"].choices or () if kind != "auto"]
    _add_option(noise, "noise", default="white", choices=kinds, help="its kind (default: white)")
    for name, metavar, text in (
        ("--sigma", "S", "its root mean square, on the scale 0 to 1"),
        ("--peak", "N", "for poisson, in place of --sigma: the photons that make white"),
        ("--read-noise", "R", "for poisson: Gaussian noise on top, in photons"),
        ("--impulses", "F", "fraction of salt and pepper on top (default: 0.1 for impulse)"),
    ):
        noise.add_argument(name, type=float, metavar=metavar, help=text)
    _add_option(noise, "seed", default=0)
    _add_option(noise, "volume")
    _add_option(noise, "nodata", help="for a mesh file: the value that marks gaps")
    noise.add_argument("--plot", metavar="FILE", help="for a mesh file: draw input and result")

    for sub in (denoise, inpaint, noise):
        text = "a point field of a mesh file to change; may be repeated (default: all of floats)"
        sub.add_argument("--field", action="append", metavar="NAME", help=text)
    for sub in (encode, denoise, inpaint, noise):
        text = "of a mesh file's series, only this step: 0 is the first, and -1 the last"
        sub.add_argument("--step", type=int, metavar="K", help=text)

    text = "measure L2, MSE (scale 0 to 255), PSNR and SSIM, or check the fields of result files"
    compare = command("compare", text, image="A", reference="B")
    _add_option(compare, "units", help="measure in the data's own units, against the range of B")
    _add_option(compare, "nodata")
    _add_option(compare, "volume")
    _add_option(compare, "max_error", help="for two result files: the bound to check")
    text = "a field of result files to check; may be repeated (default: all)"
    compare.add_argument("--field", action="append", metavar="NAME", help=text)
    command("info", "check and describe a file", file="IN.fpi")

    text = "find the best --alpha or --steps against a clean reference"
    search = command("search", text, image="IMAGE", reference="CLEAN")
    search.add_argument("--method", required=True, metavar="M", help="a method with one of the two")
    text = "measure the decoded or the denoised image (default: encode)"
    search.add_argument("--task", choices=("encode", "denoise"), default="encode", help=text)
    search.add_argument("--parameter", choices=("alpha", "steps"), help="default: steps if used")
    search.add_argument("--values", nargs="+", type=number, metavar="X", help="the values to try")
    search.add_argument("--plot", metavar="FILE", help="draw the error against the parameter")
    searched = [row.encode for row in METHODS.values() if "alpha" in (row.encode or ())]
    _add_options(search, _options_of(filter(None, searched)) - {"bytes", "ratio", "bits", "series"})
    return parser


def _options_of(defaults: Iterable[Iterable[str]]) -> set[str]:
    return {option for options in defaults for option in options}


def _add_method(parser: argparse.ArgumentParser, task: Task) -> None:
    text = f"{', '.join(names(task))} (default: {DEFAULTS_IN_WORDS[task]})"
    parser.add_argument("--method", metavar="M", help=text.replace("%", "%%"))
    _add_option(parser, "units")
    _add_option(parser, "nodata")
    _add_option(parser, "volume")
    _add_options(parser, _options_of(getattr(METHODS[name], task) for name in names(task)))


def _add_options(parser: argparse.ArgumentParser, wanted: set[str]) -> None:
    title = "method options; one that the method does not use is an error"
    group = parser.add_argument_group(title)
    for name in filter(wanted.__contains__, OPTIONS):
        _add_option(group, name)


def _add_option(parser: Any, name: str, **changes: Any) -> None:
    option = OPTIONS[name]
    reading = {"type": option.parse, "metavar": option.metavar, "choices": option.choices}
    how: dict[str, Any] = {"help": option.help.replace("%", "%%")}
    how |= reading if option.parse else {"action": "store_true"}
    if name == "max_error":
        how |= {"action": _MaxError, "metavar": "[NAME=]E|E%"}
    parser.add_argument(f"--{name.replace('_', '-')}", **{**how, **changes})


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in OPTIONS}
