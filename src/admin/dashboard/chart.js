// A time-series chart in SVG. Its legend shows the values at the pointer's position.

import {element, shape} from './dom.js';
import {timeOfDay} from './format.js';

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {string} colour A class in style.css.
 * @property {number[]} values One for each time; NaN leaves a gap in a line.
 * @property {number} overall What the legend shows while nothing is pointed at.
 *
 * @typedef {object} Plot
 * @property {number[]} times Unix times, rising.
 * @property {Series[]} series
 * @property {boolean} stacked Areas on top of each other, or else lines from 0 to 1.
 * @property {(value: number) => string} format
 * @property {(value: number) => string} formatTick
 *
 * @typedef {(value: number) => number} Scale
 */

const HEIGHT = 190;
const TOP = 14;
const BOTTOM = HEIGHT - 22;
const ROWS = 4;
const TICK_SECONDS = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200];

/**
 * @param {number} peak
 * @returns {number} The smallest maximum, no less than `peak`, that gives round labels.
 */
function axisMaximum(peak) {
  const step = Math.max(peak, 1000) / ROWS;
  const power = 10 ** Math.floor(Math.log10(step));
  return ROWS * power * ([1, 1.5, 2, 2.5, 4, 5].find((each) => each * power >= step) || 10);
}

/**
 * @param {number[]} times
 * @param {number} maxLabels How many labels fit.
 * @param {Scale} x
 * @returns {SVGElement[]}
 */
function timeLabels(times, maxLabels, x) {
  const [first, last] = [times[0], times[times.length - 1]];
  const step = TICK_SECONDS.find((each) => (last - first) / each <= maxLabels) || 86400;
  const zone = -60 * new Date(1000 * last).getTimezoneOffset();
  const labels = [];
  for (let time = Math.ceil((first + zone) / step) * step - zone; time <= last; time += step) {
    const anchor = x(last) - x(time) < 24 ? 'end' : 'middle';
    labels.push(shape('text', {x: x(time), y: HEIGHT - 4, 'text-anchor': anchor},
      timeOfDay(time, step < 60)));
  }
  return labels;
}

/**
 * @param {Plot} plot
 * @returns {number[][]} For each series, the sums up to and including it.
 */
function stack(plot) {
  let sums = plot.times.map(() => 0);
  return plot.series.map(({values}) => (sums = sums.map((sum, i) => sum + values[i])));
}

/** @type {(plot: Plot, x: Scale, y: Scale) => SVGElement[]} */
function areas(plot, x, y) {
  /** @type {(values: number[]) => string[]} */
  const edge = (values) => values.map((value, i) => `${x(plot.times[i])},${y(value)}`);
  const levels = [plot.times.map(() => 0), ...stack(plot)];
  return plot.series.map(({colour}, i) => shape('polygon', {
    class: `area ${colour}`,
    points: [...edge(levels[i + 1]), ...edge(levels[i]).reverse()].join(' '),
  }));
}

/** @type {(plot: Plot, x: Scale, y: Scale) => SVGElement[]} */
function lines(plot, x, y) {
  return plot.series.map(({colour, values}) => {
    const steps = values.map((value, i) => {
      if (Number.isNaN(value)) return '';
      const point = `${x(plot.times[i])},${y(value)}`;
      // A zero-length stroke (h0) draws a dot for a point that has no neighbour.
      return i === 0 || Number.isNaN(values[i - 1]) ? `M${point}h0` : `L${point}`;
    });
    return shape('path', {class: `line ${colour}`, d: steps.join('')});
  });
}

export class Chart {
  /** @param {HTMLElement} figure */
  constructor(figure) {
    this.legend = element('figcaption', '');
    this.canvas = shape('svg', {height: HEIGHT, 'aria-hidden': 'true'});
    /** @type {?Plot} */
    this.plot = null;
    /** @type {?number} Pixels from the left. */
    this.pointer = null;
    figure.append(this.legend, this.canvas);

    this.canvas.addEventListener('pointermove', (event) => {
      this.pointer = event.clientX - this.canvas.getBoundingClientRect().left;
      this.draw();
    });
    this.canvas.addEventListener('pointerleave', () => {
      this.pointer = null;
      this.draw();
    });
    window.addEventListener('resize', () => this.draw());
  }

  /** @param {Plot} plot With two times at least. */
  show(plot) {
    this.plot = plot;
    this.draw();
  }

  draw() {
    const {plot, pointer} = this;
    const width = this.canvas.getBoundingClientRect().width;
    if (!plot || width === 0) return;
    const {times} = plot;
    const left = plot.stacked ? 68 : 40;
    const top = plot.stacked ? axisMaximum(Math.max(...stack(plot).flat())) : 1;
    /** @type {Scale} */
    const x = (time) =>
      left + (width - left - 2) * (time - times[0]) / (times[times.length - 1] - times[0]);
    /** @type {Scale} */
    const y = (value) => BOTTOM - (BOTTOM - TOP) * Math.min(value / top, 1);

    const shapes = timeLabels(times, (width - left) / 70, x);
    for (let row = 0; row <= ROWS; ++row) {
      const value = top * row / ROWS;
      shapes.push(
        shape('line', {class: 'grid', x1: left, x2: width, y1: y(value), y2: y(value)}),
        shape('text', {x: left - 8, y: y(value) + 4, 'text-anchor': 'end'},
          plot.formatTick(value)));
    }
    shapes.push(...(plot.stacked ? areas : lines)(plot, x, y));

    let pointed = null;
    if (pointer !== null) {
      const distances = times.map((time) => Math.abs(x(time) - pointer));
      pointed = distances.indexOf(Math.min(...distances));
      const at = x(times[pointed]);
      shapes.push(shape('line', {class: 'cursor', x1: at, x2: at, y1: TOP, y2: BOTTOM}));
    }
    this.canvas.replaceChildren(...shapes);
    this.writeLegend(plot, pointed);
  }

  /**
   * @param {Plot} plot
   * @param {?number} pointed An index into the times.
   */
  writeLegend(plot, pointed) {
    const keys = plot.series.map(({name, colour, values, overall}) =>
      element('span', `key ${colour}`, `${name} `,
        element('b', '', plot.format(pointed === null ? overall : values[pointed]))));
    const when = pointed === null ? 'average' : timeOfDay(plot.times[pointed], true);
    this.legend.replaceChildren(...keys, element('span', 'when', when));
  }
}
