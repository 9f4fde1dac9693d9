// The dashboard's client for the admin API, with the types of the fields that it reads.

/**
 * @typedef {{cache_requests: number, hits: number, body_bytes: number, saved_bytes: number,
 *   origin_bytes: number, tunnelled_bytes: number}} Traffic
 * @typedef {{net_saved_bytes: number, all_bytes: number, open_connections: number}} Totals
 * @typedef {{min_size_bytes: number, bytes: number, objects: number, hits: number,
 *   evictions: number}} Partition
 * @typedef {{policy: string, index_loaded: boolean, objects: number, bytes: number,
 *   disk_bytes: number, disk_budget_bytes: number, memory_bytes: number,
 *   memory_budget_bytes: number, disk_failure: ?string, partitions: Partition[]}} Cache
 * @typedef {{reason: string, explanation: ?string, requests: number, bytes: number}} Reason
 * @typedef {{host: string, origin_bytes: number, tunnelled_bytes: number,
 *   saved_bytes: number}} Host
 * @typedef {{word: string, weight: number}} Topic
 * @typedef {{version: string, time: number, uptime_seconds: number,
 *   traffic: Traffic & Totals, cache: Cache, not_stored: Reason[], hosts: Host[],
 *   topics: Topic[]}} Stats
 * @typedef {{start: number, step_seconds: number, points: Traffic[]}} History
 * @typedef {{measure: string, value: ?number, parts: {name: string, value: ?number}[]}} Standing
 * @typedef {{status: number, size_bytes: number, content_type: ?string, vary: ?string,
 *   head_only: boolean, in_memory: boolean, fresh: boolean, has_validator: boolean,
 *   age_seconds: number, ttl_seconds: number, partial: boolean, stored_bytes: number,
 *   standing: ?Standing}} Variant
 * @typedef {{url: string, stored: boolean, filling: boolean, variants: Variant[],
 *   not_stored: ?{reason: string, explanation: string}, history: ?Standing}} Explanation
 * @typedef {{target: string, purged: number, durable: boolean}} Purge
 */

const TOKEN_KEY = 'sepia-token';
const TIMEOUT_MS = 20000;

export class NeedsToken extends Error {}

// The token is kept in sessionStorage. A browser would also send a cookie for other pages and to
// other ports.
/** @param {string} token */
export function setToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
}

/** @returns {string} Empty if there is none. */
export function getToken() {
  try {
    return sessionStorage.getItem(TOKEN_KEY) || '';
  } catch (storageIsBlocked) {
    return '';
  }
}

/**
 * @template T
 * @param {string} method
 * @param {string} route
 * @returns {Promise<T>}
 */
async function call(method, route) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), TIMEOUT_MS);
  const token = getToken();
  try {
    const response = await fetch(`api/v1/${route}`, {
      method,
      headers: token ? {Authorization: `Bearer ${token}`} : {},
      signal: abort.signal,
    });
    const body = await response.json();
    if (response.ok) return body;
    throw response.status === 401 ? new NeedsToken(body.error) : new Error(body.error);
  } finally {
    clearTimeout(timer);
  }
}

/** @returns {Promise<Stats>} */
export const getStats = () => call('GET', 'stats');

/** @type {(span: 'hour' | 'day') => Promise<History>} */
export const getHistory = (span) => call('GET', `history?span=${span}`);

/** @type {(url: string) => Promise<Explanation>} */
export const explain = (url) => call('GET', `explain?url=${encodeURIComponent(url)}`);

/** @type {(url: string) => Promise<Purge>} */
export const purge = (url) => call('POST', `purge?url=${encodeURIComponent(url)}`);
