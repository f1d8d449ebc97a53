import { createReadStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { MODES, place, sleep, start, temporaryDirectory } from '../../support/fixture.js'
import { observedPlace } from '../../support/observed.js'

const HEADER = '{"export":"level-shelf","format":1}'
const line = (key, value, more) => JSON.stringify({ key, value, ...more })
/** Too many for one commit. */
const many = (count = 12_000) => [HEADER, ...Array.from({ length: count }, (_, n) => line(`k${n}`, n))]

class Dog {
  name = 'rex'
}

test.each(MODES)('in %s mode an export reads as plain JSON, in key order, with unsaved edits', async (mode) => {
  const shelf = await place({ mode }).open()
  await shelf.namespace('inner').set('a', null)
  await shelf.set('b', { n: 1 })
  const list = await shelf.getOrInsert('a', [])
  list.push(1)
  expect(await shelf.export().all()).toEqual([
    '{"export":"level-shelf","format":1,"version":0,"records":3}',
    `{"key":"a","value":${mode === 'copy' ? '[]' : '[1]'}}`,
    '{"key":"b","value":{"n":1}}',
    '{"namespace":["inner"],"key":"a","value":null}',
  ])
})

test('an export carries everything, through shelves that know neither the classes nor the secret', async () => {
  const options = { types: { Dog }, migrations: [() => expect.unreachable()] }
  const source = place({ secret: new Uint8Array(32) })
  let shelf = await source.open(options)
  const value = { dog: new Dog(), bytes: Buffer.from([0, 255]), $: 'Date', nothing: undefined }
  await shelf.namespace('\ud800').namespace('\0').set('\udc00\n', value, { ttl: 1e9 })
  await shelf.memoize('twice', (n) => n * 2)(21)
  await shelf.checkpoints('job').save({ step: 1 }, 'meta')
  const lines = await (await source.open()).export().all()

  const target = place()
  expect(await (await target.open()).import(lines)).toBe(4)
  shelf = await target.open(options)
  expect(await shelf.export().all()).toEqual(lines)
  expect(await shelf.namespace('\ud800').namespace('\0').get('\udc00\n')).toStrictEqual(value)
  expect(await shelf.memoize('twice', () => expect.unreachable())(21)).toBe(42)
  expect(await shelf.checkpoints('job').latest()).toMatchObject({ meta: 'meta', state: { step: 1 } })
  expect(lines.filter((text) => text.includes('"expires"'))).toHaveLength(1)
})

test('a namespace can be exported, and imported into another', async () => {
  const shelf = await place().open()
  await shelf.namespace('from').namespace('inner').set('a', 1)
  await shelf.namespace('fromage').set('b', 2)
  expect(await shelf.namespace('to').import(shelf.namespace('from').export())).toBe(1)
  expect(await shelf.namespace('to').namespace('inner').get('a')).toBe(1)
})

test('import takes the lines of a file from readline, with a byte-order mark and blank lines', async () => {
  const file = join(temporaryDirectory(), 'export.jsonl')
  writeFileSync(file, `\ufeff${HEADER}\r\n\r\n${line('a', 1)}\r\n`)
  const shelf = await place().open()
  expect(await shelf.import(createInterface({ input: createReadStream(file) }))).toBe(1)
})

test('an integer that was written by hand keeps its digits', async () => {
  const { open } = place()
  const text = '[-9007199254740993 ,1734567890123456800,"\\",9007199254740993,",0.9007199254740993]'
  await (await open()).import([HEADER, `{"key":"n","value":${text}}`])
  expect(await (await open()).get('n')).toEqual([-9007199254740993n, ...JSON.parse(text).slice(1)])
})

describe('import of bytes', () => {
  const TEXT = `${HEADER}\r\n${line('drink', 'café\u2028東')}\r\n`
  const streamOf = (content) => {
    const file = join(temporaryDirectory(), 'export.jsonl')
    writeFileSync(file, content)
    return createReadStream(file, { highWaterMark: 3 })
  }

  test.each([
    ['a stream', () => streamOf(TEXT)],
    ['a stream in UTF-16', () => streamOf(Buffer.from(`\ufeff${TEXT}`, 'utf16le'))],
    ['a web stream', () => new Blob([TEXT]).stream()],
    [
      'one buffer that is filled again and again',
      function* () {
        const chunk = new Uint8Array(1)
        for (const byte of Buffer.from(TEXT)) yield chunk.fill(byte)
      },
    ],
    ['a Buffer', () => Buffer.from(TEXT.trimEnd())],
    ['an array of chunks', () => [Buffer.from(TEXT.slice(0, 2)), Buffer.alloc(0), Buffer.from(TEXT.slice(2))]],
  ])('decodes %s', async (_, source) => {
    const { open } = place()
    expect(await (await open()).import(source())).toBe(1)
    expect(await (await open()).get('drink')).toBe('café\u2028東')
  })

  test('refuses what is not UTF-8, stores nothing, and closes the stream', async () => {
    const shelf = await place().open()
    const stream = streamOf(Buffer.from(`${HEADER}\n${line('a', 1)}\n${line('drink', 'café')}\n\n\n\n`, 'latin1'))
    await expect(shelf.import(stream)).rejects.toThrow('SHELF_INVALID: it is not valid UTF-8')
    expect([await shelf.count(), stream.destroyed]).toEqual([0, true])
  })

  test('rejects with the error of a stream that failed while the import waited its turn', async () => {
    const shelf = await place().open()
    const missing = createReadStream(join(temporaryDirectory(), 'missing'))
    const failed = new Promise((resolve) => missing.on('close', resolve))
    const slow = shelf.import(
      (async function* () {
        await failed
        yield HEADER
      })(),
    )
    await expect(shelf.import(missing)).rejects.toMatchObject({ code: 'ENOENT' })
    expect(await slow).toBe(0)
  })

  test.each([
    [[Buffer.from(HEADER), 'text'], undefined, 'each chunk must be a Uint8Array'],
    [[HEADER, Buffer.from('{}')], undefined, 'line 2 must be a string'],
    [HEADER, undefined, 'import needs bytes'],
    [[HEADER], { functions: 1 }, 'functions must be true or false'],
    [[HEADER], { encoding: 'latin1' }, '"encoding" is unknown'],
  ])("refuses a caller's mistake (%#)", async (source, options, message) => {
    const error = await (await place().open()).import(source, options).catch((thrown) => thrown)
    expect([error.constructor, error.message]).toEqual([TypeError, expect.stringContaining(message)])
  })
})

test.each([
  ['escape codes', [HEADER, '\x1b[2J\x9b31m\u202ex'], 'line 2: it is not JSON'],
  ['escape codes in a key', [HEADER, line('\x9b', 1), line('\x9b', 2)], 'line 3: the key "\\u009b" is there twice'],
  ['UTF-16', Buffer.from(`\ufeff${HEADER}\n`, 'utf16le').toString().split('\n'), 'line 1: it is in UTF-16'],
  ['several in one', [`${HEADER}\n${line('a', 1)}`], 'line 1: it has several lines. Give import a stream without'],
  ['no header', [line('a', 1)], 'line 1: these are the records of an export whose header is missing'],
  ['two exports', [HEADER, line('a', 1), HEADER], 'line 3: a second export starts here'],
])('lines with %s are refused by name, in a message that is safe to print', async (_, lines, message) => {
  const error = await (await place().open()).import(lines).catch((thrown) => thrown)
  expect(error.message).toContain(message)
  expect(error.message).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u)
})

