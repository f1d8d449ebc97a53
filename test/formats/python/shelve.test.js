import { execFileSync, spawnSync } from 'node:child_process'
import fs, { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterEach, expect, test, vi } from 'vitest'
import { findShelve } from '../../../lib/formats/python/recognize.js'
import { shelveEntries } from '../../../lib/formats/python/shelve.js'
import { readShelve } from '../../../lib/python.js'
import { run, temporaryDirectory } from '../../support/fixture.js'
import { fingerprint } from '../../support/storage.js'
import { FIXTURES } from './cases.js'

const PYTHON = '/usr/bin/python3'
const withPython = test.runIf(spawnSync(PYTHON, ['-c', 'import dbm.gnu, dbm.ndbm, sqlite3']).status === 0)
const CONTENTS = {
  'café \'"\\\n': [1, 2n ** 64n],
  point: { __class__: '__main__.Point', label: 'x'.repeat(600), x: 1 },
  when: new Date('2024-01-01'),
}

afterEach(() => vi.unstubAllEnvs())

/** A copy of all the shelves. Gives the path of a name among them. */
function shelves() {
  const directory = join(temporaryDirectory(), 'a #1?é')
  cpSync(join(FIXTURES, 'shelves'), directory, { recursive: true })
  return (name = '') => join(directory, name)
}

async function read(path, options) {
  const contents = {}
  for await (const [key, value] of readShelve(path, options)) contents[key] = value
  return contents
}

function edit(path, change) {
  writeFileSync(path, change(readFileSync(path, 'latin1')), 'latin1')
}

/** A shell script that stands in for Python. */
function program(source, name = 'python3') {
  const path = join(temporaryDirectory(), name)
  writeFileSync(path, `#!/bin/sh\n${source}\n`, { mode: 0o755 })
  return path
}

/** A shelve of `dbm.dumb`, from raw keys and pickles. */
function dumbShelve(records) {
  const base = join(temporaryDirectory(), 'made')
  let end = 0
  const lines = records.map(([key, { length }]) => {
    end += length
    return `'${key}', (${end - length}, ${length})\n`
  })
  writeFileSync(`${base}.dir`, lines.join(''), 'latin1')
  writeFileSync(`${base}.dat`, records.map(([, pickle]) => pickle).join(''), 'latin1')
  return base
}

withPython.each(['dumb', 'dumb-2.7', 'gnu', 'ndbm', 'dbhash', 'sqlite', 'with-wal'])(
  'the shelve %s is read, with no byte changed and no file left',
  async (name) => {
    const [at, temporary] = [shelves(), temporaryDirectory()]
    const before = [fingerprint(at()), statSync(at()).mtimeMs]
    vi.stubEnv('TMPDIR', temporary)
    expect(await read(at(name))).toEqual(CONTENTS)
    expect([fingerprint(at()), statSync(at()).mtimeMs]).toEqual(before)
    expect(readdirSync(temporary)).toEqual([])
  },
)

withPython("the .dir and .pag of GNU's ndbm are read", async () => {
  const at = shelves()
  renameSync(at('gnu'), at('pair.pag'))
  writeFileSync(at('pair.dir'), 'GDBM\0\0\0\x01\0\0\0\x17\0\0\0\0')
  expect(await read(pathToFileURL(at('pair.dir')))).toEqual(CONTENTS)
})

withPython('classes are made, and the changes are told with their keys', async () => {
  const onChanges = vi.fn()
  const { point } = await read(shelves()('dumb'), { classes: { '__main__.Point': ({ x }) => x }, onChanges })
  expect(point).toBe(1)
  expect(onChanges.mock.calls).toEqual([[expect.arrayContaining(['a naive datetime was taken as UTC (in "when")'])]])
  expect(onChanges.mock.calls[0][0][1]).toMatch(/BigInt \(in "café.*" at \[1\]\)/)
})

