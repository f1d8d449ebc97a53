// In JavaScript, a type parameter that is not inferred is `any` unless it has a default. This is never run.

import { z } from 'zod'
import { Shelf } from '../../lib/index.js'

export async function aSchemaGivesTheShape() {
  const shelf = await Shelf.open('state', { schema: { volume: z.number() } })
  ;(await shelf.get('volume'))?.toFixed()
  // @ts-expect-error: the key may be missing
  ;(await shelf.get('volume')).toFixed()
  // @ts-expect-error: the schema would refuse it
  await shelf.set('volume', 'loud')
}

export async function defaultsGiveTheShape() {
  const shelf = await Shelf.memory({ defaults: { volume: 5, posts: [] } })
  ;(await shelf.get('posts')).push((await shelf.get('volume')).toFixed())
  // @ts-expect-error: not the type of the default
  await shelf.set('volume', 'loud')
}
