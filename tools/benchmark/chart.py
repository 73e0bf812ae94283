"""The results as an SVG chart: a panel of bars for each row, with the range of its runs."""

from html import escape

from .results import Results, Series
from .rows import LABELS, OTHER_WIRE, ROWS

COLUMNS, PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, LINE, MARGIN = 2, 460, 110, 250, 18, 16


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def _colour(server: str) -> str:
    return {"berth": "#1668b3", "floor": "#e0a030"}.get(server.partition("-")[0], "#8a919a")


def _bar(x: float, y: float, server: str, series: Series, figure: str, scale: float) -> list[str]:
    label = _text(x - 6, y, LABELS[server], 'text-anchor="end"')
    median = series.median(figure)
    if median is None:
        return [label, _text(x, y, "invalid")]
    low, high = (x + scale * extreme(series.values(figure)) for extreme in (min, max))
    opacity = 0.55 if server.endswith("memif") else 1
    return [label,
            f'<rect x="{x}" y="{y - 11}" width="{scale * median:.1f}" height="13" '
            f'fill="{_colour(server)}" fill-opacity="{opacity}"/>',
            f'<path d="M{low:.1f} {y - 4.5}H{high:.1f}" stroke="#222"/>',
            _text(high + 5, y, f"{median:,.0f}")]


def _panel(x: float, y: float, row: str, servers: dict[str, Series]) -> list[str]:
    figure, unit = ("p50_us", "median µs") if ROWS[row].connections == 1 else ("rate", "requests/s")
    largest = max((value for series in servers.values() for value in series.values(figure)),
                  default=0)
    shapes = [_text(x, y, f"{ROWS[row].title} ({unit})", 'font-weight="bold"')]
    for index, (server, series) in enumerate(servers.items(), 1):
        shapes += _bar(x + LABEL_WIDTH, y + index * LINE, server, series, figure,
                       BAR_WIDTH / (largest or 1))
    return shapes


def svg(results: Results) -> str:
    shapes = []
    bottoms = [MARGIN + LINE] * COLUMNS
    for row, servers in results.rows.items():
        column = bottoms.index(min(bottoms))
        shapes += _panel(MARGIN + column * PANEL_WIDTH, bottoms[column], row, servers)
        bottoms[column] += (len(servers) + 2) * LINE
    width, height = 2 * MARGIN + COLUMNS * PANEL_WIDTH, max(bottoms) + MARGIN
    note = f"Bars are medians, and lines span the runs. {OTHER_WIRE}"
    shapes.append(_text(MARGIN, max(bottoms), note))
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#222">',
        "<title>Berth beside its peers</title>",
        '<rect width="100%" height="100%" fill="#fff"/>', *shapes, "</svg>\n"])
