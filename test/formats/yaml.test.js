import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { escapeUnsafe } from '../../lib/escape.js'
import { Changes } from '../../lib/formats/import-summary.js'
import { readYaml } from '../../lib/formats/yaml/read.js'
import { writeYaml } from '../../lib/formats/yaml/write.js'
import { anyValue } from '../codec/arbitraries.js'
import { exportFormOf, written } from './plain.js'

function read(text) {
  const changes = new Changes()
  const { documents, lineOf } = readYaml(text, 'f.yaml', changes)
  return { value: documents[0], documents, lineOf, notes: changes.summary() }
}

const OLD = '%YAML 1.1\n---\n'
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const nested = (depth) => times(depth, () => 0).reduce((inner) => [inner], 1)

describe('reading', () => {
  test.each([
    ['[1, -0.0, 1.5, 2.0, 1.0e+21, .inf, .NaN, ~, True]', [1, -0, 1.5, 2, 1e21, Infinity, NaN, null, true]],
    [
      '[9007199254740993, 1734567890123456800, !!int 1734567890123456800]',
      [2n ** 53n + 1n, 1734567890123456800, 1734567890123456800n],
    ],
    ['[2024-01-31, 1:30, "no", !!str 007, !!float 1, !!int "7"]', ['2024-01-31', '1:30', 'no', '007', 1, 7]],
    [
      '{007: a, 7: b, 1.10: c, no: d, ~: e, 0x1f: f}',
      { '007': 'a', 7: 'b', '1.10': 'c', no: 'd', '~': 'e', '0x1f': 'f' },
    ],
    ['{1: a, "1": b}', new Map().set(1, 'a').set('1', 'b')],
    ['{[1]: a, 007: b}', new Map().set([1], 'a').set('007', 'b')],
    ['!!omap [b: 1, 2: 2]', new Map().set('b', 1).set(2, 2)],
    ['!!set {a, 1}', new Set(['a', 1])],
    ['!!binary |\n  aG\n  k=', Buffer.from('hi')],
    ['!!timestamp 2001-12-14 21:59:43.10 -5', new Date('2001-12-15T02:59:43.100Z')],
    [`${OLD}[0050-01-02, e5, .]`, [new Date('0050-01-02'), 'e5', '.']],
    ['a: 1\rb: |\r\n  x\r\n', { a: 1, b: 'x\n' }],
    ['a: &k x\n*k : 1', { a: 'x', x: 1 }],
  ])('%j is read, with nothing to report', (text, expected) => {
    const { value, notes } = read(text)
    expect(value).toStrictEqual(expected)
    expect(notes).toEqual([])
  })

  test.each([
    ['007', 7, '007 became 7'],
    ['1.10', 1.1, '1.10 became 1.1'],
    ['+4930123', 4930123, '+4930123 became'],
    ['12e3', 12000, '12e3 became'],
    ['0xffffffffffffffff', 2n ** 64n - 1n, 'spelling'],
    ['3.14159265358979323846', Math.PI, 'rounded'],
    ['no', 'no', 'stayed text'],
    [`${OLD}no`, false, 'became a boolean'],
    [`${OLD}[010, 1:30, 1_000.5]`, [8, 90, 1000.5], '3 times, first on line 3: 010 became 8'],
    ['!!timestamp 2020-01-01T00:00:00.1234Z', new Date('2020-01-01T00:00:00.123Z'), 'milliseconds'],
    ['!!js/function "() => 1"', '() => 1', 'unknown tag was ignored (on line 1: !!js/function)'],
    ['!!python/object/apply:os.getcwd []', [], 'os.getcwd'],
    ['!User {a: 1}', { a: 1 }, '!User'],
    ['a:\n\u00a0b: 1', { a: null, '\u00a0b': 1 }, 'no-break space'],
    ['%FOO\n--- 1', 1, 'directive'],
  ])('%j is read and reported', (text, expected, note) => {
    const { value, notes } = read(text)
    expect(value).toStrictEqual(expected)
    expect(notes).toEqual([expect.stringContaining(note)])
  })

  test.each([
    ['a: 1\nb: 2\n"a": 3', 'line 3: the key "a" is there twice, first on line 1'],
    ['!!omap\n- a: 1\n- a: 2', 'line 3: the key "a" is there twice'],
    ['a:\n\tb: 1', 'line 2: this is not valid YAML: Tabs'],
    ['```yaml\na: 1\n```', 'line 1: this is not valid YAML: it is a Markdown code block'],
    ['a: 1\nb: "cut', 'line 2: this is not valid YAML'],
    ['a: &x 1\n---\nb: *x', 'line 3: the alias *x has no anchor'],
    ['a: !!int x', 'line 1: "x" is no valid !!int'],
    ['a: !!binary a*b=', 'line 1: "a*b=" is no valid !!binary'],
    ['a: !!timestamp 2023-02-30', 'line 1: "2023-02-30" is no valid !!timestamp'],
    ['a: 1e99999', 'line 1: 1e99999 is too large'],
    ['!!set {a: 1}', 'line 1: a member of a !!set cannot have a value'],
    ['!!omap [a]', 'line 1: each item of an !!omap'],
    ['<<: 1', 'line 1: the merge key << takes a mapping'],
    ['&a {b: {<<: *a}}', 'line 1: the merge key << takes a mapping'],
    ['<<: {a: 1}\n<<: {a: 2}', 'line 2: the merge key << is there twice'],
    ['&a {[1]: *a}', 'line 1: a mapping that holds itself'],
  ])('%j is refused', (text, message) => {
    expect(() => read(text)).toThrow(`f.yaml, ${message}`)
  })

  test('an alias is the same object as its anchor, also inside it', () => {
    const { value } = read('a: &a {self: *a, list: &l []}\nb: *l\nc: &l [1]\nd: *l')
    expect(value.a.self).toBe(value.a)
    expect(value.b).toBe(value.a.list)
    expect(value.d).toBe(value.c)
  })

  test('own keys win over merged ones, and earlier merged ones over later', () => {
    const { value } = read('- &a {x: 1, y: 1}\n- &b {y: 2, z: 2, __proto__: 2}\n- {x: 3, <<: [*a, *b], "<<": 3}')
    expect(JSON.stringify(value[2])).toBe('{"x":3,"y":1,"z":2,"__proto__":2,"<<":3}')
  })

  test('empty documents are left out, and each item has its line', () => {
    const { documents, lineOf } = read('# c\n---\n---\na:\n  - x\n  - b: 1\n    007: 2\n---\nnull\n---\n')
    expect(documents).toEqual([{ a: ['x', { b: 1, '007': 2 }] }, null])
    const paths = [[0], [0, 'a', 0], [0, 'a', 1, '007'], [1], [0, 'absent'], [2]]
    expect(paths.map(lineOf)).toEqual([4, 5, 7, 9, undefined, undefined])
    expect(read('').documents).toEqual([])
  })

  test.each([
    [
      'lists of lists',
      `l0: &l0 [x]\n${times(12, (n) => `l${n + 1}: &l${n + 1} [${times(9, () => `*l${n}`)}]\n`).join('')}`,
    ],
    ['a long string', `a: &a ${'x'.repeat(100_000)}\nb: [${times(2000, () => '*a')}]`],
  ])('aliases that repeat %s without bound are refused', (_, text) => {
    expect(() => read(text)).toThrow(/SHELF_TOO_LARGE: .*aliases would expand/)
  })

  test('thousands of records may merge the same defaults', () => {
    const { value } = read(
      `base: &base {${times(20, (n) => `f${n}: v`)}}\n${times(3000, (n) => `k${n}: {<<: *base}\n`).join('')}`,
    )
    expect(value.k2999).toEqual(value.base)
  })

  test('nesting is read up to the limit, and refused past it', () => {
    expect(read(`${'- '.repeat(500)}1`).value).toEqual(nested(500))
    for (const opening of ['[', '- ', '{a: ', '? ']) {
      expect(() => read(opening.repeat(100_000))).toThrow('deeper than the limit of 500 levels')
    }
  })
})

