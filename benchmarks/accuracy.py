"""Score both methods on generated scans, beside what a scientist would do by hand.

python benchmarks/accuracy.py [--first 1000] [--count 55]

The direct method's constants were chosen on seeds below 1000, so the default seeds are ones that it has never seen.
"""

import argparse

import numpy as np
from generated import FILLINGS, make_case

from napari_localtomo import correct, padded_fbp


def by_hand(case):
    """Padded FBP plus the constant that puts Ω's mean right, with the best of four pad widths in hindsight."""
    images = (padded_fbp(case.sinogram, pad_width=width) for width in (0.25, 0.5, 1, 2))
    return min(case.error(image + (case.known_values - image)[case.known_mask].mean()) for image in images)


def score(case):
    def run(**options):
        return correct(case.sinogram, case.known_mask, case.known_values, **options)

    auto = run()
    cupping, deviation = case.cupping(auto.image), auto.uncertainty[case.judged]
    return {
        "padded FBP": case.error(auto.fbp),
        "by hand": by_hand(case),
        "iterative": case.error(run(method="iterative", extended_size=case.extended_size).image),
        "direct, not levelling": case.error(run(uniform_phases=False).image),
        "direct": case.error(auto.image),
        "coverage": np.mean(np.abs(cupping) < 2 * deviation),
        "map over error": np.sqrt(np.mean(deviation**2) / np.mean(cupping**2)),
        "N₂ ratio": auto.extended_size / case.extended_size,
        "flagged": any(verdict.flag for verdict in auto.verdicts),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=55)
    arguments = parser.parse_args()
    seeds = np.arange(arguments.first, arguments.first + arguments.count)
    rows = [score(make_case(seed)) for seed in seeds]
    scores = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    errors = list(scores)[:5]
    print("| Sample |", " | ".join(errors), "| Within 2 sd |\n|---|" + "---:|" * 6)
    groups = {name: seeds % len(FILLINGS) == index for index, name in enumerate(FILLINGS)} | {"**all**": seeds >= 0}
    for name, chosen in groups.items():
        if chosen.any():
            means = (f"{np.exp(np.log(scores[method][chosen]).mean()):.2f}" for method in errors)
            print(f"| {name} |", " | ".join(means), f"| {scores['coverage'][chosen].mean():.2f} |")
    gain = scores["by hand"] / scores["direct"]
    print(f"\nWorse than by hand: {np.sum(gain < 1)} of {len(gain)}; at worst {1 / gain.min():.2f} times the error")
    print(
        f"Under half the pixels within 2 sd: {np.sum(scores['coverage'] < 0.5)}; least {scores['coverage'].min():.2f}"
    )
    print(f"Median RMS of the map over the true error: {np.median(scores['map over error']):.2f}")
    print("Estimated over true N₂, 5th to 95th percentile:", np.percentile(scores["N₂ ratio"], [5, 95]).round(2))
    print(f"A correct shape flagged: {scores['flagged'].sum()}")


if __name__ == "__main__":
    main()
