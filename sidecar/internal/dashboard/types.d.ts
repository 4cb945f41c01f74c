// What the dashboard reads of the admin port's answers. The Go types are in ../admin and ../purge.
// Go writes an empty list as null.

type State = "normal" | "sos" | "rescue";
type Mode = "auto" | "on" | "off";
type CacheName = "queries" | "pages";

interface Counts {
  hits: number;
  misses: number;
  bypasses: number;
}

/** Some of the hits, and of the misses. */
interface Derivations {
  derived: number;
  partial: number;
}

interface OwnCache extends Counts {
  present: boolean;
  active: boolean;
  mode: Mode;
}

interface Load {
  level: number;
  region: string;
  cpu: number;
  network: number;
  network_watched: boolean;
  database: number;
  unaided: number;
  lower: number;
  upper: number;
}

interface Rescuer {
  name: string;
  address: string;
  grant_cores: number;
  load: number;
  dns: boolean;
  redirect: boolean;
  forward: boolean;
  renders: boolean;
  requests: number;
  trouble?: string;
}

interface Origin {
  name: string;
  hostnames: string[] | null;
  grant_cores: number;
  serving: "proxy" | "standby" | "replica";
  queries: Counts;
  pages: Counts;
  refused: number;
}

interface Status {
  name: string;
  state: State;
  cause: string;
  why: string;
  drill: boolean;
  draining: boolean;
  exhausted: boolean;
  version: string;
  load: Load;
  queries: OwnCache & Derivations & { semantic: boolean; database: number; saved_seconds: number; ttl_seconds: number; suspended?: string };
  pages: OwnCache & { bytes: number; invalidated_by: { table: string; pages: number }[] | null };
  requests: { app: number; rescued: number; refused: number };
  steered_share: number;
  rescuers: Rescuer[] | null;
  origins: Origin[] | null;
  config_failure?: string;
  recruiting_failure?: string;
  dns_update_failure?: string;
}

type Measure = "level" | "unaided" | "app" | "page_hits" | "rescued" | "refused" | "query_hits" | "statements";

interface Sample extends Record<Measure, number> {
  time: number;
  state: State;
  caching: boolean;
}

interface LogEvent {
  time: string;
  warning: boolean;
  what: string;
  cause: string;
  detail: string;
}

interface Cost extends Counts, Derivations {
  shape: string;
  count: number;
  seconds: number;
  uncached: string;
}

/** The answer to GET v1/NAME. */
interface Answers {
  status: Status;
  history: { samples: Sample[] | null };
  events: { events: LogEvent[] | null };
  costs: { statements: Cost[] | null; pages: Cost[] | null };
}

type Order = Partial<
  Record<"urls" | "prefixes" | "patterns" | "tags" | "tables", string[]> & Record<"all_pages" | "all_queries", boolean> & { grace_seconds: number }
>;

interface Outcome {
  pages: number;
  rescuers: number;
  rescuers_reached: number;
}
