// The results of the workloads on PostgreSQL, as Markdown. A run is `{ workload, trials }`, a trial to a store.
import { POSTGRES_PEER, SUBJECT } from '../stores/catalog.js'
import { CLIENT_COUNTS } from '../workloads/postgres/clients.js'
import { formatNumber, perSecond } from './figures.js'
import { figureOf, orEmpty, ratioTables, ratioTargets } from './ratios.js'

const STORES = [SUBJECT, POSTGRES_PEER]

function row(run, work, pick) {
  const rates = STORES.map((store) => figureOf(run, store, pick))
  const cells = rates.map((rate) => orEmpty(rate, formatNumber))
  return { work, cells, ratio: rates[0] / rates[1], target: run.workload.target }
}

const oneClientRow = (run) => row(run, run.workload.title, perSecond)

const clientsRows = (run) =>
  Object.entries(run.workload.methods).flatMap(([method, title]) =>
    CLIENT_COUNTS.map((count) =>
      row(run, `${title}: ${count} ${count === 1 ? 'client' : 'clients'}`, (rates) => rates[method]?.[count]),
    ),
  )

function partsOf(runs) {
  const columns = [...STORES, 'Ratio']
  return [
    { title: 'One client', columns, rows: runs.filter(({ workload }) => !workload.methods).map(oneClientRow) },
    {
      title: 'Several clients',
      columns,
      rows: runs.filter(({ workload }) => workload.methods).flatMap(clientsRows),
    },
  ].filter(({ rows }) => rows.length > 0)
}

export const postgresTables = (runs, options) => ratioTables(partsOf(runs), runs, options)

export const postgresTargetsSection = (runs) => ratioTargets('Targets on PostgreSQL', partsOf(runs))
