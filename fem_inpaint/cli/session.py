"""One run of a command. Rank 0 reads and writes files; all ranks share the work between."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fem_inpaint.cli.console import Console
from fem_inpaint.cli.destinations import check_destinations, warn_if_larger
from fem_inpaint.cli.routing import concerns_fields, handler
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.io.image.volumes.files import holds_nifti
from fem_inpaint.io.image.write import check_image_output
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.progress import Progress, compile_listeners
from fem_inpaint.runtime.ranks import Comm, on_root

Report = tuple[dict[str, Any], str]
"""The facts for `--json`, and the summary."""


@dataclass(frozen=True)
class Session:
    comm: Comm | None
    progress: Progress

    def on_root[Result](self, work: Callable[..., Result], *arguments: Any) -> Result:
        return on_root(self.comm, lambda: work(*arguments))

    def read_for(self, source: str, output: str, **options: Any) -> Picture:
        """The picture in `source`, provided that `output` can hold one like it."""
        picture = self.on_root(lambda: read_picture(source, **options))
        check_image_output(output, picture.pixels.shape, picture.appearance.volume)
        return picture


def run(arguments: Namespace, comm: Comm | None) -> None:
    speaks = comm is None or comm.rank == 0
    console = Console(speaks=speaks, as_json=arguments.json, quiet=arguments.quiet)
    warnings.showwarning = console.warn
    compile_listeners[:] = [console.compiling]
    session = Session(comm, console.progress)
    try:
        replaced = session.on_root(check_destinations, arguments)
        if "volume" in arguments:
            inputs = [getattr(arguments, name, None) for name in ("image", "mask", "reference")]
            arguments.volume |= session.on_root(lambda: any(map(holds_nifti, filter(None, inputs))))
        with reporting_exhaustion(), gradual_underflow():
            command = handler(arguments.command, session.on_root(concerns_fields, arguments))
            facts, summary = command(arguments, session)
        if arguments.command == "encode":
            session.on_root(warn_if_larger, arguments.output, arguments.image)
    finally:
        compile_listeners.clear()
        console.close()
    if replaced := replaced + facts.pop("replaced", []):  # Some side files depend on the input.
        facts["replaced"] = replaced
        summary += f"; replaced {', '.join(replaced)}"
    console.report(facts, summary, even_if_quiet="output" not in arguments)
    if facts.get("faults"):
        raise InputError(f"the files differ: {'; '.join(facts['faults'])}")
