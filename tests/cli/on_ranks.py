"""Run the commands of a JSON list in one process on each rank: on_ranks.py COMMANDS."""

import json
import sys

from mpi4py import MPI

from fem_inpaint.cli import routing
from fem_inpaint.cli.parser import build_parser

for line in json.loads(sys.argv[1]):
    routing.run(build_parser().parse_args([*line.split(), "--json"]), MPI.COMM_WORLD)
