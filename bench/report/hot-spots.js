import { readFileSync } from 'node:fs'
import { table } from './tables.js'

const SHOWN = 25

/** The functions of a .cpuprofile file that took the most time themselves. */
export function hotSpots(path) {
  const { nodes, samples, timeDeltas, endTime } = JSON.parse(readFileSync(path, 'utf8'))
  const names = new Map(nodes.map(({ id, callFrame }) => [id, nameOf(callFrame)]))
  const times = new Map()
  for (const [index, id] of samples.entries()) {
    times.set(names.get(id), (times.get(names.get(id)) ?? 0) + timeDeltas[index])
  }
  const hottest = [...times].sort((a, b) => b[1] - a[1]).slice(0, SHOWN)
  const rows = hottest.map(([name, time]) => [`${((100 * time) / endTime).toFixed(1)}%`, name])
  return table(['Self time', 'Function'], rows)
}

function nameOf({ functionName, url, lineNumber }) {
  const place = url ? ` ${url.split('/').slice(-2).join('/')}:${lineNumber + 1}` : ''
  return `${functionName || '(anonymous)'}${place}`
}
