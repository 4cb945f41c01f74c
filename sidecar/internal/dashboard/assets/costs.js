// The cards of the costliest statements and pages.

import { el, show } from "./dom.js";
import { duration, hitKinds, number } from "./format.js";
import { empty, gauge, remark, Shortlist, table } from "./widgets.js";

const few = 5;
const shortShape = 150; // characters

/** @param {Cost} cost */
const isLong = (cost) => cost.shape.length > shortShape;

/**
 * A statement loses its middle, since its end has the tables and conditions that tell it from others.
 * @param {string} shape
 */
function abridged(shape) {
  const start = shape.slice(0, shortShape / 3).replace(/ \S*$/, "");
  const end = shape.slice((-2 * shortShape) / 3).replace(/^\S* /, "");
  return `${start} … ${end}`;
}

/**
 * @param {string} subject
 * @param {Cost[]} costs
 * @param {boolean} expanded
 */
function costTable(subject, costs, expanded) {
  const rows = costs.map((cost) => [
    el(
      "span",
      { class: "shape" },
      el("code", {}, isLong(cost) && !expanded ? abridged(cost.shape) : cost.shape),
      cost.derived + cost.partial > 0 && remark("Hits", hitKinds(cost)),
      cost.uncached && remark(cost.hits > 0 ? "Sometimes not cached" : "Not cached", cost.uncached),
    ),
    duration(cost.seconds),
    number(cost.count),
    gauge(cost.hits / (cost.hits + cost.misses + cost.bypasses), "good"),
  ]);
  return table([subject, "Time", "Count", "Hit ratio"], rows);
}

/** @param {Status["pages"]} pages */
function culpritsOf({ invalidated_by: culprits }) {
  const parts = (culprits ?? []).slice(0, few).map(({ table: name, pages }) => `${name || "writes of unknown reach"} (${number(pages)})`);
  return parts.length > 0 && `Pages were made stale by: ${parts.join(", ")}`;
}

export function costCards() {
  let present = { queries: true, pages: true };
  const noStatements = () =>
    present.queries
      ? empty("No statements yet.", "If none come with the site's visitors, check that the app's database host is this node's mysql.listen.")
      : empty("No SQL passes this node.", "Set mysql.listen and make that the app's database host, or use the Go driver.");
  const noPages = () =>
    present.pages
      ? empty("No requests yet.", "Pages show here once visitors come through this node.")
      : empty("This node stands before no app.", "Set http.listen and http.upstream to cache pages.");
  /** @type {Shortlist<Cost>} */
  const statements = new Shortlist("costly-statements", few, (costs, all) => (costs.length ? costTable("Statement", costs, all) : noStatements()), isLong);
  /** @type {Shortlist<Cost>} */
  const pages = new Shortlist("costly-pages", few, (costs, all) => (costs.length ? costTable("Page", costs, all) : noPages()), isLong);

  return {
    /** @param {Status} status */
    showStatus(status) {
      present = { queries: status.queries.present, pages: status.pages.present };
      show("culprits", culpritsOf(status.pages));
    },
    /** @param {Answers["costs"]} costs */
    showCosts(costs) {
      statements.set(costs.statements);
      pages.set(costs.pages);
    },
  };
}
