import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { createCipher } from '../../lib/platform/crypto.js'
import { NO_BLOBS, seal, unseal } from '../../lib/store/record.js'
import { contentsOf, filesIn, fingerprint, freshPath, run, shelfWith } from '../support/storage.js'

const KEY = new Uint8Array(32).fill(7)
const holds = (path, text) => filesIn(path).some((name) => readFileSync(join(path, name)).includes(text))

test('no value reaches a table, a log, a backup, a repair or the journal in the clear', async () => {
  const [path, backup, repaired] = [freshPath(), freshPath(), freshPath()]
  await run(
    async (Shelf, path, backup) => {
      const shelf = await Shelf.open(path, { secret: new Uint8Array(32).fill(7), mode: 'writeback' })
      await shelf.set('table', 'confidential')
      await shelf.compact()
      await shelf.set('log', Buffer.from('confidential'))
      await shelf.backup(backup)
      const list = await shelf.getOrInsert('exit', [])
      list.push('confidential')
      process.exit()
    },
    [path, backup],
  )
  const journal = ['a', 'b'].map((letter) => readFileSync(join(path, 'db-1', `journal-${letter}`)))
  expect(Buffer.concat(journal).includes('d:exit')).toBe(true)
  expect((await Shelf.repair(path, repaired)).records).toBe(3)
  for (const directory of [path, backup, repaired]) {
    expect([holds(directory, 'confidential'), holds(directory, 'table')]).toEqual([false, true])
    expect((await contentsOf(directory, { secret: KEY })).table).toBe('confidential')
  }
  expect((await contentsOf(repaired, { secret: KEY })).exit).toEqual(['confidential'])
})

test('a wrong, missing or unexpected secret is refused with nothing changed', { tags: 'slow' }, async () => {
  const [encrypted, plain] = [
    await shelfWith({ a: 1 }, freshPath(), { secret: 'caf\u00e9' }),
    await shelfWith({ a: 1 }),
  ]
  const attempts = [
    [encrypted, 'cafe'],
    [encrypted, undefined],
    [encrypted, KEY],
    [plain, 'caf\u00e9'],
  ]
  for (const [path, secret] of attempts) {
    const before = fingerprint(path)
    for (const flag of ['c', 'r']) {
      await expect(Shelf.open(path, { flag, secret })).rejects.toMatchObject({ code: 'SHELF_BAD_SECRET' })
    }
    expect(fingerprint(path)).toEqual(before)
  }
  expect(await contentsOf(encrypted, { secret: 'cafe\u0301' })).toEqual({ a: 1 })
  expect(await contentsOf(encrypted, { flag: 'n' })).toEqual({})
})

test('a body is bound to its context and to its salt, and no nonce comes twice', async () => {
  const [{ cipher }, other] = [await createCipher(KEY), await createCipher(KEY)]
  const [plain, context] = [Buffer.from('value'), Buffer.from('d:a')]
  const encrypted = cipher.encrypt(plain, context)
  expect(cipher.decrypt(encrypted, context)).toEqual(plain)
  expect(cipher.decrypt(encrypted, Buffer.from('d:b'))).toBeUndefined()
  expect(other.cipher.decrypt(encrypted, context)).toBeUndefined()
  for (let at = 0; at < encrypted.length; at++) {
    expect(cipher.decrypt(encrypted.with(at, encrypted[at] ^ 1), context)).toBeUndefined()
    expect(cipher.decrypt(encrypted.subarray(0, at), context)).toBeUndefined()
  }
  const nonces = Array.from({ length: 1000 }, () => cipher.encrypt(plain, context).toString('hex', 0, 12))
  expect(new Set(nonces).size).toBe(1000)
  expect(() => unseal('d:a', seal('d:a', { text: '1', blobs: NO_BLOBS }), cipher)).toThrow(/SHELF_CORRUPT/)
})
