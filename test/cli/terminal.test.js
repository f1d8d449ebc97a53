// What `get` and `list` show to a person. Layout is tested in this process, and the commands on a pseudo-terminal.

import { spawnSync } from 'node:child_process'
import { inspect, stripVTControlCharacters } from 'node:util'
import { describe, expect, test, vi } from 'vitest'
import { inspected } from '../../lib/cli/display/inspect.js'
import { whereKeysAre } from '../../lib/cli/display/namespaces.js'
import { standInFor } from '../../lib/cli/display/stand-ins.js'
import { table } from '../../lib/cli/display/table.js'
import { shortened, widthOf } from '../../lib/cli/display/width.js'
import { withShelfToRead } from '../../lib/cli/open-shelf.js'
import { Codec } from '../../lib/codec/index.js'
import { KeyCounter } from '../../lib/shelf/operations/count.js'
import { kinds } from '../codec/kinds.js'
import { place, travel } from '../support/fixture.js'
import { shell } from './shell.js'

class User {
  constructor(name, more) {
    Object.assign(this, { name }, more)
  }
}
class Index extends Map {}
class Refusal extends Error {}
class Link extends URL {}
class Box {
  #held
  constructor(held) {
    this.#held = held
  }
  static type = { class: Box, encode: (box) => box.#held, decode: (held) => new Box(held) }
}

const hasScript = spawnSync('script', ['--version']).stdout?.includes('util-linux')
const HOSTILE = 'a\x1b[31m\x1b]0;title\x07\x7f\x9b\r\u202e\u2028\ud800'
const registered = { types: { User, Index, Refusal, Link, Box: Box.type }, named: { round: Math.round } }

const standIn = (value, options = registered) => standInFor(new Codec(options).encode(value, 'k'), 'k')
const shown = (value, options) => inspected(standIn(value, options), { depth: 100 }).lines.join('\n')
const shownText = (text, blobs = []) => inspected(standInFor({ text, blobs }, 'k'), { depth: 100 }).lines.join('\n')

async function tableOf(values, columns = 80, colors = false) {
  const entries = Object.entries(values).map(([key, value]) => [key, standIn(value)])
  const lines = []
  for await (const line of table(entries, { columns, colors })) lines.push(line)
  return lines
}

describe('a value', () => {
  test('of any kind is shown as Node shows the one that is read back', () => {
    const codec = new Codec({})
    const escaped = (text) => text.replace(/[\u2028\u2029\ufeff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16)}`)
    for (const { name, make } of kinds) {
      const read = codec.decode(codec.encode(make(), name), name)
      expect(shown(make(), {}), name).toBe(escaped(inspect(read, { depth: 100 })))
    }
  })

  test('that holds instances is shown as the program would show it, without its classes', () => {
    const ada = new User('ada')
    expect(shown(ada)).toBe("User { name: 'ada' }")
    ada.index = Object.assign(new Index([[ada, new Set([ada])]]), { label: 'all' })
    ada.error = Object.assign(new Refusal('no', { cause: ada }), { code: 7 })
    expect(shown(ada)).toBe(inspect(ada, { depth: 100 }))
  })

  test('shows what is named by its name, and an encoded instance by its state, even in a cycle', () => {
    expect(shown([Math.round, new Box(250n)])).toBe('[ [named: round], Box [encoded] { state: 250n } ]')
    const cycle = '{"$":"graph","v":[{"$":"encoded","v":[{"$":"ref","v":0}],"class":"Box"}]}'
    expect(shownText(cycle)).toBe('<ref *1> Box [encoded] { state: [ [Circular *1] ] }')
  })

  test('shows a portable function as its source and what it captured, and never compiles it', () => {
    const v = {
      source: `not even code ${HOSTILE}`,
      name: 'scale',
      length: 1,
      captured: { rate: { $: 'bigint', v: '2' } },
    }
    expect(shownText(JSON.stringify({ $: 'function', v }))).toMatch(
      /^PortableFunction \{\n {2}source: 'not even code [ -~]*',\n {2}name: 'scale',\n {2}length: 1,\n {2}captured: \{ rate: 2n \}\n\}$/,
    )
  })

  test('is shown as its tag where Node cannot make it, or would hide a part', () => {
    expect(shownText('{"$":"RegExp","v":{"source":"a","flags":"z"}}')).toContain("source: 'a', flags: 'z'")
    expect(shown(Object.assign(new Link('https://example.com/'), { hits: 3n }))).toMatch(/example.*hits: 3n.*'Link'/s)
  })

  test('that Node refuses to print, or of a later release, is said to be so', () => {
    expect(shownText('{"$":"Error","v":{"name":{"toString":1}}}')).toMatch(/cannot print|object Error/)
    expect(() => shownText('[{"$":"Temporal"}]')).toThrow(/^SHELF_TOO_NEW/)
  })

  test.each([
    ['a string and a key', { [HOSTILE]: HOSTILE }],
    ['a key that only reorders', { '\u202e': 1 }],
    ['an error', new Error(HOSTILE, { cause: Object.assign(new Error(), { name: HOSTILE, stack: HOSTILE }) })],
    ['a DOMException', new DOMException(HOSTILE, HOSTILE)],
    ['a RegExp', new RegExp(`${HOSTILE}]`)],
    ['the name of a class', new User('ada')],
    ['the name of an encoded class', new Box(1)],
    ['the name of a symbol', [Symbol.iterator]],
  ])('cannot act on the terminal through %s', (_, value) => {
    const types = { [HOSTILE]: User, [`${HOSTILE}\n`]: Box.type }
    const { lines, colored } = inspected(standIn(value, { types, named: { [HOSTILE]: Symbol.iterator } }), {
      depth: 100,
      colors: true,
    })
    expect(lines.join('')).toMatch(/^[ -~]*\\u202e[ -~]*$/)
    expect(colored.map(stripVTControlCharacters)).toEqual(lines)
  })

  test('gets no line from the name of a class or a function', () => {
    const options = { types: { 'a\nb': User, 'c\nd': Box.type }, named: { 'e\nf': Math.round } }
    expect([new User('ada'), new Box(1), Math.round].map((value) => shown(value, options))).toEqual([
      `"a\\nb" { name: 'ada' }`,
      '"c\\nd" [encoded] { state: 1 }',
      '[named: "e\\nf"]',
    ])
  })

  test('whose objects all hold each other is cut, and one with parents in its children is whole', () => {
    const friends = Array.from({ length: 30 }, () => ({}))
    for (const one of friends) one.friends = [...friends]
    expect(inspected(standIn(friends[0]), { depth: 100 }).cutAt).toBe(6)
    const parent = {}
    parent.children = Array.from({ length: 1000 }, () => ({ parent }))
    expect(inspected(standIn(parent), { depth: 100 }).cutAt).toBeUndefined()
  })
})

describe('a table', () => {
  test('has a column for each field of records, and others for classes and for what is no record', async () => {
    const values = { ada: new User('ada', { age: 36 }), bo: { name: '小明', age: '7', tags: ['a'] }, ' n': 1n }
    expect(await tableOf(values)).toEqual([
      '(key)  (value)  (class)  name    age  tags',
      '─────  ───────  ───────  ──────  ───  ───────',
      "ada             User     'ada'   36",
      "bo                       '小明'  '7'  [ 'a' ]",
      '" n"   1n',
    ])
  })

  test('has one column for values that have little in common, each on one line', async () => {
    const lines = await tableOf({ a: { x: 1 }, b: { y: {} }, c: new Map([[1, 2]]), d: new Error('no'), e: {} }, 40)
    expect(lines.slice(2)).toEqual([
      'a      { x: 1 }',
      'b      { y: {} }',
      'c      Map(1) { 1 => 2 }',
      'd      Error: no …',
      'e      {}',
    ])
  })

  test('fits any width, in colour too, and says what it has no room for', async () => {
    const record = Object.fromEntries([...'abcdefgh'].map((name) => [name, '語👩‍👩‍👧e\u0301x'.repeat(30)]))
    const values = { ['鍵'.repeat(90)]: { n: 1, ...record }, [HOSTILE]: { n: 2, [HOSTILE]: HOSTILE, ...record } }
    for (const columns of [8, 21, 40, 79, 200]) {
      const lines = await tableOf(values, columns)
      expect(Math.max(...lines.map(widthOf))).toBeLessThanOrEqual(columns)
      expect(lines.join('')).not.toMatch(/[\p{Cc}\u202e]/u)
      expect((await tableOf(values, columns, true)).map(stripVTControlCharacters)).toEqual(lines)
    }
    expect((await tableOf({ k: record }, 60)).at(-1)).toBe('No room for 5 columns: d, e, f, g, h')
  })

  test('measures and cuts by what a person sees as a character', () => {
    expect(['abc', '日本', 'ｱ', 'Ａ', '한', 'e\u0301', '👩‍👩‍👧', '❤️', '🇳🇱'].map(widthOf)).toEqual([
      3, 4, 1, 2, 2, 1, 2, 2, 2,
    ])
    expect([4, 5, 6].map((width) => shortened('日本👩‍👩‍👧', width))).toEqual(['日…', '日本…', '日本👩‍👩‍👧'])
  })

  test('is printed before all rows are read, and a later field gets its column', async () => {
    let read = 0
    function* endless() {
      for (;;) yield [`k${read}`, standIn(read++ < 1000 ? { early: 1 } : { late: 1 })]
    }
    const titles = []
    for await (const line of table(endless(), { columns: 80 })) {
      if (line.startsWith('(key)') && titles.push(line) === 2) break
    }
    expect([titles, read]).toEqual([['(key)  early', '(key)  late'], 2001])
  })
})

describe('a namespace without keys', () => {
  const noteFor = (location, ...namespace) =>
    withShelfToRead(location, { namespace }, (context) => whereKeysAre(context, 's'))

  test('is told from those that exist, inside it or around it', async () => {
    const { open, location } = place()
    const shelf = await open()
    expect(await noteFor(location)).toEqual([])
    expect(await noteFor(location, 'a')).toEqual([
      'there are no keys in the namespace "a" of s, which has no namespaces',
    ])
    await shelf.namespace('users').namespace('eu').set('ada', 1)
    await shelf.namespace('').set('k', 1)
    await shelf.namespace('expired').set('k', 1, { ttl: 60_000 })
    await shelf.cache('pages').set('k', 1)
    await shelf.memoize('double', (n) => n * 2)(1)
    await shelf.checkpoints('job').save(1)
    travel(60_000)

    const inRoot = [
      '  Namespaces (for -n): "", "users"',
      '  Caches: "pages"',
      '  Memoized functions: "double"',
      '  Checkpoints: "job"',
    ]
    expect(await noteFor(location)).toEqual(['there are no keys in the root of s. Inside it:', ...inRoot])
    expect(await noteFor(location, 'user', 'eu')).toEqual([
      'there are no keys in the namespace "user" > "eu" of s. In the root:',
      ...inRoot,
    ])
    expect(await noteFor(location, 'users', 'us')).toEqual([
      'there are no keys in the namespace "users" > "us" of s. In the namespace "users":',
      '  Namespaces (for -n): "eu"',
    ])
    expect(await noteFor(location, 'users', 'eu')).toEqual([])
  })

  test('names twenty of many, and looks for one key in each', async () => {
    const { open, location } = place()
    const shelf = await open()
    const entries = Array.from({ length: 50 }, (_, at) => [`${at}`, at])
    for (let at = 10; at < 50; at++) await shelf.namespace(`n${at}`).setMany(entries)
    const count = vi.spyOn(KeyCounter.prototype, 'count')
    expect((await noteFor(location))[1]).toMatch(/: "n10", "n11", .* "n29" and more, which "shelf stats --json" lists$/)
    expect(count.mock.calls.map(([{ limit }]) => limit)).toEqual(Array(25).fill(1))
    count.mockRestore()
  })
})

describe('the command', () => {
  const LONG = Array.from({ length: 20_000 }, (_, at) => `item ${at}`)

  async function withUsers() {
    const sh = shell()
    const fill = async (shelf) => {
      await shelf.namespace('users').setMany([
        ['ada', new User('ada')],
        ['b\to', { name: 'b'.repeat(60) }],
      ])
      const deep = JSON.parse(`${'['.repeat(150)}${']'.repeat(150)}`)
      await shelf.namespace('big').setMany(Object.entries({ deep, list: LONG, raw: Buffer.from('hi') }))
    }
    await sh.using('s', fill, registered)
    return sh
  }

  async function onTerminal({ launch }, commands) {
    // Node takes a CI service for a terminal without colours.
    const unset = { CI: undefined, NO_COLOR: undefined, FORCE_COLOR: undefined, NODE_DISABLE_COLORS: undefined }
    const { code, stdout } = await launch('script', ['-qec', commands, '/dev/null'], { SHELL: '/bin/sh', ...unset })
      .ended
    expect(code).toBe(0)
    // biome-ignore lint/suspicious/noControlCharactersInRegex: progress ends by erasing its line
    return stdout.replaceAll('\r\n', '\n').replace(/\r.*\r\x1b\[K/g, '')
  }

  test.runIf(hasScript)('get shows a terminal the value, in colour unless NO_COLOR is set', async () => {
    const get = 'shelf get s ada -n users'
    expect(await onTerminal(await withUsers(), `${get}; NO_COLOR=1 ${get}; ${get} | cat`)).toBe(
      `User { name: \x1b[32m'ada'\x1b[39m }\nUser { name: 'ada' }\n{"$":"Object","props":{"name":"ada"},"class":"User"}\n`,
    )
  })

  test.runIf(hasScript)('get shows every item of a long list, and says where it cuts a deep one', async () => {
    const output = await onTerminal(
      await withUsers(),
      'export NO_COLOR=1; shelf get s list -n big; shelf get s deep -n big',
    )
    expect(output.match(/item \d+/g)).toEqual(LONG)
    expect(output).toMatch(
      /\[Array\].*\nshelf: what lies more than 100 levels deep is left out. --json prints it all\n$/s,
    )
  })

  test.runIf(hasScript)('list --values shows a terminal a table of its width', async () => {
    expect(await onTerminal(await withUsers(), 'stty cols 30; NO_COLOR=1 shelf list s -n users --values')).toBe(
      `(key)   (class)  name\n──────  ───────  ─────────────\nada     User     'ada'\n"b\\to"           'bbbbbbbbbbb…\n`,
    )
  })

  test('list --values gives a pipe the key, a tab and the JSON', async () => {
    const { ok } = await withUsers()
    const [users, big] = await Promise.all([
      ok(['list', 's', '-n', 'users', '--values', '--prefix', 'b']),
      ok(['list', 's', '-n', 'big', '--values']),
    ])
    expect(users).toBe(`"b\\to"\t{"name":"${'b'.repeat(60)}"}\n`)
    expect(big.split('\n').slice(1)).toEqual([
      `list\t${JSON.stringify(LONG)}`,
      'raw\t{"$":"Buffer","bytes":"aGk="}',
      '',
    ])
  })

  test('list names the namespaces on standard error, but not where a prefix matches nothing', async () => {
    const { run } = await withUsers()
    const stderr = 'shelf: there are no keys in the root of s. Inside it:\n  Namespaces (for -n): "big", "users"\n'
    expect(await Promise.all([run(['list', 's']), run(['list', 's', '-n', 'users', '--prefix', 'z'])])).toEqual([
      { code: 0, stdout: '', stderr },
      { code: 0, stdout: '', stderr: '' },
    ])
  })
})
