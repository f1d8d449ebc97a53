import { describe, expect, test } from 'vitest'
import { readPickle } from '../../../lib/python.js'
import { contentsOf, shelfWith } from '../../support/storage.js'
import { EXPECTED, expectInstants, PICKLES, pickleOf } from './cases.js'

const raw = (text) => Buffer.from(text, 'latin1')

function changesOf(bytes, options) {
  let lines = []
  readPickle(bytes, { ...options, onChanges: (summary) => (lines = summary) })
  return lines
}

function check(name, value, label) {
  const expected = name.startsWith('instants') ? expectInstants : EXPECTED[name]
  if (typeof expected === 'function') expected(value)
  else expect(value, label).toStrictEqual(expected)
}

describe('what Python writes', () => {
  test.each([...new Set(PICKLES.map(({ name }) => name))])('%s, from each Python at each protocol', (name) => {
    for (const { python, protocol, bytes } of PICKLES.filter((pickle) => pickle.name === name)) {
      check(name, readPickle(bytes), `Python ${python}, protocol ${protocol}`)
    }
  })

  test('all of it can be stored, and comes back the same', async () => {
    const values = Object.fromEntries(PICKLES.map(({ name, bytes }) => [name, readPickle(bytes)]))
    const stored = await contentsOf(await shelfWith(values))
    for (const name of Object.keys(values)) check(name, stored[name], name)
  })

  test('a file that Python 2 wrote in text mode on Windows is read', () => {
    for (const { name, bytes } of PICKLES.filter(({ python, protocol }) => python === '2.7' && protocol === '0')) {
      check(name, readPickle(raw(bytes.toString('latin1').replaceAll('\n', '\r\n'))), name)
    }
  })

  test('several pickles in a row become an Array, and the program is told', () => {
    const bytes = Buffer.concat([pickleOf('constants', '2.7'), pickleOf('shared'), pickleOf('shared'), raw('\n')])
    const [constants, ...shared] = readPickle(bytes)
    expect([constants, shared.length]).toEqual([EXPECTED.constants, 2])
    shared.forEach(EXPECTED.shared)
    expect(changesOf(bytes)).toContain('several pickles, one after another, became one Array')
  })

  test('no value shares memory with the bytes that were given', () => {
    for (const name of ['bytes', 'numpy dtypes']) {
      const bytes = new Uint8Array(pickleOf(name))
      const value = readPickle(bytes.buffer)
      bytes.fill(0)
      check(name, value)
    }
  })

  test('what a pickle names is not looked up or called', () => {
    expect(readPickle(raw("cos\nsystem\n(S'exit 1'\ntR."))).toEqual({ __class__: 'os.system', __args__: ['exit 1'] })
    const classes = Object.create({ 'a.B': () => 'inherited' })
    expect(readPickle(raw('ca\nB\n)\x81.'), { classes })).toEqual({ __class__: 'a.B' })
  })

  test('depth costs no stack', () => {
    let depth = 0
    for (let list = readPickle(raw(`${']'.repeat(100_000)}${'a'.repeat(99_999)}.`)); list; list = list[0]) depth++
    expect(depth).toBe(100_000)
  })
})

describe('several pickles in one file', () => {
  const ROWS = [0, 1, 2].map((id) => ({ id, name: 'n' }))

  test.each([
    [
      'at protocol 2',
      'gAJ9cQAoWAIAAABpZHEBSwBYBAAAAG5hbWVxAlgBAAAAbnEDdS6AAn1xBChoAUsBaAJoA3UugAJ9cQUoaAFLAmgCaAN1Lg==',
      ROWS,
    ],
    [
      'at protocol 4',
      'gASVFwAAAAAAAAB9lCiMAmlklEsAjARuYW1llIwBbpR1LoAElQ0AAAAAAAAAfZQoaAFLAWgCaAN1LoAElQ0AAAAAAAAAfZQoaAFLAmgCaAN1Lg==',
      ROWS,
    ],
    [
      'whose references fit either way',
      'gASVEQAAAAAAAAB9lIwEbmFtZZSMA2FkYZRzLoAElRwAAAAAAAAAfZQojARjaXR5lIwFUGFyaXOUaAGMA2JvYpR1Lg==',
      [{ name: 'ada' }, { city: 'Paris', name: 'bob' }],
    ],
  ])('of one Pickler %s refer to each other', (_, base64, expected) => {
    const bytes = Buffer.from(base64, 'base64')
    expect([readPickle(bytes), changesOf(bytes).length]).toEqual([expected, 1])
  })

  test('that could be of either kind are read as calls of dump, which is reported', () => {
    const bytes = Buffer.from('gARLAS6ABJUMAAAAAAAAAF2UKF2USwdhaAFlLg==', 'base64')
    expect(readPickle(bytes)).toEqual([1, [[7], [7]]])
    expect(changesOf(bytes)[0]).toContain('If one Pickler wrote them')
  })
})

