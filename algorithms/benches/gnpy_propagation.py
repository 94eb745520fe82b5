"""GNPy's side of the `qot` benchmark.

Usage: gnpy_propagation.py NETWORK EQUIPMENT FROM TO [FROM TO]...

Prints a JSON list with the nodes, the GSNR of each channel and the time of each route. The time is
the least CPU time of three propagations; loading, design and routing are outside it.
"""

import json
import sys
import time
from pathlib import Path

from gnpy.core.elements import Roadm, Transceiver
from gnpy.tools.json_io import load_equipment, load_network
from gnpy.tools.worker_utils import designed_network
from gnpy.topology.request import compute_constrained_path, propagate


def main(network_file: str, equipment_file: str, *ends: str) -> None:
    equipment = load_equipment(Path(equipment_file))
    network = load_network(Path(network_file), equipment)
    network, request, _ = designed_network(equipment, network, ends[0], ends[1])
    results = []
    for source, destination in zip(ends[::2], ends[1::2], strict=True):
        request.source, request.destination = source, destination
        request.nodes_list, request.loose_list = [destination], ["STRICT"]
        path = compute_constrained_path(network, request)
        times = []
        for _ in range(3):
            start = time.process_time()
            propagate(path, request, equipment)
            times.append(time.process_time() - start)
        nodes = [it.uid for it in path if isinstance(it, Roadm | Transceiver)]
        results.append({"nodes": nodes, "gsnr_db": list(path[-1].snr), "seconds": min(times)})
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
