import type { Codec } from '../codec/index.js'
import { EMPTY_PAYLOAD } from '../store/record.js'
import { LiveRecord, type Tracker } from './live-record.js'
import { proxyOf } from './proxies/proxy.js'
import { TrackedObject } from './proxies/tracked-object.js'

/** Shows whether code tries to edit a value, even in a way that changes nothing. */
export class WatchedCopy implements Tracker {
  /** The live form of the copy, to pass to the code that is watched. */
  readonly value: object
  wasEdited = false
  /** Whether the code has reached a part in which no attempt would show, such as binary data. */
  wasPartlyUnwatched = false

  constructor(copy: object, codec: Codec) {
    const record = new LiveRecord('', '', copy, EMPTY_PAYLOAD, 0, this)
    this.value = TrackedObject.rootOf(record, { codec, proxyOf })
  }

  markUnsaved(): void {
    this.wasEdited = true
  }

  exposed(): void {
    this.wasPartlyUnwatched = true
  }

  unguarded(): void {}

  aliased(): void {}

  leaky(): void {}
}
