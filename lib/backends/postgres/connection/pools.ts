// Calls use the program's pool, if it gave one. Long-lived and background work uses a pool of our own with the same
// settings, as it could otherwise exhaust the program's pool or keep the process alive.

import type { Client, Pool, PoolConfig } from 'pg'
import { codeOf, ignore, ShelfError } from '../../../errors.js'
import type { Source } from '../location.js'

export interface Pools {
  readonly calls: Pool
  readonly own: Pool
  /** Ends our own pool, if no other shelf is using it. */
  release(): void
}

/** Settings for our own pool. It needs no real limit, as the code that uses it limits itself. */
const OWN: PoolConfig = {
  maxUses: undefined,
  maxLifetimeSeconds: undefined,
  query_timeout: undefined,
  max: 1000,
  idleTimeoutMillis: 10_000,
  allowExitOnIdle: true,
  keepAlive: true,
}
const CONNECT_TIMEOUT_MS = 15_000

const companions = new WeakMap<Pool, { readonly own: Pool; users: number }>()

export async function poolsOf(source: Source): Promise<Pools> {
  const { connection } = source
  if (typeof connection !== 'string') return poolsBeside(connection)
  const Pool = await loadPool(source)
  const config = { connectionString: connection, fallback_application_name: 'level-shelf' }
  const own = ownPool(Pool, config)
  return { calls: own, own, release: () => void own.end() }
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
        if (error) this.connection?.stream.destroy()
        callback(error)
      })
    }
  }
  return pool.on('error', ignore)
}
