import { toHex } from '../platform/bytes.js'

/** Patterns for a file's first bytes in hexadecimal, each with what it means. */
export type Signatures = readonly [RegExp, string][]

const LONGEST_BYTES = 24

/** The meaning of the first signature that a file starts with. */
export function lookUp(signatures: Signatures, head: Uint8Array): string | undefined {
  const start = toHex(head.subarray(0, LONGEST_BYTES))
  return signatures.find(([signature]) => signature.test(start))?.[1]
}