withPython('a key that is not UTF-8 needs an encoding, which leaves the keys of Python 3 alone', async () => {
  const base = dumbShelve([
    ['caf\\xe9', 'I2\n.'],
    ['th\\xc3\\xa9', '\x80\x03K\x03.'],
  ])
  await expect(read(base)).rejects.toThrow(/SHELF_INVALID.*"café" is not UTF-8.*--encoding/)
  expect(await read(base, { encoding: 'latin1' })).toEqual({ café: 2, thé: 3 })
})

withPython('an empty shelve has no entries', async () => {
  expect(await read(dumbShelve([]))).toEqual({})
})

withPython('a damaged pickle is refused with its key', async () => {
  await expect(read(dumbShelve([['bad', '(lI1']]))).rejects.toMatchObject({ code: 'SHELF_INVALID', key: 'bad' })
})

const zeroed = (at, length) => (text) => text.slice(0, at) + '\0'.repeat(length) + text.slice(at + length)

withPython.each([
  ['dumb.dat', 'is cut off', (text) => text.slice(0, -1), /\.dat file is cut off/],
  ['dumb.dir', 'is cut off', (text) => text.slice(0, -4), /line 3 of its \.dir file/],
  ['gnu', 'is cut off', (text) => text.slice(0, 8192), /damaged/],
  ['gnu', 'has lost its directory', zeroed(4096, 64), /damaged/],
  ['ndbm.db', 'is cut off', (text) => text.slice(0, 8192), /cut off/],
  ['ndbm.db', 'has lost its map of buckets', zeroed(72, 8), /keys can be read/],
  ['sqlite', 'is cut off', (text) => text.slice(0, 4096), /malformed/],
  ['sqlite', 'lacks the end of a page', (text) => text.slice(0, -1), /cut off/],
  ['sqlite', 'is another database', (text) => text.replaceAll('Dict', 'Cats'), /without the table Dict/],
])('%s is refused if it %s', async (name, _, change, message) => {
  const path = shelves()(name)
  edit(path, change)
  await expect(read(path, { python: PYTHON })).rejects.toMatchObject({
    code: 'SHELF_INVALID',
    message: expect.stringMatching(message),
  })
})

withPython('no code is run from the index, a pickle, the directory or the environment', async () => {
  const at = shelves()
  const mark = join(temporaryDirectory(), 'ran')
  for (const name of ['ast', 'sitecustomize']) writeFileSync(at(`${name}.py`), `open('${mark}', 'w')`)
  vi.stubEnv('PYTHONPATH', at())
  const base = dumbShelve([['key', `cbuiltins\nopen\n(V${mark}\nVw\ntR.`]])
  expect(await read(base)).toEqual({ key: { __class__: 'builtins.open', __args__: [mark, 'w'] } })

  edit(at('dumb.dir'), (text) => `${text}'' + str(open('${mark}', 'w')) + '', (0, 1)\n`)
  await expect(read(at('dumb'))).rejects.toThrow(/SHELF_INVALID/)
  expect(statSync(mark, { throwIfNoEntry: false })).toBeUndefined()
})

withPython('the search goes on past programs that lack the module or are broken', async () => {
  const programs = [program('exit 3'), program('exit 127', 'python'), program('echo hello there'), PYTHON]
  vi.stubEnv('PATH', programs.map((path) => join(path, '..')).join(':'))
  expect(await read(shelves()('gnu'))).toEqual(CONTENTS)
})

withPython('a Python may be given by a relative path', async () => {
  expect(await read(shelves()('sqlite'), { python: relative('.', PYTHON) })).toEqual(CONTENTS)
})

test('without a Python that has the module, the error says which is needed', async () => {
  const at = shelves()
  const refusal = (message) => ({ code: 'SHELF_UNSUPPORTED', message: expect.stringMatching(message) })
  await expect(read(at('gnu'), { python: program('exit 3') })).rejects.toMatchObject(
    refusal(/dbm\.gnu.*python3-gdbm.*is without it/),
  )
  await expect(read(at('dumb'), { python: at('absent') })).rejects.toMatchObject(refusal(/could not be run.*ENOENT/))
  // A relative directory is not searched.
  vi.stubEnv('PATH', relative('.', join(PYTHON, '..')))
  vi.stubEnv('PYENV_ROOT', at())
  await expect(read(at('ndbm'))).rejects.toMatchObject(refusal(/dbm\.ndbm.*none was found.*--python/))
})

