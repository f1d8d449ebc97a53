import Keyv5 from 'keyv'
import Keyv6 from 'keyv6'
import { onTestFinished, vi } from 'vitest'
import { KeyvShelf } from '../../../lib/adapters/keyv/index.js'

export const HOUR = 3_600_000

/** Both reject when their store fails. Keyv 6 does so as long as nothing listens for errors. */
export const keyv5 = (shelf, options) => new Keyv5(new KeyvShelf(shelf), { throwOnErrors: true, ...options })
export const keyv6 = (shelf, options) => new Keyv6(new KeyvShelf(shelf), options)

/** `unserialized` is the options that turn Keyv's serializer off. */
export const VERSIONS = [
  { version: 5, Keyv: Keyv5, keyvOn: keyv5, unserialized: { serialize: undefined, deserialize: undefined } },
  { version: 6, Keyv: Keyv6, keyvOn: keyv6, unserialized: { serialization: false } },
]

export async function entriesOf(keyv) {
  const entries = []
  for await (const entry of keyv.iterator()) entries.push(entry)
  return entries
}

/** The keys that the shelf itself has for a Keyv namespace. */
export const storedKeys = (shelf, name = 'keyv') => shelf.namespace('keyv').namespace(name).keys().all()

/** Stops the clock, leaves timers alone, and gives what moves it on. */
export function stopClock() {
  let now = Date.now()
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now)
  onTestFinished(() => clock.mockRestore())
  return (ms) => {
    now += ms
  }
}
