// The dashboard's panels, in their order on the page. A panel is an object with:
//
//   title, summary   its heading; both may be left out
//   source           the API path that it shows, or a function from /v1/status to that or to nothing
//   render           from the answer and {status} to a node or an array of nodes
//   isShown          optional: from the answer to whether the panel has anything to say
//   period           optional: seconds between fetches, if not at each refresh
//   controls         optional: a node that is kept above what is rendered
//   needsToken, isWide

import {costs, curves, decisions, slots} from "./allocation.js";
import {lifetimes} from "./lifetimes.js";
import {explain, popular} from "./objects.js";
import retention from "./retention.js";
import {parents} from "./parents.js";
import {hitRatios, overview, savings, tenantTable} from "./traffic.js";

export const panels = [
  overview,
  slots,
  costs,
  curves,
  hitRatios,
  savings,
  decisions,
  tenantTable,
  lifetimes,
  retention,
  parents,
  popular,
  explain,
];
