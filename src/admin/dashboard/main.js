// The dashboard's entry point. Refreshes the page periodically, and asks for the token if the
// listener requires one.

import {NeedsToken, getHistory, getStats, getToken, setToken} from './api.js';
import {byId, inputById, setText} from './dom.js';
import {showHistory} from './history.js';
import {startLookup} from './lookup.js';
import {showStats} from './panels.js';

const REFRESH_MS = 2000;
const HOUR = 3600;

let timer = 0;
let latestRefresh = 0;

/** @type {(state: 'good' | 'bad' | 'idle', label: string, alert?: string) => void} */
function showStatus(state, label, alert = '') {
  byId('status').dataset.state = state;
  setText('status', label);
  setText('alert', alert);
  byId('alert').hidden = !alert;
}

/** @param {import('./api.js').Cache} cache */
function showCacheStatus(cache) {
  if (cache.disk_failure) {
    showStatus('bad', 'Disk failure',
      `The disk cache has failed, and requests are still served: ${cache.disk_failure}`);
  } else {
    showStatus('good', cache.index_loaded ? 'Live' : 'Loading the index');
  }
}

/** @param {boolean} needed */
function showLogin(needed) {
  byId('login').hidden = !needed;
  byId('dashboard').hidden = needed;
  if (!needed) return;
  showStatus('idle', 'Signed out');
  setText('login-error', getToken() ? 'That token is not accepted.' : '');
  byId('token').focus();
}

/** @returns {number} In seconds. */
function chosenSpan() {
  return Number(/** @type {HTMLInputElement} */ (byId('spans').querySelector(':checked')).value);
}

// A hidden tab stops refreshing until it is shown again.
function scheduleRefresh() {
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

async function refresh() {
  clearTimeout(timer);
  const thisRefresh = ++latestRefresh;
  const span = chosenSpan();
  try {
    const stats = await getStats();
    const history = await getHistory(span > HOUR ? 'day' : 'hour');
    if (thisRefresh !== latestRefresh) return;
    showLogin(false);
    byId('dashboard').classList.remove('outdated');
    showCacheStatus(stats.cache);
    showStats(stats);
    showHistory(history, stats, span);
  } catch (error) {
    if (thisRefresh !== latestRefresh) return;
    if (error instanceof NeedsToken) {
      showLogin(true);
      return;
    }
    byId('dashboard').classList.add('outdated');
    const cause = error instanceof Error ? error.message : String(error);
    showStatus('bad', 'No answer', `Sepia is not answering (${cause}). This page keeps trying.`);
  }
  scheduleRefresh();
}

byId('login').addEventListener('submit', (event) => {
  event.preventDefault();
  setToken(inputById('token').value.trim());
  inputById('token').value = '';
  refresh();
});
byId('spans').addEventListener('change', refresh);
document.addEventListener('visibilitychange', refresh);
startLookup();
refresh();
