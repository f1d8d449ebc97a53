// Links each object that autosave has handed out to the records that it is in, so that an edit marks them unsaved.

import { type Codec, type Handling, isObjectLike } from '../../codec/index.js'
import { ALIASED, EXPOSED, type Exposure, UNGUARDED } from '../../codec/layout/exposure.js'
import type { Tracking } from '../../codec/layout/large-value.js'
import type { LiveRecord, Replacement } from '../live-record.js'
import { contentsOf, pushObjects } from './children.js'
import { OtherOwners } from './other-owners.js'
import { trackedObjects, unwrap } from './unwrap.js'

/** The objects that the program has been given and that cannot be tracked, such as a RegExp. */
let untracked: WeakSet<object> | undefined

/** Pass this as the key to `child` for a value that has just been removed from its container. */
export const REMOVED = Symbol('removed')

/** How one shelf's objects get their proxies. */
export interface ProxyFactory {
  readonly codec: Codec
  /** Makes what the program gets in place of a raw object, or gives `undefined` if nothing can stand in for it. */
  proxyOf(tracked: TrackedObject): object | undefined
}

/** One object inside live records, with the records to tell when it changes. */
export class TrackedObject {
  readonly raw: object
  readonly handling: Handling
  readonly factory: ProxyFactory
  /**
   * Whether any property may be frozen. A proxy must return the exact value of such a property, and so cannot give its
   * live form.
   */
  mayBeFrozen: boolean
  /** What the program was given for `raw`: a proxy, or a Map, Set or Date itself, made to report its edits. */
  proxy: object | undefined
  /** How the object could change without a proxy seeing it. Everything inside it has at least this exposure. */
  exposure: Exposure = 0
  #owner: LiveRecord
  #otherOwners: OtherOwners | undefined

  constructor(raw: object, handling: Handling, factory: ProxyFactory, owner: LiveRecord) {
    this.raw = raw
    this.handling = handling
    this.factory = factory
    this.mayBeFrozen = !Object.isExtensible(raw)
    this.#owner = owner
    trackedObjects.add(raw, this)
  }

  /** The live form of the value of a record. */
  static rootOf(record: LiveRecord, factory: ProxyFactory): object {
    const tracked = trackedOf(record.root) ?? TrackedObject.#create(record.root, factory, record)
    // A class's `decode` may give one object for several records.
    if (tracked && !tracked.#isIn(record)) tracked.#addOwners(record.root, [record])
    if (!tracked) record.tracker?.unguarded(record)
    return tracked?.liveForm() ?? record.root
  }

  static #create(raw: object, factory: ProxyFactory, owner: LiveRecord): TrackedObject | undefined {
    const handling = factory.codec.handling(raw)
    return handling === 'constant' || handling === 'foreign'
      ? undefined
      : new TrackedObject(raw, handling, factory, owner)
  }

  /** The live form of a value that was read from this object, under `key`. */
  child(value: unknown, key: unknown): unknown {
    if (!isObjectLike(value)) return value
    const known = trackedOf(value)
    const tracked = known ?? TrackedObject.#create(value, this.factory, this.#owner)
    if (!tracked) {
      this.handedOutUntracked(value, key)
      return value
    }
    // The program can reach what is inside its own object, and so could freeze that unseen too.
    if (!known) tracked.mayBeFrozen ||= this.mayBeFrozen
    if (tracked.proxy === undefined && key !== REMOVED) this.#noteHandedOut(tracked.raw, key)
    if (tracked.exposure < this.exposure && value !== tracked.proxy) tracked.exposure = this.exposure
    if (!tracked.#isIn(this.#owner) || (this.#otherOwners && !tracked.#isIn(this.#otherOwners.newest))) {
      this.#addOwners(value, this.#owners())
    }
    return tracked.liveForm()
  }

  /** Says that the program is being given a child as it is, and could change that unseen if it tried. */
  handedOutUntracked(value: object, key: unknown): void {
    noteUntracked(value)
    if (key !== REMOVED) this.#noteHandedOut(value, key)
    for (const owner of this.#owners()) {
      owner.tracker?.unguarded(owner)
      owner.large?.tracking?.expose(value, UNGUARDED)
    }
  }

  #noteHandedOut(child: object, key: unknown): void {
    if (!this.#otherOwners) this.#owner.large?.tracking?.handedOut(this.raw, key, child)
    else for (const owner of this.#owners()) owner.large?.tracking?.handedOut(this.raw, key, child)
  }

  /** Starts to track a value that is being put into this object, and gives the raw form to store in it. */
  adopt<T>(value: T): T {
    if (!isObjectLike(value)) return value
    const owners = this.#owners()
    const known = trackedOf(value)
    for (const owner of owners) if (known) known.#noteMoved(owner, this)
    this.#addOwners(value, owners)
    return unwrap(value) as T
  }

  /**
   * Notes that this object, which was tracked already, is being put into `holder`. The program may have taken its raw
   * form from a Map or a Set before, or may take it from `holder` later.
   */
  #noteMoved(owner: LiveRecord, holder: TrackedObject): void {
    if (holder.handling !== 'fields') owner.tracker?.leaky(owner)
    else if (holder.exposure > 0) owner.leak(UNGUARDED)
    if (owner.leakage > 0) this.#expose(owner.leakage, [owner])
    owner.hasMoved = true
  }