test('a SimpleNamespace has its fields, a UserDict one name, and a share its separator', () => {
  const base64 =
    'gAJdcQAoY3R5cGVzClNpbXBsZU5hbWVzcGFjZQpxASlScQJ9cQNYAQAAAGFxBEsBc2JjVXNlckRpY3QKSXRlcmFibGVVc2VyRGljdApxBSmBcQZ9cQdYBAAAAGRhdGFxCH1xCXNiY3BhdGhsaWIuX2xvY2FsClB1cmVXaW5kb3dzUGF0aApxClgFAAAALy9hL2JxC4VxDFJxDWgKaAtYAQAAAGNxDoZxD1JxEGUu'
  expect(readPickle(Buffer.from(base64, 'base64'))).toEqual([
    { __class__: 'types.SimpleNamespace', a: 1 },
    { __class__: 'collections.UserDict', data: {} },
    '\\\\a\\b\\',
    '\\\\a\\b\\c',
  ])
})

test('a lone string of protocol 0 keeps a carriage return at its end', () => {
  expect(readPickle(raw('VABC\r\n.'))).toBe('ABC\r')
})

describe('changes', () => {
  test('a zone that the runtime lacks gives no Date', () => {
    const [[time]] = readPickle(
      raw(pickleOf('instants: zoneinfo').toString('latin1').replace('Lord_Howe', 'Elsewhere')),
    )
    expect(time.__args__[1].__args__[0]).toBe('Australia/Elsewhere')
  })

  test.each([
    ['big ints', ['an int past 2**53 became a BigInt (4 times, first at [0])']],
    ['sets', ['a frozenset became a Set (at [2])', 'a tuple became an Array (at [2].values()[0])']],
    [
      'naive datetimes',
      [
        'a naive datetime was taken as UTC (3 times, first at [0])',
        'a datetime lost its microseconds, as a Date has only milliseconds (2 times, first at [0])',
      ],
    ],
    ['instants: timezone', ['a datetime kept its instant, and lost its time zone (3 times, first at [0][0])']],
    ['nested class', ['an instance of __main__.Outer.Inner became a plain object with __class__ (at the top)']],
    ...['constants', 'ints', 'floats', 'text', 'bytes'].map((name) => [name, []]),
  ])('those of %s are summed up', (name, lines) => {
    expect(changesOf(pickleOf(name))).toEqual(lines)
  })

  test.each([
    ['own time zone', /time zone that is not known/],
    ['instants: zoneinfo', /offset is by this runtime's rules/],
    ['colliding keys', /would equal another was boxed.*2 times/],
    ['keys', /keys that are not strings.*order of its keys/s],
    ['dicts', /OrderedDict.*defaultdict.*Counter/s],
    ['sequences', /deque became an Array.*maxlen/s],
    ['strings', /date became.*time became.*Decimal.*UUID/s],
    ['paths', /a Path became a string/],
    ['names', /class or a function/],
    ['reductions', /a reduction of datetime.timedelta/],
    ['numpy dtypes', /numpy array became.*float16.*bool/s],
    ['numpy scalars', /numpy scalar became a number.*BigInt.*boolean/s],
  ])('those of %s are told', (name, pattern) => {
    expect(changesOf(pickleOf(name)).join('\n')).toMatch(pattern)
  })
})

describe("Python 2's str", () => {
  const bytes = pickleOf('str', '2.7')

  test('without an encoding, the program is told what was made of one that is not ASCII', () => {
    expect(changesOf(bytes).slice(0, 2)).toEqual([
      'a Python 2 str was taken as UTF-8 (at [1])',
      'a Python 2 str that is not UTF-8 became a Buffer. If it is text, give its --encoding (at [2])',
    ])
  })

  test.each([
    ['latin-1', ['plain', 'cafÃ©', 'café \x80']],
    ['cp1252', ['plain', 'cafÃ©', 'café €']],
    ['KOI8_R', ['plain', 'cafц╘', 'cafИ ─']],
    ['bytes', ['plain', 'caf\xc3\xa9', 'caf\xe9 \x80'].map(raw)],
  ])('the encoding %s is applied', (encoding, texts) => {
    expect(readPickle(bytes, { encoding }).slice(0, 3)).toEqual(texts)
  })

  test.each(['utf-8', 'ascii'])('one that is not in %s is refused', (encoding) => {
    expect(() => readPickle(bytes, { encoding })).toThrow(/SHELF_INVALID.*\[[12]\] is a Python 2 str that is not in/)
  })

  test.each(['bytes', 'utf-8'])('the encoding %s leaves dates, arrays and the names of fields alone', (encoding) => {
    for (const name of ['naive datetimes', 'strings', 'numpy dtypes', 'slots', 'instants: pytz']) {
      check(name, readPickle(pickleOf(name, '2.7'), { encoding }), name)
    }
  })
})

describe('classes', () => {
  class Point {
    constructor(fields) {
      Object.assign(this, fields)
    }
  }

  test('a function is given the fields, with what is within them already made', () => {
    const classes = { '__main__.Point': (fields) => Object.entries(fields), '__main__.OldStyle': () => undefined }
    expect(readPickle(pickleOf('instances'), { classes }).slice(0, 3)).toEqual([
      Object.entries({ x: 1, y: [2] }),
      [],
      undefined,
    ])
  })

  test('a function is given the parts of a reduction, even of one that is known', () => {
    const classes = { 'decimal.Decimal': ({ __args__: [digits] }) => Number(digits) }
    expect(readPickle(pickleOf('strings'), { classes })[3]).toBe(1.1)
  })

  test.each([
    ['a class', Point],
    ['a function', (fields) => new Point(fields)],
  ])('with %s, cycles and shared references lead to what was made, and it can be stored', async (_, maker) => {
    const options = { classes: { '__main__.Point': maker } }
    for (const { name, bytes } of PICKLES.filter(({ name }) => ['cycles', 'shared', 'family'].includes(name))) {
      check(name, readPickle(bytes, options))
    }
    const types = { types: { Point } }
    const path = await shelfWith({ family: readPickle(pickleOf('family'), options) }, undefined, types)
    const { family } = await contentsOf(path, types)
    EXPECTED.family(family)
    expect([family.constructor, family.children[0].constructor]).toEqual([Point, Point])
  })

  test('a cycle that cannot be closed is refused', () => {
    const classes = { '__main__.Point': (fields) => Object.freeze(new Point(fields)) }
    expect(() => readPickle(pickleOf('family'), { classes })).toThrow(/SHELF_INVALID.*property parent.*frozen/)
  })

  test('what a function throws is the cause of an error that says where', () => {
    const cause = new RangeError('no')
    const fail = () => {
      throw cause
    }
    expect(() => readPickle(pickleOf('instances'), { classes: { '__main__.OldStyle': fail } })).toThrow(
      expect.objectContaining({ code: 'SHELF_INVALID', path: '[2]', cause }),
    )
  })
})

test.each([
  ['a path', ['data.pkl'], /must be given as bytes/],
  ['an unknown option', [raw('N.'), { python: 'python3' }], /"python" is unknown/],
  ['an unknown encoding', [raw('N.'), { encoding: 'klingon' }], /"klingon" is unknown/],
  ['a class that is none', [raw('N.'), { classes: { 'a.B': 1 } }], /classes\["a.B"\] must be a function/],
  ['classes in a Map', [raw('N.'), { classes: new Map() }], /classes must be an object/],
])('%s is a TypeError', (_, args, message) => {
  expect(() => readPickle(...args)).toThrow(
    expect.objectContaining({ name: 'TypeError', message: expect.stringMatching(message) }),
  )
})
