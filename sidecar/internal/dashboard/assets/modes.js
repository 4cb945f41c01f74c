// The card of the two caches, with the buttons for their modes.

import { messageOf, putMode } from "./api.js";
import { el, show } from "./dom.js";
import { bytes, counted, duration, hitKinds, hitRatio, percent } from "./format.js";
import { bar, Choice, report } from "./widgets.js";

const titles = { queries: "The query cache", pages: "The page cache" };
const effects = { auto: "now works only under load", on: "is now always on", off: "is now off, even under load" };

/** @param {Counts} counts */
function lookups(counts) {
  if (counts.hits + counts.misses + counts.bypasses === 0) return "Not used yet";
  return `${percent(hitRatio(counts) || 0)} hit ratio, ${counted(counts.bypasses, "bypass", "bypasses")}`;
}

/** @param {Status["queries"]} queries */
const kindsOf = (queries) => (queries.semantic ? `. Hits: ${hitKinds(queries)}` : "");

/** @param {Status} status */
const factsOf = ({ queries, pages }) => ({
  queries: queries.present ? `${lookups(queries)}, TTL ${duration(queries.ttl_seconds)}${kindsOf(queries)}` : "No SQL passes this node",
  pages: pages.present ? `${lookups(pages)}, ${bytes(pages.bytes)} stored` : "This node stands before no app",
});

/** @param {(status: Status) => void} changed gets the status that follows a change of mode */
export function modeCard(changed) {
  // One at a time, so that the last press wins.
  let queue = Promise.resolve();

  /**
   * @param {CacheName} cache
   * @param {string} mode
   */
  async function set(cache, mode) {
    report("mode-result", "quiet", "Setting the mode…");
    try {
      const status = await putMode(cache, mode);
      changed(status);
      report("mode-result", "good", `${titles[cache]} ${effects[status[cache].mode]}. A restart undoes this.`);
    } catch (error) {
      report("mode-result", "bad", `The mode was not confirmed. ${messageOf(error)}`);
    }
  }

  const caches = /** @type {const} */ (["queries", "pages"]).map((cache) => ({
    cache,
    choice: new Choice(`${cache}-mode`, (mode) => (queue = queue.then(() => set(cache, mode)))),
  }));

  return (/** @type {Status} */ status) => {
    for (const { cache, choice } of caches) {
      const { present, active, mode } = status[cache];
      choice.press(mode);
      show(`${cache}-active`, present && el("span", { class: "chip", "data-tone": active ? "info" : "quiet" }, active ? "caching" : "idle"));
      show(`${cache}-facts`, present && bar(hitRatio(status[cache]), "good"), factsOf(status)[cache]);
    }
  };
}
