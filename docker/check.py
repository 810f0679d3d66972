"""The main job, run by the installed command and checked. `test.sh` calls this.

check.py write FOLDER MESH   encode and decode each kind of file on two ranks
check.py read FOLDER         decode those files in serial, and compare with the writer's result
check.py warm FOLDER         fail if work on the images there compiles a kernel or a form
"""

import os
import subprocess
import sys

import numpy as np
import skimage.data

from fem_inpaint import compare, read_image, write_image

KINDS = {
    "mask": "--density 0.1 --effort fast",
    "heat": "--method l2-insta-h --alpha 20 --steps 10",
    "mesh": "--method l2-inc-t --density 0.3 --batch 50 --mesh {mesh}",
    "adaptive": "--ratio 20 --effort fast",
}
LEAST_PSNR = 19
TOLERANCE = 1e-6  # On the scale 0 to 1: a fifteenth of a 16-bit level.


def run(command: str, **environment: str) -> str:
    """The command's standard output. Warnings count as failure."""
    done = subprocess.run(
        [*command.split(), "--quiet"], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode or done.stderr:
        sys.exit(f"{command}: exit status {done.returncode}\n{done.stderr}")
    return done.stdout


def write(mesh: str) -> None:
    write_image("colour.png", skimage.data.astronaut()[40:168, 150:310])
    write_image("grey.png", skimage.data.camera()[80:200, 180:310])
    for kind, options in KINDS.items():
        encode = f"encode colour.png {kind}.fpi {options.format(mesh=mesh)}"
        run(f"mpiexec -n 2 fem-inpaint {encode}")
        run(f"mpiexec -n 2 fem-inpaint decode {kind}.fpi {kind}.npy")
        psnr = compare(read_image(f"{kind}.npy"), read_image("colour.png")).psnr
        print(f"{kind}: PSNR {psnr:.2f} dB on two ranks")
        if psnr < LEAST_PSNR:
            sys.exit(f"expected at least {LEAST_PSNR} dB")


def read() -> None:
    for kind in KINDS:
        run(f"fem-inpaint decode {kind}.fpi again.npy")
        difference = abs(np.load("again.npy") - np.load(f"{kind}.npy")).max()
        print(f"{kind}: differs from the writer's result by {difference:.1e}")
        if not difference <= TOLERANCE:
            sys.exit(f"expected at most {TOLERANCE}")


def warm() -> None:
    run("fem-inpaint noise grey.png noisy.png --sigma 0.1")
    for job in (
        "fem-inpaint encode noisy.png warm.fpi --plot sheet.png",
        "mpiexec -n 2 fem-inpaint encode colour.png warm.fpi --ratio 30 --effort fast",
    ):
        log = run(job, NUMBA_DEBUG_CACHE="1", CC="false")  # No form compiles with this CC.
        if "data saved" in log or "data loaded" not in log:
            sys.exit(f"{job}: Numba's cache was missed\n{log}")
    print("the caches are warm")


if __name__ == "__main__":
    step, folder, *arguments = sys.argv[1:]
    os.chdir(folder)
    globals()[step](*arguments)
