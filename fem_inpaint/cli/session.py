"""One run of a command. Rank 0 reads and writes files; all ranks share the work between."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.io.image.write import check_image_output
from fem_inpaint.runtime.progress import Progress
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
