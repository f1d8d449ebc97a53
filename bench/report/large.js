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
    `One edit in autosave, by the number of posts under the key: the most bytes and the median time of up to ${EDITS} edits.`,
    `The time is that of the edit and its save, less that of the same edit with no shelf. Past ${formatCount(base)} posts it is a`,
    'ratio to the first. An array or a plain object is saved by `sync()`. A value with a Map or a Set is saved in the',
    'background, and its time is that for which the main thread is busy.',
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
  const note = 'A `sync()` with nothing to store, which looks for the edits that no proxy can see:'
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

function partsOf(runs) {
  const parts = [
    [editsPart, having('times', runs)],
    [idleSyncPart, having('idleSync', runs)],
    [figuresPart, runs.filter(({ workload }) => workload.figures)],
  ]
  return parts.flatMap(([part, its]) => (its.length > 0 ? part(its) : []))
}

export function largeTables(runs) {
  const texts = (row) => row.map(({ text }) => text)
  const sections = partsOf(runs).flatMap(({ note, header, rows }) => [note, table(header, rows.map(texts))])
  const method = [
    'A post is `{ id, title, tags, at: Date, views }`, and the value is `{ posts }`. Bytes written are those of the keys and',
    'values that reach a `level` database given to `Shelf.open`. Times are of a shelf in a directory.',
  ].join('\n')
  return [method, ...sections].join('\n\n')
}

export function largeTargetsSection(runs) {
  const verdicts = partsOf(runs).flatMap(({ rows }) => rows.flat().filter(({ goal }) => goal))
  const missed = verdicts.filter(({ met }) => !met).map(({ work, goal, text }) => [work, goal, text])
  const count = `### Targets for one large value\n\n${verdicts.length - missed.length} of ${verdicts.length} met.`
  return missed.length > 0 ? `${count}\n\n${table(['Missed', 'Target', 'Measured'], missed)}` : count
}
