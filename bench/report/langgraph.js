// The results of the workloads on a LangGraph thread, as Markdown. A run is `{ workload, trials }`, a trial to a saver.
import { LANGGRAPH_PEER, SUBJECT } from '../stores/catalog.js'
import { formatBytes, formatNumber } from './figures.js'
import { figureOf, orEmpty, ratioTable, ratioTargets } from './ratios.js'

const formatTime = (ms) => `${formatNumber(ms)} ms`

const FIGURES = [
  ['ms', 'Time, with the graph', formatTime],
  ['saverMs', "Time, the saver's share", formatTime],
  ['bytes', 'Disk', formatBytes],
  ['readMs', 'Reading the last state', formatTime],
]

function partOf(run) {
  const rows = FIGURES.map(([name, work, format]) => {
    const figures = [SUBJECT, LANGGRAPH_PEER].map((store) => figureOf(run, store, (sample) => sample[name]))
    const cells = figures.map((figure) => orEmpty(figure, format))
    return { work, cells, ratio: figures[1] / figures[0], target: run.workload.targets[name] }
  })
  return { title: run.workload.title, columns: ['ShelfSaver', LANGGRAPH_PEER, 'Ratio'], rows }
}

function tablesOf(runs) {
  if (runs.length === 0) return ''
  const note = `A figure is the median of ${runs[0].trials[0].samples.length} interleaved rounds.`
  return [note, ...runs.map(partOf).map(ratioTable)].join('\n\n')
}

export const langgraphTables = (runs) => tablesOf(runs.filter(({ workload }) => !workload.inTurns))

export const langgraphDetails = (runs) => tablesOf(runs.filter(({ workload }) => workload.inTurns))

export const langgraphTargetsSection = (runs) => ratioTargets('Targets for a LangGraph thread', runs.map(partOf))
