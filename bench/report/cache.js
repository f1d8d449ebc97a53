// The results of the workloads on a cache, as Markdown. A run is `{ workload, trials }`, a trial to a store.
import { CACHE, CACHE_PEERS } from '../stores/catalog.js'
import { formatNumber, perSecond } from './figures.js'
import { figureOf, orEmpty, ratioTables, ratioTargets } from './ratios.js'

function partsOf(runs) {
  const rows = runs.map((run) => {
    const [ours, ...theirs] = [CACHE, ...CACHE_PEERS].map((store) => figureOf(run, store, perSecond))
    const cells = [ours, ...theirs].map((rate) => orEmpty(rate, formatNumber))
    const ratio = ours / Math.max(0, ...theirs.filter(Number.isFinite))
    return { work: run.workload.title, cells, ratio, target: run.workload.target }
  })
  return [{ title: 'Awaited, one at a time', columns: ['`shelf.cache`', ...CACHE_PEERS, 'Ratio'], rows }]
}

export const cacheTables = (runs, options) => ratioTables(partsOf(runs), runs, options)

export const cacheTargetsSection = (runs) => ratioTargets('Targets for a cache', partsOf(runs))
