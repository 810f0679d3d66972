"""`fem-inpaint decode`."""

from argparse import Namespace
from pathlib import Path

from fem_inpaint.api.decoding import reconstruct_distributed
from fem_inpaint.api.encoded import Encoded, read_file
from fem_inpaint.cli.commands.info import describe, size_in_words
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image.appearance import warn_of_tiff_tags
from fem_inpaint.io.image.write import check_image_output, is_rounded_to_bytes, write_distributed
from fem_inpaint.runtime.errors import naming


def run(args: Namespace, session: Session) -> Report:
    data = session.on_root(read_file, args.file)
    with naming(args.file):  # On all ranks at once, which is quicker than sending the result.
        encoded = Encoded.from_bytes(data)
    channels, volume = encoded.payload.shape[2], encoded.appearance.volume
    if Path(args.output).suffix.lower() in (".vtu", ".xdmf") and not volume:
        from fem_inpaint.api.export import export

        warn_of_tiff_tags(encoded.appearance, "a mesh file")
        export(args.output, encoded, session.comm, session.progress)
    else:
        # Whether an alpha channel is opaque, and can go, shows only after decoding.
        shape = (*encoded.shape[:2], {2: 1, 4: 3}.get(channels, channels))
        check_image_output(args.output, shape, volume)
        to_bytes = is_rounded_to_bytes(args.output, encoded)
        picture = reconstruct_distributed(
            encoded, session.comm, session.progress, to_bytes=to_bytes
        )
        write_distributed(args.output, picture)
    facts = describe(encoded)
    size = "x".join(str(facts[side]) for side in ("width", "height", "slices") if side in facts)
    return facts, f"{args.output}: {size} from {size_in_words(facts)}"
