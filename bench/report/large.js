// The results of the workloads on one large value, as Markdown. A run is `{ workload, trials }`, a trial to a size.
import { EDITS } from '../workloads/large/autosave.js'
import { EDIT_TARGETS } from '../workloads/large/catalog.js'
import { formatBytes, formatNumber, median, RELATIONS } from './figures.js'
import { table } from './tables.js'

const formatCount = (count) => count.toLocaleString('en-US')
const formatTimes = (ratio) => `${formatNumber(ratio)} ×`
const formatPercent = (ratio) => `${formatNumber(100 * ratio)}%`

const format = (number, unit) => (unit === 'bytes' ? formatBytes(number) : `${formatNumber(number)} ${unit}`)

const sizesOf = (runs) => [...new Set(runs.flatMap(({ trials }) => trials.map(({ size }) => size)))]
const having = (member, runs) => runs.filter(({ trials }) => member in trials[0].samples[0])

/** The median over the rounds at one size, if the run has that size. */
function figureOf({ trials }, size, pick) {
  const samples = trials.find((trial) => trial.size === size)?.samples
  return samples && median(samples.map(pick))
}

/** A figure for a table: its text, and what a target would say of it. */
function cell(work, value, formatValue, target) {
  if (value === undefined) return { text: '' }
  const text = formatValue(value)
  if (!target) return { text }
  const { relation, bound } = target
  return { text, work, goal: `${relation} ${formatValue(bound)}`, met: RELATIONS[relation](value, bound) }
}

function editsPart(runs) {
  const sizes = sizesOf(runs)
  const [base, ...larger] = sizes
  const timeTargets = base === EDIT_TARGETS.baseSize ? EDIT_TARGETS.time : {}
  const rows = runs.flatMap((run) =>
    Object.keys(run.trials[0].samples[0].times).map((edit) => {
      const title = `${run.workload.title}: ${edit}`
      const work = (what, size) => `${title}, ${what} at ${formatCount(size)}`
      const bytes = (size) => figureOf(run, size, (sample) => sample.bytes[edit])
      const time = (size) => figureOf(run, size, (sample) => sample.times[edit])
      return [
        { text: title },
        ...sizes.map((size) => cell(work('bytes', size), bytes(size), formatBytes, EDIT_TARGETS.bytes[size])),
        { text: format(time(base), 'ms') },
        ...larger.map((size) =>
          cell(work('time', size), time(size) && time(size) / time(base), formatTimes, timeTargets[size]),
        ),
      ]
    }),
  )
  const columns = (what) => sizes.map((size, index) => `${index === 0 ? `${what} at ` : ''}${formatCount(size)}`)
  const note = [
    `A post is \`{ id, title, tags, at: Date, views }\`. Each row gives the most bytes written and the median time of up to ${EDITS} edits`,
    'in autosave, by the number of posts. The time is what the shelf adds to the edit, saving included, or its ratio to the first.',
  ].join('\n')
  return { note, header: ['Edit', ...columns('Bytes'), ...columns('Time')], rows }
}

function idleSyncPart(runs) {
  const sizes = sizesOf(runs)
  const time = (run, size) => figureOf(run, size, (sample) => sample.idleSync)
  const rows = runs.map((run) => [
    { text: run.workload.title },
    ...sizes.map((size) => cell(run.workload.title, time(run, size), (ms) => format(ms, 'ms'))),
  ])
  const note =
    "The time of a `sync()` with nothing to store, which searches for the edits that autosave's proxies cannot see:"
  return { note, header: ['Value', ...sizes.map((size) => `${formatCount(size)} posts`)], rows }
}

function figuresPart(runs) {
  const rows = runs.flatMap((run) =>
    Object.entries(run.workload.figures).map(([name, { title, unit, against, percent, target }]) => {
      const work = `${run.workload.title}: ${title}`
      const [measured, yardstick] = [0, 1].map((at) => figureOf(run, run.trials[0].size, (sample) => sample[name][at]))
      const inUnit = (number) => format(number, unit)
      if (!against) return [{ text: work }, cell(work, measured, inUnit, target), { text: '' }, { text: '' }]
      return [
        { text: work },
        { text: inUnit(measured) },
        { text: `${inUnit(yardstick)} ${against}` },
        cell(work, measured / yardstick, percent ? formatPercent : formatTimes, target),
      ]
    }),
  )
  const note = [
    'Other work on one large value. A time or a rate is the median of three rounds at most. Each `get` follows a',
    'reopening, encoding is the synchronous part of `set`, and the size on disk is taken after `compact()`.',
  ].join('\n')
  return { note, header: ['Work', 'Measured', 'Beside', 'Ratio'], rows }
}

const partIfAny = (part, runs) => (runs.length > 0 ? [part(runs)] : [])
const isOneOf =
  (...names) =>
  ({ workload }) =>
    names.includes(workload.name)

/** The runs whose edits, and whose idle `sync()`, the users' page shows. */
const hasMainEdits = isOneOf('large-array')
const hasMainSync = isOneOf('large-array', 'large-map', 'large-set')

const mainParts = (runs) => [
  ...partIfAny(editsPart, runs.filter(hasMainEdits)),
  ...partIfAny(idleSyncPart, runs.filter(hasMainSync)),
]

function detailParts(runs) {
  const edits = having('times', runs).filter((run) => !hasMainEdits(run))
  const syncs = having('idleSync', runs).filter((run) => !hasMainSync(run))
  const others = runs.filter(({ workload }) => workload.figures)
  return [...partIfAny(editsPart, edits), ...partIfAny(idleSyncPart, syncs), ...partIfAny(figuresPart, others)]
}

const partsOf = (runs) => [...mainParts(runs), ...detailParts(runs)]

function tablesOf(parts) {
  const texts = (row) => row.map(({ text }) => text)
  return parts.flatMap(({ note, header, rows }) => [note, table(header, rows.map(texts))]).join('\n\n')
}

export const largeTables = (runs) => tablesOf(mainParts(runs))

export const largeDetails = (runs) => tablesOf(detailParts(runs))

export function largeTargetsSection(runs) {
  const verdicts = partsOf(runs).flatMap(({ rows }) => rows.flat().filter(({ goal }) => goal))
  const missed = verdicts.filter(({ met }) => !met).map(({ work, goal, text }) => [work, goal, text])
  const count = `### Targets for one large value\n\n${verdicts.length - missed.length} of ${verdicts.length} met.`
  return missed.length > 0 ? `${count}\n\n${table(['Missed', 'Target', 'Measured'], missed)}` : count
}
