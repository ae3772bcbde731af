"""The file in a run's private folder, through which the launcher's orders reach the center."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from fcdlms.coordinator.orders import Orders
from fcdlms.host.files import replacing


class OrdersFile:
    def __init__(self, path: Path) -> None:
        self.path, self._seen = path, b""

    def write(self, orders: Orders) -> None:
        with replacing(self.path) as file:
            file.write(json.dumps(asdict(orders)).encode())

    def news(self) -> Orders | None:
        """The orders, if they differ from those that this has last given."""
        with suppress(OSError):
            if (text := self.path.read_bytes()) != self._seen:
                self._seen = text
                return Orders(**json.loads(text))
        return None
