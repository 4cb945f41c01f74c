// Numbers and times, in words.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const clockFace = new Intl.DateTimeFormat("en", { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });
const calendar = new Intl.DateTimeFormat("en", { month: "short", day: "numeric" });

export const none = "–";

/** @param {number} share */
export const percent = (share) => `${whole.format(100 * share)}%`;

/** @param {number} n */
export const number = (n) => (n >= 10_000 ? compact : n >= 10 ? whole : short).format(n);

/**
 * @param {number} n
 * @param {string} one
 * @param {string} [many]
 */
export const counted = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds > 0 && seconds < 1) return `${number(seconds * 1000)} ms`;
  if (seconds < 120) return `${number(seconds)} s`;
  if (seconds < 7200) return `${number(seconds / 60)} min`;
  return `${number(seconds / 3600)} h`;
}

/** @param {number} n */
export function bytes(n) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(n, 1)) / 3));
  return `${number(n / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

/** @param {Date} time */
export const clock = (time) => clockFace.format(time);

/**
 * The date, unless it is today's.
 * @param {Date} time
 */
export const otherDay = (time) => time.toDateString() !== new Date().toDateString() && calendar.format(time);

/** @param {string} text */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * Hits among hits and misses, as "dotslash status" counts it. It is NaN before the first of either.
 * @param {Counts} counts
 */
export const hitRatio = ({ hits, misses }) => hits / (hits + misses);

/** @param {Counts & Derivations} counts */
export const hitKinds = ({ hits, derived, partial }) => `${number(hits - derived)} exact, ${number(derived)} derived, ${number(partial)} partial`;
