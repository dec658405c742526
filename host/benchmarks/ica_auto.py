"""`ica --exclude auto` on the protocol of `cardiosieve evaluate`: harm first, then gain.

python host/benchmarks/ica_auto.py      needs CARDIOSIEVE_DATA
"""

import os
import warnings
from pathlib import Path

import numpy as np

from cardiosieve import Recording, ica
from cardiosieve.evaluation.protocol import HARM_UV, gain_db, with_artifact, with_new_rhythm
from cardiosieve.evaluation.request import protocol_noises
from cardiosieve.separation.removal import exclude
from cardiosieve.training.corpus import Segment, load_segments

DATA = Path(os.environ["CARDIOSIEVE_DATA"])
PVC_OR_PACED = {"38", "83", "106", "110", "125", "8", "34", "74", "95", "104"}
NEW_RHYTHMS = 100


def change(samples: np.ndarray, like: Segment) -> np.ndarray:
    recording = Recording(samples, like.rate_hz, like.channels, "uV")
    return exclude(recording, ica(recording), "auto").recording.samples - samples


def main() -> None:
    segments = [eight for segment in load_segments([DATA / "ludb"]) if (eight := segment.eight_leads())]
    largest = {Path(each.subject).name: np.abs(change(each.samples, each)).max() for each in segments}
    harmed = {name for name, size in largest.items() if size > HARM_UV}
    print(f"bit for bit: {sum(size == 0 for size in largest.values())} of {len(largest)}")
    print(f"changed by more than {HARM_UV:g} uV: {sorted(harmed)}")
    print(f"PVC or paced among those: {sorted(harmed & PVC_OR_PACED)}")

    generator = np.random.default_rng(0)
    pairs = [generator.choice(len(segments), 2, replace=False) for _ in range(NEW_RHYTHMS)]
    scenes = [with_new_rhythm(generator, segments[first], segments[second]) for first, second in pairs]
    count = sum(np.abs(change(scene.heart, segments[0])).max() > HARM_UV for scene in scenes)
    print(f"new rhythms harmed: {count} of {NEW_RHYTHMS}")

    noises = protocol_noises([DATA / "nstdb" / "em.hea", DATA / "nstdb" / "ma.hea"])
    for kind in ("pulse", "motion", "muscle"):
        gains = []
        for segment in segments[::3]:
            artifact = with_artifact(generator, segment, kind, noises).artifact
            gains.append(gain_db(artifact, artifact + change(segment.samples + artifact, segment)))
        median, tenth = np.percentile(gains, [50, 10])
        print(f"{kind}: median gain {median:.1f} dB, tenth percentile {tenth:.1f} dB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
