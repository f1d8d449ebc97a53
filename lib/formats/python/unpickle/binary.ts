import { Bytes, isCall, type PyValue, Reduction, textOf } from './objects.js'

/** What the reader of one of Python's types is given. A reader returns `undefined` for a form that it does not know. */
export interface ReaderContext {
  /** Tells of a change in kind or precision. */
  note(what: string): void
  /** To be called before that many bytes are made or gone through. */
  spend(bytes: number): void
  /** A `str` of either Python, if it is text. */
  text(value: PyValue | undefined): string | undefined
  /** The error for the value that is being read. `problem` continues a sentence about it. */
  invalid(problem: string): Error
}

/**
 * The content of a `bytes`, a `bytearray` or Python 2's `str`, which the early protocols write as calls. Not a copy.
 */
export function bytesOf(value: PyValue | undefined, context: ReaderContext): Buffer | undefined {
  const isWrapped = isCall(value, 'builtins.bytearray') && value.args.length === 1 && typeof value.args[0] === 'object'
  const inner = isWrapped ? value.args[0] : value
  if (inner instanceof Bytes) {
    context.spend(inner.bytes.length)
    return inner.bytes
  }
  if (!(inner instanceof Reduction)) return undefined

  const [content = 0, encoding] = inner.args
  const isConstructor = inner.name === 'builtins.bytes' || inner.name === 'builtins.bytearray'
  if (isConstructor && typeof content === 'number' && Number.isInteger(content) && content >= 0) {
    context.spend(content)
    return Buffer.alloc(content)
  }
  if (!(isConstructor || inner.name === '_codecs.encode') || typeof content !== 'string') return undefined
  context.spend(content.length)
  const isLatin1 = /^latin-?1$/.test(textOf(encoding) ?? '') && !/[\u0100-\uffff]/.test(content)
  return isLatin1 ? Buffer.from(content, 'latin1') : undefined
}
