// Calls use the program's pool, if it gave one. Long-lived and background work uses a pool of our own with the same
// settings, as it could otherwise exhaust the program's pool or keep the process alive.

import type { Client, Pool, PoolClient, PoolConfig } from 'pg'
import { codeOf, ignore, ShelfError } from '../../../errors.js'
import { startTimer } from '../../../platform/index.js'
import type { Source } from '../location.js'
import type { Lane } from './budget.js'
import { connectFailure } from './failures.js'

export interface Pools {
  readonly calls: Pool
  readonly own: Pool
  /** Ends our own pool, if no other shelf is using it. */
  release(): void
}

/** What a connection is for: a read or a commit, a claim, an import's last step, or background and long-lived work. */
export type Purpose = 'call' | 'claim' | 'import' | 'background'

const EITHER: readonly Lane[] = ['calls', 'own']

/** Settings for our own pool. It needs no real limit, as each opener has a `Budget`. */
const OWN: PoolConfig = {
  maxUses: undefined,
  maxLifetimeSeconds: undefined,
  query_timeout: undefined,
  max: 1000,
  idleTimeoutMillis: 10_000,
  allowExitOnIdle: true,
  // This is how a connection that only listens is found dead.
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
}
const CONNECT_TIMEOUT_MS = 15_000
/** How long one try waits for a client. */
const CONNECT_MS = 2000

const companions = new WeakMap<Pool, { readonly own: Pool; users: number }>()

export async function poolsOf(source: Source): Promise<Pools> {
  const { connection } = source
  if (typeof connection !== 'string') return poolsBeside(unlessNative(connection))
  const Pool = await loadPool(source)
  const config = { connectionString: connection, fallback_application_name: 'level-shelf' }
  const own = unlessNative(ownPool(Pool, config))
  return { calls: own, own, release: () => void own.end() }
}

/** The lanes that can serve a purpose, best first. */
export function lanesFor({ calls, own }: Pools, purpose: Purpose): readonly Lane[] {
  if (calls === own) return EITHER
  if (purpose === 'background') return ['own']
  if (purpose === 'import') return ['calls']
  return purpose === 'call' && roomIn(calls) === 0 ? EITHER.toReversed() : EITHER
}

/** The program's code runs during a claim and an import's last step, and may need its pool. A claim at least is brief. */
export function poolFor({ calls, own }: Pools, purpose: Purpose, lane: Lane): Pool {
  return lane === 'calls' && (purpose === 'call' || (purpose === 'claim' && roomIn(calls) > 1)) ? calls : own
}

/** How many clients it could lend without a wait for one to come back. */
function roomIn({ idleCount, totalCount, waitingCount, options }: Pool): number {
  return Math.max(0, idleCount + options.max - totalCount - waitingCount)
}

/** A handshake can hang for ever. A client that comes too late goes back to the pool, where the next try finds it. */
export async function connectTo(pool: Pool, name: string): Promise<PoolClient> {
  let cancel: (() => void) | undefined
  try {
    // A try that gave up would lose its place in the pool's queue.
    const limitMs = roomIn(pool) > 0 ? CONNECT_MS : CONNECT_TIMEOUT_MS
    const connecting = pool.connect()
    return await new Promise((resolve, reject) => {
      connecting.then(resolve, reject)
      const giveUp = (): void => {
        connecting.then((late) => late.release(), ignore)
        reject(new Error('timeout: there is no connection, as when the server is stopped or the pool is used up'))
      }
      cancel = startTimer(giveUp, limitMs, false)
    })
  } catch (error) {
    throw connectFailure(name, error)
  } finally {
    cancel?.()
  }
}

async function loadPool({ loadPool }: Source): Promise<typeof Pool> {
  try {
    return await loadPool()
  } catch (cause) {
    if (!String(codeOf(cause)).includes('MODULE_NOT_FOUND')) throw cause
    throw new ShelfError('SHELF_UNSUPPORTED', 'a shelf on PostgreSQL needs the package pg. Run: npm install pg', {
      cause,
    })
  }
}

/** A client of pg-native takes no custom query class, shows no traffic, and cannot let the process end. */
function unlessNative(pool: Pool): Pool {
  if (!('native' in new (pool as Pool & { Client: typeof Client }).Client(pool.options))) return pool
  const message =
    'a shelf on PostgreSQL cannot use pg-native. Give it a pg.Pool and not a pg.native.Pool, and unset NODE_PG_FORCE_NATIVE'
  throw new ShelfError('SHELF_UNSUPPORTED', message)
}

/** Pairs the program's pool with our own, its companion. All shelves on that pool share the companion. */
function poolsBeside(calls: Pool): Pools {
  const companion = companions.get(calls) ?? { own: companionOf(calls), users: 0 }
  // A pool without a listener ends the process when the server restarts.
  if (companion.users++ === 0) companions.set(calls.on('error', ignore), companion)
  const release = (): void => {
    if (--companion.users > 0) return
    companions.delete(calls.off('error', ignore))
    companion.own.end()
  }
  return { calls, own: companion.own, release }
}

function companionOf(pool: Pool): Pool {
  const { options } = pool
  // The pool hides its password from a spread.
  const own = ownPool(pool.constructor as typeof Pool, { ...options, password: options.password, min: 1 })
  // The program's listeners may set a role, which our connections need too.
  for (const listener of pool.listeners('connect')) own.on('connect', listener as () => void)
  return own
}

function ownPool(PoolClass: typeof Pool, config: PoolConfig): Pool {
  const pool = new PoolClass({ connectionTimeoutMillis: CONNECT_TIMEOUT_MS, ...config, ...OWN }) as Pool & {
    Client: typeof Client
  }
  // The driver leaves the socket open if it is the client that gives up, as it does for lack of a password.
  pool.Client = class extends pool.Client {
    // biome-ignore lint/suspicious/noExplicitAny: the pool uses only this one of its overloads
    override connect(callback?: any): any {
      super.connect((error: Error) => {
        if (error) this.connection.stream.destroy()
        callback(error)
      })
    }
  }
  return pool.on('error', ignore)
}
