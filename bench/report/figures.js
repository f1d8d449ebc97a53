// From the samples of a workload to its figures and verdicts.
import { stores as catalog, SUBJECT } from '../stores/catalog.js'

export const perSecond = ({ operations, ms }) => (1000 * operations) / ms

const FROM_TIME = {
  'per second': perSecond,
  ms: ({ operations, ms }) => ms / operations,
  µs: ({ operations, ms }) => (1000 * ms) / operations,
}

export const RELATIONS = {
  'at least': (ratio, bound) => ratio >= bound,
  'at most': (ratio, bound) => ratio <= bound,
  above: (ratio, bound) => ratio > bound,
  below: (ratio, bound) => ratio < bound,
}

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/** Three significant digits, which is more than the spread between rounds supports. */
export const formatNumber = (number) => number.toLocaleString('en-US', { maximumSignificantDigits: 3 })

export function formatBytes(bytes) {
  if (bytes < 2 ** 10) return `${bytes} bytes`
  return bytes < 2 ** 20 ? `${formatNumber(bytes / 2 ** 10)} KiB` : `${formatNumber(bytes / 2 ** 20)} MiB`
}

export const formatSize = (workload, size) =>
  workload.bytes ? `${size / 2 ** 20} MiB` : `${size.toLocaleString('en-US')} records`

export const higherIsBetter = (workload) => workload.unit === 'per second'

/** Two set-ups of one package, such as `level` and `level + v8`, have the same package. */
export const packageOf = (store) => catalog[store].package ?? store

/** One result for the workload, and one for each of its `extras`. */
export function summarize(workload, trials) {
  const extras = Object.entries(workload.extras ?? {}).map(([name, extra]) =>
    resultOf({ ...workload, ...extra, targets: [] }, trials, (sample) => sample[name]),
  )
  return [resultOf(workload, trials, FROM_TIME[workload.unit] ?? (({ value }) => value)), ...extras]
}

function resultOf(workload, trials, valueOfSample) {
  const figures = trials.map(({ store, size, samples }) => {
    const values = samples.map(valueOfSample)
    const operations = Math.round(median(samples.map((sample) => sample.operations)))
    return { store, size, operations, median: median(values), low: Math.min(...values), high: Math.max(...values) }
  })
  const sizes = [...new Set(figures.map(({ size }) => size))]
  const stores = [...new Set(figures.map(({ store }) => store))]
  const figure = (store, size) => figures.find((candidate) => candidate.store === store && candidate.size === size)
  const verdicts = workload.targets.flatMap((target) =>
    sizes.flatMap((size) => {
      const base = target.against ? figure(target.against, size) : size !== sizes[0] && figure(SUBJECT, sizes[0])
      if (!base || (target.size ?? size) !== size) return []
      const ratio = figure(SUBJECT, size).median / base.median
      const against = target.against ?? `itself at ${formatSize(workload, sizes[0])}`
      return { ...target, against, size, ratio, met: RELATIONS[target.relation](ratio, target.bound) }
    }),
  )
  return { workload, sizes, stores, figure, verdicts }
}