describe.each([
  ['small', 2],
  ['large', 12_000],
])('a %s import', (_, count) => {
  test('replaces the keys that it has, keeps the others, and detaches their live objects', async () => {
    const { open, errors } = place({ mode: 'autosave' })
    let shelf = await open()
    const older = await shelf.getOrInsert('k1', {})
    await shelf.set('other', 1)
    expect(await shelf.import(many(count))).toBe(count)
    older.n = 1
    shelf = await open()
    expect([await shelf.count(), await shelf.get('k1')]).toEqual([count + 1, 1])
    expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED', key: 'k1' }])
  })

  test.each([
    ['is cut off', '{"key":"z","val', /cut off/],
    ['has no value', '{"key":"z"}', /"value"/],
    ['has an unknown field', line('z', 1, { ttl: 5 }), /"ttl"/],
    ['has a bad time', line('z', 1, { expires: 'soon' }), /"expires"/],
    ['has a bad tag', line('z', { $: 'Function' }), /Function/],
    ['repeats a key', line('k0', 1), /"k0" is there twice/],
  ])('whose last line %s is refused by its number, and leaves no trace', async (_, last, reason) => {
    const { open, location: db } = place({}, 'memory-level')
    const shelf = await open()
    await shelf.set('k1', 'old')
    const error = await shelf.import([...many(count), last]).catch((thrown) => thrown)
    expect(error).toMatchObject({ code: 'SHELF_INVALID', message: expect.stringContaining(`line ${count + 2}:`) })
    expect(error.message).toMatch(reason)
    expect([await db.keys().all(), await shelf.get('k1')]).toEqual([['d:k1', 'm:header'], 'old'])
  })
})

test.each([
  [[], 'SHELF_INVALID'],
  [[line('a', 1)], 'SHELF_INVALID'],
  [['{"export":"level-shelf","format":1,"records":2}', line('a', 1)], 'SHELF_INVALID'],
  [['{"export":"level-shelf","format":2}'], 'SHELF_TOO_NEW'],
])('the lines %j are refused with %s', async (lines, code) => {
  const shelf = await place().open()
  await expect(shelf.import(lines)).rejects.toMatchObject({ code })
  expect(await shelf.count()).toBe(0)
})

