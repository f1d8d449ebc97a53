import { POSTGRES_PEER, SUBJECT } from '../../stores/catalog.js'
import { atLeast } from '../targets.js'
import { fromClients } from './clients.js'
import { editLargeValue, read, write } from './one-client.js'

const CONCURRENT_CALLS = 1000

const oneClient = [
  { name: 'postgres-get', title: 'Awaited random `get`', run: read(1), target: atLeast(1) },
  { name: 'postgres-set', title: 'Awaited `set`', run: write(1), target: atLeast(1) },
  { name: 'postgres-get-concurrent', title: '1,000 concurrent `get`s', run: read(CONCURRENT_CALLS) },
  {
    name: 'postgres-set-concurrent',
    title: '1,000 concurrent `set`s',
    run: write(CONCURRENT_CALLS),
    target: atLeast(5),
  },
  {
    name: 'postgres-edit',
    title: 'One edit of a 10 MB value, made durable',
    run: editLargeValue,
    shelfOptions: { mode: 'autosave' },
    startsEmpty: true,
    maxRounds: 3,
    target: atLeast(50),
  },
]

const severalClients = {
  name: 'postgres-clients',
  run: fromClients,
  keepsTables: true,
  methods: { get: 'Awaited `get`', set: 'Awaited `set` of different keys', update: '`update` of one key' },
}

/**
 * The workloads on PostgreSQL. A round resolves to `{ operations, ms }` or, with `methods`, to the total rate for each
 * method and number of clients. A target bounds the ratio of the shelf's rate to the peer's.
 */
export const postgres = [...oneClient, severalClients].map((workload) => ({
  group: 'postgres',
  sizes: ({ sizes }) => sizes.slice(0, 1),
  stores: [SUBJECT, POSTGRES_PEER],
  ...workload,
}))
