"""Every timing of docs/methods/benchmarks.md in one run. Keep the machine idle meanwhile."""

import subprocess
import sys
import time

COMMANDS = (
    "kernel",
    "first_run",
    "winners",
    "winners --large",
    "performance century",
    "out_of_sample_r2",
    "network",
    "rules",
    "reading",
    "subgroups",
    "analyses --through python",
    "trials speed",
    "load",
    "spread",
    "dashboard",
    "live_round",
    "institute",
)


def main() -> None:
    failed = []
    for command in COMMANDS:
        print(f"\n## {command}", flush=True)
        start, (module, *arguments) = time.monotonic(), command.split()
        if subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *arguments]).returncode:
            failed.append(command)
        print(f"It took {time.monotonic() - start:.0f} s.", flush=True)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
