"""The figures of single fits, kept so that a long benchmark can be resumed."""

import json
import threading


class RecordFile:
    """The record of each fit, kept in a file of JSON lines if there is one."""

    def __init__(self, path):
        self.path = path
        self.lock = threading.Lock()
        self.known = {}
        if path and path.exists():
            for line in path.read_text("utf-8").splitlines():
                self.remember(line)

    def remember(self, line):
        record = json.loads(line)
        self.known[record["contender"], record["name"], record["runs"], record["seed"]] = record

    def add(self, line):
        with self.lock:
            self.remember(line)
            if self.path:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(line)
