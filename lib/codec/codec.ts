import { bestEffort, isShelfError, quote, reasonOf, ShelfError } from '../errors.js'
import { type Content, isPaged, type Paged, type PageMaker, paged, sizeOf } from '../store/page.js'
import { MAX_RECORD_BYTES, NO_BLOBS, type Payload, type Utf8Text } from '../store/record.js'
import type { Handling } from './built-ins/kind.js'
import { canonicalPayload } from './canonical.js'
import { classInfoOf } from './classes/class-info.js'
import { Registry } from './classes/registry.js'
import { CopyDetector } from './copy-detector.js'
import { copyJson } from './decode/copy-json.js'
import { Decoder } from './decode/decoder.js'
import { InstanceBuilder } from './decode/instance-builder.js'
import { auditInstances } from './encode/audit-instances.js'
import { GraphEncoder } from './encode/graph-encoder.js'
import { JsonWriter } from './encode/json-writer.js'
import type { InstanceToAudit, Unwrap } from './encode/node-factory.js'
import { brokenCycle, failedRead, isStorable } from './encode/refusals.js'
import { withSideTable } from './encode/side-table.js'
import { type Pager, StreamingEncoder } from './encode/streaming-encoder.js'
import { join } from './pages/join.js'
import { labelAll } from './pages/labels.js'
import { type EarlierPass, OnePassPager } from './pages/one-pass-pager.js'
import { LARGE_BYTES } from './pages/sizes.js'
import { haveSamePages, owned, payloadOf } from './payload.js'
import { type PagesRead, readPages } from './read-pages.js'
import { childNodes, searchGraph } from './text/graph-search.js'
import { type Path, ROOT, valueError } from './text/path.js'
import { isObject, mayHaveTags, type Tag, Unavailable, UnknownKind } from './text/tags.js'
import { hasThen, refuseThenable } from './thenable.js'

const CONTAINERS: readonly Handling[] = ['fields', 'Map', 'Set']

/** Turns values into payloads and back, exactly, with one shelf's classes and names. */
export class Codec {
  readonly unwrap: Unwrap
  readonly copies: CopyDetector
  readonly #registry: Registry
  readonly #warn: ((warning: Error) => void) | undefined

  /**
   * Throws a `TypeError` for a bad registration. `unwrap` maps an autosave proxy to its raw object, and any other
   * object to itself. `warn` is called once for each class whose instances are stored without some of their state.
   * `hasSecret` says that everything this codec decodes is authenticated. Without that, it refuses portable functions.
   */
  constructor(options: {
    types?: unknown
    named?: unknown
    hasSecret?: boolean
    /** Whether an instance of a class that is not registered is stored as plain data. */
    storesPlain?: boolean
    unwrap?: Unwrap
    warn?(warning: Error): void
  }) {
    this.#warn = options.warn
    this.#registry = new Registry(options.types, options.named, options.hasSecret, options.storesPlain)
    this.unwrap = options.unwrap ?? ((object) => object)
    this.copies = new CopyDetector(this.unwrap, (raw) => CONTAINERS.includes(this.handling(raw)), options.warn)
  }

  /**
   * The blobs are views of the value's own memory. `key` is for errors. Throws `SHELF_UNSUPPORTED_VALUE` and
   * `SHELF_TOO_LARGE`.
   */
  encode(value: unknown, key: string): Payload {
    return this.#encode(value, key, undefined) as Payload
  }

  /** As `encode`, but it may give up on a large value, and then gives `undefined`. */
  encodeIfSmall(value: unknown, key: string): Payload | undefined {
    return this.#encode(value, key, undefined, { mustBeSmall: true }) as Payload | undefined
  }

  /**
   * As `encode`, but a large value is cut into pages if its shape allows. For a small value it may give the bytes of
   * the text in a reused buffer, which is valid only until the next value is encoded.
   */
  encodeToSeal(value: unknown, key: string, maker: PageMaker): Content | Utf8Text {
    return this.#encode(value, key, maker) as Content | Utf8Text
  }

