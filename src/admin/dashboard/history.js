// Draws the charts of bandwidth and hit ratios from /api/v1/history.

import {Chart} from './chart.js';
import {byId} from './dom.js';
import {percent, rate} from './format.js';

/**
 * @typedef {import('./api.js').Traffic} Traffic
 * @typedef {{end: number, seconds: number, points: Traffic[]}} Bucket
 * @typedef {(bucket: Bucket) => number} Measure
 */

const MAX_BUCKETS = 100;

const bandwidthChart = new Chart(byId('bandwidth-chart'));
const ratioChart = new Chart(byId('ratio-chart'));

/** @type {(bucket: Bucket, field: keyof Traffic) => number} */
const sum = (bucket, field) => bucket.points.reduce((total, point) => total + point[field], 0);

/** @type {(field: keyof Traffic) => Measure} */
const bitsPerSecond = (field) => (bucket) => 8 * sum(bucket, field) / bucket.seconds;

/** @type {(part: keyof Traffic, whole: keyof Traffic) => Measure} */
const ratio = (part, whole) => (bucket) => sum(bucket, part) / sum(bucket, whole);

/**
 * Groups the points of the last `span` seconds. Buckets are tied to the clock, so that a curve
 * keeps its shape from one refresh to the next.
 * @param {import('./api.js').History} history
 * @param {import('./api.js').Stats} stats
 * @param {number} span
 * @returns {Bucket[]}
 */
function toBuckets(history, stats, span) {
  const step = history.step_seconds;
  const now = stats.time + 1;
  const from = stats.time - Math.min(span, stats.uptime_seconds);
  const width = step * Math.ceil((now - from) / step / MAX_BUCKETS);
  /** @type {Bucket[]} */
  const buckets = [];
  history.points.forEach((point, i) => {
    const start = history.start + i * step;
    if (start + step <= from || start >= now) return;
    // A new bucket starts only once half of it has passed. One that held just a few seconds would
    // make the end of the curve jump about.
    const startsBucket = start % width === 0 && now - start >= width / 2;
    if (startsBucket || buckets.length === 0) buckets.push({end: 0, seconds: 0, points: []});
    const bucket = buckets[buckets.length - 1];
    bucket.end = Math.min(start + step, now);
    bucket.seconds += bucket.end - Math.max(start, stats.time - stats.uptime_seconds);
    bucket.points.push(point);
  });
  return buckets.filter((bucket) => bucket.seconds > 0);
}

/**
 * @param {import('./api.js').History} history
 * @param {import('./api.js').Stats} stats
 * @param {number} span In seconds.
 */
export function showHistory(history, stats, span) {
  const buckets = toBuckets(history, stats, span);
  if (buckets.length === 0) return;
  const all = {
    end: stats.time,
    seconds: buckets.reduce((total, bucket) => total + bucket.seconds, 0),
    points: buckets.flatMap((bucket) => bucket.points),
  };
  // Repeat the first bucket at its start time, so that even a single bucket draws a line.
  buckets.unshift({...buckets[0], end: buckets[0].end - buckets[0].seconds});
  const times = buckets.map((bucket) => bucket.end);
  /** @type {(name: string, colour: string, measure: Measure) => import('./chart.js').Series} */
  const series = (name, colour, measure) =>
    ({name, colour, values: buckets.map(measure), overall: measure(all)});

  bandwidthChart.show({
    times,
    stacked: true,
    format: rate,
    formatTick: (value) => (value === 0 ? '0' : rate(value)),
    series: [
      series('Saved', 'saved', bitsPerSecond('saved_bytes')),
      series('Fetched', 'fetched', bitsPerSecond('origin_bytes')),
      series('Tunnelled', 'tunnelled', bitsPerSecond('tunnelled_bytes')),
    ],
  });
  ratioChart.show({
    times,
    stacked: false,
    format: percent,
    formatTick: (value) => `${100 * value}%`,
    series: [
      series('Hit ratio', 'hits', ratio('hits', 'cache_requests')),
      series('Byte hit ratio', 'saved', ratio('saved_bytes', 'body_bytes')),
    ],
  });
}
