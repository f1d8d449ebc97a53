// The sections of docs/performance.md that have a group of workloads to themselves, in the order in which they run.
// To add one: give its workloads a `group`, add an entry here, and put <!-- group --> and <!-- /group --> in the page.
import { hasServer, NO_SERVER, withServer } from './postgres/server.js'
import { cacheTables, cacheTargetsSection } from './report/cache.js'
import { langgraphDetails, langgraphTables, langgraphTargetsSection } from './report/langgraph.js'
import { largeDetails, largeTables, largeTargetsSection } from './report/large.js'
import { peerSetups } from './report/page.js'
import { postgresTables, postgresTargetsSection } from './report/postgres.js'
import { sharedDetails, sharedTables, sharedTargetsSection } from './report/shared.js'

/**
 * A section has these, where a run is `{ workload, trials }`:
 *
 * - `tables(runs, options)`, which is printed and recorded, and `targets(runs)`, which is only printed
 * - optionally `details(runs, options)`: further tables, recorded between the same marks in docs/internals/benchmark.md
 * - optionally `notes(runs, setting)`: lines to follow the one about the machine
 * - optionally `around(measure)`, which sets up what the workloads need, and calls `measure(setting)`
 * - optionally `obstacle()`, which says why it cannot run here, if so
 */
export const sections = [
  {
    group: 'shared',
    title: 'A shared shelf',
    tables: sharedTables,
    details: sharedDetails,
    targets: sharedTargetsSection,
  },
  {
    group: 'postgres',
    title: 'On PostgreSQL',
    tables: postgresTables,
    targets: postgresTargetsSection,
    notes: (runs, server) => [server, ...peerSetups(runs)],
    around: withServer,
    obstacle: () => (hasServer() ? undefined : NO_SERVER),
  },
  { group: 'cache', title: 'A cache', tables: cacheTables, targets: cacheTargetsSection, notes: peerSetups },
  {
    group: 'langgraph',
    title: 'A LangGraph thread',
    tables: langgraphTables,
    details: langgraphDetails,
    targets: langgraphTargetsSection,
    notes: peerSetups,
  },
  {
    group: 'large',
    title: 'One large value',
    tables: largeTables,
    details: largeDetails,
    targets: largeTargetsSection,
  },
]
