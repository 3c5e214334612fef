"""Write cases.csv: a simulated outbreak, as an office's system might export it."""

from pathlib import Path

import polars as pl

import rtbench

FILE = Path(__file__).with_name("cases.csv")
DAYS, OLDER_SHARE = 100, 0.2


def vintages() -> pl.DataFrame:
    """`time`, `as_of`, `cases` and `true_rt`, as they were known on the last day."""
    rows = rtbench.simulate("revised-counts", seed=1007, vintages=True)
    return rows.filter(pl.col("as_of") < pl.col("time").min() + pl.duration(days=DAYS))


def content() -> str:
    counts = {"All ages": pl.col("cases"), "65+": (OLDER_SHARE * pl.col("cases")).round()}
    table = pl.concat(
        vintages().select(
            pl.col("time").alias("Onset date"),
            pl.col("as_of").alias("Report date"),
            pl.lit(group).alias("Age group"),
            count.cast(pl.Int64).alias("Confirmed cases"),
        )
        for group, count in counts.items()
    )
    changed = pl.col("Confirmed cases").diff().over("Onset date", "Age group").ne_missing(0)
    newest_first = table.filter(changed).sort("Report date", "Onset date", "Age group", descending=True)
    text = newest_first.write_csv(separator=";", date_format="%d.%m.%Y")
    return f"Simulated cases by date of onset, for the rtbench tutorial\n\n{text}\nRecent counts are provisional.\n"


if __name__ == "__main__":
    FILE.write_bytes(content().encode())
