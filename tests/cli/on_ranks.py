"""Run the commands of a JSON list in one process on each rank: on_ranks.py COMMANDS."""

import json
import sys

from mpi4py import MPI

from fem_inpaint.cli import session
from fem_inpaint.cli.parser import build_parser

for line in json.loads(sys.argv[1]):
    session.run(build_parser().parse_args([*line.split(), "--json"]), MPI.COMM_WORLD)
