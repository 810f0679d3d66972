"""`fem-inpaint compare`."""

from argparse import Namespace
from dataclasses import asdict

from fem_inpaint.cli.session import Report, Session
from fem_inpaint.io.image import metrics
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.runtime.errors import naming

_PLAIN = "L2 {l2:.4f}, MSE {mse:.3f}, PSNR {psnr:.2f} dB, SSIM {ssim:.4f}"
_IN_UNITS = (
    "L2 {l2:.6g}, MSE {mse:.6g}, largest error {max_error:.6g}, PSNR {psnr:.2f} dB, SSIM {ssim:.4f}"
)


def run(args: Namespace, session: Session) -> Report:
    def measure() -> dict[str, float]:
        paths = (args.image, args.reference)
        options = {"units": args.units, "nodata": args.nodata, "volume": args.volume}
        a, b = (read_picture(path, **options) for path in paths)
        with naming(f"{args.image}, {args.reference}"):
            return asdict(metrics.compare(a, b, units=args.units or args.nodata is not None))

    facts = session.on_root(measure)
    return facts, (_IN_UNITS if "max_error" in facts else _PLAIN).format(**facts)
