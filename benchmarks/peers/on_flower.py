"""The same arithmetic on Flower's gRPC server and clients. Prints rounds a second.

python on_flower.py ROUNDS
"""

import logging
import os
import socket
import subprocess
import sys
import time
from typing import Any

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"
os.environ["FLWR_DISABLE_UPDATE_CHECK"] = "1"

import flwr
import numpy as np
from job import fig3a_plan, make_node

logging.getLogger("flwr").setLevel(logging.ERROR)
plan = fig3a_plan(int(sys.argv[1]))


def node(number: int, address: str) -> None:
    adapt = make_node(plan, number)

    class Client(flwr.client.NumPyClient):
        def fit(self, parameters: Any, config: Any) -> Any:
            return [adapt(config["n"], parameters[0])], 1, {}

    flwr.client.start_client(server_address=address, client=Client().to_client(), insecure=True)


def center() -> None:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    count, ends, children = len(plan.nodes), [], []

    def note_the_time(round: int, *_: Any) -> None:
        if not round:  # the server is up
            command = [sys.executable, __file__, sys.argv[1]]
            children.extend(subprocess.Popen([*command, str(j + 1), address]) for j in range(count))
        ends.append(time.perf_counter())

    strategy = flwr.server.strategy.FedAvg(
        fraction_evaluate=0,
        min_fit_clients=count,
        min_available_clients=count,
        evaluate_fn=note_the_time,
        on_fit_config_fn=lambda round: {"n": round - 1},
        initial_parameters=flwr.common.ndarrays_to_parameters([np.zeros((plan.trials, plan.taps))]),
    )
    try:
        config = flwr.server.ServerConfig(num_rounds=plan.iterations)
        flwr.server.start_server(server_address=address, config=config, strategy=strategy)
    finally:
        for child in children:
            child.kill()
            child.wait()
    print((len(ends) - 2) / (ends[-1] - ends[1]))  # the first round waits for the clients


if len(sys.argv) == 2:
    center()
else:
    node(int(sys.argv[2]), sys.argv[3])
