import { sha256 } from '../platform/index.js'
import type { Host, HostShelf } from '../recipes/host.js'
import { Encoded } from './change.js'
import type { Space } from './space.js'

/** Lends a recipe `shelf`, which is over `space`. */
export function hostFor(space: Space, shelf: HostShelf): Host {
  const { core } = space
  return {
    shelf,
    async run<T>(work: () => Promise<T>): Promise<T> {
      core.assertOpen()
      return core.jobs.run(work)
    },
    async inTurn<T>(work: () => Promise<T>): Promise<T> {
      core.assertOpen()
      return core.jobs.run((job) => job.inTurn(space.path, work))
    },
    capture: (value, label) => new Encoded(core.codec.encode(value, label)),
    fingerprint(value: unknown, label: string): string | Promise<string> {
      const { text, blobs } = core.codec.canonical(value, label)
      return sha256([`${blobs.map((blob) => blob.length)}\n${text}`, ...blobs])
    },
  }
}
