// Pickles that are damaged, hostile or something else.

import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { deflateSync, gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { looksLikePickle } from '../../../lib/formats/python/recognize.js'
import { Shelf, ShelfError } from '../../../lib/index.js'
import { readPickle } from '../../../lib/python.js'
import { FIXTURES, PICKLES, pickleOf } from './cases.js'

const RUNS = Number(process.env.SHELF_FUZZ_RUNS ?? 3000)
const SEED = Number(process.env.SHELF_FUZZ_SEED ?? 1)

const read = (content) => readPickle(Buffer.from(content, 'latin1'))
const length = (count) => Buffer.from(Uint32Array.of(count).buffer).toString('latin1')
const counted = (opcode, count, fill = 'x') => `${opcode}${length(count)}${fill.repeat(count)}`
const edited = (name, from, to) => pickleOf(name).toString('latin1').replace(from, to)

test.each([
  ['nothing', '', /INVALID.*it is empty/],
  ['a false length', 'X\xff\xff\xff\x7fabc.', /INVALID.*byte 0.*length is false.*2,147,483,647 bytes/],
  ['a false length of 8 bytes', `\x80\x05\x96${'\xff'.repeat(8)}.`, /INVALID.*byte 2.*length is false/],
  ['a false frame', `\x80\x04\x95${'\x7f'.repeat(8)}N.`, /INVALID.*length is false/],
  ['a later protocol', '\x80\x06N.', /TOO_NEW.*protocol 6/],
  ['an unknown opcode', '{"a": 1}', /INVALID.*0x7b is no opcode/],
  ['text after its end', 'N.hello', /INVALID.*byte 2/],
  ['a value that is left over', 'NN.', /INVALID.*does not end with one value/],
  ['a reference to nothing', 'j\xff\xff\xff\xff.', /INVALID.*refers to a value/],
  ['a key without a value', '(Nd.', /INVALID.*key has no value/],
  ['a malformed int', 'I0x10\n.', /INVALID.*an int is malformed/],
  ['a malformed float', 'F\n.', /INVALID.*a float is malformed/],
  ['malformed UTF-8', '\x8c\x01\xff.', /INVALID.*a str is malformed/],
  ['a malformed escape', 'V\\U00110000\n.', /INVALID.*a str is malformed/],
  ['a day that there is not', edited('strings', '\x03\xdb\x06\x05', '\x03\xdb\x02\x1e'), /INVALID.*\[0\].*0987-02-30/],
  ['a false shape', edited('numpy float16', 'K\x06\x85', 'K\x07\x85'), /INVALID.*do not fit its shape/],
  ['a persistent id', 'Pid\n.', /UNSUPPORTED.*persistent id/],
  ['an extension code', '\x80\x02\x82\x01.', /UNSUPPORTED.*extension code/],
  ['an out-of-band buffer', '\x80\x05\x97.', /UNSUPPORTED.*out-of-band/],
  ["joblib's arrays", '\x80\x03cjoblib.numpy_pickle\nNumpyArrayWrapper\n', /UNSUPPORTED.*joblib\.load/],
  ['gzip', gzipSync('N.'), /INVALID.*compressed with gzip/],
  ['zlib', deflateSync('N.'), /INVALID.*compressed with zlib.*joblib/],
  ['a zip archive', 'PK\x03\x04', /INVALID.*zip archive.*torch/],
  ['an old file of torch', '\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19.', /INVALID.*from torch\.save/],
  ["a shelve's database", readFileSync(join(FIXTURES, 'shelves/gnu')), /INVALID.*file of a shelve/],
  ["a shelve's values", readFileSync(join(FIXTURES, 'shelves/dumb.dat')), /INVALID.*\.dir file/],
])('%s is refused', (_, content, message) => {
  expect(() => read(content)).toThrow(message)
})

const repeated = (start, each, count = 20_000) => `${start}(${each.repeat(count)}l.`
const CALL = 'h\0h\x01R'

test.each([
  ['a string, by the memo', repeated(`${counted('X', 50_000)}q\x000`, 'h\0')],
  ['a string, by DUP', `(${counted('T', 50_000)}${'2'.repeat(20_000)}l.`],
  ['a key', repeated(`${counted('X', 50_000)}q\x000`, '}h\0Ns')],
  ['an int', repeated(`${counted('\x8b', 50_000)}q\x000`, 'h\0')],
  ['a bytearray', repeated(`cbuiltins\nbytearray\nq\x000${counted('B', 50_000)}\x85q\x010`, CALL)],
  ['a set', repeated(`cbuiltins\nset\nq\x000(${']'.repeat(2000)}l\x85q\x010`, CALL)],
  [
    'a state',
    repeated(
      `ca\nB\nq\x000(${Array.from({ length: 2000 }, (_, at) => `Vk${at}\nN`).join('')}dq\x010`,
      'h\0)\x81h\x01b',
    ),
  ],
  ['deques within each other', `ccollections\ndeque\nq\0]q\x02\x85q\x0100h\x02(${CALL.repeat(50_000)}e.`],
  ['a path', repeated(`cpathlib\nPosixPath\nq\x000${counted('X', 50_000)}\x85q\x010`, CALL)],
  ['bytearray(2**40)', 'cbuiltins\nbytearray\n(I1099511627776\ntR.'],
  ['a huge int', `${counted('\x8b', 600_000)}.`],
  ['a huge int in digits', `L${'9'.repeat(600_000)}L\n.`],
])('a small file that would expand is refused: %s', (_, content) => {
  expect(() => read(content)).toThrow(/SHELF_TOO_LARGE/)
})

test('a pickle that does not fit in the heap is refused, and does not end the process', () => {
  const source = `import { readPickle } from 'level-shelf/python'
    try { readPickle(Buffer.alloc(2e7, ']')) } catch (error) { console.log(error.message) }`
  const options = ['--max-old-space-size=100', '--max-semi-space-size=1', '--input-type=module', '--eval', source]
  expect(execFileSync(process.execPath, options, { encoding: 'utf8' })).toMatch(/TOO_LARGE.*--max-old-space-size/)
})

test('tuples that double at each level are stored as small as they came', async () => {
  const shelf = await Shelf.memory()
  await shelf.set('doubling', read(`]${'2\x86'.repeat(200)}.`))
  const [left, right] = await shelf.get('doubling')
  expect(left).toBe(right)
  await shelf.close()
})

test('a huge index in the memo costs nothing', () => {
  expect(read('K\x07r\xfe\xff\xff\xff\x940j\xfe\xff\xff\xff.')).toBe(7)
})

test('a pickle that is cut off anywhere is refused', () => {
  for (const { bytes } of PICKLES.filter(({ name, python }) => name === 'strings' && python !== '3.11')) {
    for (let end = 1; end < bytes.length; end++) expect(() => readPickle(bytes.subarray(0, end))).toThrow(/cut off/)
  }
})

test('any bytes give a ShelfError, or a value that can be stored', async () => {
  const place = fc.nat({ max: 1e6 })
  const sample = fc.nat({ max: PICKLES.length - 1 }).map((index) => PICKLES[index].bytes)
  const opcodes = fc.array(fc.constantFrom(...Buffer.from('()]}N012abdelstuR\x81\x85\x86\x8f\x90\x91\x94', 'latin1')), {
    maxLength: 5,
  })
  const slice = fc
    .tuple(sample, place, fc.nat(40))
    .map(([bytes, at, count]) => bytes.subarray(at % bytes.length).subarray(0, count))
  const splice = fc.tuple(place, fc.nat(4), fc.oneof(fc.uint8Array({ maxLength: 2 }), opcodes, slice))
  const overwrite = fc.tuple(place, fc.constant(1), fc.uint8Array({ minLength: 1, maxLength: 1 }))
  const mutant = fc
    .tuple(sample, fc.array(fc.oneof(splice, overwrite), { minLength: 1, maxLength: 2 }))
    .map(([original, edits]) =>
      edits.reduce((bytes, [anywhere, removed, added]) => {
        const at = anywhere % (bytes.length + 1)
        return Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + removed)])
      }, original),
    )

  const shelf = await Shelf.memory()
  let stored = 0
  const property = fc.asyncProperty(mutant, async (bytes) => {
    looksLikePickle(bytes)
    let value
    try {
      value = readPickle(bytes)
    } catch (error) {
      if (error instanceof ShelfError && !error.cause) return
      throw error
    }
    await shelf.set('value', value)
    stored++
  })
  await fc.assert(property, { seed: SEED, numRuns: RUNS })
  await shelf.close()
  expect(stored).toBeGreaterThan(RUNS / 20)
})
