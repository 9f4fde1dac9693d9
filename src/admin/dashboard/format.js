// Formats sizes, rates, counts, percentages and times for display.

/**
 * @param {number} value
 * @param {number} base
 * @param {string[]} units
 * @returns {string}
 */
function scaled(value, base, units) {
  let unit = 0;
  for (; value >= 999.5 && unit < units.length - 1; ++unit) value /= base;
  return `${Number(value.toPrecision(3))} ${units[unit]}`;
}

/** @type {(bytes: number) => string} */
export const size = (bytes) => scaled(bytes, 1024, ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB']);

/** @type {(bytes: number) => string} */
export const signedSize = (bytes) => `${bytes < 0 ? '-' : ''}${size(Math.abs(bytes))}`;

/** @type {(bitsPerSecond: number) => string} */
export const rate = (bitsPerSecond) =>
  scaled(bitsPerSecond, 1000, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s', 'Tbit/s']);

/** @type {(number: number) => string} Short enough for a phone's tables. */
export const count = (number) =>
  (number < 1e6 ? number.toLocaleString('en') : scaled(number / 1e6, 1000, ['M', 'G', 'T']));

/** @type {(number: number, noun: string) => string} */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;

/** @type {(ratio: number) => string} A dash for a division by zero. */
export const percent = (ratio) => (Number.isFinite(ratio) ? `${(100 * ratio).toFixed(1)}%` : '–');

/** @type {(text: string) => string} */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * @param {number} seconds
 * @returns {string} In its two largest units.
 */
export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes < 1) return `${seconds} s`;
  if (hours < 1) return `${minutes} min ${seconds % 60} s`;
  if (hours < 24) return `${hours} h ${minutes % 60} min`;
  return `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

/**
 * @param {number} unixTime
 * @param {boolean} withSeconds
 * @returns {string} In the browser's time zone.
 */
export function timeOfDay(unixTime, withSeconds) {
  return new Date(1000 * unixTime).toTimeString().slice(0, withSeconds ? 8 : 5);
}