  /** As `encodeToSeal`, but the result never uses the reused buffer, so it can be kept. */
  encodeToStore(value: unknown, key: string, maker: PageMaker): Content {
    const content = this.#encode(value, key, maker) as Content | JsonWriter
    return content instanceof JsonWriter ? { text: content.toText(), blobs: NO_BLOBS } : content
  }

  /**
   * Encodes in one pass, which is enough for most values. A pass that cannot finish says why, and that decides whether
   * there is another pass or the value goes to `encodeWhole`. Gives `undefined` only with `mustBeSmall`.
   */
  #encode(
    value: unknown,
    key: string,
    maker: PageMaker | undefined,
    earlier?: EarlierPass & { mustBeSmall?: true },
  ): Content | JsonWriter | undefined {
    const out = JsonWriter.take(maker === undefined, earlier?.mustBeSmall ? LARGE_BYTES : MAX_RECORD_BYTES)
    const pager = new OnePassPager(out, maker, earlier)
    const encoder = this.streamingEncoder(out, pager, key)
    let text: string | undefined
    try {
      encoder.value(value)
      if (!maker && !out.stopReason) text = out.toText()
    } catch (error) {
      this.#refuse(value, key, error)
    } finally {
      out.release()
    }
    if (out.stopReason === 'too long' && earlier?.mustBeSmall) return undefined
    if (out.stopReason === 'needs pages') return this.#encode(value, key, maker, { isLarge: true })
    if (out.stopReason) return this.encodeWhole(value, key)
    const { unlabelled, isLarge, blobs = NO_BLOBS } = pager
    if (unlabelled ? !isLarge : pager.missesLabels) return this.encodeWhole(value, key)
    if (unlabelled) return this.#encode(value, key, maker, { isLarge, labels: labelAll(unlabelled, this.unwrap) })
    const { toAudit } = encoder
    if (maker && !isLarge && blobs.length + toAudit.length === 0 && !hasThen(this.rawOf(value))) return out
    const content = isLarge ? paged(out.toBytes(), pager.takeLinks(0)) : { text: text ?? out.toText(), blobs }
    if (sizeOf(content) > MAX_RECORD_BYTES) return this.encodeWhole(value, key)
    this.check(value, toAudit, key, content)
    return isPaged(content) && content.pages.length === 0 ? join(content) : content
  }

  /**
   * Throws the refusal of a value whose one-pass encoding has thrown `cause`. That pass keeps no paths, so the
   * GraphEncoder goes over the value to meet the same fault and say where it is. If the fault does not recur, as with a
   * getter that throws only once, the value is refused without a path.
   */
  #refuse(value: unknown, key: string, cause: unknown): never {
    this.#encodeUnchecked(value, key)
    if (isShelfError(cause, 'SHELF_UNSUPPORTED_VALUE')) throw cause
    throw valueError('SHELF_UNSUPPORTED_VALUE', 'store', { key, path: ROOT, problem: failedRead(cause), cause })
  }

  streamingEncoder(out: JsonWriter, pager: Pager, key: string): StreamingEncoder {
    return new StreamingEncoder(out, pager, this.#registry, this.copies.unwrap, key)
  }

  /**
   * The checks that follow an encoding. Throws if `value` has a `then` method, or holds an instance that would not work
   * after a read.
   */
  check(value: unknown, toAudit: readonly InstanceToAudit[], key: string, content?: Content): void {
    const raw = this.rawOf(value)
    // Text without tags has no function in it, so the getters of plain data need not run again.
    if (hasThen(raw) && (!content || isPaged(content) || mayHaveTags(content.text))) refuseThenable(raw, 'store', key)
    this.#audit(toAudit, value, key)
  }

  /**
   * As `encode`, with the GraphEncoder. It takes values that the StreamingEncoder cannot write, and never makes pages.
   */
  encodeWhole(value: unknown, key: string): Payload {
    const encoder = new GraphEncoder(this.#registry, this.copies.unwrap, key)
    const root = encoder.run(value)
    const inCycle = encodedInCycle(root, encoder)
    const payload = payloadOfNodes(root, encoder, key)
    this.check(value, [], key, payload)
    if (inCycle) this.#checkRoundTrip(payload, key, inCycle)
    this.#audit(encoder.toAudit, value, key)
    return payload
  }

  /**
   * Encodes a value in order to compare it later. The payload shares no memory with `value`. Gives `undefined` if the
   * value cannot be stored.
   */
  tryEncode(value: unknown, key: string): Payload | undefined {
    return bestEffort(() => owned(this.encode(value, key)))
  }

  /**
   * The value shares no memory with the blobs. Throws `SHELF_CORRUPT` for a malformed payload, and `SHELF_UNSUPPORTED`
   * for one that this platform cannot read. Throws `SHELF_UNKNOWN_TYPE`, `SHELF_TOO_NEW` or `SHELF_INVALID` for one
   * that does not fit this release or the registered classes.
   */
  decode(content: Content, key: string): unknown {
    if (isPaged(content)) return this.decodePages(content, key, false).value
    try {
      const { text, blobs, parsed } = content
      const root: unknown = parsed === undefined ? JSON.parse(text) : copyJson(parsed)
      if (blobs.length === 0 && !mayHaveTags(text)) return root
      const instances = new InstanceBuilder(this.#registry, key)
      return this.#checkDecoded(new Decoder(blobs, instances).run(root), instances, key)
    } catch (error) {
      throw isShelfError(error) ? error : unreadablePayload(error, key)
    }
  }

  /** As `decode`, for a value in pages. With `isTraced`, the result also has what `LargeValue.trace` needs. */
  decodePages(content: Paged, key: string, isTraced: boolean): PagesRead {
    try {
      const read = readPages(content, this.#registry, key, isTraced)
      this.#checkDecoded(read.value, read.instances, key)
      return read
    } catch (error) {
      throw isShelfError(error) ? error : unreadablePayload(error, key)
    }
  }

  #checkDecoded(value: unknown, instances: InstanceBuilder, key: string): unknown {
    if (instances.standIns) this.#refuseStandIns(value, instances, key)
    if (hasThen(value)) refuseThenable(value, 'read', key)
    return value
  }

  /**
   * Whether the class of `object` has `decode` or `migrate`. The program may then hold references to the object, or to
   * what is in it, from the time it was read.
   */
  isMadeByProgram(object: object): boolean {
    const type = this.#registry.hasHooks
      ? this.#registry.typesByPrototype.get(Object.getPrototypeOf(object))
      : undefined
    return type !== undefined && (type.decode ?? type.migrate) !== undefined
  }

  /**
   * A payload that is the same for equal content, whatever the order of properties and, unless there is a cycle,
   * whether equal parts are shared. The order of a Map or a Set is content. It refuses state that it would leave out.
   */
  canonical(value: unknown, key: string): Payload {
    const encoder = new GraphEncoder(this.#registry, this.unwrap, key, true)
    const payload = canonicalPayload(encoder.run(value), encoder, key)
    this.#audit(encoder.toAudit, value, key, true)
    return payload
  }

  /** How autosave can follow `object`. */
  handling(object: object): Handling {
    const raw = this.unwrap(object)
    const { namesByValue } = this.#registry
    if (namesByValue.size > 0 && namesByValue.has(raw)) return 'constant'
    const prototype = Object.getPrototypeOf(raw)
    if (prototype === (Array.isArray(raw) ? Array.prototype : Object.prototype)) return 'fields'

    const type = this.#registry.typeOf(raw, prototype)
    const classInfo = classInfoOf(prototype)
    const isPlain = !type && this.#registry.storesPlain(raw, classInfo)
    if (!isPlain && !isStorable(raw, classInfo, type)) return 'foreign'
    const { handling } = classInfo.kind
    return (type || isPlain) && (type?.encode || handling !== 'fields') ? 'opaque' : handling
  }

  /** Whether `raw` is an instance that is stored without its class. */
  dropsClassOf(raw: object): boolean {
    const prototype = Object.getPrototypeOf(raw)
    return this.#registry.storesPlain(raw, classInfoOf(prototype)) && !this.#registry.typeOf(raw, prototype)
  }

  /** Whether `omit` leaves this property of this object out. */
  omits(object: object, property: string): boolean {
    const { typesByPrototype } = this.#registry
    if (typesByPrototype.size === 0) return false
    return typesByPrototype.get(Object.getPrototypeOf(this.unwrap(object)))?.omit?.has(property) ?? false
  }

  /** The raw object behind a proxy, or else the value itself. */
  rawOf(value: unknown): unknown {
    return isObject(value) ? this.unwrap(value) : value
  }

  #audit(toAudit: readonly InstanceToAudit[], value: unknown, key: string, forCacheKey = false): void {
    if (toAudit.length === 0) return
    auditInstances(toAudit, {
      key,
      forCacheKey,
      warn: this.#warn,
      roundTrip: (instance) => (this.decode(this.#encodeUnchecked([instance], key), key) as object[])[0],
      findPaths: (paths) => Object.assign(new GraphEncoder(this.#registry, this.unwrap, key), { paths }).run(value),
    })
  }

  #encodeUnchecked(value: unknown, key: string): Payload {
    const encoder = new GraphEncoder(this.#registry, this.unwrap, key)
    return payloadOfNodes(encoder.run(value), encoder, key)
  }

  /**
   * Throws if the value still holds a placeholder that stood in for an instance in a cycle. Only a class's `encode` can
   * show what an instance holds, so the search encodes the value and discards the result.
   */
  #refuseStandIns(value: unknown, instances: InstanceBuilder, key: string): void {
    let kept: Error | undefined
    const visit = (object: object): object => {
      const standIn = instances.standIns?.get(object)
      if (standIn) kept ??= instances.brokenCycle(standIn.type, standIn.path)
      return object
    }
    // A value that cannot be encoded can still be read. Saving it will say what is wrong.
    bestEffort(() => new GraphEncoder(this.#registry, visit, key).run(value))
    if (kept) throw kept
  }

  /**
   * In a cycle, a class's `decode` gets state that is not yet complete. Only a trial shows whether that is enough, so
   * this decodes the payload and refuses the value if it does not come back the same.
   */
  #checkRoundTrip(payload: Payload, key: string, [node, path]: [object, Path]): void {
    let cause: unknown
    try {
      if (haveSamePages(payload, this.#encodeUnchecked(this.decode(payload, key), key))) return
    } catch (error) {
      if (!isShelfError(error, 'SHELF_CORRUPT')) cause = error
    }
    const problem = brokenCycle((node as Tag).class as string)
    throw valueError('SHELF_UNSUPPORTED_VALUE', 'store', { key, path, problem, cause })
  }
}

function payloadOfNodes(root: unknown, encoder: GraphEncoder, key: string): Payload {
  if (!encoder.shared && encoder.deferred.length === 0) return payloadOf(root, encoder.blobs, key)
  const { tree, blobs } = withSideTable(root as object, encoder.shared, encoder.blobs)
  return payloadOf(tree, blobs, key)
}

/** The first node from a class's `encode` that is part of a cycle, and its path. */
function encodedInCycle(root: unknown, { shared, encoded }: GraphEncoder): [object, Path] | undefined {
  if (!shared || !encoded) return undefined
  const { cyclic } = searchGraph(root as object, childNodes)
  return [...encoded].find(([node]) => cyclic.has(node))
}

/** The error for a payload that is damaged, too new, or not readable on this platform. */
export function unreadablePayload(cause: unknown, key: string): ShelfError {
  if (cause instanceof Unavailable) {
    const message = `cannot read ${quote(key)}: it holds ${cause.message}. Use a newer one`
    return new ShelfError('SHELF_UNSUPPORTED', message, { key })
  }
  if (cause instanceof UnknownKind) {
    const message = `cannot read ${quote(key)}: ${cause.message}. A later release may have written it. Upgrade level-shelf`
    return new ShelfError('SHELF_TOO_NEW', message, { key })
  }
  // The message of JSON.parse quotes the text, which may be a secret.
  const reason = cause instanceof SyntaxError ? 'its text does not parse' : reasonOf(cause)
  const message = `the record ${quote(key)} is damaged: ${reason}. Overwrite or delete it`
  return new ShelfError('SHELF_CORRUPT', message, { key, cause })
}
