// Tables whose rows end in a ratio, and the verdicts on those. A part is `{ title, columns, rows }`, and a row is
// `{ work, cells, ratio, target }`.
import { formatNumber, formatSize, median, RELATIONS } from './figures.js'
import { table } from './tables.js'

const formatTimes = (ratio) => `${formatNumber(ratio)} ×`
const formatGoal = ({ relation, bound }) => `${relation} ${formatTimes(bound)}`

export const orEmpty = (value, format) => (Number.isFinite(value) ? format(value) : '')

/** The median over the rounds of one store, or NaN if it has no such figure. */
export function figureOf({ trials }, store, pick) {
  return median(trials.find((trial) => trial.store === store)?.samples.map(pick) ?? [])
}

export const ratioTable = ({ title, columns, rows }) =>
  table(
    [title, ...columns],
    rows.map(({ work, cells, ratio }) => [work, ...cells, orEmpty(ratio, formatTimes)]),
  )

export function ratioTables(parts, runs, { rounds, budget }) {
  if (parts.length === 0) return ''
  const size = formatSize(runs[0].workload, runs[0].trials[0].size)
  const note = `Calls a second on ${size}, as the median of ${rounds} interleaved rounds of ${budget} ms.`
  return [note, ...parts.map(ratioTable)].join('\n\n')
}

export function ratioTargets(heading, parts) {
  const verdicts = parts.flatMap(({ title, rows }) =>
    rows
      .filter(({ target, ratio }) => target && Number.isFinite(ratio))
      .map(({ work, target, ratio }) => ({
        row: [title, work, formatGoal(target), formatTimes(ratio)],
        met: RELATIONS[target.relation](ratio, target.bound),
      })),
  )
  const missed = verdicts.filter(({ met }) => !met).map(({ row }) => row)
  const count = `### ${heading}\n\n${verdicts.length - missed.length} of ${verdicts.length} met.`
  return missed.length > 0 ? `${count}\n\n${table(['Missed', 'Work', 'Target', 'Measured'], missed)}` : count
}
