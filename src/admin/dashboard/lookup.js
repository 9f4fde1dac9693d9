// The form that looks up or purges a URL, and the display of its result.

import {explain, purge} from './api.js';
import {byId, element, inputById} from './dom.js';
import {capitalised, counted, duration, size} from './format.js';

/** @type {(className: string, pairs: [string, ?string][]) => HTMLElement} Skips nulls. */
function definitions(className, pairs) {
  return element('dl', className, ...pairs.flatMap(([term, value]) =>
    (value === null ? [] : [element('dt', '', term), element('dd', '', value)])));
}

/** @type {(value: ?number) => string} */
const rounded = (value) => (value === null ? 'unbounded' : String(Number(value.toPrecision(4))));

/** @type {(standing: ?import('./api.js').Standing) => HTMLElement[]} */
function describeStanding(standing) {
  if (!standing) return [];
  /** @type {[string, string][]} */
  const parts = standing.parts.map(({name, value}) => [rounded(value), name]);
  return [definitions('standing',
    [[rounded(standing.value), `Value: ${standing.measure}`], ...parts])];
}

/** @type {(variant: import('./api.js').Variant) => HTMLElement} */
function describeVariant(variant) {
  const freshness = variant.fresh ? 'Fresh' : 'Stale';
  return element('div', 'details', definitions('', [
    ['Status', String(variant.status)],
    ['Size', variant.head_only ? 'Header only' : size(variant.size_bytes)],
    ['Parts', variant.partial ? `${size(variant.stored_bytes)} stored` : null],
    ['Type', variant.content_type],
    ['Varies by', variant.vary],
    ['Held', variant.in_memory ? 'In memory' : 'On disk'],
    ['Age', duration(variant.age_seconds)],
    ['Freshness', `${freshness} for ${duration(Math.abs(variant.ttl_seconds))}`],
    ['Revalidation', variant.has_validator ? 'Possible' : 'No validator'],
  ]), ...describeStanding(variant.standing));
}

/** @type {(explanation: import('./api.js').Explanation) => string} */
function verdictOn({url, variants, filling, not_stored: why, history}) {
  if (variants.length === 1) return variants[0].partial ? 'Stored in part.' : 'Stored.';
  if (variants.length > 1) return `Stored, in ${variants.length} variants.`;
  if (filling) return 'Not stored yet: it is being fetched now.';
  if (why) return `Not stored: ${why.explanation}.`;
  if (history) {
    return 'Not stored: it was requested before, and has left the cache or was never admitted.';
  }
  if (url.startsWith('https:')) {
    return 'Not stored: HTTPS is tunnelled, and cached only for the hosts in tls.intercept.';
  }
  return 'Not stored: the cache remembers no response for it.';
}

/** @type {(url: string) => Promise<HTMLElement[]>} */
async function lookUp(url) {
  const explanation = await explain(url);
  return [
    element('p', 'verdict', verdictOn(explanation)),
    element('p', 'note', explanation.url),
    ...explanation.variants.map(describeVariant),
    ...describeStanding(explanation.history),
  ];
}

/** @type {(url: string) => Promise<HTMLElement[]>} */
async function purgeUrl(url) {
  const {purged, target, durable} = await purge(url);
  const warning = element('p', 'error', 'The disk has failed, so a restart may undo this purge.');
  return [
    element('p', 'verdict', `Purged ${counted(purged, 'object')}.`),
    element('p', 'note', target),
    ...(durable ? [] : [warning]),
  ];
}

let latestRequest = 0;

/** @param {(url: string) => Promise<HTMLElement[]>} action */
async function runAction(action) {
  const input = inputById('url');
  if (!input.reportValidity()) return;
  const typed = input.value.trim();
  const request = ++latestRequest;
  const outcome = await action(/^[a-z]+:\/\//i.test(typed) ? typed : `http://${typed}`)
    .catch((error) => [element('p', 'error', capitalised(error.message))]);
  if (request !== latestRequest) return;
  byId('result').replaceChildren(...outcome);
  byId('result').scrollIntoView({block: 'nearest'});
}

export function startLookup() {
  byId('lookup').addEventListener('submit', (event) => {
    event.preventDefault();
    runAction(lookUp);
  });
  byId('purge').addEventListener('click', () => runAction(purgeUrl));
}
