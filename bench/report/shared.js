// The results of the workloads on a shared shelf, as Markdown. A run is `{ workload, trials }`, a trial to a store.
import { SUBJECT, UNSHARED, YARDSTICK } from '../stores/catalog.js'
import { formatNumber, formatSize, median, RELATIONS } from './figures.js'
import { table } from './tables.js'

const formatTimes = (ratio) => `${formatNumber(ratio)} ×`
const formatPercent = (ratio) => `${formatNumber(100 * ratio)}%`
const formatGoal = ({ relation, bound }) => `${relation} ${formatTimes(bound)}`
const orEmpty = (value, format) => (Number.isFinite(value) ? format(value) : '')

/** The median over the rounds of one store, or NaN if it has no such figure. */
function figureOf({ trials }, store, pick) {
  return median(trials.find((trial) => trial.store === store)?.samples.map(pick) ?? [])
}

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
  const rate = ({ operations, ms }) => (1000 * operations) / ms
  const rows = runs.map((run) => {
    const { title, target } = run.workload
    const rates = [SUBJECT, UNSHARED].map((store) => figureOf(run, store, rate))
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

export function sharedTables(runs, { rounds, budget }) {
  const tables = partsOf(runs).map(({ title, columns, rows }) =>
    table(
      [title, ...columns],
      rows.map(({ work, cells, ratio }) => [work, ...cells, orEmpty(ratio, formatTimes)]),
    ),
  )
  const size = formatSize(runs[0].workload, runs[0].trials[0].size)
  const note = `Calls a second on ${size}, as the median of ${rounds} interleaved rounds of ${budget} ms.`
  return [note, ...tables].join('\n\n')
}

export function sharedTargetsSection(runs) {
  const verdicts = partsOf(runs).flatMap(({ title, rows }) =>
    rows
      .filter(({ target, ratio }) => target && Number.isFinite(ratio))
      .map(({ work, target, ratio }) => ({
        row: [title, work, formatGoal(target), formatTimes(ratio)],
        met: RELATIONS[target.relation](ratio, target.bound),
      })),
  )
  const missed = verdicts.filter(({ met }) => !met).map(({ row }) => row)
  const count = `### Targets for a shared shelf\n\n${verdicts.length - missed.length} of ${verdicts.length} met.`
  return missed.length > 0 ? `${count}\n\n${table(['Missed', 'Work', 'Target', 'Measured'], missed)}` : count
}
