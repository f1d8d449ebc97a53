// Compiled by types.test.js, and never run.

import Keyv5, { type KeyvStoreAdapter } from 'keyv'
import Keyv6 from 'keyv6'
import { Shelf } from 'level-shelf'
import { KeyvShelf } from 'level-shelf/keyv'

const plain = await Shelf.open('./state')
const shaped = await Shelf.open<{ runs: number }>('./state')
const withDefaults = await Shelf.open('./state', { defaults: { theme: 'light' } })

for (const shelf of [plain, shaped, withDefaults, plain.namespace<Record<string, Date>>('dates')]) {
  new Keyv5({ store: new KeyvShelf(shelf) })
  new Keyv5(new KeyvShelf(shelf))
  new Keyv6({ store: new KeyvShelf(shelf) })
  new Keyv6(new KeyvShelf(shelf))
}

;(await new Keyv5<number>(new KeyvShelf(plain), { namespace: 'a' }).get('n')) satisfies number | undefined
;(await new Keyv6<number>(new KeyvShelf(plain), { namespace: 'a' }).get('n')) satisfies number | undefined

// Libraries that are built on Keyv 5 ask for this type.
new KeyvShelf(plain) satisfies KeyvStoreAdapter

// @ts-expect-error: a location is not a shelf
new KeyvShelf('./state')
// @ts-expect-error: the shelf was not awaited
new KeyvShelf(Shelf.open('./state'))
