// Tells Python's files by their content. The command loads this for every import, so it loads no reader.

import { bestEffort } from '../../errors.js'
import { fs, readingAt } from '../../platform/files.js'
import { type DbmFormat, ENDINGS, type ShelveFiles } from './dbm/files.js'

const HEAD_BYTES = 65_536
const DUMB_INDEX = /^(['"])[^\n]*\1, \(\d+L?, \d+L?\)\r?\n/
/** By the first bytes, in hexadecimal, in either byte order. */
const SIGNATURES: readonly [RegExp, DbmFormat][] = [
  [/^53514c69746520666f726d6174203300/, 'sqlite'],
  [/^(13579a(c[def]|d[01])|(c[def]|d[01])9a5713)/, 'gnu'],
  [/^(.{24})?(00061561|61150600)/, 'berkeley'],
]

/** How an opcode is spelled, and how many values it takes and gives. `'mark'` takes all since the last mark. */
type Opcode = readonly [spelling: RegExp, takes: number | 'mark', gives: number]

const MARK: Opcode = [/\(/y, 0, 0]
const STOP: Opcode = [/\.\s*/y, 1, 0]
const PUT: Opcode = [/p\d+\r?\n|q.|r.{4}/sy, 1, 1]
const COUNTED: Opcode = [/U.|[TX].{4}/sy, 0, 1]
/** The opcodes of protocols 0 and 1. */
const OPCODES: readonly Opcode[] = [
  MARK,
  STOP,
  PUT,
  COUNTED,
  [/[N)\]}]|[Kh].|M..|[Jj].{4}|G.{8}/sy, 0, 1],
  [/(?:[ILg]-?\d+L?|F-?(?:[\d.e+-]+|inf|nan)|S(['"])[^\n]*\1|[VP][^\n]*|c[\w.]+\r?\n[\w.]+)\r?\n/y, 0, 1],
  [/[ldto]|i[\w.]+\r?\n[\w.]+\r?\n/y, 'mark', 1],
  [/[eu1]/y, 'mark', 0],
  [/[abR]/y, 2, 1],
  [/s/y, 3, 1],
  [/Q/y, 1, 1],
  [/0/y, 0, 0],
]

/** Whether a file that starts with `head`, its first 64 KiB, is a pickle, or the start of one. */
export function looksLikePickle(head: Uint8Array): boolean {
  if (head[0] === 0x80) return head[1] >= 2 && head[1] <= 5
  const text = latin1(head)
  // Words such as "Mrs." and "Jones." are valid pickles of numbers, but are far more likely to be text.
  if (/^[A-Z][A-Za-z ]+\.\s*$/.test(text)) return false

  const marks: number[] = []
  let [at, depth, opcodes, hasPut] = [0, 0, 0, false]
  while (at < text.length) {
    const opcode = OPCODES.find(([spelling]) => {
      spelling.lastIndex = at
      return spelling.test(text)
    })
    if (!opcode) break
    const [{ lastIndex: end }, takes, gives] = opcode
    if (opcode === MARK) marks.push(depth)
    depth = takes === 'mark' ? (marks.pop() ?? -1) : depth - takes
    if (depth < (marks.at(-1) ?? 0)) break
    depth += gives
    if (opcode === STOP && depth === 0 && end === text.length) return true
    // Python's first memo index is 0 or 1.
    hasPut ||= opcode === PUT && (/^p[01]\s/.test(text.slice(at, end)) || head[at + 1] <= 1)
    at = end + (opcode === COUNTED ? Buffer.from(head.subarray(at + 1, end)).readUIntLE(0, end - at - 1) : 0)
    opcodes++
  }
  // The head may be the start of one long string. Unlike a letter in UTF-16, its length is followed by no more zeros.
  if (text.length === HEAD_BYTES && /^(?:S'[^\n]*$|[TX]...\0[^\0]{4})/s.test(text)) return true
  // A pickle that gets here is longer than the head, cut off or damaged. A few lines of text can pass for opcodes, so
  // it needs a usual start and enough of them.
  return /^(?:\(|[\]}][(qr]|c[\w.]+\r?\n[\w.]+\r?\n(?:p[01]\r?\n|q.)?[()])/s.test(text) && opcodes >= (hasPut ? 3 : 16)
}

/**
 * Whether a file that starts with `head` belongs to a shelve. The values of `dbm.dumb`, in .dat, look like a pickle.
 */
export function looksLikeShelve(head: Uint8Array): boolean {
  return formatOf(head) !== undefined || DUMB_INDEX.test(latin1(head))
}

/** The shelve that `path` names, as `shelve.open` was given it or by any of its files. Only regular files are read. */
export async function findShelve(path: string): Promise<ShelveFiles | undefined> {
  const stats = bestEffort(() => fs.statSync(path))
  if (!stats || stats.isDirectory()) return pairAt(path) ?? singleAt(`${path}.db`)
  if (!stats.isFile()) return undefined

  const [, base, ending] = /^(.*)(\.dat|\.dir|\.bak|\.pag|-wal|-shm|-journal)$/s.exec(path) ?? []
  if (!ending) return singleAt(path)
  const found = ending.startsWith('-') ? singleAt(base) : pairAt(base)
  const isBackup = ending === '.bak' && found?.format === 'dumb' && isIndex(headOf(path))
  const belongs = isBackup || (found && ENDINGS[found.format].includes(ending === '-shm' ? '-wal' : ending))
  return belongs ? found : singleAt(path)
}

function singleAt(base: string): ShelveFiles | undefined {
  const head = headOf(base)
  const format = head && formatOf(head)
  return format && { format, base }
}

function pairAt(base: string): ShelveFiles | undefined {
  const index = headOf(`${base}.dir`)
  if (!index) return undefined
  if (headOf(`${base}.pag`)) return { format: 'ndbm', base }
  return isIndex(index) && (index.length > 0 || headOf(`${base}.dat`)) ? { format: 'dumb', base } : undefined
}

function isIndex(head: Uint8Array | undefined): boolean {
  return head !== undefined && (head.length === 0 || DUMB_INDEX.test(latin1(head)))
}

function formatOf(head: Uint8Array): DbmFormat | undefined {
  const start = Buffer.from(head.subarray(0, 16)).toString('hex')
  return SIGNATURES.find(([signature]) => signature.test(start))?.[1]
}

function headOf(path: string): Buffer | undefined {
  return bestEffort(() => (fs.statSync(path).isFile() ? readingAt(path, (read) => read(0, HEAD_BYTES)) : undefined))
}

function latin1(bytes: Uint8Array): string {
  return Buffer.from(bytes.subarray(0, HEAD_BYTES)).toString('latin1')
}
