"""Runs a program, and prints its exit code, its CPU seconds and its peak megabytes. POSIX only.

    python meter.py UNTIL READINGS PROGRAM...

With a text for UNTIL, the program is stopped once it has printed that. If the same line has the
address of a page, the page is first loaded, with that many live READINGS.

A child starts with its parent's peak memory, so this small process has to be the parent.
"""

import json
import re
import resource
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener


def visit(url, readings):
    fetch = build_opener(ProxyHandler({})).open
    fetch(url).read()
    for event in fetch(f"{url}events") if readings else ():
        if event.startswith(b"data:"):
            readings -= len(json.loads(event[5:])["readings"])
        if readings <= 0:
            return


def main(until, readings, *program):
    child = subprocess.Popen(
        program, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    said, was_stopped = "", False
    try:
        for line in child.stdout:
            said = line.strip() or said
            if was_stopped := bool(until) and until in line:
                if address := re.search(r"http://127\.0\.0\.1:\S+", line):
                    visit(address[0], int(readings))
                break
        else:
            child.wait()
    finally:
        child.kill()
    code, used = child.wait(), resource.getrusage(resource.RUSAGE_CHILDREN)
    cost = [used.ru_utime + used.ru_stime, used.ru_maxrss / 1024]
    print(json.dumps([0 if was_stopped else code, said, *cost]))


if __name__ == "__main__":
    main(*sys.argv[1:])
