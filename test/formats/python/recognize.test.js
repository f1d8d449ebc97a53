import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { looksLikePickle, looksLikeShelve } from '../../../lib/formats/python/recognize.js'
import { FIXTURES, PICKLES } from './cases.js'

const isClaimed = (text) => looksLikePickle(Buffer.from(text)) || looksLikeShelve(Buffer.from(text))

test('every pickle is recognized, whole, twice over or cut off', () => {
  for (const { name, python, protocol, bytes } of PICKLES) {
    const heads = [bytes, Buffer.concat([bytes, bytes]), ...(bytes.length > 100 ? [bytes.subarray(0, 90)] : [])]
    for (const head of heads) expect(looksLikePickle(head), `${name} ${python} ${protocol} ${head.length}`).toBe(true)
    expect(looksLikeShelve(bytes)).toBe(false)
  }
})

test.each(['N.', 'I42\n.\n', 'K*.', "S'a'\r\np0\r\n.", '}q\0.', '(dp0\nVkey\np1\nVcut of'])(
  '%j is a pickle',
  (text) => {
    expect(isClaimed(text)).toBe(true)
  },
)

test.each(["S'", 'X\0\0\x02\0'])('one string that starts with %j and is longer than the head is a pickle', (start) => {
  expect(isClaimed(start.padEnd(65_536, 'x'))).toBe(true)
})

test.each([
  ...['', '.', 'Mrs.', 'Jones.\n', 'No.', '(lots of text)', '(draft)\nA note.', 'Version 2\n', '€5'],
  ...['Name,age\nAda,36\n', 'Vendor\np1\np2\np3\n', 'city\nparis\np0\n', 'Value,x\nV1,2\nV2,3\n', "'a', (1, 2) x\n"],
  ...['count: 1\nname: x\n', 'id\n1\n', 'I1\nI2\n', `Vin\n${'V123\n'.repeat(100)}`],
])('%j is not claimed', (text) => {
  expect(isClaimed(text)).toBe(false)
})

test('neither JSON nor any line of the manual is claimed', () => {
  fc.assert(
    fc.property(fc.json(), (text) => !isClaimed(text)),
    { seed: 1, numRuns: 300 },
  )
  const docs = join(FIXTURES, '../../../docs')
  const names = readdirSync(docs, { recursive: true }).filter((name) => name.endsWith('.md'))
  const pages = names.map((name) => readFileSync(join(docs, name), 'utf8'))
  expect(pages.flatMap((page) => [page, ...page.split('\n')]).filter(isClaimed)).toEqual([])
})

test.each(['dumb.dir', 'dumb-2.7.bak', 'gnu', 'ndbm.db', 'dbhash', 'sqlite'])(
  '%s is seen to be of a shelve',
  (name) => {
    const head = readFileSync(join(FIXTURES, 'shelves', name))
    expect([looksLikeShelve(head), looksLikePickle(head)]).toEqual([true, false])
  },
)
