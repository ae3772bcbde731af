"""Asking a live page's server as its page does, and starting a run that has one."""

import http.client
import json
import re
from contextlib import closing
from urllib.parse import urlsplit

from support.processes import wait_for


class Asker:
    """A client of the page at `address`."""

    def __init__(self, address):
        self.address, self.url = address, urlsplit(address)

    @classmethod
    def of(cls, command):
        """Of the page whose address a running command prints."""
        return cls(re.search(r"http://127\.0\.0\.1:\S+/", command.says("/\n").output)[0])

    def ask(self, name="", method="GET", body=None, **headers):
        """The response, with its `text`. A `name` that starts with a slash lacks the token."""
        with closing(http.client.HTTPConnection(self.url.netloc, timeout=120)) as connection:
            path = name if name.startswith("/") else self.url.path + name
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
        return response

    def state(self):
        return json.loads(self.ask("state").text)

    def do(self, action, **details):
        """Press a button. It gives the refusal, or an empty text."""
        return self.ask("control", "POST", json.dumps({"action": action, **details})).text

    def until(self, holds):
        """The first progress for which `holds` is true."""

        def look():
            progress = self.state().get("progress")
            return progress and holds(progress) and progress

        return wait_for(look, explain=lambda: str(self.state())[-2000:])

    def ending(self):
        return wait_for(lambda: (state := self.state())["phase"] == "ended" and state)
