"""Turns a measure's rows into a table, and writes that and the chart into the manual."""
import math
import pathlib
import re
import statistics
from collections.abc import Iterable

DOCS = pathlib.Path(__file__).resolve().parents[2] / "docs"

# From a column's heading to its cell. The first column names the workload.
Row = dict[str, str]

# The measures in the chart: a heading, the column to draw, and whether less is better there.
CHARTED = {
    "speed": ("Operations for the same CPU time", "times less CPU", False),
    "density": ("Items in the same memory", "times as many", False),
    "traces": ("Requests for each miss, on recorded traffic", "share of memcached's", True),
}


def spread(values: Iterable[float], form: str = ",.0f") -> str:
    """The median, and then the range."""
    ordered = sorted(values)
    return f"{statistics.median(ordered):{form}} ({ordered[0]:{form}} to {ordered[-1]:{form}})"


def median(values: Iterable[float], form: str = ",.0f") -> str:
    return format(statistics.median(values), form)


def line_of(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def print_table(rows: Iterable[Row]) -> str:
    """Prints each row as soon as it is measured, and returns the whole table."""
    lines: list[str] = []
    for row in rows:
        fresh = [] if lines else [line_of(row), "|---" * len(row) + "|"]
        lines += [*fresh, line_of(row.values())]
        print(*fresh, lines[-1], sep="\n", flush=True)
    return "\n".join(lines)


def place_of(measure: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- {measure} -->\n).*?(?=<!-- end -->)", re.S)


def bars(page: str, measure: str) -> dict[str, float]:
    _, column, less_is_better = CHARTED[measure]
    lines = [line[2:-2].split(" | ") for line in place_of(measure).findall(page)[0].splitlines()
             if line.startswith("| ")]
    ratios = {cells[0]: float(cells[lines[0].index(column)].split()[0]) for cells in lines[1:]}
    return {name: 1 / ratio if less_is_better else ratio for name, ratio in ratios.items()}


def chart(page: str) -> str:
    axis, per_doubling, top = 160, 95, 20
    shapes = [f'<text x="10" y="{top}" font-size="14">How many times better than memcached '
              "(logarithmic scale)</text>"]
    for measure, (heading, _, _) in CHARTED.items():
        shapes.append(f'<text x="10" y="{(top := top + 28)}" font-weight="bold">{heading}</text>')
        for name, ratio in sorted(bars(page, measure).items(), key=lambda bar: -bar[1]):
            length, top = round(per_doubling * math.log2(ratio)), top + 19
            shapes.append(
                f'<text x="{axis - 30}" y="{top}" text-anchor="end">{name}</text>'
                f'<rect x="{axis + min(length, 0)}" y="{top - 12}" width="{abs(length) or 1}" '
                f'height="15" fill="{"#c8462a" if ratio < 1 else "#2a78c8"}"/>'
                f'<text x="{axis + max(length, 0) + 6}" y="{top}">{ratio:.2f}x</text>')
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="620" height="{top + 16}" '
                      'font-family="sans-serif" font-size="12">',
                      '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])


def write(measure: str, table: str) -> None:
    file = DOCS / "performance.md"
    page, places = place_of(measure).subn(lambda _: f"\n{table}\n\n", file.read_text(), 1)
    if not places:
        raise SystemExit(f"{file} has no place for the table of {measure}")
    file.write_text(page)
    (DOCS / "performance.svg").write_text(chart(page))
