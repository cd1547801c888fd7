// One quantity's three axes: measured as thin lines, over predicted as pale bands.
import { uPlot } from "nicegui-uplot";

export const WINDOW_S = 10;
const AXES = { x: "#c2453a", y: "#2a8c4a", z: "#2467b8" };
const STYLE = { stroke: "#5b6773", font: "11px Roboto", ticks: { show: false }, gap: 4 };
const GRID = { stroke: "#e8ecf0", width: 1 };

export class Plot {
  constructor(host, quantity, unit, { timeUnit, format }) {
    const lines = (source, style) =>
      Object.entries(AXES).map(([axis, colour]) => ({
        column: `${source}_${quantity}_${axis}_${unit}`,
        points: { show: false },
        pxAlign: 0,
        ...style(colour),
      }));
    this.series = [
      ...lines("predicted", (colour) => ({ stroke: `${colour}40`, width: 5 })),
      ...lines("measured", (colour) => ({ stroke: colour, width: 1.25 })),
    ];
    const reach = (_, low, high) => 1.1 * Math.max(1, -low, high);
    const options = {
      width: 300,
      height: 80,
      padding: [6, 14, timeUnit ? 0 : 6, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: (_, __, last) => [Math.max(last - WINDOW_S, 0), Math.max(last, WINDOW_S)] },
        y: { range: (...span) => [-reach(...span), reach(...span)] },
      },
      axes: [
        { ...STYLE, grid: GRID, space: 70, size: timeUnit ? 20 : 0, values: (_, ticks) => ticks.map((tick) => (timeUnit ? `${tick} ${timeUnit}` : "")) },
        { ...STYLE, grid: GRID, space: 18, size: 36, values: (_, ticks) => ticks.map(format) },
      ],
      series: [{}, ...this.series],
    };
    this.chart = new uPlot(options, this.columns([]), host);
    new ResizeObserver(() => this.chart.setSize({ width: host.clientWidth, height: host.clientHeight })).observe(host);
  }

  columns(rows) {
    return ["time_s", ...this.series.map((line) => line.column)].map((name) => rows.map((row) => row[name]));
  }

  show(rows) {
    this.chart.setData(this.columns(rows));
  }
}