  /** Says that the entry under `key` has just been set or deleted. */
  changed(key: unknown): void {
    const owner = this.#owner
    if (owner.attached && !this.#otherOwners) {
      owner.large?.tracking?.changed(this.raw, key)
      owner.tracker?.markUnsaved(owner)
    } else this.edited((tracking) => tracking.changed(this.raw, key))
  }

  /**
   * Says that the object has just been edited. `report` tells a layout what changed. By default, it says that anything
   * may have.
   */
  edited(report = (tracking: Tracking): void => tracking.replaced(this.raw)): void {
    const owners = this.#owners()
    for (const owner of owners) {
      const tracking = owner.large?.tracking
      if (tracking) report(tracking)
      owner.tracker?.markUnsaved(owner)
    }
    if (owners.length === 0) this.#replacement?.edited()
  }

  /** Says that the program could now change this object unseen, though only by unusual means. */
  unguarded(): void {
    for (const owner of this.#expose(UNGUARDED)) owner.tracker?.unguarded(owner)
  }

  /** Says that the program can now change this object unseen, in ordinary use. */
  exposed(): void {
    const owners = this.#expose(EXPOSED)
    if (!ArrayBuffer.isView(this.raw)) for (const owner of owners) owner.leak(ALIASED)
    for (const owner of owners) owner.tracker?.exposed(owner)
    if (owners.length === 0) this.#replacement?.exposed()
  }

  #expose(exposure: Exposure, owners = this.#owners()): LiveRecord[] {
    if (this.exposure < exposure) this.exposure = exposure
    for (const owner of owners) owner.large?.tracking?.expose(this.raw, exposure)
    return owners
  }

  /** Whether the object is in any record other than `record`. */
  isBeyond(record: LiveRecord): boolean {
    return this.#owners().some((owner) => owner !== record)
  }

  /** Says that the object has left the record `from`, and that its edits now go to the record `to`. */
  handOver(from: LiveRecord, to: LiveRecord): void {
    if (this.#owner === from) this.#owner = to
    else this.#otherOwners?.replace(from, to)
  }

  /** What the program gets for this object: its proxy, or the raw object if it can have none. */
  liveForm(): object {
    if (this.proxy) return this.proxy
    const proxy = this.factory.proxyOf(this)
    if (!proxy) this.exposed()
    else if (proxy !== this.raw) trackedObjects.add(proxy, this)
    else {
      this.unguarded()
      for (const owner of holdsObjects(this.raw, this.handling) ? this.#owners() : []) owner.tracker?.leaky(owner)
    }
    this.proxy = proxy
    return proxy ?? this.raw
  }

  get firstOwner(): LiveRecord {
    return this.#owner
  }

  get #replacement(): Replacement | undefined {
    return this.#otherOwners?.newest.replacement ?? this.#owner.replacement
  }

  #owners(): LiveRecord[] {
    const others = this.#otherOwners?.attached() ?? []
    return this.#owner.attached ? [this.#owner, ...others] : others
  }

  #isIn(record: LiveRecord): boolean {
    return record === this.#owner || (this.#otherOwners?.has(record) ?? false)
  }

  /**
   * Makes every object in `value` report its edits to `owners`. This cannot wait until they are read, as the program
   * may already hold any of them.
   */
  #addOwners(value: object, owners: readonly LiveRecord[]): void {
    for (const owner of owners) {
      const stack = [value]
      for (let next = stack.pop(); next; next = stack.pop()) {
        const known = trackedOf(next)
        if (known && !known.#addOwner(owner)) continue
        const tracked = known ?? TrackedObject.#create(next, this.factory, owner)
        // The program may have been given raw parts of this object through its other records.
        owner.tracker?.unguarded(owner)
        if (!tracked) {
          noteUntracked(next)
          continue
        }
        tracked.#expose(known && !known.mayBeFrozen && tracked.handling !== 'opaque' ? UNGUARDED : ALIASED, [owner])
        if (tracked.handling === 'opaque') owner.tracker?.exposed(owner)
        else if (!known || known.mayBeFrozen) owner.tracker?.aliased(owner)
        if (!known) tracked.mayBeFrozen = true
        pushObjects(stack, contentsOf(tracked.raw, tracked.handling, this.factory.codec))
      }
    }
  }

  /** Returns whether `owner` is new. */
  #addOwner(owner: LiveRecord): boolean {
    if (this.#isIn(owner)) return false
    if (this.#otherOwners) this.#otherOwners.add(owner)
    else this.#otherOwners = new OtherOwners(owner)
    return true
  }
}

function noteUntracked(object: object): void {
  untracked ??= new WeakSet()
  untracked.add(object)
}

function holdsObjects(builtIn: object, handling: Handling): boolean {
  if (handling === 'Date') return false
  const { keys, values } = handling === 'Map' ? Map.prototype : Set.prototype
  for (const list of [values, keys]) for (const item of list.call(builtIn)) if (isObjectLike(item)) return true
  return false
}

export function trackedOf(value: unknown): TrackedObject | undefined {
  return trackedObjects.get(value) as TrackedObject | undefined
}

export function isLive(value: object): boolean {
  return trackedOf(value)?.proxy === value
}

export function exposureOf(object: object): Exposure {
  return trackedOf(object)?.exposure ?? (untracked?.has(object) ? UNGUARDED : 0)
}
