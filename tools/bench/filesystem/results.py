"""The figures of one table on one medium, and their ratios."""

from dataclasses import dataclass, field
from statistics import median

from trial import Row, Table


def column_of(variant: str) -> str:
    return variant.partition("/")[0]


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


@dataclass
class Results:
    table: Table
    medium: str
    samples: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # By row and variant.

    def add(self, row: str, variant: str, figure: float) -> None:
        self.samples.setdefault(row, {}).setdefault(variant, []).append(figure)

    def rows(self) -> list[Row]:
        return [row for row in self.table.rows if row.name in self.samples]

    def columns(self) -> list[str]:
        used = {variant for by_variant in self.samples.values() for variant in by_variant}
        listed = [variant for trial in self.table.trials for variant in trial.variants]
        return list(dict.fromkeys(column_of(variant) for variant in listed if variant in used))

    def best_variant(self, name: str, column: str) -> str | None:
        """Of those that ran in every round."""
        samples = {variant: figures for variant, figures in self.samples.get(name, {}).items()
                   if column_of(variant) == column}
        sign = -1 if any(row.name == name and row.lower_wins for row in self.table.rows) else 1
        ranked = [(len(figures), sign * median(figures), v) for v, figures in samples.items()]
        return max(ranked)[2] if ranked else None

    def figure(self, name: str, column: str) -> float | None:
        variant = self.best_variant(name, column)
        return None if variant is None else median(self.samples[name][variant])

    def ratios(self, row: Row) -> dict[str, float]:
        """The subject's figure over that of each other column."""
        ours = self.figure(row.name, self.table.subject)
        others = {column: self.figure(row.name, column) for column in self.columns()
                  if column != self.table.subject}
        return {column: ours / other for column, other in others.items() if ours and other}

    def markdown(self) -> str:
        columns = self.columns()
        lines = [f"### {self.table.title} ({self.medium})", "",
                 f"| Workload | Unit | {' | '.join(columns)} | Ratio |",
                 f"|---|---|{'--:|' * len(columns)}---|"]
        for row in self.rows():
            figures = (self.figure(row.name, column) for column in columns)
            cells = " | ".join("" if figure is None else number(figure) for figure in figures)
            ratios = ", ".join(f"{x:.2f} × {column}" for column, x in self.ratios(row).items())
            lines.append(f"| {row.title} | {row.unit} | {cells} | {ratios} |")
        return "\n".join(lines) + "\n"

    def as_json(self) -> dict[str, object]:
        rows = [{"name": row.name, "title": row.title, "unit": row.unit,
                 "medians": {column: self.figure(row.name, column) for column in self.columns()},
                 "ratios": self.ratios(row), "samples": self.samples[row.name]}
                for row in self.rows()]
        return {"table": self.table.name, "medium": self.medium, "rows": rows}
