// Written here because snappyjs accepts 44% of the damaged blocks that native Snappy refuses, hysnappy's WebAssembly
// does not start under --jitless or an 8 GB limit on address space, and `snappy` is a second native addon, of 1.3 MB.

import { Malformed, Scanner } from './scanner.js'

/** The most that Snappy can expand by: 64 bytes from a copy of three. */
const MAX_RATIO = 22

/** We write no compressed blocks, but any tool that opens the database with LevelDB's defaults does. */
export function uncompress(compressed: Buffer): Buffer {
  const input = new Scanner(compressed)
  const size = input.varint()
  if (size > compressed.length * MAX_RATIO) throw new Malformed()
  const output = Buffer.alloc(size)
  const integer = (bytes: number): number => input.take(bytes).readUIntLE(0, bytes)
  let at = 0
  while (!input.done) {
    const tag = input.byte()
    const [kind, rest] = [tag & 3, tag >> 2]
    if (kind === 0) {
      const literal = input.take((rest < 60 ? rest : integer(rest - 59)) + 1)
      if (at + literal.length > size) throw new Malformed()
      at += literal.copy(output, at)
      continue
    }
    const end = at + (kind === 1 ? (rest & 7) + 4 : rest + 1)
    const distance = kind === 1 ? (rest >> 3) * 256 + input.byte() : integer(kind === 2 ? 2 : 4)
    if (distance === 0 || distance > at || end > size) throw new Malformed()
    for (; at < end; at++) output[at] = output[at - distance]
  }
  if (at !== size) throw new Malformed()
  return output
}
