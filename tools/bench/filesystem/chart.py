"""Draws the speeds of a table as groups of bars."""

from html import escape

from results import Results, number

WIDTH, LEFT, BARS_WIDTH, BAR, GAP = 760, 200, 380, 15, 12
OURS, PEERS = "#1f6feb", ("#8b949e", "#d29922", "#3fb950")


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def draw(results: Results) -> str:
    """Each group is scaled to its own fastest bar."""
    colours = dict(zip(results.columns(), (OURS, *PEERS)))
    disks = "Six loop devices" if results.medium == "loop" else f"Six disks on {results.medium}"
    title = f"{disks}. Longer is faster; mergerfs has no redundancy."
    parts, y = [_text(GAP, 24, title, 'font-size="14" font-weight="bold"')], 44
    for row in results.rows():
        if row.lower_wins:
            continue
        figures = {column: figure for column in colours
                   if (figure := results.figure(row.name, column)) is not None}
        middle = y + BAR * len(figures) / 2 + 3
        parts.append(_text(LEFT - GAP, middle, row.title, 'text-anchor="end"'))
        for column, figure in figures.items():
            width = BARS_WIDTH * figure / max(figures.values())
            parts.append(f'<rect x="{LEFT}" y="{y}" width="{width:.1f}" height="{BAR - 2}" '
                         f'fill="{colours[column]}"/>')
            parts.append(_text(LEFT + width + 6, y + BAR - 4,
                               f"{column} {number(figure)} {row.unit}".replace(" /", "/")))
            y += BAR
        y += GAP
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
        f'viewBox="0 0 {WIDTH} {y}" font-family="sans-serif" font-size="12" fill="#24292f">',
        '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>", ""])
