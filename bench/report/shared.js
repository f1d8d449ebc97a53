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

const partIfAny = (part, runs) => (runs.length > 0 ? [part(runs)] : [])
const isTogether = ({ workload }) => workload.rates !== undefined
const isLone = (run) => !isTogether(run)

const togetherParts = (runs) => partIfAny(togetherPart, runs.filter(isTogether))
const loneParts = (runs) => partIfAny(lonePart, runs.filter(isLone))
const partsOf = (runs) => [...togetherParts(runs), ...loneParts(runs)]

export const sharedTables = (runs, options) => ratioTables(togetherParts(runs), runs, options)

export const sharedDetails = (runs, options) => ratioTables(loneParts(runs), runs, options)

export const sharedTargetsSection = (runs) => ratioTargets('Targets for a shared shelf', partsOf(runs))
