"""Parts of a file on a server, asked for by their range of bytes."""

import re
from collections.abc import Sequence

import requests

from xr_tropo.fetch.web import Server


class RemoteFile:
    """Parts of a file. A server that ignores ``Range`` sends it whole, and is not asked again."""

    def __init__(self, server: Server, path: str) -> None:
        self.server, self.path = server, path
        self.whole: bytes | None = None

    def read(self, start: int, stop: int | None) -> bytes:
        """The bytes from `start` up to `stop`; fewer if the file ends before."""

        def part(response: requests.Response, content: bytes) -> bytes:
            if response.status_code == 416:
                return b""
            if response.status_code == 200:
                self.whole = content
                return content[start:stop]
            sent = re.search(r"(\d+)-(\d+)", response.headers.get("Content-Range", ""))
            if sent and (int(sent[1]), int(sent[2]) + 1) != (start, start + len(content)):
                raise ValueError("other bytes came than were asked for")
            return content

        if self.whole is not None:
            return self.whole[start:stop]
        span = f"bytes={start}-{'' if stop is None else stop - 1}"
        return self.server.request(self.path, part, {"Range": span, "Accept-Encoding": "identity"})

    def read_many(self, spans: Sequence[tuple[int, int | None]]) -> list[bytes]:
        """Several parts, with one request for those that touch."""
        runs: list[list[tuple[int, int | None]]] = []
        for span in sorted(set(spans), key=lambda span: span[0]):
            if runs and runs[-1][-1][1] == span[0]:
                runs[-1].append(span)
            else:
                runs.append([span])
        parts = {}
        for run in runs:
            first = run[0][0]
            content = self.read(first, run[-1][1])
            for start, stop in run:
                parts[start, stop] = content[start - first : None if stop is None else stop - first]
        return [parts[span] for span in spans]