describe('writing', () => {
  const write = (value) => written(writeYaml, [['k', value]])

  test('the text is in block style, with the types that YAML has', async () => {
    const shared = { n: 1 }
    const value = {
      text: ['plain text', 'no', '1:30', '2024-01-31', '\x1b[0m', 'two\n lines\n'],
      numbers: [1e21, -0, NaN, 10n ** 20n, 2n ** 64n],
      typed: new Map().set(1, new Date(0)).set(shared, new Set([Buffer.from('hi')])),
      shared,
      empty: [[], {}],
    }
    expect(await write(value)).toEqual({
      losses: [],
      text: `---
k:
  text:
    - plain text
    - "no"
    - "1:30"
    - "2024-01-31"
    - "\\u001b[0m"
    - |
      two
       lines
  numbers:
    - 1.0e+21
    - -0.0
    - .nan
    - !!int 100000000000000000000
    - 18446744073709551616
  typed: !!omap
    - 1: !!timestamp 1970-01-01T00:00:00.000Z
    - ? &ref1
        "n": 1
      : !!set
        ? !!binary "aGk="
        : null
  shared: *ref1
  empty:
    - []
    - {}
`,
    })
    expect((await written(writeYaml, [])).text).toBe('---\n{}\n')
  })

  test.each([
    [undefined, { $: 'undefined' }],
    [5n, 5],
    [/a/g, { $: 'RegExp', v: { source: 'a', flags: 'g' } }],
    [Uint8Array.of(1), { $: 'Uint8Array', bytes: 'AQ==' }],
    [new Date(NaN), { $: 'Date', v: null }],
    [Object.assign(new Set(), { $: 1 }), { $: 'Set', v: [], props: { $: 1 } }],
  ])('%o is a loss, and is written as %j', async (value, expected) => {
    const { text, losses } = await write(value)
    expect(losses).toEqual(['1 record with a value that YAML has no type for, such as "k"'])
    expect(read(text).value).toEqual({ k: expected })
  })

  test('what is past the limits of an import is a loss', { tags: 'slow' }, async () => {
    expect(read((await write(nested(499))).text).value).toEqual({ k: nested(499) })
    expect((await write(nested(500))).losses).toEqual([expect.stringContaining('deeper than 500 levels')])
    const doubled = times(40, () => 0).reduce((inner) => [inner, inner], [])
    expect((await write(doubled)).losses).toEqual(['more shared references than an import follows'])
    expect((await write('x'.repeat(2 ** 26))).losses).toEqual([expect.stringContaining('more than an import reads')])
  })

  const units = [
    ...'ayeN01.-+:#&*!|>%@`\'"\\,[]{}?<=~_ \n\t\r\x85\xa0\u2028\ufeff\uffff\ud83dé😀',
    'no',
    'null',
    '---',
    '<<',
    '\n',
  ]
  const text = fc.oneof(fc.string({ unit: fc.constantFrom(...units), maxLength: 5 }), fc.constant('k'.repeat(1100)))
  const date = fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
  const long = fc.bigInt({ min: 2n ** 53n, max: 10n ** 22n })
  const leaf = fc.oneof(
    text,
    text,
    fc.double(),
    fc.constantFrom(null, true),
    long,
    date,
    fc.uint8Array().map(Buffer.from),
  )
  const few = { maxLength: 3 }
  const { holdable } = fc.letrec((tie) => ({
    holdable: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('holdable'), few),
      fc
        .array(fc.tuple(fc.oneof(text, fc.constantFrom('$', '__proto__')), tie('holdable')), few)
        .map(Object.fromEntries),
      fc.array(fc.tuple(tie('holdable'), tie('holdable')), few).map((pairs) => new Map(pairs)),
      fc.array(tie('holdable'), few).map((members) => new Set(members)),
      tie('holdable').map((shared) => new Map([[shared, [shared]]])),
    ),
  }))

  test('what YAML can hold comes back exactly, as version 1.2 and as 1.1, with no unsafe character', {
    tags: 'slow',
  }, async () => {
    const property = fc.asyncProperty(text, holdable, async (key, value) => {
      const { text, losses } = await written(writeYaml, [[key, value]])
      expect(losses).toEqual([])
      for (const line of text.split('\n')) expect(escapeUnsafe(line)).toBe(line)
      for (const { value: back, notes } of [read(text), read(`%YAML 1.1\n${text}`)]) {
        expect(exportFormOf(back)).toBe(exportFormOf({ [key]: value }))
        expect(notes).toEqual([])
      }
    })
    await fc.assert(property, { seed: 1, numRuns: 300 })
  })

  test('any value gives valid YAML, and is a loss if and only if it does not come back', async () => {
    const property = fc.asyncProperty(anyValue, async (value) => {
      const { text, losses } = await write(value)
      expect(exportFormOf(read(text).value.k) === exportFormOf(value)).toBe(losses.length === 0)
    })
    await fc.assert(property, { seed: 2, numRuns: 150 })
  })
})
