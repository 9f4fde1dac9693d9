// Fills the dashboard's tiles and tables from /api/v1/stats.

import {element, setChildren, setText} from './dom.js';
import {capitalised, count, counted, duration, percent, signedSize, size} from './format.js';

/** @typedef {import('./api.js').Stats} Stats */

const MAX_HOSTS = 10;
const MAX_REASONS = 6;
const MAX_TOPICS = 30;

/**
 * @param {number} whole What the full width stands for.
 * @param {Record<string, number>} parts By colour.
 * @returns {HTMLElement}
 */
function bar(whole, parts) {
  return element('div', 'bar', ...Object.entries(parts).map(([colour, part]) => {
    const piece = element('span', colour);
    piece.style.width = `${(100 * part / (whole || 1)).toFixed(1)}%`;
    return piece;
  }));
}

/** @type {(name: (Node | string)[], picture: Node, figures: string[]) => HTMLElement} */
function row(name, picture, figures) {
  return element('tr', '', element('td', '', ...name), element('td', 'bar-cell', picture),
    ...figures.map((figure) => element('td', '', figure)));
}

/** @type {(id: string, rows: HTMLElement[], whenEmpty: string) => void} */
function setRows(id, rows, whenEmpty) {
  const notice = element('td', 'empty', whenEmpty);
  notice.setAttribute('colspan', '6');
  setChildren(id, rows.length > 0 ? rows : [element('tr', '', notice)]);
}

/** @type {(bytes: number) => string} */
const sizeOrDash = (bytes) => (bytes > 0 ? size(bytes) : '–');

/** @param {Stats} stats */
function showTiles({traffic, cache}) {
  setText('saved', signedSize(traffic.net_saved_bytes));
  const share = percent(traffic.net_saved_bytes / traffic.all_bytes);
  setText('saved-note', traffic.all_bytes === 0 ? 'nothing delivered yet' :
    `${share} of all traffic, tunnels included`);
  setText('hit-ratio', percent(traffic.hits / traffic.cache_requests));
  setText('hit-note', `of ${counted(traffic.cache_requests, 'request')}`);
  setText('byte-hit-ratio', percent(traffic.saved_bytes / traffic.body_bytes));
  setText('byte-hit-note', `of ${size(traffic.body_bytes)} delivered`);
  setText('stored', size(cache.bytes));
  setText('stored-note', `in ${counted(cache.objects, 'object')}`);
  setText('tunnelled', size(traffic.tunnelled_bytes));
}

/** @param {import('./api.js').Host[]} hosts */
function showHosts(hosts) {
  const most = Math.max(
    ...hosts.map((host) => host.origin_bytes + host.tunnelled_bytes + host.saved_bytes));
  setRows('hosts', hosts.map((host) => {
    const parts =
      {fetched: host.origin_bytes, tunnelled: host.tunnelled_bytes, saved: host.saved_bytes};
    return row([host.host], bar(most, parts), Object.values(parts).map(sizeOrDash));
  }), 'No traffic yet');
}

/** @param {import('./api.js').Reason[]} reasons Most frequent first. */
function showReasons(reasons) {
  const shown = reasons.slice(0, MAX_REASONS);
  const rest = reasons.slice(MAX_REASONS);
  if (rest.length > 0) {
    shown.push(rest.length === 1 ? rest[0] : {
      reason: rest.map(({reason}) => reason).join(', '),
      explanation: 'other reasons',
      requests: rest.reduce((total, {requests}) => total + requests, 0),
      bytes: rest.reduce((total, {bytes}) => total + bytes, 0),
    });
  }
  const most = Math.max(...shown.map(({requests}) => requests));
  setRows('reasons', shown.map(({reason, explanation, requests, bytes}) => row(
    [capitalised(explanation || reason), element('small', '', reason)],
    bar(most, {fetched: requests}),
    [count(requests), size(bytes)])), 'Nothing has been turned down');
}

/** @type {(from: number, to: number) => string} `to` is zero for no bound. */
function sizeRange(from, to) {
  if (from === 0) return to === 0 ? 'Any size' : `Under ${size(to)}`;
  return to === 0 ? `${size(from)} and up` : `${size(from)} to ${size(to)}`;
}

/** @param {import('./api.js').Cache} cache */
function showPartitions(cache) {
  const {partitions} = cache;
  const bounds = [...partitions.map((partition) => partition.min_size_bytes), 0];
  const most = Math.max(...partitions.map(({bytes}) => bytes));
  setChildren('partitions', partitions.map(({bytes, objects, hits, evictions}, i) => row(
    [sizeRange(bounds[i], bounds[i + 1])],
    bar(most, {held: bytes}),
    [size(bytes), count(objects), count(hits), count(evictions)])));
  setText('space', `Disk ${size(cache.disk_bytes)} of ${size(cache.disk_budget_bytes)} · ` +
    `memory ${size(cache.memory_bytes)} of ${size(cache.memory_budget_bytes)}`);
}

/** @param {import('./api.js').Topic[]} topics Heaviest first. */
function showTopics(topics) {
  // Sorted alphabetically, so that words keep their places as their weights change.
  const words = [...topics].sort((a, b) => a.word.localeCompare(b.word)).map(({word, weight}) => {
    const item = element('li', 'topic', word);
    item.style.setProperty('--heat', (weight / (topics[0].weight || 1)).toFixed(2));
    return item;
  });
  const notice = element('li', 'note', 'Words from cached pages appear here as they are read');
  setChildren('topics', words.length > 0 ? words : [notice]);
}

/** @param {Stats} stats */
export function showStats(stats) {
  setText('about', [
    stats.version,
    `${stats.cache.policy} policy`,
    `up ${duration(stats.uptime_seconds)}`,
    counted(stats.traffic.open_connections, 'connection'),
  ].join(' · '));
  showTiles(stats);
  showHosts(stats.hosts.slice(0, MAX_HOSTS));
  showReasons(stats.not_stored);
  showPartitions(stats.cache);
  showTopics(stats.topics.slice(0, MAX_TOPICS));
}
