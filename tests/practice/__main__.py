"""From tests/: python -m practice [TRIALS] [SEED] [--method M] [--only MISHAP] [--show TRIAL]"""

import argparse

from practice.mishaps import MISHAPS
from practice.report import details, summary
from practice.trial import METHODS, SOUND, run_trial, run_trials


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m practice", description="Judge simulated calibrations by their truth."
    )
    parser.add_argument("trials", nargs="?", type=int, default=2000)
    parser.add_argument("seed", nargs="?", type=int, default=1)
    parser.add_argument("--method", choices=METHODS, default="recommended")
    parser.add_argument("--only", choices=(SOUND, *MISHAPS), help="give every trial this mishap")
    parser.add_argument("--show", type=int, metavar="TRIAL", help="one trial of that same run")
    parser.add_argument("--processes", type=int, default=1)
    given = parser.parse_args()
    if given.show is None:
        lines = summary(
            run_trials(given.trials, given.seed, given.method, given.only, given.processes)
        )
    else:
        lines = details(run_trial(given.show, given.seed, given.method, given.only))
    print(*lines, sep="\n")


if __name__ == "__main__":
    main()
