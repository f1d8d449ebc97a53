// Tells someone who has listed an empty namespace where the keys are.

import { quote } from '../../errors.js'
import type { Context } from '../../shelf/context/context.js'
import { Namespace } from '../../shelf/context/namespace.js'
import { KeyCounter } from '../../shelf/operations/count.js'
import { type Bounds, innerNamespace, ROOT_NAMESPACE, type Segment, startingWith } from '../../store/ids.js'
import type { Location } from '../terminal/location.js'

const TITLES: Record<Segment['kind'], string> = {
  namespace: 'Namespaces',
  cache: 'Caches',
  memoize: 'Memoized functions',
  checkpoints: 'Checkpoints',
}
/** The lists are cut short, as a program may have a namespace for each of its users. */
const MAX_NAMES = 20

/**
 * The lines of a message that lists the namespaces and recipes inside the context's namespace, or else inside its
 * nearest ancestor that has any. There are no lines if the namespace has keys, or is the root of an empty shelf.
 */
export function whereKeysAre(context: Context, location: Location): Promise<string[]> {
  const { segments, prefix } = context.namespace
  const describe = (steps: readonly Segment[]): string =>
    steps.length > 0 ? `the namespace ${steps.map(({ name }) => quote(name)).join(' > ')}` : 'the root'
  return context.store.view().during(async (view) => {
    const counter = new KeyCounter(context, view)
    if (await firstId(counter, startingWith(prefix))) return []
    const empty = `there are no keys in ${describe(segments)} of ${location}`
    for (let depth = segments.length; depth >= 0; depth--) {
      const steps = segments.slice(0, depth)
      const path = steps.reduce(innerNamespace, ROOT_NAMESPACE)
      const lines = await contentsOf(counter, new Namespace(path))
      const where = depth === segments.length ? 'Inside it' : `In ${describe(steps)}`
      if (lines.length > 0) return [`${empty}. ${where}:`, ...lines]
    }
    return segments.length > 0 ? [`${empty}, which has no namespaces`] : []
  })
}

async function contentsOf(counter: KeyCounter, namespace: Namespace): Promise<string[]> {
  const lines: string[] = []
  for (const [kind, title] of Object.entries(TITLES)) {
    const names = await namesIn(counter, namespace, kind as Segment['kind'])
    const more = names.splice(MAX_NAMES).length > 0 ? ' and more, which "shelf stats --json" lists' : ''
    const hint = kind === 'namespace' ? ' (for -n)' : ''
    if (names.length > 0) lines.push(`  ${title}${hint}: ${names.map(quote).join(', ')}${more}`)
  }
  return lines
}

/** The names of the inner namespaces of one `kind`. It reads one key of each, and skips the others. */
async function namesIn(counter: KeyCounter, namespace: Namespace, kind: Segment['kind']): Promise<string[]> {
  const names: string[] = []
  let bounds = startingWith(namespace.inner(kind, '').path.slice(0, -1))
  while (names.length <= MAX_NAMES) {
    const id = await firstId(counter, bounds)
    if (!id) break
    const [{ name }] = namespace.addressOf(id).segments
    names.push(name)
    bounds = { ...bounds, gte: startingWith(namespace.inner(kind, name).path).lt }
  }
  return names
}

async function firstId(counter: KeyCounter, bounds: Bounds): Promise<string | undefined> {
  let first: string | undefined
  await counter.count({ bounds, reverse: false, limit: 1 }, (id) => {
    first = id
  })
  return first
}
