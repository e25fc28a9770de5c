"""Real programs for a malloc to serve: python_loads.py json | sqlite"""

import json
import random
import re
import sqlite3
import sys
import time
from pathlib import Path


def use_json() -> None:
    dice = random.Random(1)
    for _ in range(3):
        records = {
            f"key {number}": {"name": "n" * dice.randrange(60), "values": [dice.random(), number]}
            for number in range(40_000)
        }
        again = json.loads(json.dumps(records))
        sorted(again, key=lambda key: key[::-1])


def use_sqlite() -> None:
    dice = random.Random(1)
    base = sqlite3.connect(":memory:")
    base.execute("create table words (number integer primary key, word text, kind integer)")
    rows = ((f"{dice.random()}" * dice.randrange(1, 6), dice.randrange(999)) for _ in range(60_000))
    base.executemany("insert into words (word, kind) values (?, ?)", rows)
    base.execute("create index by_word on words (word)")
    base.execute("select kind, group_concat(word) from words group by kind").fetchall()
    base.execute("update words set word = word || kind where kind % 3 = 0")


def main() -> None:
    start = time.perf_counter()
    {"json": use_json, "sqlite": use_sqlite}[sys.argv[1]]()
    milliseconds = 1000 * (time.perf_counter() - start)
    # Not getrusage: its peak includes that of the process which started this one.
    [peak] = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(f"time={milliseconds:.1f} peak_kib={peak}")


if __name__ == "__main__":
    main()