test('an old export is migrated, and a newer one refused', async () => {
  const at = (version) => [`{"export":"level-shelf","format":1,"version":${version}}`, line('n', 1)]
  const double = async (tx) => tx.set('n', (await tx.get('n')) * 2)
  const { open } = place({ migrations: [double, double, double] })
  const shelf = await open()
  await expect(shelf.import(at(4))).rejects.toMatchObject({ code: 'SHELF_TOO_NEW' })
  await shelf.import(at(1))
  expect(await (await open()).get('n')).toBe(4)
  await expect((await open({ migrations: undefined })).import(at(1))).rejects.toMatchObject({ code: 'SHELF_INVALID' })
})

test.each(MODES)('in %s mode an old export is migrated by itself before it joins the keys of a shelf', async (mode) => {
  const old = (...lines) => ['{"export":"level-shelf","format":1,"version":1}', ...lines]
  async function double(tx) {
    for await (const [key, n] of tx.entries()) await tx.set(key, n < 0 ? JSON.parse('{') : 2 * n)
  }
  const schema = {
    '~standard': { version: 1, validate: (n) => (n > 20_000 ? { issues: [{ message: 'large' }] } : {}) },
  }
  const { open } = place({ mode, schema, migrations: [double, double] })
  const shelf = await open()
  await shelf.setMany(Object.entries({ kept: 1, k1: 1 }))
  await expect(shelf.import(old(line('k1', -1)))).rejects.toThrow(SyntaxError)
  await expect(shelf.import(old(line('k1', 15_000)))).rejects.toMatchObject({ code: 'SHELF_INVALID', key: 'k1' })
  await expect(shelf.import(old(line('k1', 5), '{'))).rejects.toThrow(/line 3/)
  expect(await shelf.get('k1')).toBe(1)
  expect(await shelf.import(old(...many(6000).slice(1), line('a', 7, { namespace: ['inner'] })))).toBe(6001)
  const reopened = await open()
  expect([await reopened.getMany(['kept', 'k1', 'k5999']), await reopened.namespace('inner').get('a')]).toEqual([
    [1, 2, 11_998],
    7,
  ])
})

test('an import whose last part meets a full disk is finished before anything else is done', async () => {
  const { open, disk } = observedPlace()
  const shelf = await open()
  const stop = shelf.watch('k0', () => {
    disk.full = true
  })
  await expect(shelf.import(many())).rejects.toMatchObject({ code: 'SHELF_IO' })
  await expect(shelf.count()).rejects.toMatchObject({ code: 'SHELF_IO' })
  stop()
  disk.full = false
  await shelf.set('k9999', 'later')
  const reopened = await open()
  expect([await reopened.count(), await reopened.get('k9999')]).toEqual([12_000, 'later'])
})

test.each([
  ['while it reads', 'if (n === 11_000) die()', 0],
  ['while it puts the records in place', '', 12_000],
])('an import that is killed %s is whole or absent, for a reader too', async (_, midway, expected) => {
  const { open, location } = place()
  const script = `
    const shelf = await Shelf.open(location)
    const die = () => process.kill(process.pid, 'SIGKILL')
    shelf.watch('k0', die)
    await shelf.import((function* () {
      yield '${HEADER}'
      for (let n = 0; n < 12_000; n++) { ${midway}; yield JSON.stringify({ key: 'k' + n, value: n }) }
    })())`
  expect((await start(script, location).ended).signal).toBe('SIGKILL')
  const reader = await Shelf.open(location, { flag: 'r' })
  expect(await reader.count().finally(() => reader.close())).toBe(expected)
  expect(await (await open()).count()).toBe(expected)
})

describe('an import that needs migrating', () => {
  const OLD = ['{"export":"level-shelf","format":1,"version":0}', line('old', 1)]

  test('is not seen by other calls, nor are they by it, until it is done', async () => {
    const calls = []
    const scale = async (tx) => {
      started()
      await sleep(20)
      for await (const [key, n] of tx.entries()) await tx.set(key, n * 100)
    }
    let started
    const { open } = place({ migrations: [scale] })
    const shelf = await open()
    calls.push(shelf.import(OLD))
    await new Promise((resolve) => {
      started = resolve
    })
    calls.push(shelf.get('old'), shelf.set('new', 5), shelf.close())
    expect(await Promise.all(calls)).toEqual([1, 100, undefined, undefined])
    expect(await (await open()).getMany(['old', 'new'])).toEqual([100, 5])
  })

  test('is absent if a step throws', async () => {
    const { open } = place({ migrations: [() => JSON.parse('{')] })
    await expect((await open()).import(OLD)).rejects.toThrow(SyntaxError)
    expect(await (await open()).count()).toBe(0)
  })
})
