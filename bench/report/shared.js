// The results of the workloads on a shared shelf, as Markdown. A run is `{ workload, trials }`, a trial to a store.
import { SUBJECT, UNSHARED, YARDSTICK } from '../stores/catalog.js'
import { formatNumber, perSecond } from './figures.js'
import { figureOf, orEmpty, ratioTables, ratioTargets } from './ratios.js'

const formatPercent = (ratio) => `${formatNumber(100 * ratio)}%`

function togetherPart(runs) {
  const stores = runs[0].trials.map(({ store }) => store).filter((store) => store !== YARDSTICK)
  const rows = runs.flatMap((run) =>
    Object.entries(run.workload.rates).map(([name, { title, percent, target }]) => {
      const figures = stores.map((store) => figureOf(run, store, (sample) => sample[name]))
      const yardstick = percent ? Number.NaN : figureOf(run, YARDSTICK, ({ one }) => one)
      return {
        work: `${run.workload.title}: ${title}`,
        cells: [...figures.map(percent ? formatPercent : formatNumber), orEmpty(yardstick, formatNumber)],
        ratio: figures[stores.indexOf(SUBJECT)] / yardstick,
        target,
      }
    }),
  )
  return { title: 'Four processes', columns: [...stores, `${YARDSTICK}, one process`, `Ratio to ${YARDSTICK}`], rows }
}

function lonePart(runs) {
  const rows = runs.map((run) => {
    const { title, target } = run.workload
    const rates = [SUBJECT, UNSHARED].map((store) => figureOf(run, store, perSecond))
    return { work: title, cells: rates.map((rate) => orEmpty(rate, formatNumber)), ratio: rates[0] / rates[1], target }
  })
  return { title: 'A lone opener', columns: ['`shared: true`', 'Unshared', 'Ratio'], rows }
}

function partsOf(runs) {
  const parts = [
    [togetherPart, runs.filter(({ workload }) => workload.rates)],
    [lonePart, runs.filter(({ workload }) => !workload.rates)],
  ]
  return parts.flatMap(([part, its]) => (its.length > 0 ? part(its) : []))
}

export const sharedTables = (runs, options) => ratioTables(partsOf(runs), runs, options)

export const sharedTargetsSection = (runs) => ratioTargets('Targets for a shared shelf', partsOf(runs))
