"""Write the observations of the Red Line's recovery test: python benchmarks/synthetic_red_line.py"""

import waterflow as wf
from waterflow_rail import RailCalibration

# Table 1 of Wang and Koutsopoulos (2011): C0, alpha and beta.
DWELLS = {
    "Davis": (15.23, 2.4, 1.89),
    "Porter": (13.61, 2.09, 1.84),
    "Harvard": (18.12, 2.04, 1.83),
    "Central": (16.71, 2.29, 1.77),
    "Kendall": (13.91, 2.34, 1.83),
    "Charles": (20.04, 2.41, 1.88),
    "Park Street": (23.83, 2.52, 1.89),
    "Downtown Crossing": (14.14, 2.37, 1.87),
    "South Station": (17.4, 2.34, 1.83),
}
# Made up: demand peaks after five.
DEMAND = {"16:00": 1.0, "16:30": 1.15, "17:00": 1.35, "17:30": 1.2}
# No experiment that is shipped uses this seed.
SEED, REPLICATIONS = 2011, 10_000


def main():
    line = RailCalibration()
    x = dict(line.space().start)
    for station, values in DWELLS.items():
        for stem, value in zip(
            ("dwell_constant", "boarding_seconds", "alighting_seconds"), values, strict=True
        ):
            x[f"{stem}[{station}]"] = value
    for name in x:
        if name.startswith("boardings["):
            x[name] *= DEMAND[name[-6:-1]]
    fit = line.tables(x, [wf.Streams(SEED, number) for number in range(REPLICATIONS)])["fit"]
    rows = [
        {key: row[key] for key in ("from", "to", "period")} | {"seconds": round(row["simulated"], 1)}
        for row in fit
    ]
    wf.write_file(wf.example_data("red-line/synthetic.csv"), wf.csv_bytes(rows).replace(b"\r", b""))


if __name__ == "__main__":
    main()
