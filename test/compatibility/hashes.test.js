// A fixture that changes, or that a checkout has only in part, proves nothing. A new one gets lines in SHA256SUMS.

import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join, sep } from 'node:path'
import { expect, test } from 'vitest'
import { filesIn } from '../support/storage.js'

const FIXTURES = join(import.meta.dirname, '../fixtures')

test('the fixtures of each format have the files and the bytes that they were written with', () => {
  const found = filesIn(FIXTURES)
    .map((name) => name.replaceAll(sep, '/'))
    .filter((name) => name.startsWith('format-'))
    .map(
      (name) =>
        `${createHash('sha256')
          .update(readFileSync(join(FIXTURES, name)))
          .digest('hex')}  ${name}`,
    )
  const pinned = readFileSync(new URL('SHA256SUMS', import.meta.url), 'utf8').trimEnd()
  expect(found.sort()).toEqual(pinned.split('\n').sort())
})