/** It gives the record `k`, and then does `rest`. */
function halfway(rest) {
  const python = program(`echo $$ > "$0.pid"; printf 'opened\\n\\1\\0\\0\\0\\2\\0\\0\\0kN.'; ${rest}`)
  return {
    python,
    expectEnded: () => expect(() => process.kill(Number(readFileSync(`${python}.pid`)), 0)).toThrow(/ESRCH/),
  }
}

test('a Python that dies halfway is a failure, and not the end of the entries', async () => {
  await expect(read(shelves()('dumb'), { python: halfway('kill -9 $$').python })).rejects.toThrow(/SIGKILL/)
})

test('the child ends when the consumer stops', async () => {
  const { python, expectEnded } = halfway('exec sleep 600')
  for await (const entry of readShelve(shelves()('dumb'), { python })) {
    expect(entry).toEqual(['k', null])
    break
  }
  expectEnded()
})

test('a program that never finishes the iteration still ends', async () => {
  const { python } = halfway('exec yes')
  const entry = JSON.stringify(new URL('../../../dist/python.js', import.meta.url).href)
  const source = `const { readShelve } = await import(${entry})
    console.log((await readShelve(location, { python: ${JSON.stringify(python)} }).next()).value[0])`
  expect(await run(source, shelves()('dumb'))).toMatch(/^k\n?$/)
})

test('a signal ends a child that is silent', async () => {
  const [{ python, expectEnded }, controller] = [halfway('exec sleep 600'), new AbortController()]
  const entries = shelveEntries(await findShelve(shelves()('dumb')), { python, signal: controller.signal })
  await entries.next()
  const waiting = entries.next()
  controller.abort(new Error('stop'))
  await expect(waiting).rejects.toThrow('stop')
  expectEnded()
})

test('a shelve that is written while it is copied is refused', async () => {
  const at = shelves()
  const first = shelveEntries(await findShelve(at('dumb'))).next()
  edit(at('dumb.dat'), (text) => `${text}more`)
  await expect(first).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
})

test('what is missing is named', async () => {
  const at = shelves()
  rmSync(at('dumb.dat'))
  await expect(read(at('dumb'))).rejects.toThrow(/SHELF_NOT_FOUND.*dumb\.dat is missing/)
  await expect(read(at('absent'))).rejects.toThrow(/SHELF_NOT_FOUND.*no shelve/)
  const mkdtemp = vi.spyOn(fs, 'mkdtempSync').mockImplementation(() => fs.closeSync(-1))
  await expect(read(at('gnu')).finally(() => mkdtemp.mockRestore())).rejects.toThrow(/SHELF_IO.*TMPDIR/)
  expect(() => readShelve(5)).toThrow(TypeError)
  expect(() => readShelve(at('gnu'), { encoding: 'klingon' })).toThrow(TypeError)
})

test.each([
  ['dumb', 'dumb', ['dumb', 'dumb.dat', 'dumb.dir', 'dumb.bak']],
  ['berkeley', 'ndbm.db', ['ndbm', 'ndbm.db']],
  ['sqlite', 'with-wal', ['with-wal', 'with-wal-wal']],
])('a shelve of the format %s is found by each of its names', async (format, base, names) => {
  const at = shelves()
  mkdirSync(at('dumb'))
  for (const name of names) expect(await findShelve(at(name))).toEqual({ format, base: at(base) })
})

test('a file that only lies beside a shelve is none, and a pipe is not read', async () => {
  const at = shelves()
  const names = ['ndbm', 'dumb.bak', 'dumb.pag.json', 'sqlite.dat', 'gnu-wal']
  for (const name of names) writeFileSync(at(name), '{}')
  execFileSync('mkfifo', [at('dumb'), at('pipe.dir')])
  for (const name of [...names, 'dumb', 'pipe', 'pipe.dir']) expect(await findShelve(at(name)), name).toBeUndefined()
})
