"""Writes the public operations as a lab would hold them: session folders, a table of times and tables of BIS.

`make fit` then makes the shipped models from them with `wakewatch fit`.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

import wakewatch
from dsp.errors import InputError
from scripts.public_data.cases import Case, load_cases
from scripts.public_data.folder import DataFolder, add_data_flag
from scripts.public_data.waking import wakes_in_part


def write_cases(cases: list[Case], out: Path) -> None:
    for name in ("recordings", "sessions", "bis"):
        (out / name).mkdir(parents=True, exist_ok=True)
    rows = ["case,emergence,first_sign_s,awake_s,asleep_s"]
    for case in cases:
        np.save(recording := out / "recordings" / f"{case.name}.npy", case.signal)
        folder = out / "sessions" / case.name
        wakewatch.analyze(recording, rate=case.rate_hz, unit="uV", measures="suppression", out=folder, overwrite=True)
        readings = np.column_stack([case.bis.time_s, case.bis.values])
        np.savetxt(out / "bis" / f"{case.name}.csv", readings, "%g", ",", header="time_s,bis", comments="")
        (episode,) = case.reference.episodes
        answer = "yes" if episode.awake_s else "partial" if wakes_in_part(episode) else "no"
        times_s = (episode.first_sign_s, episode.awake_s or math.inf, case.induced_s)
        rows.append(",".join([case.name, answer, *(f"{each:g}" if math.isfinite(each) else "" for each in times_s)]))
    (out / "times.csv").write_text("\n".join(rows) + "\n", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_data_flag(parser)
    parser.add_argument("out", type=Path, help="the folder to write")
    flags = parser.parse_args()
    try:
        write_cases(load_cases(DataFolder(flags.data)), flags.out)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
