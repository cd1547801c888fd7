// One quantity's three axes: measured as thin lines, over predicted as pale bands.
import { uPlot } from "nicegui-uplot";

export const WINDOW_S = 10;
const AXES = { x: "#c2453a", y: "#2a8c4a", z: "#2467b8" };
const GRID = { stroke: "#e8ecf0", width: 1 };
const STYLE = { stroke: "#5b6773", font: "11px Roboto", ticks: { show: false }, gap: 4, grid: GRID };
const NARROW_PX = 330;

const latest = (_, __, lastS) => [Math.max(lastS - WINDOW_S, 0), Math.max(lastS, WINDOW_S)];

function symmetric(_, low, high) {
  const reach = 1.1 * Math.max(1, -low, high);
  return [-reach, reach];
}

export class Plot {
  constructor(host, quantity, unit, language, timeUnit) {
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
    // Plots that stand one above another share the lowest one's time axis.
    const timed = () => host.clientWidth < NARROW_PX || quantity === "accel";
    const times = (_, ticks) => ticks.map((tick) => (timed() ? `${tick} ${timeUnit}` : ""));
    const values = (_, ticks) => ticks.map((tick) => tick.toLocaleString(language));
    const options = {
      width: 300,
      height: 80,
      padding: [6, 14, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: latest }, y: { range: symmetric } },
      axes: [
        { ...STYLE, space: 60, size: () => (timed() ? 20 : 6), values: times },
        { ...STYLE, space: 14, size: 36, values },
      ],
      series: [{}, ...this.series],
    };
    this.chart = new uPlot(options, this.columns([]), host);
    const fit = () => this.chart.setSize({ width: host.clientWidth, height: host.clientHeight });
    new ResizeObserver(fit).observe(host);
  }

  columns(rows) {
    return ["time_s", ...this.series.map((line) => line.column)].map((name) => rows.map((row) => row[name]));
  }

  show(rows) {
    this.chart.setData(this.columns(rows));
  }
}
