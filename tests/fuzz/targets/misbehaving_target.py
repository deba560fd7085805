"""A target that answers hello and reset, and then does to a run what its argument says."""

import json
import os
import signal
import subprocess
import sys
import time

SLEEPER = [sys.executable, "-c", "import time; time.sleep(60)"]


def say(reply):
    print(json.dumps(reply), flush=True)


def start_children():
    """One in the target's group, one in a group of its own, one in a session of its own."""
    options = ({}, {"process_group": 0}, {"start_new_session": True})
    return [subprocess.Popen(SLEEPER, **option).pid for option in options]


def on_run(mode, request):
    print("last words", file=sys.stderr, flush=True)
    match mode:
        case "exit":
            sys.exit(3)
        case "segv":
            os.kill(os.getpid(), signal.SIGSEGV)
        case "orphan":
            subprocess.Popen(SLEEPER)
            os._exit(3)
        case "mute":
            os.close(1)
            time.sleep(60)
        case "sleep" | "children":
            time.sleep(60)
        case _:
            answer(mode, request)


def answer(mode, request):
    match mode:
        case "no-line-end":
            os.write(1, b'{"events": []}')
        case "print":
            print("MAC: new transmission", flush=True)
        case "two-lines":
            os.write(1, b'{"events": []}\n{"events": []}\n')
        case "endless":
            while True:
                os.write(1, b"x" * 65536)
        case "endless-stderr":
            while True:
                os.write(2, b"x" * 1000 + b"last words")
        case "chatty":
            os.write(2, b"x" * 1_000_000)
            sent = [{"t": event["t"], "event": "pusch"} for event in request["events"]]
            sys.stdout.write("\r\n" + json.dumps({"events": sent}) + "\r\n")
            sys.stdout.flush()
        case "error":
            say({"error": "out of buffers"})


def main(mode):
    for line in sys.stdin:
        request = json.loads(line)
        if request["op"] == "hello":
            pids = [os.getpid(), *(start_children() if mode == "children" else [])]
            say({"name": " ".join(map(str, pids)), "features": ["fdd"]})
        elif request["op"] == "reset":
            say({"ok": True})
            if mode == "deaf":
                print("last words", file=sys.stderr, flush=True)
                time.sleep(60)
            if mode == "chatty":
                os.write(2, b"x" * 1_000_000)
        else:
            on_run(mode, request)


if __name__ == "__main__":
    main(sys.argv[1])
